"""A user's zones, from a table or from polygons, and their boundary.csv."""

from pathlib import Path

import numpy as np

from headworks.optimizers.zoning.boundary import (
    Zoning,
    valve_after,
    valve_on,
    with_inferred_boundary,
    with_station_nodes,
)
from headworks.optimizers.zoning.plan import Plan
from headworks.optimizers.zoning.segments import TRUNK
from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.kinds import LinkKind
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run
from headworks.simulators.errors import InputError, did_you_mean, some_of
from headworks.simulators.inp.geometry import geometry_of

from ...files.columns import Column
from ...files.inputs import SupplyInputs
from ...files.polygons import ZONE_TITLES, is_geojson
from ...files.tables import TableRow
from ...report.layout import place_nodes
from ...studies.elements import Elements, links_of
from ...studies.values import TableSource
from .study import GivenZoneKeys

_ZONE_COLUMNS = (
    Column("node", "text", ("junction", "id", "node id", "junction id"), required=True),
    Column("zone", "text", ZONE_TITLES[1:]),
)
_BOUNDARY_COLUMNS = (
    Column("link", "text", ("pipe", "id", "link id", "pipe id"), required=True),
    Column("action", "text", required=True),
    Column("setting", "pressure"),
    Column("night_setting", "pressure"),
    Column("zone", "text"),
    Column("valve", "text"),
)
_ACTIONS = {"close": "close", "closed": "close", "meter": "meter", "prv": "prv"}


def read_zoning(given: GivenZoneKeys, inputs: SupplyInputs, today: Run) -> Zoning:
    network = inputs.model.network
    names, zone = _read_zones(given.zone_table, inputs)
    if given.boundary is None:
        zoning = with_inferred_boundary(today, names, with_station_nodes(network, zone))
        if zoning.plan.closed or network.is_pipe[list(zoning.meters)].any():
            inputs.note(
                "With no boundary given, a zone that no valve or pump feeds is metered on the pipe that "
                "brings it the most water, and its other boundary pipes are closed. The result's boundary "
                "table lists them."
            )
        return zoning

    rows = _read_boundary(given.boundary, inputs)
    zone = with_station_nodes(network, zone, rows)
    closed = []
    meters = []
    valves = []
    for link, row in rows.items():
        action = _action(row)
        if action == "close":
            closed.append(link)
        elif action == "meter":
            meters.append(link)
        else:
            site = _valve_site(row, link, network)
            day, night = _settings(row, has_night=bool(given.night))
            valves.append(valve_on(today, zone, site, day, night))
    return Zoning(names, zone, Plan(tuple(closed), tuple(valves)), tuple(meters))


def _read_zones(source: TableSource, inputs: SupplyInputs) -> tuple[tuple[str, ...], Ints]:
    """The zones' names, and each node's zone by number."""
    if isinstance(source, Path) and is_geojson(source):
        name_of_node = _zones_in_polygons(source, inputs)
    else:
        name_of_node = _zones_in_table(source, inputs)
    names = sorted(set(name_of_node.values()) - {""}, key=lambda name: (len(name), name))  # 9 before 10
    if len({name.casefold() for name in names}) < len(names):
        inputs.note("Names of zones that differ only in letter case are taken for different zones.")
    number = {"": TRUNK} | {name: zone for zone, name in enumerate(names, start=1)}
    zone_of_node = [number[name_of_node.get(node, "")] for node in inputs.model.network.nodes]
    return tuple(names), np.array(zone_of_node, np.int64)


