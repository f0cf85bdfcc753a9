"""The numbers that steer the default zoning method. Users set none of them.

A pair is a range to draw from. Heads are in metres.
"""

import math
from dataclasses import dataclass, field

from ...search.parameters import Parameters
from ..built.tuning import TuningParameters
from ..problem import ZoningProblem
from ..spanning_trees import TreeParameters

Range = tuple[float, float]


@dataclass(frozen=True)
class MoveParameters:
    # How often each move is drawn.
    shift_boundary_weight: float = 45
    give_up_critical_weight: float = 16
    add_zone_weight: float = 14
    extend_trunk_weight: float = 6
    reroute_trunk_weight: float = 6
    change_inlets_weight: float = 11
    merge_weight: float = 2

    # A patch is the group of segments that changes sides.
    patch_skew: float = 1.5  # the higher, the more often it is small
    downstream_patch_chance: float = 0.5  # that it grows only with the flow

    low_ground_chance: float = 0.8  # that a zone takes only segments that hardly lessen its drop
    tolerated_loss: Range = (0.01, 2)  # of that drop

    critical_band: Range = (0.03, 8)  # of slack above a zone's least, in which a segment is critical
    taker_extra_drop: float = 1  # that a zone may have, and still take another's critical segments
    critical_step_cost: float = 0.1  # on the taker's path to them, against 1 for another segment of a zone
    trunk_step_cost: float = 4  # on that path

    least_swing_share: Range = (0.3, 1)  # of its first segment's, for a new zone that lives on the swing
    one_parent_chance: float = 0.6  # that a new zone is cut from one zone, or from the trunk, alone
    series_chance: float = 0.7  # that it gets no main of its own, where zones may feed each other
    new_zone_first_chance: float = 0.7  # that it takes the pieces that it cuts off, and outlasts other zones

    main_step_cost: Range = (0.01, 1)  # of each segment on a new main, against 1 for a typical pipe
    reroute_friction_share: float = 0.2  # of the pipes' cost, against 1 for each segment taken from a zone
    by_size_chance: float = 0.5  # that paths prefer wide pipes, and not busy ones
    idle_pipe_share: float = 0.05  # of its conveyance, that a pipe counts for in the latter case
    friction_exponent: Range = (0.3, 1.5)  # how strongly they prefer them

    # One draw from 0 to 1 decides both. Between the two, an inlet moves.
    remove_inlet_below: float = 0.6
    add_inlet_above: float = 0.2
    # Where there are fires, or inlets may be lost:
    standby_chance: float = 0.5  # that a new inlet is on standby
    change_role_weight: float = 3
    # In a chain that keeps flows:
    add_zone_factor: float = 3.5  # on the weight of adding a zone, as few new zones hold
    downstream_zone_chance: float = 0.1  # that a move makes a zone of all that lies downstream
    spare_zones_chance: float = 0.4  # that it leaves the other zones and their supply alone
    spared_drop_share: float = 0.4  # of the greatest drop, that a zone must have for that
    side_zone_chance: float = 0.35  # that it makes one aside from the tightest junction's supply
    busy_quantile: Range = (0.0, 0.95)  # of the flows, from which a pipe counts as part of that supply
    keep_inflows_chance: float = 0.8  # that a move gives inlets to the busy pipes that it would close
    kept_inflow_share: Range = (0.005, 0.3)  # of a zone's inflow, above which a pipe is busy


@dataclass(frozen=True)
class Daring:
    """How far a chain strays beyond the limits."""

    least_weight: float  # on the penalty
    longest_excursion: float  # previews for which it may break a limit, before it turns back
    least_stations: float  # temperatures are shares of the cost of so many at least, so that it can try more
    keeps_flows: bool  # it has the moves that give busy pipes an inlet, and do not close them


# Where one closure too many costs a few junctions their pressure, good zonings lie just beyond bad ones.
# Where every closure costs a far fire some head, a chain that strays never finds its way back.
BOLD = Daring(least_weight=0.1, longest_excursion=math.inf, least_stations=0, keeps_flows=False)
CAREFUL = Daring(least_weight=5.0, longest_excursion=60, least_stations=300, keeps_flows=True)


@dataclass(frozen=True)
class PartitionAnnealingParameters:
    """Sums of money are shares of the starting partition's value."""

    least_scale: float = 0.05  # that value is taken as at least this share of what today's leakage costs
    cooling: float = 0.02  # the last temperature over the first
    violation_penalty: float = 0.005  # for breaking any limit
    penalty_per_metre: float = 0.05  # that it is broken by
    penalty_growth: float = 1.03  # of the weight on both, with each preview
    most_weight: float = 100
    estimate_error: float = 2e-4  # a move is previewed if its estimate misses acceptance by less
    # The estimate cannot see a change of friction, so some of the moves that it rejects are previewed too.
    second_chance: float = 0.04
    second_chance_most_loss: float = 0.03
    moves_per_preview: int = 8  # drawing moves takes time too, so the budget of runs bounds their number
    most_idle_moves: int = 150  # in a row that are not worth a preview
    # Among many fires, all are solved for a move that gains this much, and after so many previews.
    doubted_gain: float = 0.05
    previews_between_screens: int = 40


