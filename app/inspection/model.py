"""What a model of either engine holds, how it runs today, and what is wrong with it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from headworks.simulators.epanet.model import parse_model
from headworks.simulators.epanet.network import Network
from headworks.simulators.inp.document import Document
from headworks.simulators.inp.geometry import geometry_of
from headworks.simulators.inp.opening import is_swmm
from headworks.simulators.swmm.model import parse_sewer
from headworks.simulators.swmm.network import SewerNetwork
from headworks.simulators.text import read_bytes

from ..studies.keys import Study
from ..studies.origin import Origin, validated
from . import sewer as sewer_inspection
from . import supply as supply_inspection


@dataclass(frozen=True)
class Inspection:
    network: Network | SewerNetwork
    record: dict[str, Any]  # in SI
    text: str


def inspect_model(
    path: Path, encoding: str | None = None, progress: Callable[[float], None] = lambda _: None
) -> Inspection:
    """`progress` is told the share of today's run that is done."""
    encoding = validated(
        Study, {"task": "inspect", "model": path, "encoding": encoding}, Origin(flags=True)
    ).encoding
    data = read_bytes(path)
    network: Network | SewerNetwork
    if is_swmm(Document.from_bytes(data, encoding, str(path))):
        sewer = parse_sewer(data, path, encoding)
        document, network, record = sewer.document, sewer.network, sewer_inspection.record_of(sewer, progress)
        details = sewer_inspection.lines_of(record, network.units)
    else:
        model = parse_model(data, str(path), encoding)
        document, network, record = (
            model.document,
            model.network,
            supply_inspection.record_of(model, progress),
        )
        details = supply_inspection.lines_of(record, network.units)
    record = {"file": str(path), "encoding": document.encoding.codec} | record
    if unplaced := int(np.isnan(geometry_of(document, network).positions[:, 0]).sum()):
        record["problems"].append(
            f"{unplaced:,} node(s) have no coordinates, so a report places them by their links."
        )
    counts = (
        f"{n:,} {name.replace('_', ' ') if n > 1 else name.replace('_', ' ')[:-1]}"
        for name, n in record["counts"].items()
        if n
    )
    lines = {
        "Model": f"{path} ({record['encoding']})",
        "Engine": f"{record['engine'].upper()} {record['engine_version']}",
        "Elements": ", ".join(counts),
        **details,
    }
    problems = [f"Problem: {text}" for text in record["problems"]] or ["No problems found."]
    return Inspection(
        network, record, "\n".join([*(f"{label:<17}{text}" for label, text in lines.items()), "", *problems])
    )
