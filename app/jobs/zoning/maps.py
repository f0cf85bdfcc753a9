"""The maps of a zoning's report."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from headworks.optimizers.zoning.verify import VerifiedZoning
from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.network import Network
from headworks.simulators.inp.geometry import Geometry

from ...report.charts import COLOURS, INK
from ...report.network_map import HINT, RED, Fact, HoverText, Layer, Style, marks, network_map
from ...report.page import Section
from ...report.supply_map import by_panel, pressure_layer
from ...studies.elements import link_kinds, node_kinds
from .tables import zone_names

_PANELS = ("Before", "After")
_TRUNK_COLOUR = "#55626f"
_MANY_JUNCTIONS = 1500  # beyond which pipes are drawn thinner
_MOST_FAULTS_MARKED = 300


def map_sections(verified: VerifiedZoning, boundary: pd.DataFrame, geometry: Geometry) -> list[Section]:
    """The zones, and the lowest pressures before and after."""
    network = verified.network
    zoning = verified.zoning
    lowest = list(verified.lowest_pressures)
    settings = np.full(len(network.links), np.nan)
    settings[[valve.link for valve in zoning.plan.valves]] = [valve.day for valve in zoning.plan.valves]
    actions = boundary.set_index("link")["action"].reindex(network.links).fillna("").tolist()
    node_facts = [
        Fact("Zone", zone_names(verified)),
        *by_panel("Lowest pressure", _PANELS, lowest, network.units.pressure),
    ]
    link_facts = [
        Fact("Diameter", np.where(network.is_pipe, network.diameter, np.nan), network.units.diameter),
        Fact("Action", actions),
        Fact("Setting", settings, network.units.pressure),
    ]
    nodes = HoverText(node_kinds(network), node_facts)
    links = HoverText(link_kinds(network), link_facts)

    layers = [zone_layer(network, zoning.names, [zoning.zone]), *_marks(verified, settings)]
    zones = network_map(geometry, ["Zones, closures and stations"], layers, nodes, links)
    pressure = replace(pressure_layer(network, lowest), shown=True)
    pressures = network_map(geometry, _PANELS, [pressure], nodes, HoverText(links.kinds))
    return [Section("Zones", HINT, map=zones), Section("Pressure", map=pressures)]


def zone_layer(network: Network, names: Sequence[str], zones_by_panel: Sequence[Ints]) -> Layer:
    """Each pipe within a zone, or within the trunk, in that one's colour."""
    width = 1.6 if network.junctions > _MANY_JUNCTIONS else 2.5
    styles = [Style("trunk", _TRUNK_COLOUR, width)]
    styles += [Style(name, COLOURS[number % len(COLOURS)], width) for number, name in enumerate(names)]
    style_of_link = []
    for zone in zones_by_panel:
        is_inner_pipe = (zone[network.start] == zone[network.end]) & network.is_pipe
        style_of_link.append(np.where(is_inner_pipe, zone[network.start], -1))
    return Layer("Zone", True, styles, style_of_link)


def _marks(verified: VerifiedZoning, settings: Floats) -> list[Layer]:
    network = verified.network
    zoning = verified.zoning
    links = np.arange(len(network.links))
    at_fault = [fault.element for fault in verified.faults[:_MOST_FAULTS_MARKED]]
    return [
        marks(Style("closed", RED, 7, "x-thin"), [np.isin(links, zoning.plan.closed)], on_links=True),
        marks(Style("reducing valve", INK, 14, "triangle-down"), [np.isfinite(settings)], on_links=True),
        marks(Style("meter", INK, 10, "diamond"), [np.isin(links, zoning.meters)], on_links=True),
        marks(Style("at fault", RED, 12, "circle-open"), [np.isin(network.nodes, at_fault)]),
    ]
