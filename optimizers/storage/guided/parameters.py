"""The numbers that steer the guided search. None is for users to set."""

from dataclasses import dataclass, field

from ...search.parameters import Parameters
from .districts.parameters import DistrictParameters, Uniform, Weights

LogNormal = tuple[float, float]  # the mean and the spread of a random factor's logarithm

# A "reach" is a distance in links, over which a flood's bearing on a tank falls by the factor e.
# A "stride" is about the largest change of a small move, as a share of a volume.


@dataclass(frozen=True)
class LayoutParameters:
    """Which design is changed next. The leader is the best so far."""

    violation_price: float = 5  # of a cubic metre over the limits, in cubic metres of storage
    other_chance: float = 0.15  # that another layout may be worked on, even late
    other_chance_exploring: float = 0.55  # more, at full exploration

    latest_trials: int = 8  # among which a contender, or a design refused for continuity, is looked for
    contender_chance: float = 0.7
    contender_within: float = 1.15  # times the leader's penalised objective
    far_better: float = 0.8  # the share of the leader's below which a refused design is worth mending

    roomy_chance: float = 0.3  # at full exploration, of a layout whose tanks had room for all that flooded
    roomy_most_trials: int = 12  # a layout with so many has had its chance
    roomy_within: float = 1.2  # its cost, over the leader's penalised objective

    most_optimism: float = 0.4  # the share by which a layout with one trial may yet improve
    good_trial_within: float = 1.3  # times a layout's best
    poor_trial_counts: float = 0.2  # of a good one, towards how well a layout is known


@dataclass(frozen=True)
class ProposalParameters:
    """How a design is changed. The chances are tried in this order."""

    first_designs: tuple[tuple[bool, float], ...] = (
        (False, 1.0),
        (True, 2.0),
        (False, 3.0),
    )  # throttled, reach
    first_designs_until: int = 5  # designs have been tried

    longest_stride: float = 0.4
    stride_decades_first: Uniform = (0.0, 1.2)  # by which the stride is below the longest, at the start
    stride_decades_rise: Uniform = (0.8, 1.4)  # of those ends, over a cycle

    balance_chance_leader: float = 0.4  # at the start; it falls to none
    balance_chance_other: float = 0.6
    balance_gain: float = 1.05  # the volume added for each cubic metre of flooding
    drop_smallest_chance: float = 0.15
    open_chance: float = 0.05  # of taking one orifice away
    jitter_chance: float = 0.85  # for a leader that has long been idle, in a cycle's second half
    jitter_chance_limited: float = 0.2  # the same under limits on flooding or outflow
    linear_step_chance: float = 0.3
    linear_step_chance_limited: float = 0.6
    most_plane_error: float = 0.2  # as a share of a step, that a linear step allows for
    plane_error_power: float = 3  # of the uniform draw, so that most allow for little
    small_moves_chance: float = 0.45  # that the candidates keep the layout, at the start
    small_moves_chance_rise: float = 0.5  # over a cycle

    candidates: int = 36  # random changes that the surrogate ranks
    rounds: int = 3  # of ranking
    survivors: int = 3  # of a round
    variants: int = 9  # of each survivor, in the next round
    fewest_trials_to_rank: int = 6
    unranked_chance: float = 0.08  # that a candidate is run whatever the surrogate says
    optimisms: tuple[float, ...] = (0, 0.3, 1)  # standard errors taken off a forecast, without limits
    least_penalty: float = 3  # of a cubic metre over the limits, in cubic metres of storage
    penalty_range: float = 100  # its lower half is drawn from at the start, and its upper half at the end


@dataclass(frozen=True)
class AdjustmentParameters:
    """Rules that change a whole design from what its run showed."""

    first_volume: float = 1.15  # of a first tank, over the flooding around it
    flooding_left: float = 0.01  # the share at which no more first tanks are placed

    balance_reach: float = 3
    narrow_chance: float = 0.7  # that a tank that never filled, though it floods nearby, is throttled more
    narrowest_factor: float = 0.3  # an orifice is multiplied by the tank's fill, or at least by this
    narrow_power: Uniform = (0.5, 1.2)  # of that factor
    narrow_head: float = 0.5  # the fill at which a plain tank's first orifice would pass the peak
    full: float = 0.99  # the fill from which a tank always grows by the flooding near it
    grow_chance: float = 0.4  # that one less full does

    onward_leaders: int = 6  # the latest, from one of which the way is taken
    negligible_tank: float = 0.1  # of the largest one's volume
    continuity_narrowing: Uniform = (0.6, 0.95)  # of orifices, against a continuity error
    continuity_growth: Uniform = (1, 1.15)  # of volumes, with that
    retaining_growth: Uniform = (0.9, 1.8)  # of the tanks, for each cubic metre too much at an outfall
    retaining_flow: Uniform = (0.45, 0.85)  # that a new throttle passes, over what flows on now
    retaining_narrowing: Uniform = (0.85, 1)  # of an orifice that is there already
    jitter: float = 0.02  # the spread of a size's change
    snap_within: float = 0.01  # of its range, from where a jittered size goes to the end


