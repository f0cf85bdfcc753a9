"""A schedule as its written file runs, and under conditions that the search did not see."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.model import Model
from headworks.simulators.units import DAY

from ..search.problem import Design
from .operation import Operation, fresh_run
from .problem import FINE_STEP, SchedulingProblem

WEEK = 7 * int(DAY)
RUNS_TO_VERIFY = 2
_DEMAND_CHANGE = 0.1


@dataclass(frozen=True, eq=False)
class VerifiedSchedule:
    problem: SchedulingProblem
    design: Design
    model: Model  # the written file
    operation: Operation
    at_fine_step: Operation  # it decides only with a recheck

    @property
    def holds(self) -> bool:
        return self.operation.holds and (self.at_fine_step.holds or not self.problem.recheck)


class StressTest(NamedTuple):
    """It is reported, and is no part of the verdict."""

    name: str
    today: Operation
    schedule: Operation


def verify(problem: SchedulingProblem, design: Design) -> VerifiedSchedule:
    model = _written(problem, design, max(problem.duration, problem.network.duration))
    operation = Operation(fresh_run(model, problem.loading), problem.limits, problem.prices)
    at_fine_step = operation.with_run(fresh_run(model, problem.loading, FINE_STEP))
    return VerifiedSchedule(problem, design, model, operation, at_fine_step)


def stress_tests(verified: VerifiedSchedule, user_model: Model) -> list[StressTest]:
    """Each takes two runs."""
    problem = verified.problem
    conditions = _stress_conditions(problem)
    repeating = _written(problem, verified.design, max(WEEK, problem.duration))
    with_run = verified.operation.with_run
    return [
        StressTest(name, with_run(fresh_run(user_model, loading)), with_run(fresh_run(repeating, loading)))
        for name, loading in conditions.items()
    ]


def runs_to_stress(problem: SchedulingProblem) -> int:
    return 2 * len(_stress_conditions(problem))


def seconds_to_check(problem: SchedulingProblem) -> float:
    """Roughly, for both. These runs read every flow and demand, which takes as long again."""
    ordinary_runs = 1 + runs_to_stress(problem) + 2 * WEEK / problem.duration
    return 2 * (ordinary_runs * problem.seconds_per_run + problem.seconds_per_fine_run)


def _stress_conditions(problem: SchedulingProblem) -> dict[str, Loading]:
    loading = problem.loading
    percent = f"{100 * _DEMAND_CHANGE:g} %"
    conditions = {
        f"demands {percent} higher": replace(loading, demand_factor=1 + _DEMAND_CHANGE),
        f"demands {percent} lower": replace(loading, demand_factor=1 - _DEMAND_CHANGE),
    }
    if problem.duration < WEEK:
        conditions["a week"] = replace(loading, duration=WEEK)
    return conditions


def _written(problem: SchedulingProblem, design: Design, until: int) -> Model:
    return problem.model.with_document(problem.decisions.written(design, problem.model, until))