@dataclass(frozen=True)
class MarginParameters:
    """How the previews grow more careful after a built plan has broken a limit."""

    most_step: float = 5  # of a junction's shortfall, that is added to its margin
    extra: float = 0.02  # that is added with it
    tank_loss_divisor: float = 2.5  # on the loss that a tank may have
    age_divisor: float = 1.4  # on the rise in water age


@dataclass(frozen=True)
class GreedyParameters:
    """Of the first task, which builds the best subtrees."""

    most_previews: int = 400
    further_previews: int = 150  # of the subtrees that promise most among the rest
    confirmed_share: float = 0.97  # of their previews, that all together must bring; else each is built
    builds_per_zone: int = 3
    doubtful_builds: int = 4  # of subtrees that their previews refuse
    alike_share: float = 0.7  # of a refused one's promise, above which those nested with it are passed over
    # Of the budget, after which each stage ends if it has anything to show.
    preview_share: float = 0.3
    build_share: float = 0.6
    doubtful_share: float = 0.15


@dataclass(frozen=True)
class ContourParameters:
    tried: int = 60
    skew: float = 2.0  # the higher, the more often a contour lies near the sources
    most_closed_share: float = 0.15  # of the flow across it, that one pipe which is closed may carry


@dataclass(frozen=True)
class BlockParameters:
    rounds: int = 3  # before each chain, each with other mains
    tried: int = 12
    by_size_chance: float = 0.5  # that the mains are the widest pipes, and not the busiest
    most_main_quantile: float = 0.7  # of the sizes or flows above the mean, from which a pipe is a main
    kept_inflow_share: Range = (0.02, 0.2)  # of a zone's inflow, above which a pipe gets an inlet


@dataclass(frozen=True)
class FrontParameters:
    """The subproblems that spread the search along a front of cost against leakage."""

    zone_counts: int = 7  # evenly spaced, from 1 to the most that are allowed
    cost_factors: tuple[float, ...] = (0.1, 5.0)  # with the most zones
    one_zone_cost_factor: float = 10.0


@dataclass(frozen=True)
class RefineParameters(Parameters):
    pool_size: int = 6  # partitions kept, for each subproblem
    patience: int = 60  # tasks with no gain, for each subproblem, after which the search has converged
    notable_gain: float = 1.0005  # the factor by which the best must rise, to count as a gain
    preview_error: float = 0.003  # the share by which a partition may be rated above what it brought
    # Under fires, balancing adds up to this share to a preview, so those just below the best are built too.
    balancing_gain: float = 0.07
    fallback_shares: tuple[float, ...] = (0.93, 0.7)  # of a failed one's value, for those that are built next
    unconfirmed_share: float = 0.99  # of the best value: the most that a partition which failed is rated at

    # Where a task starts. The chance and the extra rank fall to nothing as the budget is spent.
    opening_tasks: int = 4  # that all start from a new tree
    new_tree_chance: float = 0.15  # for the later ones
    careful_chance: float = 0.15  # of a task, where boldness suits the study
    bold_chance: float = 0.05  # where care does
    tree_noise: float = 0.7  # the greatest standard deviation of the logarithm of the edges' weights
    least_mean_rank: float = 0.1  # in the pool, of the partition that is picked otherwise
    extra_mean_rank: float = 2.5

    # A task's first temperature is drawn on a logarithmic scale, as a share of its starting value.
    least_temperature: float = 3e-4
    temperature_span: float = 30  # the highest over the least
    span_narrowing: float = 0.5  # the share of that scale which is gone when the budget is

    # A task's length.
    previews_per_edge: int = 3
    fewest_previews: int = 60
    most_previews: int = 700
    build_time: float = 4  # the time that it keeps back to build its plan, in full runs

    balancing_rounds: int = 3  # of a built plan's valves
    retuning_rounds: int = 8  # of the existing valves, before any zone is cut
    retuning_room: float = 0.5  # metres left on a retuned valve, for the closures to use

    greedy: GreedyParameters = field(default_factory=GreedyParameters)
    trees: TreeParameters = field(default_factory=TreeParameters)
    contours: ContourParameters = field(default_factory=ContourParameters)
    blocks: BlockParameters = field(default_factory=BlockParameters)
    moves: MoveParameters = field(default_factory=MoveParameters)
    annealing: PartitionAnnealingParameters = field(default_factory=PartitionAnnealingParameters)
    tuning: TuningParameters = field(default_factory=TuningParameters)
    margins: MarginParameters = field(default_factory=MarginParameters)
    front: FrontParameters = field(default_factory=FrontParameters)

    def seconds_to_build(self, problem: ZoningProblem) -> float:
        return self.build_time * problem.estimated_seconds + problem.seconds_for_dear_checks
