"""The numbers that steer the search by districts."""

from dataclasses import dataclass

Uniform = tuple[float, float]  # the ends of a uniform draw
Weights = tuple[tuple[str, float], ...]  # by the name of a move


@dataclass(frozen=True)
class SizingParameters:
    """How a layout's volumes are brought to the edge of flooding."""

    most_steps: int = 7  # that a layout gets for its prospect alone
    trials_used: int = 4  # the latest of a layout
    first_yield: float = 0.8  # the flooding that a cubic metre takes away, until two runs tell
    yields: Uniform = (0.05, 1.2)  # the least and the most that they may tell
    overshoot: float = 1.05
    least_growth: float = 0.0005  # of a volume, or a limit would be neared for ever and never met
    full_reach: float = 1.6  # links, within which a flood is wholly a unit's
    reach: float = 2.5  # beyond that
    sharing_reach: float = 2.0  # of a flood that several units may take
    upstream_preference: float = 10  # only a unit above a flood can hold its water back
    least_cut: float = 0.1  # of the volume of a unit near which nothing floods
    idle_cut: float = 0.3  # of one whose last cubic metres do not pay
    dry: float = 0.01  # m3


@dataclass(frozen=True)
class RelayingParameters:
    longest_chain: int = 10  # conduits
    longest_line: int = 30  # below a flood, that is sized for its flow
    first_flows: tuple[float, ...] = (
        3.0,
        1.0,
        0.75,
        0.55,
    )  # times the peaks; the first lets them all through
    flow_shares: Uniform = (0.4, 1.0)  # of the peak, that a pipe carries before it is surcharged
    source_chance: float = 0.7  # of each flood or tank, that its water is conveyed
    least_room: float = 0.15  # as a share of the depth, in the chance that a pipe is narrowed
    skipped_conduits: tuple[int, ...] = (0, 0, 0, 1, 2)  # below a flood, before the chain begins
    size_steps: tuple[int, ...] = (1, 1, 2, 2, 3)  # above the first conduit's
    pass_on_chance: float = 0.5  # that the water goes to a tank at the chain's end, and not on down the sewer
    kept_shares: tuple[float, ...] = (0.0, 0.0, 0.0, 0.5)  # of a tank along the chain
    back_off_chance: float = 0.5  # that this is the change to a layout that breaks a limit
    back_off_reach: float = 1.5  # links from the broken limit
    orifice_steps: tuple[int, ...] = (-4, -2, -1, 1, 2, 4)
    orifice_reach: float = 3  # of the floods that draw a change to an orifice


@dataclass(frozen=True)
class CutOutParameters:
    radius: float = 5  # links around a district's floods
    largest_share: float = 0.2  # of the model's links
    districts_per_tank: float = 1.8  # that are cut out, those that flood most first
    fewest_districts: int = 8
    least_cover: float = 0.7  # of the flooding, below which the whole model must find layouts too
    most_error: float = 0.5  # of a district's flooding, by which its cut-out may miss today's
    runs_per_count: int = 16  # of a cut-out in the first round, for each number of tanks that is tried
    growth: int = 2  # of that, from round to round
    most_runs_per_count: int = 64
    most_tanks_at_first: int = 3  # in a district, and no more than it has floods
    whole_runs: int = 4  # after each round
    resizing: float = 0.12  # the spread of a volume's logarithm, where those runs have nothing better to try
    margin: float = 1.15  # on the volumes of a second design from the cut-outs
    fewest_whole_runs: float = 6  # that the time limit must allow for


@dataclass(frozen=True)
class DistrictParameters:
    least_flood: float = 0.005  # of all, at a node that founds a district
    apart: float = 5  # links; floods that are no further apart share a district
    most_districts: int = 30
    most_options: int = 300  # that a district remembers

    # The share of runs, while a cycle explores and after that.
    share: Uniform = (0.85, 0.6)
    share_of_one_district: Uniform = (0.35, 0.05)  # where it is all the sewer, and no link may change

    least_gain: float = 0.002  # of the objective, for which the districts' best are put together
    runs_between_assemblies: int = 2
    count_changes: tuple[int, ...] = (
        0,
        0,
        0,
        0,
        0,
        0,
        0,
        1,
        1,
        -1,
    )  # to a district's share of the tanks, for one run
    sizing_chance: float = 0.8  # that a layout of good prospect is sized, before another is tried
    refining_chance: Uniform = (0.35, 0.95)  # that the district's best is refined, at a cycle's start and end
    plain_chance: float = 0.35  # that a leader with an orifice is tried without it
    rival_within: float = 1.5  # times its merit
    refining_without_tanks: float = 0.2  # times that chance, where all the cost is in links
    idleness: float = 0.3  # as the refinement takes it
    other_answer_chance: float = 0.3  # that pipes are changed where tanks lead, or tanks where pipes do
    rank_power: float = 1.3  # by which a layout's chance of being changed falls with its rank
    storing_costs: float = 2  # times the price of storage, for flooding that a layout has yet to deal with
    refusals_to_double: float = 3  # on end, after which a violation costs twice as much
    most_draws: int = 20

    tank_moves: Weights = (
        ("shift", 4),
        ("relocate", 1.5),
        ("add", 2),
        ("drop", 1),
        ("flip", 1.5),
        ("throttle", 2),
        ("hold_back", 2.5),
        ("resize", 1.5),
    )
    storage_node_moves: Weights = (("give_up", 4), ("merge", 1), ("resize", 1))
    conduit_moves: Weights = (
        ("convey", 3),
        ("relay", 4),
        ("narrow", 9),
        ("extend", 1.5),
        ("shorten", 2),
        ("restore", 1.5),
        ("step_size", 2),
    )
    orifice_moves: Weights = (("change_orifice", 5),)
    moves_at_once: tuple[int, ...] = (1, 1, 1, 2)

    sizing: SizingParameters = SizingParameters()
    relaying: RelayingParameters = RelayingParameters()
    cut_outs: CutOutParameters = CutOutParameters()
