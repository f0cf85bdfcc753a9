"""A schedule as its written file runs, and under conditions that the search did not see."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.weekdays import WEEK

from ..search.problem import Design
from ..service.rows import Row, ServiceVerdict
from .file_run import judged_in
from .operation import Operation, fresh_run
from .problem import FINE_STEP, SchedulingProblem

RUNS_TO_VERIFY = 2
_DEMAND_CHANGE = 0.1
_LEAST_SAVING = 0.005  # half of the last digit that a bill is shown with


@dataclass(frozen=True, eq=False)
class VerifiedSchedule:
    problem: SchedulingProblem
    design: Design | None  # None for today's operation
    model: Model  # the written file
    operation: Operation
    at_fine_step: Operation  # it decides only with a recheck
    service: ServiceVerdict  # over the file's whole run
    service_at_fine_step: ServiceVerdict  # empty without a recheck

    @property
    def holds(self) -> bool:
        holds_at_fine_step = self.at_fine_step.holds and self.service_at_fine_step.holds
        return (
            self.operation.holds and self.service.holds and (holds_at_fine_step or not self.problem.recheck)
        )


class StressTest(NamedTuple):
    """A stress test is reported, but is no part of the verdict."""

    name: str
    today: Operation
    schedule: Operation


def verify(problem: SchedulingProblem, design: Design) -> VerifiedSchedule:
    model = _written(problem, design, max(problem.duration, problem.network.duration))
    operation = Operation(fresh_run(model, problem.loading), problem.limits, problem.prices)
    at_fine_step = operation.with_run(fresh_run(model, problem.loading, FINE_STEP))
    fine_case = problem.fine_limits.kept if problem.has_fine_run else None
    fine_runs = [judged_in(fine_case, at_fine_step.run)] if fine_case else []
    verdicts = (
        _as_far_as_known(problem.service.check(model), operation),
        _as_far_as_known(problem.service.verdict(fine_runs), at_fine_step),
    )
    return VerifiedSchedule(problem, design, model, operation, at_fine_step, *verdicts)


def _as_far_as_known(verdict: ServiceVerdict, operation: Operation) -> ServiceVerdict:
    """A run that loses its supply on the first day says nothing of later days."""
    if operation.keeps_supply:
        return verdict
    return ServiceVerdict(tuple(margin for margin in verdict.margins if margin.row != Row.SETTLED_PRESSURE))


def today_if_better(verified: VerifiedSchedule, model: Model, today: Operation) -> VerifiedSchedule:
    """Choose today's operation if it holds and is no dearer, or if the schedule fails and does harm."""
    saves = verified.holds and verified.operation.bill.total < today.bill.total - _LEAST_SAVING
    does_harm = not verified.service.holds or (today.keeps_supply and not verified.operation.keeps_supply)
    if not today.is_sound or saves or not (today.holds or does_harm):
        return verified
    as_today = _verify_today(verified.problem, model, today)
    return as_today if as_today.holds or does_harm else verified


def _verify_today(problem: SchedulingProblem, model: Model, today: Operation) -> VerifiedSchedule:
    """Today's operation is not judged against its own service at the fine step."""
    at_fine_step = today.with_run(fresh_run(model, problem.loading, FINE_STEP))
    verdict = problem.service.check(model)
    return VerifiedSchedule(problem, None, model, today, at_fine_step, verdict, ServiceVerdict())


def stress_tests(verified: VerifiedSchedule, user_model: Model) -> list[StressTest]:
    """Run today's operation and the schedule under each condition of stress."""
    problem = verified.problem
    conditions = _stress_conditions(problem)
    design = verified.design
    repeating = user_model if design is None else _written(problem, design, max(WEEK, problem.duration))
    with_run = verified.operation.with_run
    return [
        StressTest(name, with_run(fresh_run(user_model, loading)), with_run(fresh_run(repeating, loading)))
        for name, loading in conditions.items()
    ]


def runs_to_stress(problem: SchedulingProblem) -> int:
    return 2 * len(_stress_conditions(problem))


def seconds_to_check(problem: SchedulingProblem) -> float:
    """A rough time for checking a schedule and today's operation. Reading all flows doubles a run's time."""
    ordinary_runs = 1 + runs_to_stress(problem) + 2 * WEEK / problem.duration
    rechecks = problem.seconds_per_recheck + (not problem.has_fine_run) * problem.seconds_per_fine_run
    return 2 * (ordinary_runs * problem.seconds_per_run + 2 * rechecks)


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
