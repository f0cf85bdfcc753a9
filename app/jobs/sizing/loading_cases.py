"""From a sizing study's [limits] and [[cases]] to its loading cases."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import TypeVar

import numpy as np

from headworks.optimizers.service.baseline import draws_water
from headworks.optimizers.service.loading_cases import LimitKind, LimitsByKind, LoadingCase
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.run import Run, peak_times
from headworks.simulators.errors import InputError
from headworks.simulators.units import clock

from ...files.inputs import SupplyInputs
from ...studies.elements import junctions_of, links_of
from ..service.limits import (
    final_levels,
    junction_names,
    limit_on,
    refuse_empty_ranges,
    usual_final_levels,
    velocity_limit,
    with_tables,
)
from ..service.loading_cases import BASE_CASE, base_loading, fire_flows, starting_at
from .study import LoadingCaseKeys, PipeStudy, SizeStudy

Event = TypeVar("Event")  # a fire, or a link out of service
CaseKey = tuple[str, int]  # where the study gives a case


def loading_cases(
    study: PipeStudy, inputs: SupplyInputs, sized: list[str], demands: Run, today: Run
) -> tuple[LoadingCase, ...]:
    """The base case first. `demands` is today's run made demand-driven: it tells who draws, and when."""
    reader = _CaseReader(study, inputs, sized, demands, today)
    cases = [reader.base_case()]
    for number, given in enumerate(study.cases):
        for case in reader.cases_of(given, number):
            if any(case.name == other.name for other in cases):
                place = inputs.origin.place("cases", number, "name")
                raise InputError(f"{place}: another case is named '{case.name}'. Give each its own name.")
            cases.append(case)
    return tuple(cases)


