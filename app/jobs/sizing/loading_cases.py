"""From a sizing study's [limits] and [[cases]] to its loading cases."""

import re
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from headworks.optimizers.service.events.cases import EventCases
from headworks.optimizers.service.loading_cases import LimitKind, LimitsByKind, LoadingCase
from headworks.optimizers.service.rows import Row, kept_rows
from headworks.simulators.epanet.duty import beyond_curve
from headworks.simulators.epanet.engine import Engine
from headworks.simulators.epanet.events import Event
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.run import Run, peak_times
from headworks.simulators.errors import InputError
from headworks.simulators.messages import assumption

from ...files.inputs import SupplyInputs
from ...studies.elements import junctions_of
from ..service.limits import limit_on, usual_final_levels, velocity_limit, with_listed
from ..service.loading_cases import BASE_CASE
from ..service.pressures import case_with_supply, consumers_of, pressure_limits
from .conditions import AskedCases, Conditions, check_case_count
from .study import CheckStudy, SizeStudy
from .uncertainty import uncertainty_of

REPEATED_CASE = "repeated run"

_FEW_EVENTS = 8  # so few are simply run in EPANET, each as a case of its own
_FOR_AN_ORDINARY_DAY = (LimitKind.MIN_VELOCITY, LimitKind.MAX_HEADLOSS, LimitKind.MIN_FINAL_LEVEL)


class StudyCases(NamedTuple):
    cases: tuple[LoadingCase, ...]  # the base case first
    families: tuple[EventCases, ...]
    eased: frozenset[str] = frozenset()  # the names of those that fail today, and need only be no worse


