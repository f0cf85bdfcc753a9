"""The numbers that steer the guided front. Temperatures are in the mean price of one step in size."""

from dataclasses import dataclass

from ...algorithms.pareto import ParetoParameters


@dataclass(frozen=True)
class GuidedFrontParameters(ParetoParameters):
    """Those of the Pareto search hold for the tasks that it leaves to that. None can be set by a study."""

    unguided_share: float = 0.25  # of the tasks, which mutate and cross as the Pareto search does

    # The price of resilience is the slope of the front, with some noise.
    slope_span: float = 0.1  # the most of the front, either way from the member, that it is taken over
    slope_noise: float = 0.4  # the standard deviation of its logarithm

    # Restarts look for the front's resilient end.
    restart_share: float = 0.2  # of the guided tasks
    uniform_restart_share: float = 0.6  # of those, from one size throughout; the rest enlarge a member
    uniform_restart_size: tuple[float, float] = (0.2, 1.3)  # as a share of the catalog, and at most all of it
    enlarged_member_rank: float = 0.1  # its mean distance from the resilient end, as a share of the front
    restart_price_exponent: tuple[float, float] = (0.7, 2)  # the price is the design's cost x 10 to this

    # A task's rounds, each one walk and one simulation.
    seconds_per_task: float = 0.3
    scores_per_round: int = 3  # a round takes about the time of so many scores,
    overhead_per_round: float = 1e-3  # plus so many seconds
    fewest_rounds: int = 10
    most_rounds: int = 150

    least_first_temperature: float = 0.02
    first_temperature_span: float = 30.0  # each task draws its own, up to this many times the least
    cooling: float = 0.03  # the last temperature as a share of the first
    acceptance_temperature: float = 3.0  # times the walk's, to accept a simulated design

    # The trust region is the number of variables that one walk may change.
    first_changes: int = 12
    most_changes: int = 40
    changes_after_stall: int = 3  # at least, after a walk that found nothing new
    trust_growth: int = 2  # added after an accepted design
    trust_shrink: float = 2 / 3  # after a refused one

    # Penalties adapt after each simulation: new = factor x old + increment x the value of one step in size.
    resilience_per_step: float = 0.01  # of a step of every variable, in that value
    limit_price_growth: float = 1.4  # while that limit is broken
    limit_price_increment: float = 0.1
    limit_price_decay: float = 0.9  # while it holds, with no increment
    violation_weight_growth: float = 1.3  # while the current design breaks any limit
    violation_weight_decay: float = 0.8
    violation_weight_increment: float = 0.2

    # The walk.
    steps_per_variable: int = 40
    most_steps: int = 3000
    size_steps: tuple[int, ...] = (-2, -1, -1, -1, 1, 1, 1, 2)  # a move draws one of these
    farthest_size: int = 3  # from a variable's own, since the model is linear
    velocity_tolerance: float = 1.03  # an option is too fast if forecast above this times the limit,
    velocity_penalty: float = 1e3  # and then costs this many temperatures more
