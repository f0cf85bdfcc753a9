"""A commented study file for `size`, fitted to one model."""

import json
import math
import os
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from headworks.inspection import inspect_model
from headworks.output import write_folder
from headworks.simulators.errors import InputError
from headworks.sizing.groups import illustrative_catalog

_USUAL_PRESSURE = {"m": 20, "kPa": 200, "bar": 2, "psi": 30, "ft": 70}


def write_starter(model: Path, study: Path) -> tuple[Path, Path]:
    """Write the study and a catalog to fill in beside it. Neither may exist yet."""
    found = inspect_model(model)
    network, today = found.model.network, found.record["today"]
    catalog = study.with_name(f"{study.stem}-catalog.csv")
    for path in (study, catalog):
        if path.exists():
            raise InputError(f"{path}: this file exists. Delete it, or name another with --out.")
    unit = network.units.pressure
    lowest = today["lowest_pressure"]["value"] if today and today["lowest_pressure"] else math.inf
    usual = _USUAL_PRESSURE[unit.name]
    environment = Environment(
        loader=PackageLoader("headworks.sizing", ""),
        undefined=StrictUndefined,
        keep_trailing_newline=True,
        trim_blocks=True,
    )
    environment.filters["toml"] = lambda text: json.dumps(text, ensure_ascii=False)
    text = environment.get_template("starter.toml.jinja").render(
        model=_relative(model, study.parent),
        catalog=catalog.name,
        record=found.record,
        units=network.units,
        metric=network.units.length.name == "m",
        lowest=lowest if math.isfinite(lowest) else None,
        min_pressure=(
            f"{usual if lowest / unit.si >= usual or lowest <= 0 else math.floor(lowest / unit.si)} "
            f"{unit.name}"
        ),
        hours=min(network.duration, 86400, found.sound_seconds) / 3600,
        pipe=network.links[int(network.is_pipe.argmax())],
        junction=network.nodes[int(network.has_demand.argmax())],
    )
    write_folder(
        study.parent,
        {study.name: text.encode(), catalog.name: illustrative_catalog(network).read_bytes()},
        [model],
    )
    return study, catalog


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # another drive
        return path.resolve().as_posix()
