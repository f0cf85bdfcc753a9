"""The numbers that steer the default sizing method, stage by stage.

So that none depends on the network, sizes are counted in steps along the catalog, and money in the mean
price of one such step. Slack is in metres of head.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from headworks.simulators.arrays import Ints

from ...search.parameters import ProposerParameters


@dataclass(frozen=True)
class Range:
    """No one value suits every network, so each attempt draws its own."""

    low: float
    high: float

    def log_uniform(self, random: np.random.Generator) -> float:
        return float(self.low * (self.high / self.low) ** random.random())


@dataclass(frozen=True)
class ForecastParameters:
    most_limits: int = 400  # in one forecast
    pairs_per_limit: float = 0.8  # the room for the screens' pairs, against that for the other limits

    moments: int = 8  # the hydraulic steps at which an extended period is linearised
    most_moments: int = 48  # over all cases
    near_worst: float = 0.1  # a step serves a limit whose slack there is within this share of its worst

    # A pump's head is bought in steps that double, so that together they make any change.
    least_head_step: float = 0.005  # metres
    head_steps: int = 14


@dataclass(frozen=True)
class FocusParameters:
    events: int = 64
    analyses_between_screenings: int = 6

    # A pair is ranked by the least slack that it has lately had, plus these.
    present_weight: float = 0.1  # times its slack now
    crowding: float = 0.1  # metres for each tighter pair of the same limit
    forgetting: float = 0.02  # the share of its slack by which the least rises at each screening


@dataclass(frozen=True)
class ProgramParameters:
    shortfall_share: float = 0.2  # of the dearest design's cost, paid for missing a limit by a metre
    rows_per_pass: int = 40  # limits become rows only once a solution breaks them

    # Branch and bound gets the changes nearest to a tie. The rest stay as the linear program set them.
    undecided: int = 60
    most_terms: int = 700  # undecided changes times binding limits; the root node's time grows with it
    most_nodes: int = 30  # unlike a time limit, this repeats on every machine
    integer_gap: float = 0.02  # at which it stops, as a share of the mean cost of a change
    integer_passes: int = 2  # how often an integer program is solved, with more rows or at its own design


@dataclass(frozen=True)
class RelaxationParameters:
    most_iterations: int = 60
    most_steps_back: int = 4  # in a row; by then it is back where the last step began
    converged_cost_change: float = 1e-4  # as a share of the free variables' cost
    round_up_above: float = 0.3  # the share of a split pipe in the larger size, above which it takes that
    iterations_between_scores: int = 4  # the budget may end it, so now and then it is rounded up and scored


@dataclass(frozen=True)
class LocalSearchParameters:
    rounds: Range = Range(25, 220)  # each is one walk, and a simulation of where it ends
    first_temperature: Range = Range(0.03, 1.2)
    last_temperature: float = 0.02

    # Each limit has a weight, which is the price of missing it by a metre.
    least_weight: Range = Range(0.03, 0.5)
    unforeseen_weight: float = 5.0  # times the least weight, for a broken limit that the forecast left out
    greatest_weight: float = 1e6  # times the least weight
    violation_rate: float = 0.1  # a weight settles where its limit is broken for this share of the walk
    adaptation_rate: float = 0.015
    steps_between_adaptations: int = 500
    rule_weight: float = 10.0  # for a pipe that is a centimetre too wide

    first_limits: int = 96  # in the forecast, which grows by each limit that is broken unforeseen

    # A walk takes about as long as a simulation, and has at least the base steps if there are many changes.
    base_steps: int = 20_000
    steps_per_second: float = 2e7
    most_steps_per_change: int = 50
    single_move_share: float = 0.25  # in whole quarters; other moves change two variables at once
    proposal_spread: float = 0.3  # plus the temperature: the net cost at which proposals fall to a quarter

    most_changes: int = 20  # of variables in one walk, which is the trust region
    tolerated_error: float = 5.0  # of the forecast, as a multiple of one step's price plus the temperature


@dataclass(frozen=True)
class DescentParameters:
    share: float = 0.8  # of the attempts, where pumps follow tanks
    rounds: int = 6
    retries: int = 8  # of a design that EPANET cannot balance
    pipes_per_retry: int = 3
    restart_chance: float = 0.5  # that a descent begins from today's sizes, while no design holds
    most_limits: int = 800  # in one forecast

    # The trust region is a share of the variables, and a disturbance as a share of the tanks' flows.
    first_shares: Range = Range(0.01, 0.4)
    growth: float = 2.0  # of both, after a step that is kept


@dataclass(frozen=True)
class SuccessiveParameters(ProposerParameters):
    """None of them can be set by a study."""

    proposers: tuple[str, ...] = ("perturbation", "local_search", "descent")

    most_designs_to_enumerate: int = 300  # trying them all costs less than one attempt
    # With few loops or with many events, this scales the longest attempt, and its square the hottest.
    short_share: float = 0.3

    # A region is the variables nearest to a random one.
    smallest_region: int = 20
    largest_region: int = 1500  # the programs' time grows faster than the network
    region_overdraw: int = 2  # its size is drawn up to this many networks, so that it is often the whole

    price_noise: Range = Range(0.02, 0.3)  # the standard deviation of a price's logarithm
    most_scatter: float = 3.0  # the sizes by which a perturbation moves a variable
    new_sizes_chance: float = 0.3  # under `max_sizes`, that a perturbation chooses the sizes in use anew

    # The search has converged after so many attempts with no gain.
    patience: int = 60
    patience_per_variable: int = 10  # more, once a design holds
    patience_per_earlier_attempt: int = 2  # the patience is at least this times those up to the last gain
    significant_violation: float = 0.99  # a violation must fall below this share of the last to be a gain

    # Several stages share these.
    farthest_step: int = 2  # the sizes by which a variable may move in one forecast
    tight_slack: float = 0.4  # a limit with less is tight, and a setback by more is serious
    trust_growth: float = 1.2  # of a trust region, after a step that goes as forecast
    trust_shrink: float = 0.6  # after one that does not

    relaxation: RelaxationParameters = RelaxationParameters()
    local_search: LocalSearchParameters = LocalSearchParameters()
    descent: DescentParameters = DescentParameters()
    program: ProgramParameters = ProgramParameters()
    forecast: ForecastParameters = ForecastParameters()
    focus: FocusParameters = FocusParameters()

    @property
    def size_steps(self) -> Ints:
        """The steps in size that a forecast covers. A step of 0 is passed over."""
        return np.arange(-self.farthest_step, self.farthest_step + 1)

    def screening_all(self) -> Self:
        """The same parameters, with which every analysis solves all events."""
        return replace(self, focus=replace(self.focus, analyses_between_screenings=1))