def _zones_in_table(source: TableSource, inputs: SupplyInputs) -> dict[str, str]:
    table = inputs.table(source, _ZONE_COLUMNS)
    nodes = Elements("node", inputs.model.network.nodes, {})
    name_of_node: dict[str, str] = {}
    for row in table.records:
        node = nodes.in_row(row, "node")
        name = " ".join(row.text.get("zone", "").split())
        earlier = name_of_node.setdefault(node, name)
        if earlier != name:
            both = " and in ".join(f"zone '{zone}'" if zone else "none" for zone in (earlier, name))
            raise InputError(f"{row.place}: node {node} is in {both}. Keep one row for it.")
    if not any(name_of_node.values()):
        raise InputError(
            f"{table.name}: no node has a zone. It needs the columns node and zone, with the zones filled in."
        )
    return name_of_node


def _zones_in_polygons(source: Path, inputs: SupplyInputs) -> dict[str, str]:
    network = inputs.model.network
    polygons = inputs.polygons(source)
    given = geometry_of(inputs.model.document, network).positions
    positions, is_schematic = place_nodes(given, network.start, network.end)
    if is_schematic:
        raise InputError(
            f"{source}: too few nodes of the model have coordinates for polygons to enclose. Give the zones "
            "as a table with the columns node and zone."
        )
    if unplaced := [network.nodes[node] for node in np.flatnonzero(np.isnan(given[:, 0]))]:
        inputs.note(f"Nodes with no coordinates count as lying among their neighbours: {some_of(unplaced)}.")

    name_of_node: dict[str, str] = {}
    for polygon in polygons:
        for node in (network.nodes[node] for node in np.flatnonzero(polygon.holds(positions))):
            earlier = name_of_node.setdefault(node, polygon.zone)
            if earlier != polygon.zone:
                raise InputError(
                    f"{source}: node {node} lies in zone '{earlier}' and in zone '{polygon.zone}'. Redraw "
                    "one of them, so that they do not overlap there."
                )
    if not name_of_node:
        raise InputError(
            f"{source}: no node lies in a polygon. They are near {_point(polygons[0].rings[0][0])}, and the "
            f"model is near {_point(positions[0])}. If they are in another reference system, such as "
            "longitude and latitude, name the model's as crs."
        )
    if empty := sorted({polygon.zone for polygon in polygons} - set(name_of_node.values())):
        inputs.note(f"These zones enclose no node of the model, and are left out: {some_of(empty)}.")
    return name_of_node


def _point(position: Floats) -> str:
    return "({:.7g}, {:.7g})".format(*position)


def _read_boundary(source: TableSource, inputs: SupplyInputs) -> dict[int, TableRow]:
    network = inputs.model.network
    links = links_of(network)
    rows: dict[int, TableRow] = {}
    for row in inputs.table(source, _BOUNDARY_COLUMNS).records:
        link = network.link_index[links.in_row(row, "link")]
        if link in rows:
            raise InputError(f"{row.place}: {network.links[link]} has a row already. Keep one.")
        rows[link] = row
    return rows


def _action(row: TableRow) -> str:
    word = row.text["action"].lower()
    if word not in _ACTIONS:
        raise InputError(
            f"{row.place}: there is no action '{word}'.{did_you_mean(word, _ACTIONS)} Use close, meter "
            "or prv."
        )
    return _ACTIONS[word]


def _valve_site(row: TableRow, link: int, network: Network) -> int:
    """The link itself, or the valve that has been built on that pipe already."""
    if network.is_pipe[link]:
        built = valve_after(network, link)
        return link if built is None else built
    if network.link_kind[link] != LinkKind.PRV:
        raise InputError(
            f"{row.place}: {network.links[link]} is no pipe and no reducing valve. Make it a meter."
        )
    return link


def _settings(row: TableRow, has_night: bool) -> tuple[float, float]:
    """The settings by day and by night."""
    if "setting" not in row.numbers or min(row.numbers.values()) < 0:
        raise InputError(f"{row.place}: a prv needs a setting of zero or more. Fill in setting_m.")
    day = row.numbers["setting"]
    night = row.numbers.get("night_setting", day)
    if night != day and not has_night:
        raise InputError(
            f'{row.place}: a night setting needs the hours of the night. Give night, as in ["23:00", "6:00"].'
        )
    return day, night
