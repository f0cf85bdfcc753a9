"""The sizing problem: choose an option for each pipe, at the least sum of cost terms, within the limits."""

from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Self, TypeVar

import numpy as np

from headworks.simulators.arrays import Ints

from ..search.problem import Description, Design, Scored
from ..service.events.active_set import ActiveSet
from ..service.events.cases import EventCases
from ..service.loading_cases import LoadingCase
from ..service.today.service import TodaysService
from .analysis import AnalysedDesign
from .cost_terms import Pipes
from .description import OptionLabels
from .fresh_run import WrittenDesign
from .limits import EventFamilies, KeptService, LoadingCases
from .options import KEEP, Options
from .parts import SECONDS_PER_LINK_AND_STEP, Part, Verification, seconds_to_run
from .pumping import FittedPump
from .simulator import SizingSimulator

PartT = TypeVar("PartT", bound=Part)

# A catalog's diameter and the model's may differ by rounding, so this share of today's counts as all of it.
_SAME_DIAMETER = 0.98
_NEAR_SIZES = 2  # above today's, which make up for a catalog's rougher pipes
_SECONDS_TO_WRITE_A_FILE = 0.004
_SECONDS_TO_WRITE_A_LINK = 1.2e-4
_SCREEN_SPEED_UP = 20  # over EPANET, roughly


