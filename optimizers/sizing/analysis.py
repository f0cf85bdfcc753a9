"""The hydraulic analysis of one set of sizes, in the detail that a linear model needs."""

from dataclasses import dataclass, field

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.run import Run

from ..service.events.screen import Screening
from ..service.loading_cases import IndexedCase
from .rules import OptionPairs


@dataclass(frozen=True, eq=False)
class CaseRun:
    """The run of one loading case, with the sizes that all links had in it."""

    case: IndexedCase
    run: Run
    length: Floats
    diameter: Floats
    roughness: Floats
    cut_off_count: int  # of junctions that must stay supplied
    slack: Floats  # by hydraulic step and limit


# Three limits bind the design as a whole, not one element. These are their places in `overall_slack`.
JOINT_CHANCE = 0  # all limits hold together in enough samples
PUMP_RATING = 1  # the pump's head is within the pressure rating
PUMP_HEAD = 2  # the pump's head is not negative
OVERALL_LIMITS = 3


@dataclass(frozen=True, eq=False)
class Analysis:
    """Every case's run, and every screen's pairs."""

    cases: list[CaseRun]
    violation: float
    energy_cost: float = 0.0  # in the terms of the pipes' cost
    screenings: tuple[Screening, ...] = ()
    rule_pairs: OptionPairs | None = None  # the violation leaves them out, since split pipes have no one size
    overall_slack: Floats = field(default_factory=lambda: np.full(OVERALL_LIMITS, np.inf))
    joint_weights: Floats | None = None  # how the joint chance moves with the slack of each limit

    def slack(self) -> Floats:
        """Of each case's limits at their worst times, of the screens' pairs, and of the overall limits."""
        worst = [case_run.slack.min(axis=0) for case_run in self.cases]
        watched = [screening.pairs.slack for screening in self.screenings]
        return np.concatenate([*worst, *watched, self.overall_slack])

    @property
    def cut_off_count(self) -> int:
        return sum(case_run.cut_off_count for case_run in self.cases)

    @property
    def overall_violation(self) -> float:
        """That of the tanks' balance, the pumps' duty and the other totals, which no forecast covers."""
        return sum(case_run.case.case.overall_violation(case_run.run) for case_run in self.cases)