@dataclass(frozen=True)
class MoveParameters:
    """Random changes."""

    small_moves: Weights = (("resize", 3), ("trade", 2), ("throttle", 2), ("shake", 2))
    layout_moves: Weights = (
        ("shift", 4),
        ("relocate", 3),
        ("add", 3),
        ("drop", 0.5),
        ("merge", 2),  # only where there are storage nodes to resize
        ("flip", 1.5),
        ("resize", 1),
    )
    moves_without_new_units: Weights = (("merge", 1), ("trade", 1))
    moves_at_once: tuple[int, ...] = (1, 1, 2)
    balance_chance: float = 0.15  # that a small change balances the design instead
    balance_gain: LogNormal = (-0.2, 0.6)

    usual_stride: float = 0.1  # where none is drawn
    step_range: float = 5  # a step's spread is the stride over up to this
    step_floor: float = 0.03  # of the largest volume, added to a unit's own so that an empty one can grow
    trade_share: Uniform = (0.3, 1.2)  # of what one unit gives up, that another gets
    orifice_stride: float = 2  # times the volumes'
    throttle_resize_chance: float = 0.5  # that the volume changes with the orifice
    shake_range: float = 10  # as `step_range`, where all units change

    shift_reach: Uniform = (0.5, 3)
    shift_volume: LogNormal = (0, 0.1)
    shift_throttled_chance: float = 0.6  # that a throttled tank stays so

    inherit_chance: float = 0.7  # that the nearest unit gets a dropped one's volume
    inherit_share: Uniform = (0.6, 1.1)

    merge_reach: float = 4
    merge_upstream_preference: float = 3  # for each link by which the way down is longer than the way up
    merge_upstream_links: float = 0.6  # the most that count so
    merge_part_chance: float = 0.5  # that a unit that never filled gives up only a part
    merge_part: Uniform = (0.3, 0.7)
    merge_share: Uniform = (0.4, 1.2)  # of what is given up, that the other gets

    add_least_reach: float = 0.4  # of the floods that draw a new tank
    add_reach_range: float = 10
    add_near_units: float = 0.05  # the draw of a cubic metre of the other units, beside one of flooding
    add_near_units_reach: float = 2
    add_volume_reach: float = 3  # of the flooding that a new tank is sized for
    add_volume: LogNormal = (0.2, 0.4)
    take_over_chance: float = 0.4  # that it takes over a part of the nearest unit
    take_over_part: Uniform = (0.1, 0.6)
    take_over_own_share: float = 0.5  # of its own volume, that it then keeps
    add_throttled_chance: float = 0.35

    hold_back_links: int = 6  # above a flood, within which a throttle is tried
    hold_back_volume: LogNormal = (-0.3, 0.7)  # times the flood's

    off_line_chance: float = 0.6  # that a new tank with no throttle is off line, where it may be
    crest_share: Uniform = (0.3, 1.2)  # of the way up the crests on offer; beyond 1 it is the highest
    crest_below: float = 0.85  # of the highest water level, at most
    crest_spread: float = 0.3  # of the logarithm of a crest's change

    throttled_flow: Uniform = (0.35, 1.3)  # that a new orifice passes, over the peak that arrives now
    throttled_head: float = 0.8  # the fill at which it does


@dataclass(frozen=True)
class ProbeParameters:
    """Tries of other layouts, which no forecast favours."""

    chance: float = 0.6  # at full exploration, once gains have stalled
    draws: tuple[int, ...] = (1, 8)  # of probes, of which the least known layout is run
    optimism: float = 0.5  # as `LayoutParameters.most_optimism`
    merge_chance: float = 0.3  # where there are storage nodes to resize

    step_away_chance: float = 0.5  # that a tank moves as it is to a junction nearby
    step_away_reach: float = 0.5
    refit_orifice_chance: float = 0.6  # that its orifice is suited to the peak there
    least_flow_kept: float = 0.1  # of what the orifice passed before
    orifice_factor: LogNormal = (-0.05, 0.12)

    site_reach: float = 4  # of the floods that draw a tank of any size
    volume_power: float = 4  # of the uniform draw, so that most are small
    throttled_chance: float = 0.3


