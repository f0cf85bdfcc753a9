"""What follows a zoning's verdict: side effects, and a schedule of works or the reason for none."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from headworks.optimizers.zoning.affinity.record import AffinityRecord
from headworks.optimizers.zoning.obstacles import Obstacles, obstacles_of
from headworks.optimizers.zoning.problem import ZoningProblem
from headworks.optimizers.zoning.verify import FrontPlan, VerifiedZoning
from headworks.optimizers.zoning.works.stages import Staging, stages_of
from headworks.optimizers.zoning.works.stations import Station, stations_of
from headworks.simulators import job_clock

from ...files.inputs import SupplyInputs
from ..service.side_effects import SideEffects
from ..service.surveying import SECONDS_ONCE_STOPPED, seconds_to_keep
from .side_effects import surveyed
from .study import ZoneLimitKeys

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
    staging: Staging
    obstacles: Obstacles | None = None  # only if a search has changed nothing
    front: Sequence[FrontPlan] = ()
    affinity: AffinityRecord = field(default_factory=AffinityRecord)

    @property
    def simulations(self) -> int:
        """The runs that the appraisal took, without those of the search and the verdict."""
        for_obstacles = self.obstacles.simulations if self.obstacles else 0
        return self.side_effects.simulations + self.staging.simulations + for_obstacles


def seconds_to_appraise(problem: ZoningProblem, time_limit: float) -> float:
    """The time that a search must leave for the side effects and the stages of work."""
    for_stages = min(5 * problem.rules.max_count * problem.estimated_seconds, _FOR_STAGES * time_limit)
    return seconds_to_keep(problem.model.network, problem.base.case.loading, time_limit) + for_stages


def appraise(
    verified: VerifiedZoning,
    limits: ZoneLimitKeys,
    inputs: SupplyInputs,
    time_limit: float,
    is_stopped: bool = False,
) -> AppraisedZoning:
    most_seconds = SECONDS_ONCE_STOPPED if is_stopped else time_limit + _LEAST_SECONDS
    for_stages = _FOR_STAGES * time_limit
    most_stages = int(for_stages / (_STAGE_SHARE * verified.problem.estimated_seconds))
    staging = stages_of(
        verified, most_stages, min(max(_STAGE_OVERRUN * for_stages, _LEAST_SECONDS), most_seconds)
    )
    effects = surveyed(
        verified, limits, inputs, time_limit, is_stopped, age_deadline=job_clock.now() + most_seconds
    )
    return AppraisedZoning(verified, effects, stations_of(verified), staging)


def obstacles_to(
    problem: ZoningProblem, has_converged: bool, time_limit: float, is_stopped: bool
) -> Obstacles:
    seconds = SECONDS_ONCE_STOPPED if is_stopped else max(_FOR_OBSTACLES * time_limit, _LEAST_SECONDS)
    return obstacles_of(problem, has_converged, seconds)
