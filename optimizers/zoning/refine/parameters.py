"""The numbers that steer the default zoning method. Users set none of them.

A pair is a range from which values are drawn on a logarithmic scale. Heads are in metres.
"""

from dataclasses import dataclass, field

from ...search.parameters import ProposerParameters
from ..built.tuning import TuningParameters
from ..problem import ZoningProblem

Range = tuple[float, float]


@dataclass(frozen=True)
class ChainParameters:
    """These steer one chain of annealing. Sums of money are shares of the value of the chain's start."""

    previews_per_edge: int = 3
    most_previews: int = 700
    careful_previews: int = 300  # the most in a careful chain, which gains little later
    moves_per_preview: int = 8  # drawing a move takes time too, so their number is bounded as well
    most_idle_moves: int = 150  # a chain ends after so many in a row that are not worth a preview
    least_value: float = 0.05  # the start counts as worth at least this share of today's leakage
    first_temperature: Range = (3e-4, 5e-3)
    cooling: float = 0.02  # the last temperature divided by the first
    second_chance: float = 0.04  # that a move is previewed although its estimate rejects it
    doubted_gain: float = 0.05  # a move that gains this much is checked in every fire
    previews_between_checks: int = 50  # in every fire; a careful chain may break a limit for this long

    violation_penalty: float = 0.005  # for breaking any limit
    penalty_per_metre: float = 0.05  # by which the limit is broken
    penalty_growth: float = 1.03  # the factor on the weight of both penalties, with each preview
    bold_weight: float = 0.1  # the least weight in a bold chain
    careful_weight: float = 5.0  # the least weight in a careful chain
    careful_stations: float = 300  # a careful chain's temperature is a share of at least their cost


@dataclass(frozen=True)
class RefineParameters(ProposerParameters):
    proposers: tuple[str, ...] = (
        "greedy_subtrees",
        # These give a chain its start. The last two serve only where there are fires.
        "spanning_tree",
        "contour",
        "blocks",
        # These are a chain's moves. The last two serve only in a careful chain.
        "shift_boundary",
        "give_up_critical",
        "add_zone",
        "add_side_zone",
        "extend_trunk",
    )

    pool_size: int = 6  # the partitions that are kept for each subproblem
    patience: int = 60  # chains with no gain, for each subproblem, after which the search has converged
    notable_gain: float = 1.0005  # the factor by which the best value must rise, to count as a gain
    opening_chains: int = 4  # the first chains, which all get a new start
    # These three fall to nothing as the budget is spent.
    new_start_chance: float = 0.15  # for each later chain
    new_start_chance_with_fires: float = 0.7  # then a chain seldom gets far from its start
    mean_rank: float = 2.5  # in the pool, of the partition from which a chain goes on

    greedy_share: float = 0.3  # of the budget, for the greedy choice's previews; its builds get as much again
    greedy_builds_per_zone: int = 3
    tree_noise: float = 0.7  # the greatest standard deviation of the logarithm of the edges' weights
    contours_tried: int = 60
    contour_skew: float = 2.0  # the higher it is, the more often a contour lies near the sources
    block_rounds: int = 3  # before each chain, each with another choice of mains
    blocks_tried: int = 12  # in each round

    favoured_moves: float = 4.0  # the weight of shift_boundary and add_side_zone; each other move has 1
    critical_band: Range = (0.02, 5)  # of slack above a zone's least, within which a segment is critical
    trunk_step_cost: float = 4.0  # on a path between zones; a zone's segment costs 1
    kept_inflow_share: Range = (0.005, 0.3)  # of a zone's inflow, above which a pipe gets an inlet

    build_time: float = 3.0  # the time that a chain keeps back to build its plan, in full runs
    balancing_rounds: int = 3  # for a built plan's valves
    balancing_gain: float = 0.07  # under fires, balancing may add this share to a preview's value
    fallback_share: float = 0.9  # of a failed plan's value, which the plan that is built next may have
    most_margin_step: float = 5.0  # that one failed plan adds to a junction's safety margin
    margin_divisor: float = 2.0  # on the tanks' loss or the rise in water age, after a plan failed in it
    retuning_rounds: int = 8  # for the existing valves, before any zone is made
    retuning_room: float = 0.5  # that is left on a retuned valve, for the closures to use

    front_zone_counts: int = 7  # evenly spaced, from 1 to the most zones that are allowed
    front_cost_factor: float = 8.0  # a front's ends weigh costs this many times more, or less, than savings

    chain: ChainParameters = field(default_factory=ChainParameters)
    tuning: TuningParameters = field(default_factory=TuningParameters)

    def seconds_to_build(self, problem: ZoningProblem) -> float:
        return self.build_time * problem.estimated_seconds + problem.seconds_for_full_checks
