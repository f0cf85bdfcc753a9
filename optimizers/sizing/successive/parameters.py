"""The numbers that steer the default sizing method, stage by stage.

So that none depends on the network, sizes are counted in steps along the catalog, and money in the mean
price of one such step. Slack is in metres of head.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...search.parameters import Parameters


@dataclass(frozen=True)
class Range:
    """No one value suits every network, so each attempt draws its own."""

    low: float
    high: float

    def log_uniform(self, random: np.random.Generator) -> float:
        return float(self.low * (self.high / self.low) ** random.random())


class ScreeningParameters(NamedTuple):
    """How limits are ranked where a forecast has no room for all. A tuple, for the compiled loops."""

    least_velocity_swing: float = 0.3  # any velocity may move by this share, through changes to other pipes
    headloss_swing: float = 3.0  # times a pipe's loss; a size smaller adds about so much
    greatest_head_swing: float = 100.0  # metres; a larger linear estimate means nothing
    swing_margin: float = 0.1  # metres added to every swing, so that no limit counts as immovable
    shielded_offset: float = 0.5  # moves a junction down the ranking if a tighter neighbour would fail first


@dataclass(frozen=True)
class ForecastParameters:
    most_limits: int = 400  # in one forecast
    screening: ScreeningParameters = field(default_factory=ScreeningParameters)
    watched_priority: float = 1.0  # moves a limit that has lately been binding up the ranking
    joint_chance_priority: float = 3.0  # the same for one that the joint chance depends on

    # The hydraulic steps at which an extended period is linearised.
    critical_steps: int = 8  # shared among the loading cases
    fewest_critical_steps: int = 2  # for each case
    most_moments: int = 48  # over all cases
    near_worst_metres: float = 0.1  # a step serves a limit whose slack there is this near its worst,
    near_worst_share: float = 0.1  # plus this share of the worst
    tank_periods: int = 6  # into which a run is cut, to forecast its tanks' last levels
    near_reserve: float = 0.5  # metres above its reserve, below which a tank's lowest level is forecast too

    pairs_per_limit: float = 0.8  # the room for the screens' pairs, against that for the other limits
    energy_periods: int = 12  # the steps at which a run is linearised, to forecast its energy bill

    # A pump's head is bought in steps that double, so that together they make any change.
    least_head_step: float = 0.005  # metres
    head_steps: int = 14


@dataclass(frozen=True)
class FocusParameters:
    events: int = 64
    greatest_share: float = 0.6  # of all events; a larger focus would save too little
    analyses_between_screenings: int = 6

    # A pair is ranked by the least slack that it has lately had, plus these.
    present_weight: float = 0.1  # times its slack now
    crowding: float = 0.1  # metres for each tighter pair of the same limit
    forgetting: float = 0.02  # the share of its slack by which the least rises at each screening


@dataclass(frozen=True)
class ProgramParameters:
    # The price of missing a limit by a metre is far above what that head is worth in any ordinary network.
    shortfall_cost_share: float = 0.2  # of the dearest design's cost,
    shortfall_pump_metres: float = 10.0  # plus the price of so many metres of a pump's head

    # Limits become rows only once a solution breaks them.
    rows_per_pass: int = 40
    linear_passes: int = 12
    integer_passes: int = 2

    most_nodes: int = 30  # of branch and bound; unlike a time limit, this repeats on every machine
    integer_gap: float = 0.02  # at which it stops, as a share of the mean cost of a change


@dataclass(frozen=True)
class RelaxationParameters:
    most_iterations: int = 60

    # Each variable's trust radius begins at one size, and is never larger.
    radius_growth: float = 1.3  # when the variable moves to the edge of its region
    radius_shrink_on_reversal: float = 0.5  # when it turns back
    radius_shrink_on_failure: float = 0.6  # for all variables, when a step is taken back
    most_steps_back: int = 4  # in a row; by then it is back where the last step began
    tolerated_setback: float = 0.5  # metres by which a step may worsen a shortfall that cannot be mended

    # It has converged when both of these hold.
    converged_cost_change: float = 1e-4  # as a share of the free variables' cost
    converged_move: float = 0.5  # sizes

    round_up_above: float = 0.3  # the share of a split pipe in the larger size, above which it takes that

    # With slow runs the budget may end the relaxation, so now and then it is rounded up and scored.
    slow_score_seconds: float = 2e-3
    iterations_between_scores: int = 4


@dataclass(frozen=True)
class RoundingParameters:
    programs: int = 2  # in a row, each linearised at the design of the last
    size_steps: tuple[int, ...] = (-2, -1, 1, 2)  # by which a variable may change in one program
    undecided: int = 60  # changes left to branch and bound; the rest stay as the linear program set them
    most_terms: int = 700  # undecided changes times binding limits; the root node's time grows with it

    # A design is dropped if its violation exceeds factor x the last + margin: no forecast covers that.
    divergence_factor: float = 10.0
    divergence_margin: float = 100.0


@dataclass(frozen=True)
class ScheduleRanges:
    """What each attempt draws its `local_search.Schedule` from."""

    rounds: Range = Range(25, 220)
    first_temperature: Range = Range(0.03, 1.2)
    last_temperature: Range = Range(0.01, 0.05)
    first_violation_rate: Range = Range(0.03, 0.6)
    adaptation_rate: Range = Range(0.005, 0.05)
    least_weight: Range = Range(0.03, 0.3)
    most_changes: Range = Range(8, 40)


@dataclass(frozen=True)
class LocalSearchParameters:
    last_violation_rate: float = 0.05  # the share of the walk for which a limit is broken, in the last round

    # The candidate changes of each variable: these steps, and one jump further.
    size_steps: tuple[int, ...] = (-2, -1, 1, 2)
    random_jump_chance: float = 0.7  # otherwise it jumps to the weakest option, which may be no pipe at all

    # Each limit's penalty weight: the price of missing it by a metre.
    weight_per_shadow_price: float = 1.5  # at first
    binding_weight: float = 1.01  # times the least weight; above this a limit counts as binding
    unforeseen_weight: float = 5.0  # times the least weight, for a broken limit that the forecast left out
    greatest_weight: float = 1e6  # times the least weight
    steps_between_adaptations: int = 500
    rule_weight: float = 10.0  # in the price of one step in size, for a pipe that is a centimetre too wide

    # The forecast holds every limit of a small network, and begins with few of a large one.
    most_limits_unscreened: int = 192
    first_limits: int = 96
    limits_added: int = 8  # each time that one it left out is broken

    # The walk's length: a base, and as many more steps as take the time of one simulation.
    base_steps_per_change: int = 20
    most_base_steps: int = 20_000
    steps_per_second: float = 2e7
    most_extra_steps_per_change: int = 100
    single_move_share: float = 0.25  # in whole quarters; other moves change two variables at once

    # A change is proposed more often, the more of its cost the tight limits repay.
    tight_slack: float = 0.3  # metres
    tight_price_share: float = 0.5  # of a tight limit's weight
    proposal_spread: float = 0.3  # plus the temperature: the net cost at which proposals fall to a quarter

    # The trust region is the number of variables that one walk may change.
    tolerated_error: float = 5.0  # of the forecast, in units of one step's price plus the temperature
    trust_growth: float = 1.1  # after a move that EPANET confirms
    trust_shrink_on_error: float = 0.7
    least_changes_after_error: float = 2.0
    trust_shrink_on_failure: float = 0.5  # after a run that fails or is unsound


@dataclass(frozen=True)
class DescentParameters:
    rounds: int = 6
    corrections: int = 2  # of a step that fails, each linearised where the last has led
    retries: int = 8  # of a design that EPANET cannot balance
    pipes_per_retry: int = 3
    restart_chance: float = 0.5  # that one begins from today's sizes, while no design holds
    most_limits: int = 800  # in one forecast
    undecided: int = 30  # changes left to branch and bound
    price_noise: float = 0.3  # the standard deviation of a price's logarithm

    # The trust region is a number of changes, and their disturbance as a share of the tanks' flows.
    first_changes: Range = Range(0.03, 0.5)  # as a share of the variables
    first_disturbance: Range = Range(0.003, 0.3)
    growth: float = 2.0  # of both, after a step that is kept
    moments: int = 6  # of the run, at which the disturbance is taken


@dataclass(frozen=True)
class MoveShares:
    """How often each move is tried at first. A checkpoint knows the moves by these names."""

    restart: float = 0.12
    perturbation: float = 0.34
    local_search: float = 0.25
    integer_program: float = 0.11
    crossover: float = 0.18
    descent: float = 0.0


@dataclass(frozen=True)
class MoveParameters:
    shares: MoveShares = MoveShares()
    # A share is scaled by the move's rate of success, which begins as so many successes in so many tries.
    prior_successes: int = 2
    prior_tries: int = 10

    schedule: ScheduleRanges = ScheduleRanges()

    restart_rounds: int = 100
    restart_sizes: tuple[float, float] = (0.3, 0.8)  # as shares of the way to the largest size
    restart_price_noise: Range = Range(0.02, 0.3)  # the standard deviation of a price's logarithm
    # Where tanks fill, no restart goes further than one size above this percentile of today's sizes.
    size_cap_percentile: float = 95.0

    perturbation_scatter: Range = Range(0.5, 3)  # sizes either way, for each variable of the region
    perturbation_rise: tuple[float, float] = (0, 2)  # sizes, for all of them alike
    perturbation_price_noise: Range = Range(0.02, 0.2)

    # Under `max_sizes`.
    size_change_chance: float = 0.3  # that a perturbation puts another size in the place of one
    size_choice_noise: float = 0.3  # on the logarithm of what dropping a size would cost

    integer_program_undecided: int = 120
    integer_program_rounds: int = 15  # of a brief and cold local search
    integer_program_temperature: float = 0.01
    integer_program_violation_rate: float = 0.05

    crossover_temperature: Range = Range(0.02, 0.3)

    # A network larger than one region is mostly redesigned a region at a time; otherwise by local search.
    regional_share: float = 0.8
    regional_price_noise: float = 0.02
    regional_rounds: int = 30
    regional_temperature: float = 0.03
    regional_violation_rate: float = 0.05
    regional_most_changes: int = 100


@dataclass(frozen=True)
class SuccessiveParameters(Parameters):
    """None of them can be set by a study."""

    most_designs_to_enumerate: int = 300  # trying them all costs less than one attempt
    opening_attempts: int = 6  # restarts that fill the pool, before any other move

    pool_size: int = 10
    similar_share: float = 0.04  # designs that differ in fewer of their variables compete for one place
    dearest_contender: float = 1.5  # times the best cost; a dearer member is never a parent
    # A parent's rank in the pool is exponentially distributed, with a mean that falls as the budget goes.
    last_mean_parent_rank: float = 0.3
    mean_parent_rank_fall: float = 3.0

    # A region is the variables nearest to a random one.
    smallest_region: int = 20
    largest_region: int = 1500  # the programs' time grows faster than the network
    region_overdraw: int = 2  # its size is drawn up to this many networks, so that it is often the whole

    # The search has converged after so many attempts with no gain,
    patience: int = 150
    patience_per_variable: int = 6
    patience_while_infeasible: int = 60
    patience_per_earlier_attempt: int = 2  # and never fewer than this times those up to the last gain
    significant_violation: float = 0.99  # a violation must fall below this share of the last to be a gain

    # The most scores that an attempt is allowed.
    scores_per_round: int = 3
    scores_for_programs: int = 160

    moves: MoveParameters = MoveParameters()
    relaxation: RelaxationParameters = RelaxationParameters()
    rounding: RoundingParameters = RoundingParameters()
    local_search: LocalSearchParameters = LocalSearchParameters()
    descent: DescentParameters = DescentParameters()
    program: ProgramParameters = ProgramParameters()
    forecast: ForecastParameters = ForecastParameters()
    focus: FocusParameters = FocusParameters()

    def with_short_attempts(self) -> "SuccessiveParameters":
        """For where there are few flow patterns to choose from, or each round is dear.

        Many short, cool attempts on the best designs then gain more than a few long, hot ones on all.
        """
        schedule = replace(
            self.moves.schedule,
            rounds=Range(15, 70),
            first_temperature=Range(0.02, 0.15),
            least_weight=Range(0.1, 0.5),
            most_changes=Range(8, 28),
        )
        moves = replace(
            self.moves,
            shares=replace(self.moves.shares, restart=0.05),
            schedule=schedule,
            restart_rounds=35,
            crossover_temperature=Range(0.02, 0.1),
        )
        return replace(self, moves=moves, mean_parent_rank_fall=0.7)

    def with_descents(self, has_rules: bool) -> "SuccessiveParameters":
        """For where pumps follow tanks, and today's service ties a design to today's run.

        Today's sizes seldom keep a study's rules, so with any the search still opens with restarts.
        """
        shares = replace(self.moves.shares, descent=3.0)
        return replace(
            self,
            moves=replace(self.moves, shares=shares),
            opening_attempts=self.opening_attempts if has_rules else 0,
            focus=replace(self.focus, analyses_between_screenings=1),  # the run takes longer than the screen
        )
