"""The least-cost sizing problem: choose an option for each pipe so that every loading case holds."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from headworks.simulators.arrays import Ints
from headworks.simulators.epanet.loading import Loading

from ..search.problem import Description, Design, Scored
from ..service.energy import EnergyBill
from ..service.events.active_set import ActiveSet
from ..service.events.cases import EventCases
from ..service.loading_cases import LoadingCase
from ..service.today.service import TodaysService
from .description import OptionLabels
from .options import Action, Options
from .rules import Rules, RuleTables
from .simulator import SizingSimulator

# A catalog's diameter and the model's may differ by rounding, so this share of today's counts as all of it.
_SAME_DIAMETER = 0.98
_NEAR_SIZES = 2  # above today's, which make up for a catalog's rougher pipes
_SECONDS_PER_RUN = 1e-5
_SECONDS_PER_LINK_AND_STEP = 1e-6
_SCREEN_SPEED_UP = 20  # over EPANET, roughly


@dataclass(frozen=True, eq=False)
class SizingProblem:
    options: Options
    cases: tuple[LoadingCase, ...]  # the first is the model's own loading
    given_start: Design | None = None
    active_set: ActiveSet = field(default_factory=ActiveSet)  # of further cases, in families of many
    rules: Rules = field(default_factory=Rules)
    energy: EnergyBill | None = None  # with it, the pumping of the first case counts in the cost
    # It holds at expected values. Its fires and outages are the last families of the active set.
    service: TodaysService = field(default_factory=TodaysService)
    waiting: tuple[
        LoadingCase, ...
    ] = ()  # of its cases, those that a score leaves out until a winner fails one
    fallback: Scored | None = None  # today's sizes or the nearest, where those hold at expected values

    @property
    def terms(self) -> dict[str, Any]:
        """To make a problem of another kind from."""
        return {one.name: getattr(self, one.name) for one in fields(SizingProblem)}

    @property
    def simulated_cases(self) -> tuple[LoadingCase, ...]:
        """Those that a score runs in EPANET."""
        of_service = tuple(case for case in self.service.cases if case not in self.waiting)
        return self.cases + of_service + self.active_set.cases

    @property
    def own_families(self) -> tuple[EventCases, ...]:
        """The families of events that the study itself asks for."""
        families = self.active_set.families
        return families[: len(families) - len(self.service.families)]

    @property
    def is_searched_in_stages(self) -> bool:
        """Whether a winner must pass tests that a score may leave out."""
        return bool(self.active_set.families or self.service.settled_run)

    @cached_property
    def start(self) -> Design:
        return self.today_or_largest if self.given_start is None else self.given_start

    @cached_property
    def today_or_largest(self) -> Design:
        """Today's sizes, or the largest where the model has none yet."""
        is_unsized = self.options.model.network.is_unsized[self.options.pipe].any()
        return self.largest if is_unsized else self.today

    @cached_property
    def largest(self) -> Design:
        return self.options.choices - 1

    @cached_property
    def today(self) -> Design:
        """Each pipe kept where that is on offer; otherwise the weakest option that carries as much."""
        options = self.options
        network = options.model.network
        in_service = network.is_open | network.is_controlled
        diameter_today = (network.diameter * in_service)[options.pipe, None]
        is_enough_by_pipe = options.equivalent_diameter >= _SAME_DIAMETER * diameter_today
        is_enough = np.logical_and.reduceat(is_enough_by_pipe, options.first_row[:-1])
        design = np.where(is_enough.any(axis=1), is_enough.argmax(axis=1), self.largest)
        for index, variable in enumerate(options.variables):
            actions = [option.action for option in variable.options]
            if Action.KEEP in actions:
                design[index] = actions.index(Action.KEEP)
        return design

    @property
    def nearest_to_today(self) -> list[Design]:
        """Today's sizes, and then those with each pipe that must be laid anew a size or two larger."""
        if self.today_or_largest is self.largest:
            return []
        variables = self.options.variables
        is_laid = np.array(
            [all(option.action == Action.REPLACE for option in one.options) for one in variables]
        )
        designs = (np.minimum(self.today + sizes * is_laid, self.largest) for sizes in range(_NEAR_SIZES + 1))
        return list({design.tobytes(): design for design in designs}.values())

    @cached_property
    def rule_tables(self) -> RuleTables | None:
        return RuleTables(self.rules, self.options) if self.rules else None

    def as_laid(self, design: Design) -> Design:
        """What is scored and written for it."""
        return self.rule_tables.in_few_sizes(design) if self.rule_tables else design

    @property
    def choices(self) -> Ints:
        return self.options.choices

    @property
    def runs_per_score(self) -> int:
        """A screen starts from one run. The whole run of today's service may be the first case's."""
        network = self.options.model.network
        whole_run = self.service.whole_run
        is_shared = whole_run and whole_run.loading.steps(network) == self.cases[0].loading.steps(network)
        return len(self.simulated_cases) - bool(is_shared) + len(self.active_set.screened_families)

    @property
    def is_screen_exact(self) -> bool:
        """Whether it takes every event, in a network of pipes alone."""
        return self.active_set.is_all_screened and not len(self.options.model.network.switches)

    @property
    def stays_near_today(self) -> bool:
        """Whether today's sizes serve every event, and the largest would upset the tanks and run slowly."""
        network = self.options.model.network
        has_tank_cycles = self.cases[0].loading.steps(network) > 1 and len(network.tanks) > 0
        is_eased = any(family.allowance is not None for family in self.active_set.families)
        return bool(is_eased or self.service.families) and has_tank_cycles

    @property
    def runs_to_verify(self) -> int:
        """Like those of the side effects, the runs that check today's service are not counted."""
        return len(self.cases) + sum(len(family) + 1 for family in self.own_families)

    @property
    def estimated_seconds(self) -> float:
        families = self.active_set.families
        screened = sum(int(is_screened.sum()) for is_screened in self.active_set.is_screened)
        loadings = [case.loading for case in self.simulated_cases]
        loadings += [families[number].loading for number in self.active_set.screened_families]
        links = len(self.options.model.network.links)
        return self._seconds_for(loadings) + screened * _SECONDS_PER_LINK_AND_STEP * links / _SCREEN_SPEED_UP

    @cached_property
    def estimated_run_seconds(self) -> float:
        """Rough seconds for EPANET to run each of the study's own cases once."""
        return self._seconds_for(_loadings_of(self.cases, self.own_families))

    @cached_property
    def estimated_service_seconds(self) -> float:
        """The same for today's service."""
        return self._seconds_for(_loadings_of(self.service.cases, self.service.families))

    def _seconds_for(self, loadings: list[Loading]) -> float:
        network = self.options.model.network
        lead_ins = {loading.lead_in(network) for loading in loadings}
        steps = sum(loading.steps(network) for loading in (*loadings, *lead_ins) if loading)
        return _SECONDS_PER_RUN * len(loadings) + _SECONDS_PER_LINK_AND_STEP * len(network.links) * steps

    def open(self) -> SizingSimulator:
        return SizingSimulator(self)

    def without_service(self) -> Self:
        """With the study's own cases and events alone."""
        return replace(self, service=TodaysService(), active_set=ActiveSet.of(self.own_families), waiting=())

    def at_expected_values(self) -> "SizingProblem":
        """The same options and cases, with nothing uncertain and no pump."""
        return SizingProblem(**self.terms)

    def describe(self, design: Design) -> Description:
        """What is done with each pipe, by its ID."""
        return self._labels.describe(design)

    def design_of(self, description: Description) -> Design:
        return self._labels.design_of(description, fallback=self.today)

    @cached_property
    def _labels(self) -> OptionLabels:
        return OptionLabels(self.options.variables)


def _loadings_of(cases: Iterable[LoadingCase], families: Iterable[EventCases]) -> list[Loading]:
    of_events = [loading for family in families for loading in [family.loading] * len(family)]
    return [case.loading for case in cases] + of_events
