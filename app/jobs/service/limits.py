"""Turns a study's limits on pressure, velocity and tank level into limits for each element, in SI."""

import math
from collections.abc import Collection, Iterable

import numpy as np

from headworks.optimizers.service.loading_cases import LimitKind, LimitsByKind, LoadingCase
from headworks.simulators.arrays import Flags
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run, least_end_levels
from headworks.simulators.errors import InputError
from headworks.simulators.units import Dimension, UnitSystem

from ...files.columns import Column
from ...files.inputs import SupplyInputs
from ...studies.elements import Elements, junctions_of, pipes_of
from ...studies.service_keys import PressureKeys
from ...studies.values import Quantity, TableSource

_NODE_COLUMNS = (
    Column("node", "text", ("junction", "id", "node id", "junction id"), required=True),
    Column("min_pressure", "pressure", ("minimum pressure",)),
    Column("max_pressure", "pressure", ("maximum pressure",)),
)
_LINK_COLUMNS = (
    Column("link", "text", ("pipe", "id", "link id", "pipe id"), required=True),
    Column("min_velocity", "velocity", ("minimum velocity",)),
    Column("max_velocity", "velocity", ("maximum velocity",)),
)
_RANGES = (
    (LimitKind.MIN_PRESSURE, LimitKind.MAX_PRESSURE),
    (LimitKind.MIN_VELOCITY, LimitKind.MAX_VELOCITY),
)


def dimension_of(kind: LimitKind) -> Dimension:
    if kind == LimitKind.MIN_FINAL_LEVEL:
        return "length"
    if kind == LimitKind.MAX_HEADLOSS:
        return "gradient"
    return "pressure" if kind.is_at_node else "velocity"


def noun_of(kind: LimitKind) -> str:
    """The word for the elements that a limit of this kind applies to."""
    if kind == LimitKind.MIN_FINAL_LEVEL:
        return "tank"
    return "junction" if kind.is_at_node else "pipe"


def junction_names(network: Network, flags: Flags) -> list[str]:
    """The IDs of the flagged junctions."""
    return [network.nodes[node] for node in np.flatnonzero(flags[: network.junctions])]


def limit_on(
    elements: Iterable[str],
    kind: LimitKind,
    given: Quantity | None,
    inputs: SupplyInputs,
    section: tuple[str | int, ...] = ("limits",),
) -> dict[str, float]:
    """The same limit on each element, from the key of `section` that is named after the kind."""
    if given is None:
        return {}
    may_be_negative = kind == LimitKind.MIN_PRESSURE
    value = inputs.quantity(given, *section, kind.name.lower(), signed=may_be_negative)
    return dict.fromkeys(elements, value)


def velocity_limit(
    given: Quantity | None, inputs: SupplyInputs, section: tuple[str | int, ...] = ("limits",)
) -> dict[str, float]:
    """The limit `max_velocity` for every pipe."""
    network = inputs.model.network
    pipes = (network.links[link] for link in np.flatnonzero(network.is_pipe))
    return limit_on(pipes, LimitKind.MAX_VELOCITY, given, inputs, section)


def usual_final_levels(today: Run) -> dict[str, float]:
    """The least final tank levels where the study sets none, so that no design lives on stored water."""
    network = today.network
    return {network.nodes[tank]: level for tank, level in least_end_levels(network, today).items()}


def listed_limits(nodes: TableSource | None, links: TableSource | None, inputs: SupplyInputs) -> LimitsByKind:
    """The limits in the user's tables of junctions and of pipes."""
    network = inputs.model.network
    listed: LimitsByKind = {}
    if nodes is not None:
        listed |= _table_of_limits(nodes, _NODE_COLUMNS, junctions_of(network), inputs)
    if links is not None:
        listed |= _table_of_limits(links, _LINK_COLUMNS, pipes_of(network), inputs)
    return listed


def _table_of_limits(
    source: TableSource, columns: tuple[Column, ...], elements: Elements, inputs: SupplyInputs
) -> LimitsByKind:
    id_column, min_column, max_column = columns
    table = inputs.table(source, columns)
    if not any(record.numbers for record in table.records):
        raise InputError(
            f"{table.name}: it holds no limits. Add a column {min_column.name} or {max_column.name}."
        )
    limits: LimitsByKind = {}
    for record in table.records:
        name = elements.in_row(record, id_column.name)
        for column, value in record.numbers.items():
            of_kind = limits.setdefault(LimitKind[column.upper()], {})
            if of_kind.setdefault(name, value) != value:
                raise InputError(f"{record.place}: {name} already has another {column}. Keep one row for it.")
    return limits


def with_listed(
    for_all: LimitsByKind, listed: LimitsByKind, given: PressureKeys, inputs: SupplyInputs
) -> LimitsByKind:
    """The limits for all elements, overridden by those that a table lists. Impossible ones are refused."""
    limits = {kind: for_all.get(kind, {}) | listed.get(kind, {}) for kind in LimitKind}
    with inputs.origin.at("limits", "min_pressure"):
        if not limits[LimitKind.MIN_PRESSURE] and given.min_pressure is None:
            raise InputError('this is missing. Give the least pressure to keep, such as "30 m" or "40 psi".')
        if not limits[LimitKind.MIN_PRESSURE]:
            raise InputError(
                'it applies to no junction, as each is exempt or draws no water. Set apply_to to "all".'
            )
    show = inputs.units.show
    for minimum, maximum in _RANGES:
        dimension = dimension_of(minimum)
        for name, least in limits[minimum].items():
            most = limits[maximum].get(name, math.inf)
            if least > most:
                raise InputError(
                    f"{inputs.origin.place('limits', minimum.name.lower())}: at {name}, the minimum of "
                    f"{show(least, dimension)} is above the maximum of {show(most, dimension)}. Change one "
                    "of them."
                )
    return limits


def eased_elements(asked: LoadingCase, eased: LoadingCase) -> list[str]:
    """The elements whose limits were eased. One that an outage may isolate has lost its limit in any case."""
    may_lose_limits = asked.loading.allows_isolation
    elements = [
        f"{noun_of(kind)} {name}"
        for kind in LimitKind
        for name, bound in asked.limits.get(kind, {}).items()
        if eased.limits.get(kind, {}).get(name, bound if may_lose_limits else None) != bound
    ]
    return list(dict.fromkeys(elements))


def span_of(values: Collection[float], dimension: Dimension, units: UnitSystem) -> str:
    """The range of the values as text, or one value if both ends read the same."""
    return " to ".join(dict.fromkeys(units.show(value, dimension) for value in (min(values), max(values))))
