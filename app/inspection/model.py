"""What a model of either engine holds, how it runs today, and what is wrong with it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.model_reader import parse_model
from headworks.simulators.epanet.network import Network
from headworks.simulators.errors import counted
from headworks.simulators.inp.geometry import geometry_of
from headworks.simulators.inp.opening import is_swmm, read_document
from headworks.simulators.swmm.model import SwmmModel, parse_sewer
from headworks.simulators.swmm.network import SewerNetwork
from headworks.simulators.text import read_bytes

from ..studies.keys import Study
from ..studies.origin import Origin, validated
from . import sewer, supply

_LABEL_WIDTH = 17


@dataclass(frozen=True)
class Inspection:
    network: Network | SewerNetwork
    record: dict[str, Any]  # in SI
    lines: dict[str, str]  # by label, in the model's units
    by_node: Floats  # today's lowest pressure or flooding, or NaN

    @property
    def text(self) -> str:
        lines = [f"{label:<{_LABEL_WIDTH}}{text}" for label, text in self.lines.items()]
        problems = [f"Problem: {text}" for text in self.record["problems"]] or ["No problems found."]
        return "\n".join([*lines, "", *problems])


def inspect_model(
    path: Path, encoding: str | None = None, progress: Callable[[float], None] = lambda _: None
) -> Inspection:
    """Open a model and run it. `progress` is called with the share of the run that is done."""
    return inspection_of(opened(path, encoding), progress)


def opened(path: Path, encoding: str | None, within: Path | None = None) -> Model | SwmmModel:
    """The model of either engine. Its side files must lie `within` that folder, if one is given."""
    arguments = {"task": "inspect", "model": path, "encoding": encoding}
    encoding = validated(Study, arguments, Origin(flags=True)).encoding
    data = read_bytes(path)
    if is_swmm(read_document(data, encoding, str(path))):
        return parse_sewer(data, path, encoding, within=within)
    return parse_model(data, str(path), encoding)


def inspection_of(model: Model | SwmmModel, progress: Callable[[float], None] = lambda _: None) -> Inspection:
    if isinstance(model, SwmmModel):
        record, by_node = sewer.inspected(model, progress)
        details = sewer.lines_of(record, model.network.units)
    else:
        record, by_node = supply.inspected(model, progress)
        details = supply.lines_of(record, model.network.units)
    record = {"file": model.name, "encoding": model.document.encoding} | record
    if unplaced := np.isnan(geometry_of(model.document, model.network).positions[:, 0]).sum():
        record["problems"].append(
            f"{unplaced:,} node(s) have no coordinates, so a report places them by their links."
        )
    return Inspection(model.network, record, _first_lines(record) | details, by_node)


def _first_lines(record: dict[str, Any]) -> dict[str, str]:
    counts = [
        counted(count, plural[:-1].replace("_", " ")) for plural, count in record["counts"].items() if count
    ]
    return {
        "Model": f"{record['file']} ({record['encoding']})",
        "Engine": f"{record['engine'].upper()} {record['engine_version']}",
        "Elements": ", ".join(counts),
    }