@dataclass(frozen=True, eq=False)
class SizingProblem:
    options: Options
    limits: tuple[Part, ...]  # the loading cases come first
    cost_terms: tuple[Part, ...] = (Pipes(),)  # a front's second objective comes last
    given_start: Design | None = None
    fallback: Scored | None = None  # today's sizes or the nearest, where those hold at expected values
    active_set: ActiveSet = field(default_factory=ActiveSet)  # how a score covers the families of events
    waiting: tuple[LoadingCase, ...] = ()  # cases that a score leaves out until a winner fails one

    # The parts.

    @property
    def parts(self) -> tuple[Part, ...]:
        """All parts, in the order in which they score and verify a design."""
        return self.limits + self.cost_terms

    def parts_of(self, kind: type[PartT]) -> list[PartT]:
        return [part for part in self.parts if isinstance(part, kind)]

    def with_limit(self, new: Part) -> Self:
        """The same problem, with this limit in the place of the one of its kind."""
        return replace(self, limits=tuple(new if type(old) is type(new) else old for old in self.limits))

    def without_service(self) -> Self:
        bare = self.with_limit(KeptService(TodaysService()))
        return replace(bare, active_set=ActiveSet.of(self.own_families), waiting=())

    def at_expected_values(self) -> Self:
        """The same problem without a chance constraint or a bought head."""

        def kept(parts: tuple[Part, ...]) -> tuple[Part, ...]:
            return tuple(part for part in parts if part.needs().verification <= Verification.ACTIVE_SET)

        return replace(self, limits=kept(self.limits), cost_terms=kept(self.cost_terms))

    @cached_property
    def cases(self) -> tuple[LoadingCase, ...]:
        """The study's own loading cases. The first is the model's own loading."""
        return tuple(case for limit in self.parts_of(LoadingCases) for case in limit.cases)

    @cached_property
    def own_families(self) -> tuple[EventCases, ...]:
        """The families of events that the study itself asks for."""
        return tuple(family for limit in self.parts_of(EventFamilies) for family in limit.families)

    @cached_property
    def service(self) -> TodaysService:
        return next((limit.service for limit in self.parts_of(KeptService)), TodaysService())

    # Scoring and verifying.

    def open(self) -> SizingSimulator:
        simulator = SizingSimulator(
            self.options, self.simulated_cases, self.active_set, self.runs_per_score, self.estimated_seconds
        )
        simulator.scorers = [part.open(simulator) for part in self.parts]
        return simulator

    def as_laid(self, design: Design) -> Design:
        """The design that is scored and written in the place of this one."""
        return reduce(lambda laid, part: part.as_laid(laid), self.parts, design)

    def evaluated(self, design: Design) -> AnalysedDesign:
        """Score one design in a simulator of its own."""
        with closing(self.open()) as simulator:
            return simulator.evaluate(design)

    def verified(self, design: Design, pump: FittedPump | None = None) -> WrittenDesign:
        """Write the design into the user's file, and run that afresh in each case and each event."""
        design = self.as_laid(design)
        model = self.options.source.with_document(self.options.written(design))
        written = WrittenDesign(self.options, design, pump.added_to(model) if pump else model, pump)
        return reduce(lambda so_far, part: part.verified(so_far), self.parts, written)

    # The work that those take.

    @property
    def verification(self) -> Verification:
        return max(part.needs().verification for part in self.parts)

    @property
    def simulated_cases(self) -> tuple[LoadingCase, ...]:
        """The cases that a score runs in EPANET."""
        cases = (case for part in self.parts for case in part.needs().cases)
        return tuple(case for case in cases if case not in self.waiting) + self.active_set.cases

    @property
    def runs_per_score(self) -> int:
        """A screen starts from one run. The whole run of today's service may be that of the first case."""
        network = self.options.model.network
        whole_run = self.service.whole_run
        is_shared = whole_run and whole_run.loading.steps(network) == self.cases[0].loading.steps(network)
        runs = len(self.simulated_cases) - bool(is_shared) + len(self.active_set.screened_families)
        return runs + sum(part.needs().runs_per_score for part in self.parts)

    @property
    def runs_to_verify(self) -> int:
        return sum(part.needs().runs_to_verify for part in self.parts)

    @property
    def check_samples(self) -> int:
        """The number of fresh samples that a design is certified on. It is 0 if nothing is uncertain."""
        return sum(part.needs().check_samples for part in self.parts)

    @cached_property
    def estimated_seconds(self) -> float:
        network = self.options.model.network
        active_set = self.active_set
        loadings = [case.loading for case in self.simulated_cases]
        loadings += [active_set.families[number].loading for number in active_set.screened_families]
        screened = sum(int(is_screened.sum()) for is_screened in active_set.is_screened)
        screening = screened * SECONDS_PER_LINK_AND_STEP * len(network.links) / _SCREEN_SPEED_UP
        further_work = sum(part.needs().work_per_score for part in self.parts)
        return seconds_to_run(network, loadings) + screening + self.estimated_run_seconds * further_work

    @cached_property
    def estimated_run_seconds(self) -> float:
        """A rough time for EPANET to run each of the study's own cases once."""
        return seconds_to_run(self.options.model.network, (case.loading for case in self.cases))

    @property
    def seconds_to_verify(self) -> float:
        network = self.options.model.network
        writing = _SECONDS_TO_WRITE_A_FILE + _SECONDS_TO_WRITE_A_LINK * len(network.links)
        return writing + sum(part.seconds_to_verify(network) for part in self.parts)

    # Designs.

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
        """Each pipe is kept if it may be, and else takes the weakest option that carries as much."""
        options = self.options
        network = options.model.network
        in_service = network.is_open | network.is_controlled
        diameter_today = (network.diameter * in_service)[options.pipe, None]
        is_enough_by_pipe = options.equivalent_diameter >= _SAME_DIAMETER * diameter_today
        is_enough = np.logical_and.reduceat(is_enough_by_pipe, options.first_row[:-1])
        design = np.where(is_enough.any(axis=1), is_enough.argmax(axis=1), self.largest)
        for index, variable in enumerate(options.variables):
            actions = [option.action for option in variable.options]
            if KEEP in actions:
                design[index] = actions.index(KEEP)
        return design

    @property
    def nearest_to_today(self) -> list[Design]:
        """Today's sizes, and then those with each pipe that must be laid anew a size or two larger."""
        if self.today_or_largest is self.largest:
            return []
        variables = self.options.variables
        is_laid = np.array([all(option.action.replaces for option in one.options) for one in variables])
        designs = (np.minimum(self.today + sizes * is_laid, self.largest) for sizes in range(_NEAR_SIZES + 1))
        return list({design.tobytes(): design for design in designs}.values())

    @property
    def choices(self) -> Ints:
        return self.options.choices

    @property
    def is_screen_exact(self) -> bool:
        """Whether the screen takes every event, and the network has nothing but pipes."""
        return self.active_set.is_all_screened and not len(self.options.model.network.switches)

    @property
    def stays_near_today(self) -> bool:
        """Whether today's sizes serve every event, and the largest would upset the tanks and run slowly."""
        network = self.options.model.network
        has_tank_cycles = self.cases[0].loading.steps(network) > 1 and len(network.tanks) > 0
        is_eased = any(family.allowance is not None for family in self.active_set.families)
        return bool(is_eased or self.service.families) and has_tank_cycles

    def describe(self, design: Design) -> Description:
        """What is done with each pipe, by its ID."""
        return self._labels.describe(design)

    def design_of(self, description: Description) -> Design:
        return self._labels.design_of(description, fallback=self.today)

    @cached_property
    def _labels(self) -> OptionLabels:
        return OptionLabels(self.options.variables)
