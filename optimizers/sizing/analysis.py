"""What the runs of one set of sizes show. Each cost term and limit of the problem adds what it finds."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats, Singles
from headworks.simulators.epanet.run import Run

from ..search.problem import FAILED, Design, Score
from ..service.events.screen import Screening
from ..service.loading_cases import CUT_OFF_HEAD, IndexedCase
from .pumping import FittedPump
from .rules import OptionPairs
from .uncertainty.quantiles import quantile

# Metres of head. A valve set to exactly the limit holds it only to the engine's rounding.
TOLERANCE = 1e-5

# Three limits bind the design as a whole, not one element. These are their places in `overall_slack`.
JOINT_CHANCE = 0  # all limits hold together in enough samples
PUMP_RATING = 1  # the pump's head is within the pressure rating
PUMP_HEAD = 2  # the pump's head is not negative
OVERALL_LIMITS = 3
_AMPLE = np.full(OVERALL_LIMITS, np.inf)


@dataclass(eq=False)
class CaseRun:
    """The run of one loading case, with the sizes that all links had in it."""

    case: IndexedCase
    run: Run
    length: Floats
    diameter: Floats
    roughness: Floats
    bore: Floats  # the diameters in which velocities are taken
    cut_off_count: int  # of junctions that must stay supplied

    @cached_property
    def slack(self) -> Floats:
        """The slack by hydraulic step and limit."""
        return self.case.slack(self.run, self.bore)


@dataclass(eq=False, slots=True)
class Analysis:
    cases: list[CaseRun]
    screenings: tuple[Screening, ...]
    violation: float
    running_cost: float = 0.0  # of energy and of a pump's head, in the same terms as the pipes' cost
    rule_pairs: OptionPairs | None = None  # the violation leaves them out, since split pipes have no one size
    pump: FittedPump | None = None
    overall_slack: Floats = field(default_factory=_AMPLE.copy)
    sample_slack: Singles | None = None  # by limit of the cases, and by sample
    joint_weights: Floats | None = None  # how the joint chance moves with the slack of each limit

    def case_slack(self) -> Floats:
        """The slack of each case's limits at their worst times."""
        return np.concatenate([case_run.slack.min(axis=0) for case_run in self.cases])

    def slack(self) -> Floats:
        """The slack of all limits: those of the cases, the screens' pairs, and the overall limits."""
        watched = [screening.pairs.slack for screening in self.screenings]
        return np.concatenate([self.case_slack(), *watched, self.overall_slack])

    @property
    def cut_off_count(self) -> int:
        return sum(case_run.cut_off_count for case_run in self.cases)

    @property
    def overall_violation(self) -> float:
        """The violation of the tanks' balance, the pumps' duty and other totals, which no forecast covers."""
        return sum(case_run.case.case.overall_violation(case_run.run) for case_run in self.cases)

    @property
    def reliability(self) -> float:
        """The share of the samples in which all limits hold. It is 0 where a run has failed."""
        if self.sample_slack is None:
            return 0.0
        return float((self.sample_slack.min(axis=0) >= -TOLERANCE).mean())

    def judge_again(self, level: float) -> None:
        """Work out the violation anew after a change of slack. The share `level` of samples must hold."""
        if self.sample_slack is not None:
            self.overall_slack[JOINT_CHANCE] = -quantile(-self.sample_slack.min(axis=0), level)
        slack = np.concatenate([self.case_slack(), self.overall_slack])
        shortfall = -slack[slack < -TOLERANCE].sum()
        shortfall += sum(screening.shortfall for screening in self.screenings)
        violation = float(shortfall + CUT_OFF_HEAD * self.cut_off_count + self.overall_violation)
        self.violation = min(violation, FAILED)


class AnalysedDesign(NamedTuple):
    design: Design
    score: Score
    analysis: Analysis
