"""From a study's limits and loading cases to the cases of the search."""

from dataclasses import replace

import numpy as np

from headworks.optimizers.service.loading_cases import LimitKind, LoadingCase
from headworks.simulators.epanet.engine import Loading
from headworks.simulators.epanet.run import Run, least_end_levels, peak_times
from headworks.simulators.errors import InputError
from headworks.simulators.units import Dimension, clock

from ...files.inputs import SupplyInputs
from ...files.tables import Column
from ...studies.elements import Elements, junctions_of, links_of, pipes_of
from ...studies.keys import TableSource
from .study import LoadedStudy, LoadingCaseKeys, SizeStudy

BASE_CASE = "base"
LimitsByKind = dict[LimitKind, dict[str, float]]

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


def dimension_of(kind: LimitKind) -> Dimension:
    if kind == LimitKind.MIN_FINAL_LEVEL:
        return "length"
    return "pressure" if kind <= LimitKind.MAX_PRESSURE else "velocity"


def base_loading(study: LoadedStudy, inputs: SupplyInputs) -> Loading:
    return Loading(
        friction_factor=1 + study.local_loss,
        duration=None if study.duration is None else inputs.quantity(study.duration, "time", "duration"),
    )


class Requirements:
    def __init__(
        self, study: LoadedStudy, inputs: SupplyInputs, sized: list[str], demands: Run, today: Run
    ) -> None:
        """`demands` is today's run made demand-driven: it tells who draws water, and when most."""
        self._today = today
        self._study, self._inputs, self._origin = study, inputs, inputs.origin
        self._network = network = inputs.model.network
        self._junctions, self._pipes = junctions_of(network), pipes_of(network)
        drawn = np.maximum(np.nan_to_num(demands.demand[:, : network.junctions]), 0)
        draws = (drawn > 0).any(axis=0) | (network.emitter > 0)[: network.junctions]
        feeds = network.has_inflow[: network.junctions].copy()
        feeds |= (demands.demand[:, : network.junctions] < 0).any(axis=0)
        if demands.fault_code:
            draws |= network.has_demand[: network.junctions]
        self._peak_times = peak_times(demands)
        with self._origin.at("limits", "exempt"):
            self._exempt = set(self._junctions.matching(study.limits.exempt))
        names = network.nodes[: network.junctions]
        self._drawing = [name for name, flag in zip(names, draws, strict=True) if flag]
        self._bound = list(names) if study.limits.apply_to == "all" else self._drawing
        self._feeding = [name for name, flag in zip(names, feeds, strict=True) if flag]
        self._limits = self._base_limits(sized)
        self._loading = base_loading(study, inputs)

    def cases(self) -> tuple[LoadingCase, ...]:
        cases = [self._case(BASE_CASE, self._loading, self._limits, set())]
        for number, stated in enumerate(self._study.cases):
            for case in self._cases_of(stated, number):
                if any(case.name == other.name for other in cases):
                    place = self._origin.place("cases", number, "name")
                    raise InputError(f"{place}: another case is named '{case.name}'. Give each its own name.")
                cases.append(case)
        return tuple(cases)

    def _base_limits(self, sized: list[str]) -> LimitsByKind:
        stated = self._study.limits
        bound = [name for name in self._bound if name not in self._exempt]
        # Only a sized pipe can be narrowed to keep its velocity up.
        elements = {
            LimitKind.MIN_PRESSURE: bound,
            # An inflow enters at whatever pressure it takes.
            LimitKind.MAX_PRESSURE: bound + [name for name in self._feeding if name not in self._exempt],
            LimitKind.MIN_VELOCITY: sized,
            LimitKind.MAX_VELOCITY: self._pipes.matching(["*"]),
        }
        limits: LimitsByKind = {kind: {} for kind in LimitKind}
        limits[LimitKind.MIN_FINAL_LEVEL] = self._final_levels()
        for kind in elements:
            if (value := getattr(stated, kind.name.lower())) is not None:
                si = self._inputs.quantity(
                    value,
                    dimension_of(kind),
                    "limits",
                    kind.name.lower(),
                    signed=kind == LimitKind.MIN_PRESSURE,
                )
                limits[kind] = dict.fromkeys(elements[kind], si)
        self._override(limits, stated.nodes, _NODE_COLUMNS, self._junctions)
        self._override(limits, stated.links, _LINK_COLUMNS, self._pipes)
        if not limits[LimitKind.MIN_PRESSURE]:
            place = self._origin.place("limits", "min_pressure")
            if stated.min_pressure is None:
                raise InputError(
                    f'{place}: this is missing. Give the least pressure to keep, such as "30 m" or "40 psi".'
                )
            raise InputError(
                f'{place}: it binds no junction, as each is exempt or draws no water. Set apply_to to "all".'
            )
        for low, high in (
            (LimitKind.MIN_PRESSURE, LimitKind.MAX_PRESSURE),
            (LimitKind.MIN_VELOCITY, LimitKind.MAX_VELOCITY),
        ):
            for name, least in limits[low].items():
                if least > (most := limits[high].get(name, np.inf)):
                    shown = [self._network.units.show(value, dimension_of(low)) for value in (least, most)]
                    raise InputError(
                        f"{self._origin.place('limits', low.name.lower())}: at {name}, the minimum of "
                        f"{shown[0]} is above the maximum of {shown[1]}. Change one of them."
                    )
        limits[LimitKind.MIN_VELOCITY] = {
            name: least for name, least in limits[LimitKind.MIN_VELOCITY].items() if least > 0
        }
        return limits

    def _final_levels(self) -> dict[str, float]:
        network, stated = self._network, self._study.limits.max_tank_drop
        if stated is None:
            return self._usual_final_levels()
        drop = self._inputs.quantity(stated, "length", "limits", "max_tank_drop")
        return {network.nodes[tank]: float(network.first_level[tank]) - drop for tank in network.tanks}

    def _usual_final_levels(self) -> dict[str, float]:
        """Without any, the cheapest design would live on the water that the tanks start with."""
        levels = least_end_levels(self._network, self._today)
        if not levels or not isinstance(self._study, SizeStudy):
            return {}
        self._inputs.note(
            "No max_tank_drop was given, so no tank may end lower than both its start and its end today by "
            "more than a tenth of its range."
        )
        return {self._network.nodes[tank]: level for tank, level in levels.items()}

    def _override(
        self,
        limits: LimitsByKind,
        source: TableSource | None,
        columns: tuple[Column, ...],
        elements: Elements,
    ) -> None:
        if source is None:
            return
        table = self._inputs.table(source, columns)
        if not any(record.numbers for record in table.records):
            raise InputError(
                f"{table.name}: it holds no limits. Add a column {columns[1].name} or {columns[2].name}."
            )
        seen: dict[tuple[str, str], float] = {}
        for record in table.records:
            name = elements.in_row(record, columns[0].name)
            for key, value in record.numbers.items():
                if seen.setdefault((name, key), value) != value:
                    raise InputError(
                        f"{record.place}: {name} already has another {key}. Keep one row for it."
                    )
                limits[LimitKind[key.upper()]][name] = value

    def _cases_of(self, stated: LoadingCaseKeys, number: int) -> list[LoadingCase]:
        inputs, key = self._inputs, ("cases", number)
        with self._origin.at(*key, "fire_flow"):
            hydrants = {pattern: self._junctions.matching([pattern]) for pattern in stated.fire_flow}
        fires = tuple(
            (name, inputs.quantity(flow, "flow", *key, "fire_flow"))
            for pattern, flow in stated.fire_flow.items()
            for name in hydrants[pattern]
        )
        with self._origin.at(*key, "closed"):
            closed = tuple(links_of(self._network).matching(stated.closed))
        with self._origin.at(*key, "exempt"):
            exempt = set(self._junctions.matching(stated.exempt))
        name = stated.name or f"case {number + 1}"
        loadings = self._timings(stated, name, key)
        cases = []
        for fire in [(one,) for one in fires] if stated.one_at_a_time and fires else [fires]:
            for outage in [(one,) for one in closed] if stated.one_at_a_time and closed else [closed]:
                events = [*(f"fire at {node}" for node, _ in fire), *(f"{link} closed" for link in outage)]
                title = f"{name}: {', '.join(events)}" if stated.one_at_a_time and events else name
                limits = self._case_limits(stated, key, [node for node, _ in fire], exempt)
                for timing in loadings:
                    when = "" if timing is loadings[0] else f" at {clock(timing.start)}"
                    loading = replace(timing, extra_demand=fire, closed=outage)
                    cases.append(self._case(title + when, loading, limits, exempt))
        return cases

    def _timings(self, stated: LoadingCaseKeys, name: str, key: tuple[str, int]) -> list[Loading]:
        """A fire that burned through a whole run would empty every tank, so by default it is one moment."""
        loading = replace(self._loading, demand_factor=stated.demand_factor)
        period = self._network.duration if loading.duration is None else loading.duration
        is_one_moment = bool(stated.fire_flow) and period > 0
        if stated.duration is not None:
            duration = self._inputs.quantity(stated.duration, "time", *key, "duration")
            loading = replace(loading, duration=duration)
        elif is_one_moment:
            loading = replace(loading, duration=0.0)
        if stated.start is not None:
            start = self._inputs.quantity(stated.start, "time", *key, "start")
            if start > period > 0:
                self._inputs.note(
                    f"'{name}' starts at {clock(start)}, after the run's end at {clock(period)}."
                )
            return [replace(loading, start=start)]
        if not is_one_moment:
            return [loading]
        first, *returns = self._peak_times
        again = "".join(
            f" and at {clock(time)}, when it returns with the least pressure," for time in returns
        )
        self._inputs.note(
            f"'{name}' is checked at {clock(first)}, the time of highest demand,{again} with the tank levels "
            "and link states that the design has then."
        )
        return [replace(loading, start=time) for time in self._peak_times]

    def _case_limits(
        self, stated: LoadingCaseKeys, key: tuple[str, int], hydrants: list[str], exempt: set[str]
    ) -> LimitsByKind:
        # These two concern an ordinary day.
        limits: LimitsByKind = self._limits | {LimitKind.MIN_VELOCITY: {}, LimitKind.MIN_FINAL_LEVEL: {}}
        least = limits[LimitKind.MIN_PRESSURE]
        if stated.min_pressure is not None:
            pressure = self._inputs.quantity(
                stated.min_pressure, "pressure", *key, "min_pressure", signed=True
            )
            least = dict.fromkeys([*least, *hydrants], pressure)
        elif hydrants:
            overall = self._study.limits.min_pressure or 0
            least = (
                dict.fromkeys(
                    hydrants,
                    self._inputs.quantity(overall, "pressure", "limits", "min_pressure", signed=True),
                )
                | least
            )
        limits[LimitKind.MIN_PRESSURE] = least
        for kind in (LimitKind.MIN_PRESSURE, LimitKind.MAX_PRESSURE):
            limits[kind] = {name: value for name, value in limits[kind].items() if name not in exempt}
        if stated.max_velocity is not None:
            most = self._inputs.quantity(stated.max_velocity, "velocity", *key, "max_velocity")
            limits[LimitKind.MAX_VELOCITY] = dict.fromkeys(self._pipes.matching(["*"]), most)
        return limits

    def _case(self, name: str, loading: Loading, limits: LimitsByKind, exempt: set[str]) -> LoadingCase:
        network, least = self._network, dict(limits[LimitKind.MIN_PRESSURE])
        supplied = frozenset(self._drawing) - self._exempt - exempt | frozenset(least)
        # Below zero pressure an emitter feeds the network, which must never pass for a saving.
        for node in (network.nodes[i] for i in np.flatnonzero(network.emitter)):
            if node not in exempt:
                least[node] = max(least.get(node, 0.0), 0.0)
        return LoadingCase(name, loading, limits | {LimitKind.MIN_PRESSURE: least}, supplied)
