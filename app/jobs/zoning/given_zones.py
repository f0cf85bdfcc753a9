"""A user's zones.csv and boundary.csv."""

import numpy as np

from headworks.optimizers.zoning.boundary import Zoning, inferred, valve_after, valve_on, with_station_nodes
from headworks.optimizers.zoning.plan import Plan
from headworks.simulators.arrays import Ints
from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.toolkit import LinkKind
from headworks.simulators.errors import InputError, did_you_mean

from ...files.inputs import SupplyInputs
from ...files.tables import Column, Record
from ...studies.elements import Elements, links_of
from ...studies.keys import TableSource
from .study import GivenZones

_ZONE_COLUMNS = (
    Column("node", "text", ("junction", "id", "node id", "junction id"), required=True),
    Column("zone", "text", ("dma", "pma", "district", "zone id", "zone name")),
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


def zoning_of(stated: GivenZones, inputs: SupplyInputs, today: Run) -> Zoning:
    network = inputs.model.network
    names, zone = _zones(stated.zone_table, inputs)
    if stated.boundary is None:
        zoning = inferred(today, names, with_station_nodes(network, zone))
        if zoning.plan.closed or network.is_pipe[list(zoning.meters)].any():
            inputs.note(
                "With no boundary given, a zone that no valve or pump feeds is metered on the pipe that "
                "brings it the most water, and its other boundary pipes are closed. The result's boundary "
                "table lists them."
            )
        return zoning
    rows, links = dict[int, Record](), links_of(network)
    for record in inputs.table(stated.boundary, _BOUNDARY_COLUMNS).records:
        link = network.link_index[links.in_row(record, "link")]
        if rows.setdefault(link, record) is not record:
            raise InputError(f"{record.place}: {network.links[link]} has a row already. Keep one.")
    zone = with_station_nodes(network, zone, rows)
    closed, meters, valves = [], [], []
    for link, record in rows.items():
        if (action := _action(record)) == "close":
            closed.append(link)
        elif action == "meter":
            meters.append(link)
        else:
            built = valve_after(network, link) if network.is_pipe[link] else link
            valves.append(
                valve_on(
                    today, zone, link if built is None else built, *_settings(record, link, stated, inputs)
                )
            )
    return Zoning(names, zone, Plan(tuple(closed), tuple(valves)), tuple(meters))


def _zones(source: TableSource, inputs: SupplyInputs) -> tuple[tuple[str, ...], Ints]:
    network, table = inputs.model.network, inputs.table(source, _ZONE_COLUMNS)
    nodes, given = Elements("node", network.nodes, {}), dict[str, str]()
    for record in table.records:
        node, name = nodes.in_row(record, "node"), " ".join(record.text.get("zone", "").split())
        if given.setdefault(node, name) != name:
            zones = " and in ".join(f"zone '{one}'" if one else "none" for one in (given[node], name))
            raise InputError(f"{record.place}: node {node} is in {zones}. Keep one row for it.")
    if not (names := tuple(dict.fromkeys(name for name in given.values() if name))):
        raise InputError(
            f"{table.name}: no node has a zone. It needs the columns node and zone, with the zones filled in."
        )
    number = {name: i for i, name in enumerate(sorted(names, key=lambda name: (len(name), name)), start=1)}
    return tuple(number), np.array([number.get(given.get(node, ""), 0) for node in network.nodes], np.int64)


def _action(record: Record) -> str:
    if (word := record.text["action"].lower()) not in _ACTIONS:
        raise InputError(
            f"{record.place}: there is no action '{word}'.{did_you_mean(word, _ACTIONS)} Use close, meter "
            "or prv."
        )
    return _ACTIONS[word]


def _settings(record: Record, link: int, stated: GivenZones, inputs: SupplyInputs) -> tuple[float, float]:
    network, day = inputs.model.network, record.numbers.get("setting", -1.0)
    night = record.numbers.get("night_setting", day)
    if not (network.is_pipe[link] or network.link_kind[link] == LinkKind.PRV):
        raise InputError(
            f"{record.place}: {network.links[link]} is no pipe and no reducing valve. Make it a meter."
        )
    if min(day, night) < 0:
        raise InputError(f"{record.place}: a prv needs a setting of zero or more. Fill in setting_m.")
    if night != day and not stated.night:
        raise InputError(
            f'{record.place}: a night setting needs the hours of the night. Give night, as in ["23:00", '
            '"6:00"].'
        )
    return day, night
