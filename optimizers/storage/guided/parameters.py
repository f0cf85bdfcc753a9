"""The numbers that steer the guided search. None is for users to set."""

from dataclasses import dataclass

from ...search.parameters import ProposerParameters

Range = tuple[float, float]  # the ends of a random draw

# Distances are counted in links. A reach is the distance over which a tank's bearing on a flood falls by the
# factor e.


@dataclass(frozen=True)
class DistrictParameters:
    least_flood: float = 0.005  # the share of all flooding that a node needs to found a district
    apart: float = 5  # floods that are no further apart share a district
    most_districts: int = 30
    most_options: int = 150  # a district remembers so many of its best options, and its latest ones
    outfall_reach: float = 20  # of the districts that may answer for an outfall's excess

    whole_share: float = 0.15  # the share of the runs that change the design as a whole
    runs_between_assemblies: int = 3
    count_changes: tuple[int, ...] = (0, 0, 0, 1, -1)  # one is added to a district's share of the tanks


@dataclass(frozen=True)
class CutOutParameters:
    radius: float = 5  # around a district's floods
    largest_share: float = 0.2  # of the model's nodes, that a cut-out may have
    districts_per_tank: float = 1.8  # so many are cut out, and those that flood most come first
    fewest_districts: int = 8
    least_cover: float = 0.7  # with a smaller share of the flooding, the whole model must find layouts too
    most_error: float = 0.5  # the share by which a cut-out may miss today's flooding
    runs_per_count: tuple[int, ...] = (16, 32, 64)  # in each round, for each number of tanks that is tried
    most_tanks_at_first: int = 3  # in a district
    whole_runs: int = 4  # after each round
    margin: float = 1.15  # the factor on the volumes of a second design from the cut-outs
    fewest_whole_runs: float = 6  # cut-outs are used only if the time limit allows for so many


@dataclass(frozen=True)
class VolumeParameters:
    most_steps: int = 7  # the runs in which a new layout is sized
    first_yield: float = 0.8  # the flooding that a cubic metre of tank takes away, until two runs tell
    yields: Range = (0.05, 1.2)  # that two runs may tell; a tank with the least grows no more
    overshoot: float = 1.05  # the factor on a tank's growth, so that it passes the edge of flooding
    least_fill: float = 0.5  # an outlet is multiplied by its tank's fill, or by this if the fill is less
    steps: Range = (0.002, 0.3)  # of tuning, as shares of a volume
    rival_within: float = 1.1  # a design is worth tuning if its merit is within this factor of the best
    passed_on: Range = (0.3, 1.2)  # the share of what one tank gives up that another gets
    ample: float = 1.5  # a tank of so many times today's flooding is taken to be large enough
    tolerance: float = 0.015  # the share of a volume at which bisection ends


@dataclass(frozen=True)
class LinkParameters:
    line_lengths: tuple[int, ...] = (1, 2, 4, 8, 30)  # the conduits below a flood that are relaid at once
    ample: float = 3  # conduits for so many times today's peaks are taken to hold nothing up
    flow_shares: tuple[float, ...] = (1.0, 0.75, 0.55)  # of the peak, that a conduit carries as it runs full
    tank_share: float = 0.8  # of its volume, that the tank nearest to a widened conduit is sized anew from
    orifice_steps: int = 4  # the most sizes by which an existing orifice changes at once


@dataclass(frozen=True)
class GuidedParameters(ProposerParameters):
    proposers: tuple[str, ...] = (
        "districts",
        "cut_outs",
        "place_tanks",
        "lay_lines",
        "resize",
        "tune",
        "cut_down",
        "add_tank",
        "move_tank",
        "drop_tank",
        "change_outlet",
        "throttle_all",
        "relay",
        "narrow",
        "widen",
        "resize_orifice",
    )
    # How often each move is drawn. One that is not listed has the weight 1.
    weights: tuple[tuple[str, float], ...] = (
        ("tune", 6),
        ("move_tank", 4),
        ("throttle_all", 16),
        ("relay", 2),
        ("widen", 4),
    )
    rank_power: float = 2  # a layout's chance of being changed falls with this power of its rank
    violation_prices: Range = (2, 200)  # of a cubic metre over the limits, in cubic metres of storage
    most_draws: int = 500  # for a design that has not been run, before the search ends
    patience: int = 400  # runs for each target with no gain, after which the search ends
    least_gain: float = 0.0001  # the share of the objective that counts as a gain
    slow_run: float = 1.0  # estimated seconds, from which no spare task is kept ready

    reach: float = 2  # of the floods that a tank is sized for
    site_reaches: Range = (0.3, 2)  # of the place from which a tank's site is drawn
    downstream_distance: float = 1.6  # of a link: a tank below a flood helps less than one as far above it
    passing_shares: Range = (0.2, 1.2)  # of the peak, that a new tank's outlet lets by
    outlet_spread: float = 0.3  # of the logarithm of an outlet's change

    notable_gain: float = 0.02  # of today's objective; first tanks that gain less are throttled
    volumes: VolumeParameters = VolumeParameters()
    links: LinkParameters = LinkParameters()
    districts: DistrictParameters = DistrictParameters()
    cut_outs: CutOutParameters = CutOutParameters()
