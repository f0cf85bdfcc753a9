"""The maps of a zoning's report."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from headworks.optimizers.zoning.verify import VerifiedZoning
from headworks.simulators.arrays import Flags, Floats, Ints
from headworks.simulators.epanet.network import Network
from headworks.simulators.inp.geometry import Geometry

from ...report.charts import INK
from ...report.content import Section
from ...report.layout import label_node, place_nodes
from ...report.network_map import NAME_TAG, RED, Fact, HoverText, Layer, Style, marks, network_map, works_map
from ...report.readable import readable
from ...report.supply_map import by_panel, pressure_layer, pressure_limits
from ...report.zone_colours import TRUNK_COLOUR, zone_colours
from ...studies.elements import link_kinds, node_kinds
from .tables import zone_names

_PANELS = ("Before", "After")
_FEW_JUNCTIONS = 400  # each of which has room for a dot
_MANY_JUNCTIONS = 3000
_MOST_FAULTS_MARKED = 300
_MOST_NAMES_SHOWN = 40  # with more zones, their names are turned off at first
_LONGEST_NAME = 20  # characters, on the map itself
_ON_PRESSURES = "A pipe has the colour of its worse end. Pale ones are closed or cut off."


class _Sizes(NamedTuple):
    """The sizes of a map's lines and marks, in pixels."""

    pipe: float
    cross: float
    symbol: float
    fault: float


def _sizes(network: Network) -> _Sizes:
    if network.junctions <= _FEW_JUNCTIONS:
        return _Sizes(pipe=2.5, cross=7, symbol=13, fault=17)
    if network.junctions <= _MANY_JUNCTIONS:
        return _Sizes(pipe=1.7, cross=6, symbol=11, fault=6)
    return _Sizes(pipe=1.1, cross=5, symbol=10, fault=5)


def zones_map(verified: VerifiedZoning, boundary: pd.DataFrame, geometry: Geometry) -> dict[str, Any]:
    network = verified.network
    zoning = verified.zoning
    settings = np.full(len(network.links), np.nan)
    settings[[valve.link for valve in zoning.plan.valves]] = [valve.day for valve in zoning.plan.valves]
    actions = (
        readable(boundary, network.units)
        .set_index("Link")["Action"]
        .reindex(network.links)
        .fillna("")
        .tolist()
    )
    has_logger = _has_logger(verified)
    node_facts = [
        *_node_facts(verified),
        Fact("Site of", np.where(has_logger, "pressure logger", "").tolist()),
    ]
    link_facts = [
        Fact("Diameter", np.where(network.is_pipe, network.diameter, np.nan), network.units.diameter),
        Fact("Action", actions),
        Fact("Setting", settings, network.units.pressure),
    ]
    nodes = HoverText(node_kinds(network), node_facts)
    links = HoverText(link_kinds(network), link_facts)

    layers = [
        zone_layer(network, zoning.names, [zoning.zone]),
        *_marks(verified, settings, has_logger),
        _name_tags(verified, geometry, has_logger),
    ]
    return works_map(geometry, layers, nodes, links)


def pressure_section(verified: VerifiedZoning, geometry: Geometry) -> Section:
    nodes = HoverText(node_kinds(verified.network), _node_facts(verified))
    links = HoverText(link_kinds(verified.network))
    return Section(
        "Pressures",
        _ON_PRESSURES,
        map=network_map(geometry, _PANELS, _pressure_layers(verified), nodes, links),
    )


def _node_facts(verified: VerifiedZoning) -> list[Fact]:
    lowest = by_panel(
        "Lowest pressure", _PANELS, list(verified.lowest_pressures), verified.network.units.pressure
    )
    return [Fact("Zone", zone_names(verified)), *lowest]


def zone_layer(network: Network, names: Sequence[str], zones_by_panel: Sequence[Ints]) -> Layer:
    """Each pipe within a zone, or within the trunk, gets the colour of that zone or of the trunk."""
    width = _sizes(network).pipe
    numbers = {Style("trunk", TRUNK_COLOUR, width): 0}
    style_of_link = []
    for zone in zones_by_panel:
        # A zone has other neighbours in each panel, and so may need another colour.
        colours = zone_colours(len(names), zone, network.start, network.end)
        styles = [Style(name, colour, width) for name, colour in zip(names, colours, strict=True)]
        style_of_zone = np.array([0, *(numbers.setdefault(style, len(numbers)) for style in styles)])
        is_inner_pipe = (zone[network.start] == zone[network.end]) & network.is_pipe
        style_of_link.append(np.where(is_inner_pipe, style_of_zone[zone[network.start]], -1))
    return Layer("Zone", True, list(numbers), style_of_link)


