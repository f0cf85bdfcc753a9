"""Turns a study's fire flows, given by pattern or as a table, into a flow for each hydrant."""

from collections.abc import Mapping
from typing import NamedTuple

from headworks.simulators.errors import InputError
from headworks.simulators.units import Dimension, UnitSystem

from ...files.columns import Column
from ...files.inputs import SupplyInputs
from ...studies.elements import junctions_of
from ...studies.service_keys import FIRE_FLOWS, FIRE_PRESSURES
from ...studies.values import Quantity, TableSource

_COLUMNS = (
    Column("node", "text", ("junction", "hydrant", "id", "node id", "junction id"), required=True),
    Column(
        "fire_flow", "flow", ("flow", "fireflow", "needed fire flow", "required fire flow"), required=True
    ),
)


class Fire(NamedTuple):
    hydrant: str  # a junction
    flow: float  # m3/s


def usual_fire_flow(units: UnitSystem) -> float:
    return _usual(FIRE_FLOWS, "flow", units)


def usual_fire_pressure(units: UnitSystem) -> float:
    return _usual(FIRE_PRESSURES, "pressure", units)


def _usual(quantities: tuple[str, str], dimension: Dimension, units: UnitSystem) -> float:
    metric, customary = quantities
    return units.read(metric if units.length.name == "m" else customary, dimension)[0]


def fire_flows(given: Mapping[str, Quantity], inputs: SupplyInputs, *key: str | int) -> tuple[Fire, ...]:
    """A fire at each junction that an ID or a pattern names. `key` is where the study gives them."""
    fires = []
    for hydrants, quantity in junctions_of(inputs.model.network).with_values(given, inputs.origin, *key):
        flow = inputs.quantity(quantity, *key)
        fires += [Fire(hydrant, flow) for hydrant in hydrants]
    return tuple(fires)


def separate_fires(
    given: Mapping[str, Quantity], listed: Mapping[str, float], inputs: SupplyInputs, *key: str | int
) -> tuple[Fire, ...]:
    """One fire for each hydrant. A table's flow wins over an ID's, and that over the greatest pattern's."""
    flows: dict[str, float] = {}
    for hydrant, flow in fire_flows(given, inputs, *key):
        flows[hydrant] = max(flow, flows.get(hydrant, 0.0))
    by_id = {name: flow for name, flow in given.items() if name in flows}
    flows |= dict(fire_flows(by_id, inputs, *key))
    flows |= listed
    return tuple(Fire(hydrant, flow) for hydrant, flow in flows.items())


def table_of_fires(source: TableSource | None, inputs: SupplyInputs) -> dict[str, float]:
    if source is None:
        return {}
    junctions = junctions_of(inputs.model.network)
    table = inputs.table(source, _COLUMNS)
    if not table.records:
        raise InputError(f"{table.name}: it holds no fires. Add a row for each hydrant, with its flow.")
    flows: dict[str, float] = {}
    for record in table.records:
        hydrant = junctions.in_row(record, "node")
        flow = record.numbers["fire_flow"]
        if flow < 0:
            raise InputError(f"{record.place}: the fire flow is negative. Give a flow of zero or more.")
        if flows.setdefault(hydrant, flow) != flow:
            raise InputError(f"{record.place}: {hydrant} already has another fire flow. Keep one row for it.")
    return flows
