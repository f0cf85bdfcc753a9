"""The maps of the page: a model as it is, as it runs today, and with a design in it. Assistants make them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from headworks.simulators.arrays import Flags, Floats
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network
from headworks.simulators.folders import scratch_folder
from headworks.simulators.inp.geometry import geometry_of, tags_of
from headworks.simulators.swmm.contents import section_heights, storage_volumes
from headworks.simulators.swmm.model import SwmmModel

from ..files.saved import load
from ..inspection.model import Inspection, inspection_of, opened
from ..report.network_map import (
    Fact,
    HoverText,
    Layer,
    Style,
    marks,
    network_map,
)
from ..report.sewer_map import flood_layer
from ..report.supply_map import pressure_layer
from ..studies.elements import link_kinds, node_kinds
from ..studies.starters.facts import usual_pressure

MapData = dict[str, Any]

_LINK = Style("", "#8fa3b5", 1.3)
_CHANGED = "#7b2584"


def plain_map(path: Path, encoding: str | None) -> MapData:
    model = opened(path, encoding, within=Path())
    return _map(model, *_hover_texts(model), [])


def todays_map(path: Path, encoding: str | None) -> tuple[Inspection, MapData]:
    model = opened(path, encoding, within=Path())
    inspection = inspection_of(model)
    nodes, links = _hover_texts(model)
    layer, fact = _service(inspection)
    return inspection, _map(model, HoverText(nodes.kinds, [fact, *nodes.facts]), links, [layer])


def map_of_row(folder: Path, row: int, original: Path | None, encoding: str | None) -> MapData:
    """A design of a front, on which all that differs from the original model stands out."""
    with scratch_folder() as scratch:
        model = opened(load(folder).export(row, scratch / "row.inp"), encoding, within=scratch)
    nodes, links = _hover_texts(model)
    layer, fact = _service(inspection_of(model))
    layers = [layer]
    if original:
        today = opened(original, encoding, within=Path())
        nodes_today, links_today = _hover_texts(today)
        node_changes = _changes(model.network.nodes, nodes, today.network.nodes, nodes_today)
        link_changes = _changes(model.network.links, links, today.network.links, links_today)
        nodes = HoverText(nodes.kinds, [*nodes.facts, Fact("Change", node_changes)])
        links = HoverText(links.kinds, [*links.facts, Fact("Change", link_changes)])
        layers = [
            marks(Style("changed link", _CHANGED, 3), [_has_text(link_changes)], on_links=True),
            layer,
            marks(Style("new or changed node", _CHANGED, 13, "diamond"), [_has_text(node_changes)]),
        ]
    return _map(model, HoverText(nodes.kinds, [fact, *nodes.facts]), links, layers)


def _map(model: Model | SwmmModel, nodes: HoverText, links: HoverText, layers: list[Layer]) -> MapData:
    every_link = marks(_LINK, [np.ones(len(model.network.links), bool)], on_links=True)
    return network_map(geometry_of(model.document, model.network), [""], [every_link, *layers], nodes, links)


def _service(inspection: Inspection) -> tuple[Layer, Fact]:
    """No study has set a limit yet, so pressures are held against the usual one."""
    network = inspection.network
    values = inspection.by_node
    if not isinstance(network, Network):
        return flood_layer(network, [values]), Fact("Floods", values, network.units.volume)
    usual, _ = network.units.read(usual_pressure(network.units), "pressure")
    layer = pressure_layer(network, [values], np.where(network.has_demand, usual, np.nan))
    return layer, Fact("Lowest pressure", values, network.units.pressure)


def _hover_texts(model: Model | SwmmModel) -> tuple[HoverText, HoverText]:
    """What the file says of each node and link. The page picks elements by these facts too."""
    units = model.network.units
    node_tags = Fact("Tag", tags_of(model.document, "NODE", model.network.nodes))
    link_tags = Fact("Tag", tags_of(model.document, "LINK", model.network.links))
    length = Fact("Length", _where_given(model.network.length), units.length)
    if isinstance(model, SwmmModel):
        sewer = model.network
        node_facts = [
            Fact("Invert", sewer.invert, units.length),
            Fact("Depth", _where_given(sewer.depth), units.length),
            Fact("Volume", _where_given(storage_volumes(model)), units.volume),
        ]
        height = Fact("Diameter or height", _where_given(section_heights(model)), units.diameter)
        return (
            HoverText(sewer.node_kind, [*node_facts, node_tags]),
            HoverText(sewer.link_kind, [height, length, link_tags]),
        )
    network = model.network
    link_facts = [
        Fact("Diameter", _where_given(network.diameter), units.diameter),
        length,
        Fact("Roughness", np.where(network.is_pipe, network.roughness, np.nan)),
        Fact("Status", np.where(network.is_open, "", "closed").tolist()),
    ]
    return (
        HoverText(node_kinds(network), [Fact("Elevation", network.elevation, units.length), node_tags]),
        HoverText(link_kinds(network), [*link_facts, link_tags]),
    )


def _changes(names: Sequence[str], now: HoverText, old_names: Sequence[str], old: HoverText) -> list[str]:
    """How each element differs from the one of that name in the original model, in words."""
    told_before = dict(zip(old_names, _told(old), strict=True))
    changes = []
    for name, told in zip(names, _told(now), strict=True):
        before = told_before.get(name)
        differing = [
            f"{label.lower()} from {before[label]} to {text}"
            for label, text in told.items()
            if before and before[label] != text
        ]
        changes.append(", ".join(differing) if before else "new")
    return changes


def _told(elements: HoverText) -> list[dict[str, str]]:
    texts = {"Kind": list(elements.kinds)}
    for label, values, unit in elements.facts:
        if isinstance(values, np.ndarray):
            numbers = (values / unit.si if unit else values).tolist()
            ending = f" {unit.name}" if unit else ""
            values = ["" if np.isnan(number) else f"{number:.6g}{ending}" for number in numbers]
        texts[label] = [text or "none" for text in values]
    return [dict(zip(texts, row, strict=True)) for row in zip(*texts.values(), strict=True)]


def _where_given(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


def _has_text(texts: list[str]) -> Flags:
    return np.array([bool(text) for text in texts])