@dataclass(frozen=True)
class SurrogateParameters:
    districts: int = 6  # at most
    centre_candidates: int = 60  # the nodes that flood most, among which the districts' centres are chosen
    far_apart: float = 8  # links, beyond which centres count as equally far
    flood_cap_divisor: float = 10  # a trial weighs a node by at most today's flooding over this
    neighbours: int = 45  # trials in each district's interpolation
    variogram_power: float = 1.7  # such a variogram has no length scale to fit
    near_reach: float = 2.0
    far_reach: float = 7.0
    least_bearing: float = 0.3  # a district that no site bears on more than this is taken to depend on none
    site_volume_weight: float = 0.5  # of each site's own volume, beside the district's sums
    throttling_weight: float = 0.5  # a shut orifice counts as this share of today's flooding


@dataclass(frozen=True)
class LinearStepParameters:
    neighbours: int = 40  # trials that the planes are fitted to
    most_nodes: int = 15  # that get a plane
    least_scale: float = 0.03  # of the largest volume, by which steps are measured where tanks are small
    reach: float = 4
    ridge: float = 0.05  # which holds a slope down, over the tank's bearing on the node
    least_bearing: float = 0.02
    refits: int = 6  # of a plane, each with one more dry trial that it had missed
    excess_price: float = 1e3  # of a cubic metre over the limits, in cubic metres of the dearest storage


@dataclass(frozen=True)
class EdgeWalkParameters:
    runs_before: int = 12  # a walk gains nothing for a while, so a short budget goes to other changes
    others_turn: int = 4  # so do one in so many runs later on
    generous: float = 1.5  # times today's flooding, that a unit gains before it is cut down
    first_cut: float = 0.25  # of a volume, that another unit must be able to make up for
    tolerance: float = 0.015  # of a volume
    most_pairs: int = 12  # of units, the nearest first
    at_once: int = 3  # walks, each of which waits for one run
    gain_to_walk_again: float = 0.04  # of the objective, with the same layout


@dataclass(frozen=True)
class GuidedParameters(Parameters):
    # Counts of runs are for each target.
    cycle: int = 50  # runs, which explore at first and refine in the end
    momentum: int = 6  # runs after a gain, in which refining goes on
    slow_run: float = 1.0  # estimated seconds, from which no spare task is kept ready
    patience: int = 400  # runs with no gain, after which the search ends
    stall: int = 15  # runs with no large gain, after which other layouts have their full share
    idle: int = 30  # runs with no gain, after which jitter has its full share
    least_gain: float = 0.0001  # of the objective
    fair_gain: float = 0.002  # for the momentum
    large_gain: float = 0.01
    violation_gain: float = 0.02  # what the removal of all violation counts as
    exploring_until: float = 0.7  # of a cycle; from then on only the leader is worked on
    most_draws: int = 10  # for a design that has not been run, before the search ends

    mend_continuity_chance: float = 0.5  # where the error alone refuses a far better design
    retain_chance: float = 0.5  # where an outfall's limit refuses a late trial that would lead
    repair_chance: float = 0.6  # where a broken limit alone keeps a late trial from the lead
    repair_gain: float = 0.002  # by at least this share
    repair_growth: Uniform = (1.1, 5)  # times the flooding
    onward_chance: float = 0.25  # that the leader moves on the way that it came, while it is gaining
    onward_steps: Uniform = (0.5, 3)  # times that way
    trim_latest: int = 4  # trials, which are trimmed at once if they would then lead
    trim_gain: float = 0.001  # by at least this share
    probe_allowance: float = 1.5  # a probe's run goes on until it is this many times worse than the leader
    near_miss: float = 0.05  # of today's flooding; a run that passes a limit by less is worth finishing

    downstream_distance: float = 1.6  # of a link: a tank below a flood helps less than one as far above it
    most_flooded_nodes: int = 40  # that moves are drawn from
    never_filled: float = 0.9  # the fill below which a unit has much room to spare

    layouts: LayoutParameters = LayoutParameters()
    proposals: ProposalParameters = ProposalParameters()
    adjustments: AdjustmentParameters = AdjustmentParameters()
    moves: MoveParameters = MoveParameters()
    probes: ProbeParameters = ProbeParameters()
    surrogate: SurrogateParameters = SurrogateParameters()
    linear_step: LinearStepParameters = LinearStepParameters()
    edge_walks: EdgeWalkParameters = EdgeWalkParameters()
    districts: DistrictParameters = field(default_factory=DistrictParameters)