def _flagged(network: Network, links: Sequence[int] | Ints) -> Flags:
    return np.isin(np.arange(len(network.links)), links)


def _has_logger(verified: VerifiedZoning) -> Flags:
    zones = range(1, len(verified.zoning.names) + 1)
    critical = [verified.critical_junction(zone) for zone in zones if len(verified.junctions_in(zone))]
    return np.isin(np.arange(len(verified.network.nodes)), critical)


def _marks(verified: VerifiedZoning, settings: Floats, has_logger: Flags) -> list[Layer]:
    network = verified.network
    zoning = verified.zoning
    sizes = _sizes(network)
    is_inlet = _flagged(network, zoning.inlets)
    is_closed = _flagged(network, zoning.plan.closed)
    is_other = _flagged(network, zoning.boundary_links(network)) & network.is_pipe & ~is_inlet & ~is_closed
    has_valve = np.isfinite(settings)
    has_meter = _flagged(network, zoning.meters)
    at_fault = [fault.element for fault in verified.faults[:_MOST_FAULTS_MARKED]]
    return [
        marks(Style("inlet", INK, sizes.pipe + 0.8), [is_inlet], on_links=True),
        marks(Style("other boundary pipe", INK, 0.7 * sizes.pipe, dash="dot"), [is_other], on_links=True),
        marks(Style("", RED, 0.7 * sizes.pipe, dash="dot"), [is_closed], on_links=True),
        marks(Style("at fault", RED, sizes.fault, "circle-open"), [np.isin(network.nodes, at_fault)]),
        marks(Style("closed", RED, sizes.cross, "x-thin"), [is_closed], on_links=True),
        marks(Style("reducing valve", INK, sizes.symbol + 5, "triangle-down"), [has_valve], on_links=True),
        marks(Style("meter", INK, sizes.symbol + 1, "diamond"), [has_meter], on_links=True),
        marks(Style("pressure logger", INK, sizes.symbol, "circle-open-dot"), [has_logger]),
    ]


def _name_tags(verified: VerifiedZoning, geometry: Geometry, has_logger: Flags) -> Layer:
    """Each zone's name, near its middle and clear of the marks."""
    network = verified.network
    zoning = verified.zoning
    positions = place_nodes(geometry.positions, network.start, network.end).positions
    works = np.array([*zoning.inlets, *zoning.plan.closed], int)
    middles = (positions[network.start[works]] + positions[network.end[works]]) / 2
    taken = np.vstack([positions[has_logger], middles])
    colours = zone_colours(len(zoning.names), zoning.zone, network.start, network.end)

    styles = []
    style_of_node = np.full(len(network.nodes), -1)
    for number, (name, colour) in enumerate(zip(zoning.names, colours, strict=True)):
        text = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
        styles.append(Style(text, colour, 12, NAME_TAG))
        members = np.flatnonzero(zoning.zone == number + 1)
        if len(members):
            node = label_node(positions, members, taken)
            style_of_node[node] = number
            taken = np.vstack([taken, positions[node]])
    return Layer("Zone names", False, styles, [style_of_node], shown=len(styles) <= _MOST_NAMES_SHOWN)


def _pressure_layers(verified: VerifiedZoning) -> list[Layer]:
    """Pipes get the colours of their junctions, since a dot for each of many junctions would hide them."""
    network = verified.network
    dots = pressure_layer(
        network, list(verified.lowest_pressures), *pressure_limits(network, verified.base.case)
    )
    is_open_after = network.is_pipe & ~_flagged(network, verified.zoning.plan.closed)
    grade_of_link = []
    for grade, is_open in zip(dots.members, (network.is_pipe, is_open_after), strict=True):
        # A tank or a reservoir has the mildest grade, and so leaves the colour to the other end.
        ends = np.where(np.arange(len(grade)) < network.junctions, grade, 0)[[network.start, network.end]]
        grade_of_link.append(np.where(is_open & (ends.min(axis=0) >= 0), ends.max(axis=0), -1))

    lines = [replace(style, size=0.85 * _sizes(network).pipe) for style in dots.styles]
    pipes = Layer(dots.name, True, lines, grade_of_link)
    if network.junctions > _FEW_JUNCTIONS:
        return [pipes]
    return [pipes, replace(dots, name="", styles=[replace(style, label="", size=6) for style in dots.styles])]