class _CaseReader:
    def __init__(
        self, study: PipeStudy, inputs: SupplyInputs, sized: list[str], demands: Run, today: Run
    ) -> None:
        self._study = study
        self._inputs = inputs
        self._origin = inputs.origin
        self._network = inputs.model.network
        self._junctions = junctions_of(self._network)
        self._peak_times = peak_times(demands)
        with self._origin.at("limits", "exempt"):
            self._exempt = set(self._junctions.matching(study.limits.exempt))
        self._consumers = _consumers(demands)
        self._base_limits = self._read_limits(sized, _inflow_points(demands), today)
        self._base_loading = base_loading(study, inputs, study.local_loss)

    def base_case(self) -> LoadingCase:
        return self._case(BASE_CASE, self._base_loading, self._base_limits, set())

    def cases_of(self, given: LoadingCaseKeys, number: int) -> list[LoadingCase]:
        """Several where its events come one at a time, or its fire at more than one peak."""
        key = ("cases", number)
        all_fires = fire_flows(given.fire_flow, self._inputs, *key, "fire_flow")
        with self._origin.at(*key, "closed"):
            all_closed = tuple(links_of(self._network).matching(given.closed))
        with self._origin.at(*key, "exempt"):
            exempt = set(self._junctions.matching(given.exempt))
        name = given.name or f"case {number + 1}"
        loading = self._loading(given, key)
        starts = self._start_times(given, name, key)

        cases = []
        for fires, closed in product(_groups(all_fires, given), _groups(all_closed, given)):
            hydrants = [fire.hydrant for fire in fires]
            events = [f"fire at {hydrant}" for hydrant in hydrants] + [f"{link} closed" for link in closed]
            title = f"{name}: {', '.join(events)}" if given.one_at_a_time and events else name
            limits = self._case_limits(given, key, hydrants, exempt)
            case = self._case(title, replace(loading, extra_demand=fires, closed=closed), limits, exempt)
            cases += starting_at(case, starts)
        return cases

    def _read_limits(self, sized: list[str], inflow_points: list[str], today: Run) -> LimitsByKind:
        given = self._study.limits
        inputs = self._inputs
        network = self._network
        junctions = network.nodes[: network.junctions] if given.apply_to == "all" else self._consumers
        served = [name for name in junctions if name not in self._exempt]
        # An inflow enters at whatever pressure it takes.
        pressurised = served + [name for name in inflow_points if name not in self._exempt]
        limits = {
            LimitKind.MIN_FINAL_LEVEL: self._final_levels(today),
            LimitKind.MIN_PRESSURE: limit_on(served, LimitKind.MIN_PRESSURE, given.min_pressure, inputs),
            LimitKind.MAX_PRESSURE: limit_on(pressurised, LimitKind.MAX_PRESSURE, given.max_pressure, inputs),
            # Only a sized pipe can be narrowed to keep its velocity up.
            LimitKind.MIN_VELOCITY: limit_on(sized, LimitKind.MIN_VELOCITY, given.min_velocity, inputs),
            LimitKind.MAX_VELOCITY: velocity_limit(given.max_velocity, inputs),
        }
        limits = with_tables(limits, given.nodes, given.links, inputs)
        self._require_min_pressure(limits)
        refuse_empty_ranges(limits, inputs)
        limits[LimitKind.MIN_VELOCITY] = {
            name: least for name, least in limits[LimitKind.MIN_VELOCITY].items() if least > 0
        }
        return limits

    def _require_min_pressure(self, limits: LimitsByKind) -> None:
        if limits[LimitKind.MIN_PRESSURE]:
            return
        place = self._origin.place("limits", "min_pressure")
        if self._study.limits.min_pressure is None:
            raise InputError(
                f'{place}: this is missing. Give the least pressure to keep, such as "30 m" or "40 psi".'
            )
        raise InputError(
            f'{place}: it binds no junction, as each is exempt or draws no water. Set apply_to to "all".'
        )

    def _final_levels(self, today: Run) -> dict[str, float]:
        if self._study.limits.max_tank_drop is not None:
            return final_levels(self._study.limits.max_tank_drop, self._inputs)
        levels = usual_final_levels(today) if isinstance(self._study, SizeStudy) else {}
        if levels:
            self._inputs.note(
                "No max_tank_drop was given, so no tank may end lower than both its start and its end today "
                "by more than a tenth of its range."
            )
        return levels

    @property
    def _base_duration(self) -> float:
        duration = self._base_loading.duration
        return self._network.duration if duration is None else duration

    def _is_fire_at_one_moment(self, given: LoadingCaseKeys) -> bool:
        """A fire that burned through a whole run would empty every tank, so by default it is one moment."""
        return bool(given.fire_flow) and self._base_duration > 0

    def _loading(self, given: LoadingCaseKeys, key: CaseKey) -> Loading:
        loading = replace(self._base_loading, demand_factor=given.demand_factor)
        if given.duration is not None:
            return replace(loading, duration=self._inputs.quantity(given.duration, "time", *key, "duration"))
        return replace(loading, duration=0.0) if self._is_fire_at_one_moment(given) else loading

    def _start_times(self, given: LoadingCaseKeys, name: str, key: CaseKey) -> Sequence[float]:
        if given.start is not None:
            start = self._inputs.quantity(given.start, "time", *key, "start")
            end = self._base_duration
            if start > end > 0:
                self._inputs.note(f"'{name}' starts at {clock(start)}, after the run's end at {clock(end)}.")
            return [start]
        if not self._is_fire_at_one_moment(given):
            return [0.0]
        first, *returns = self._peak_times
        again = "".join(
            f" and at {clock(time)}, when it returns with the least pressure," for time in returns
        )
        self._inputs.note(
            f"'{name}' is checked at {clock(first)}, the time of highest demand,{again} with the tank levels "
            "and link states that the design has then."
        )
        return self._peak_times

    def _case_limits(
        self, given: LoadingCaseKeys, key: CaseKey, hydrants: list[str], exempt: set[str]
    ) -> LimitsByKind:
        limits = dict(self._base_limits)
        # These two concern an ordinary day.
        limits[LimitKind.MIN_VELOCITY] = {}
        limits[LimitKind.MIN_FINAL_LEVEL] = {}
        limits[LimitKind.MIN_PRESSURE] = self._min_pressures(given, key, hydrants)
        for kind in (LimitKind.MIN_PRESSURE, LimitKind.MAX_PRESSURE):
            limits[kind] = {name: value for name, value in limits[kind].items() if name not in exempt}
        if given.max_velocity is not None:
            limits[LimitKind.MAX_VELOCITY] = velocity_limit(given.max_velocity, self._inputs, key)
        return limits

    def _min_pressures(self, given: LoadingCaseKeys, key: CaseKey, hydrants: list[str]) -> dict[str, float]:
        """A hydrant is held to the limit too, though it may draw nothing on other days."""
        kind = LimitKind.MIN_PRESSURE
        base = self._base_limits[kind]
        if given.min_pressure is not None:
            return limit_on([*base, *hydrants], kind, given.min_pressure, self._inputs, key)
        return limit_on(hydrants, kind, self._study.limits.min_pressure or 0, self._inputs) | base

    def _case(self, name: str, loading: Loading, limits: LimitsByKind, exempt: set[str]) -> LoadingCase:
        min_pressures = dict(limits[LimitKind.MIN_PRESSURE])
        supplied = (frozenset(self._consumers) - self._exempt - exempt) | frozenset(min_pressures)
        # Below zero pressure an emitter feeds the network, which must never pass for a saving.
        for junction in junction_names(self._network, self._network.emitter != 0):
            if junction not in exempt:
                min_pressures[junction] = max(min_pressures.get(junction, 0.0), 0.0)
        return LoadingCase(name, loading, limits | {LimitKind.MIN_PRESSURE: min_pressures}, supplied)


def _consumers(demands: Run) -> list[str]:
    """The junctions that draw water. Where the run failed, the file must tell."""
    network = demands.network
    draws = draws_water(demands) | (network.emitter > 0)[: network.junctions]
    if demands.fault_code:
        draws |= network.has_demand[: network.junctions]
    return junction_names(network, draws)


def _inflow_points(demands: Run) -> list[str]:
    """The junctions where water enters, as a negative demand."""
    network = demands.network
    has_negative_demand = np.asarray((demands.demand[:, : network.junctions] < 0).any(axis=0))
    return junction_names(network, network.has_inflow[: network.junctions] | has_negative_demand)


def _groups(events: tuple[Event, ...], given: LoadingCaseKeys) -> list[tuple[Event, ...]]:
    """The events that happen together."""
    return [(event,) for event in events] if given.one_at_a_time and events else [events]
