"""Writing a study, and the tables to fill in beside it."""

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from headworks.simulators.epanet.network import Network
from headworks.simulators.errors import InputError
from headworks.simulators.swmm.network import SewerNetwork

from ...files.output import csv_bytes, write_folder
from ...inspection.model import inspect_model
from ...jobs.sizing.catalogs import illustrative_catalog

_TASKS = {"epanet": ("size", "check", "zone", "validate"), "swmm": ("storage",)}
_USUAL_PRESSURE = {"m": 20, "kPa": 200, "bar": 2, "psi": 30, "ft": 70}


def write_starter(model: Path, task: str | None, study: Path | None, encoding: str | None) -> list[Path]:
    """The files written, none of which may exist yet."""
    found = inspect_model(model, encoding)
    network, tasks = found.network, _TASKS[found.record["engine"]]
    if (task := (task or tasks[0]).lower()) not in tasks:
        raise InputError(f"--task: there is no job '{task}' for this model. Choose from: {', '.join(tasks)}.")
    study, tables = study or Path(f"{model.stem}-{task}.toml"), {}
    if task == "size" and isinstance(network, Network):
        tables[f"{study.stem}-catalog.csv"] = illustrative_catalog(network).read_bytes()
    if task == "validate":
        tables[f"{study.stem}-zones.csv"] = csv_bytes(pd.DataFrame({"node": network.nodes, "zone": ""}))
    paths = [study, *map(study.with_name, tables)]
    if taken := next((path for path in paths if path.exists()), None):
        raise InputError(f"{taken}: this file exists. Delete it, or name another with --out.")
    environment = Environment(
        loader=PackageLoader("headworks.studies.starters", ""),
        undefined=StrictUndefined,
        keep_trailing_newline=True,
        trim_blocks=True,
    )
    environment.filters["toml"] = lambda text: json.dumps(text, ensure_ascii=False)
    text = environment.get_template(
        f"{({'check': 'size', 'validate': 'zone'}).get(task, task)}.toml.jinja"
    ).render(
        task=task,
        model=_relative(model, study.parent),
        encoding=encoding,
        table=next(iter(tables), ""),
        record=found.record,
        units=network.units,
        metric=network.units.length.name == "m",
        **(
            _of_supply(network, found.record)
            if isinstance(network, Network)
            else _of_sewer(network, found.record)
        ),
    )
    write_folder(study.parent, {study.name: text.encode(), **tables}, [model])
    return paths


def _of_supply(network: Network, record: dict[str, Any]) -> dict[str, Any]:
    today, unit = record["today"], network.units.pressure
    lowest = today["lowest_pressure"]["value"] if today and today["lowest_pressure"] else math.inf
    usual = _USUAL_PRESSURE[unit.name]
    drawing = [network.nodes[node] for node in np.flatnonzero(network.has_demand)] or network.nodes[:1]
    return {
        "lowest": lowest if math.isfinite(lowest) else None,
        "usual_pressure": f"{usual} {unit.name}",
        "min_pressure": (
            f"{usual if not 0 < lowest / unit.si < usual else math.floor(lowest / unit.si)} {unit.name}"
        ),
        "hours": min(network.duration, 86400, record["sound_for_s"]) / 3600,
        "pipe": network.links[int(network.is_pipe.argmax())],
        "junction": drawing[0],
        "others": drawing[-2:],
    }


def _of_sewer(network: SewerNetwork, record: dict[str, Any]) -> dict[str, Any]:
    today = record["today"] or {"flood_m3": 0.0, "peak_outflow_m3_per_s": 0.0}
    largest = float(f"{max(1.5 * today['flood_m3'], 10) / network.units.volume.si:.2g}")
    fit = [name for node, name in enumerate(network.nodes) if not network.unfit_for_unit(node)]
    return {
        "today": today,
        "volumes": [f"{volume:.10g} {network.units.volume.name}" for volume in (largest / 200, largest)],
        "sites": fit,
        "ponds": [
            name for name, kind in zip(network.nodes, network.node_kind, strict=True) if kind == "storage"
        ],
    }


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # another drive
        return path.resolve().as_posix()
