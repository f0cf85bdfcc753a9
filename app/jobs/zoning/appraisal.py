"""What follows a zoning's verdict: side effects, and a schedule of works or the reason for none."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from headworks.optimizers.zoning.affinity.record import AffinityRecord
from headworks.optimizers.zoning.obstacles import Obstacles, obstacles_of
from headworks.optimizers.zoning.plan import Plan
from headworks.optimizers.zoning.problem import ZoningProblem
from headworks.optimizers.zoning.verify import FrontPlan, VerifiedZoning
from headworks.optimizers.zoning.works.stages import stages_of
from headworks.optimizers.zoning.works.stations import Station, stations_of
from headworks.simulators import job_clock
from headworks.simulators.run_count import counted_apart

from ..service.side_effects import SideEffects
from ..service.surveying import SECONDS_ONCE_STOPPED, seconds_to_keep
from .side_effects import surveyed

# Shares of the time limit.
_FOR_STAGES = 0.04
_FOR_OBSTACLES = 0.12  # most of which the stages and the side effects do not need then
_STAGE_SHARE = 0.3  # a stage takes this share of a full run's time, if the model is open already
_STAGE_OVERRUN = 2.0  # times their share, after which the stages that are left become one
_LEAST_SECONDS = 5.0  # the stages, or the search for obstacles, may always take this long


@dataclass(frozen=True, eq=False)
class AppraisedZoning:
    verified: VerifiedZoning
    side_effects: SideEffects
    stations: list[Station]
    stages: list[Plan]
    obstacles: Obstacles | None = None  # only if a search has changed nothing
    front: Sequence[FrontPlan] = ()
    affinity: AffinityRecord = field(default_factory=AffinityRecord)


def seconds_to_appraise(problem: ZoningProblem, time_limit: float) -> float:
    """The time that a search must leave for the side effects and the stages of work."""
    for_stages = min(5 * problem.rules.max_count * problem.estimated_seconds, _FOR_STAGES * time_limit)
    return seconds_to_keep(problem.model.network, problem.base.case.loading, time_limit) + for_stages


def appraise(
    verified: VerifiedZoning, time_limit: float, is_stopped: bool = False, has_converged: bool | None = None
) -> AppraisedZoning:
    """`has_converged` is None where there was no search. These runs count with those for side effects."""
    problem = verified.problem
    most_seconds = SECONDS_ONCE_STOPPED if is_stopped else time_limit + _LEAST_SECONDS
    for_stages = _FOR_STAGES * time_limit
    most_stages = int(for_stages / (_STAGE_SHARE * problem.estimated_seconds))
    obstacles = None
    with counted_apart() as count:
        seconds = min(max(_STAGE_OVERRUN * for_stages, _LEAST_SECONDS), most_seconds)
        stages = stages_of(verified, most_stages, seconds)
        effects = surveyed(verified, time_limit, is_stopped, job_clock.now() + most_seconds)
        if has_converged is not None and not verified.zoning.plan.valves:
            seconds = SECONDS_ONCE_STOPPED if is_stopped else max(_FOR_OBSTACLES * time_limit, _LEAST_SECONDS)
            obstacles = obstacles_of(problem, has_converged, seconds)
    effects = replace(effects, simulations=effects.simulations + count.runs)
    return AppraisedZoning(verified, effects, stations_of(verified), stages, obstacles)