class CaseReader:
    def __init__(
        self,
        study: SizeStudy | CheckStudy,
        inputs: SupplyInputs,
        asked: AskedCases,
        sized: list[str],
        demands: Run,
        today: Run,
    ) -> None:
        """`demands` is today's run made demand-driven, which tells who draws and when."""
        self._study = study
        self._inputs = inputs
        self._origin = inputs.origin
        self._network = inputs.model.network
        with self._origin.at("limits", "exempt"):
            self._exempt = set(junctions_of(self._network).matching(study.limits.exempt))
        self._consumers = frozenset(consumers_of(demands)) - self._exempt
        self._rows = kept_rows(study.limits.allow_worse if isinstance(study, SizeStudy) else ())
        self._today = today
        self._peak_times = peak_times(demands)
        self._asked = asked
        self._base_loading = asked.loading
        self._base_limits = self._read_limits(asked.listed_limits, sized, demands)
        self._has_tank_cycles = bool(today.duration and len(self._network.tanks))

    def study_cases(self) -> StudyCases:
        base = self._case(BASE_CASE, self._base_loading, self._base_limits, frozenset())
        cases = [base, *self._repeated_case()]
        families: list[EventCases] = []
        names = {case.name for case in cases}
        further_cases = 0
        for conditions in self._asked.all_conditions(list(base.served), self._peak_times):
            is_family = self._is_family(conditions)
            further_cases += 1 if is_family else conditions.count
            with self._origin.at(*conditions.key):
                check_case_count(further_cases, self._inputs)
            if is_family:
                new_families = self._families_of(conditions)
                new_names = [family.name_of(event) for family in new_families for event in range(len(family))]
                families += new_families
            else:
                new_cases = self._cases_of(conditions)
                new_names = [case.name for case in new_cases]
                cases += new_cases
            if taken := next((name for name in new_names if name in names), None):
                place = self._origin.place(*conditions.key)
                raise InputError(f"{place}: another case is named '{taken}'. Give each its own name.")
            names.update(new_names)
        return StudyCases(tuple(cases), tuple(families))

    def _repeated_case(self) -> list[LoadingCase]:
        """The run that repeats until the tanks have settled, if the study asks for it and there are tanks."""
        study = self._study
        is_asked = study.limits.settle_tanks
        if is_asked is None:
            is_asked = isinstance(study, SizeStudy) and study.energy is not None
        if not (is_asked and self._has_tank_cycles):
            return []
        limits = self._limits_of_any_day()
        return [self._case(REPEATED_CASE, replace(self._base_loading, repeats=True), limits, frozenset())]

    def _is_family(self, conditions: Conditions) -> bool:
        """Whether its events go to the screen, which knows no samples and no pump whose head is bought."""
        study = self._study
        count = conditions.count
        is_sampled = bool(uncertainty_of(study.uncertainty)) or (
            isinstance(study, SizeStudy) and bool(study.pump)
        )
        if is_sampled and count > _FEW_EVENTS:
            slow = f"each of the {count:,} cases of '{conditions.name}' is run in full for every design"
            self._inputs.note(
                assumption(
                    f"In this study, {slow}.",
                    "Name only the fires and outages that matter most.",
                    for_analyst=f"With [uncertainty] or [pump], {slow}, which is slow.",
                )
            )
        return count > _FEW_EVENTS and not is_sampled

    def _cases_of(self, conditions: Conditions) -> list[LoadingCase]:
        """The cases of these conditions: several if events come one at a time, or at more than one peak."""
        if conditions.one_at_a_time and (conditions.fires or conditions.closed):
            cases = [
                self._case_with(
                    f"{conditions.name}: {event.words}", conditions, event.added_to(conditions.loading)
                )
                for event in _events_of(conditions)
            ]
        else:
            loading = replace(conditions.loading, extra_demand=conditions.fires, closed=conditions.closed)
            cases = [self._case_with(conditions.name, conditions, loading)]
        return [
            replace(case, name=case.name + suffix, loading=replace(case.loading, start=start))
            for case in cases
            for start, suffix in conditions.named_starts
        ]

    def _families_of(self, conditions: Conditions) -> list[EventCases]:
        """A family of events for each time at which the conditions start."""
        shared = self._case_with(conditions.name, conditions, conditions.loading)
        all_burning = self._case_with(
            "", conditions, replace(conditions.loading, extra_demand=conditions.fires)
        )
        pressures = all_burning.limits[LimitKind.MIN_PRESSURE]
        return [
            EventCases(
                network=self._network,
                shared=replace(
                    shared, loading=replace(shared.loading, start=start), on_curve=all_burning.on_curve
                ),
                events=_events_of(conditions),
                hydrant_pressure={name: pressures[name] for name, _ in conditions.fires if name in pressures},
                name_suffix=suffix,
            )
            for start, suffix in conditions.named_starts
        ]

    def _read_limits(self, listed: LimitsByKind, sized: list[str], demands: Run) -> LimitsByKind:
        given = self._study.limits
        inputs = self._inputs
        limits = {
            LimitKind.MIN_FINAL_LEVEL: self._final_levels(self._base_loading),
            **pressure_limits(given, given.apply_to, demands, self._exempt, inputs),
            # Only a sized pipe can be narrowed to keep its velocity up.
            LimitKind.MIN_VELOCITY: limit_on(sized, LimitKind.MIN_VELOCITY, given.min_velocity, inputs),
            LimitKind.MAX_VELOCITY: velocity_limit(given.max_velocity, inputs),
            LimitKind.MAX_HEADLOSS: limit_on(sized, LimitKind.MAX_HEADLOSS, given.max_headloss, inputs),
        }
        limits = with_listed(limits, listed, given, inputs)
        limits[LimitKind.MIN_VELOCITY] = {
            name: least for name, least in limits[LimitKind.MIN_VELOCITY].items() if least > 0
        }
        return limits

    def _final_levels(self, loading: Loading) -> dict[str, float]:
        """Each tank's least last level. By default, today's service sets it for the model's own loading."""
        study = self._study
        if study.limits.max_tank_drop is not None:
            network = self._network
            drop = self._inputs.quantity(study.limits.max_tank_drop, "limits", "max_tank_drop")
            return {network.nodes[tank]: float(network.first_level[tank]) - drop for tank in network.tanks}
        if not isinstance(study, SizeStudy) or Row.TANK_DRIFT not in self._rows:
            return {}
        if loading == self._base_loading:
            has_today = not (self._network.is_unsized.any() or self._today.fault_code)
            return {} if has_today else usual_final_levels(self._today)
        with Engine(self._inputs.model, loading) as engine:
            return usual_final_levels(engine.run())

    def _only_scales_demand(self, loading: Loading, conditions: Conditions) -> bool:
        """Whether it is a whole period like the model's own, over which the tanks must refill."""
        is_plain = not (conditions.fires or conditions.closed or any(conditions.starts))
        is_whole = loading.duration is None or loading.duration >= self._today.duration
        return self._has_tank_cycles and is_plain and is_whole

    def _pumps_on_curve(self, loading: Loading) -> frozenset[str]:
        """No fire may need a pump beyond its curve. In other cases, a pump that runs so today still may."""
        network = self._network
        is_excused = np.full(len(network.pumps), Row.PUMP_DUTY not in self._rows)
        if not network.is_unsized.any() and not loading.extra_demand:
            is_excused |= beyond_curve(self._today).any(axis=0)
        return frozenset(network.links[pump] for pump in network.pumps[~is_excused])

    def _limits_of_any_day(self) -> LimitsByKind:
        return {
            kind: {} if kind in _FOR_AN_ORDINARY_DAY else of_kind
            for kind, of_kind in self._base_limits.items()
        }

    def _case_with(self, name: str, conditions: Conditions, loading: Loading) -> LoadingCase:
        limits = self._limits_of_any_day()
        limits[LimitKind.MIN_PRESSURE] = self._min_pressures(
            conditions, [name for name, _ in loading.extra_demand]
        )
        for kind in (LimitKind.MIN_PRESSURE, LimitKind.MAX_PRESSURE):
            limits[kind] = {
                node: value for node, value in limits[kind].items() if node not in conditions.exempt
            }
        if self._only_scales_demand(loading, conditions):
            limits[LimitKind.MIN_FINAL_LEVEL] = self._final_levels(loading)
        if conditions.max_velocity is not None:
            limits[LimitKind.MAX_VELOCITY] = conditions.max_velocity
        return self._case(name, loading, limits, conditions.exempt)

    def _min_pressures(self, conditions: Conditions, hydrants: list[str]) -> dict[str, float]:
        """A hydrant is held to the limit too, though it may draw nothing on other days."""
        kind = LimitKind.MIN_PRESSURE
        base = self._base_limits[kind]
        if conditions.min_pressure is not None:
            return dict.fromkeys([*base, *hydrants], conditions.min_pressure)
        ordinary = limit_on(hydrants, kind, self._study.limits.min_pressure or 0, self._inputs) | base
        return {junction: min(pressure, conditions.pressure_cap) for junction, pressure in ordinary.items()}

    def _case(self, name: str, loading: Loading, limits: LimitsByKind, exempt: frozenset[str]) -> LoadingCase:
        case = case_with_supply(name, loading, limits, self._consumers, exempt, self._network)
        return replace(case, on_curve=self._pumps_on_curve(loading))


def _events_of(conditions: Conditions) -> tuple[Event, ...]:
    """An event for each fire with each closure."""
    fires = conditions.fires or (("", 0.0),)
    return tuple(Event(*fire, link) for fire, link in product(fires, conditions.closed or ("",)))


def in_case(name: str) -> str:
    """The words that tell in which loading case a figure arose."""
    if event := re.fullmatch("(?:fires|outages): (.+)", name):
        return f" with {event[1]}".replace("with fire", "with a fire")
    return "" if name == BASE_CASE else f" in '{name}'"
