"""The numbers that steer the default method for timetables."""

from dataclasses import dataclass

from ...search.parameters import Parameters


@dataclass(frozen=True)
class ProgramParameters:
    least_interaction: float = 0.05  # the share of a pump's flow that another must change, to join its set
    most_states: int = 32  # of a set
    speeds: int = 3  # that stand for all of a pump's
    level_probe: float = 0.05  # of its range, by which a tank is moved to learn what its level does
    inside: float = 0.005  # of its range, by which a tank is kept from empty and full in a steady run
    watched_head: float = 2.0  # metres; a pressure with more to spare is left out
    # For each program of the first attempt and of a later one: the share of a tank's range that it keeps
    # from its limits, and whether it may change all states or only move the switches.
    first_programs: tuple[tuple[float, bool], ...] = ((0.1, True), (0.05, True), (0.03, False), (0.02, False))
    later_programs: tuple[tuple[float, bool], ...] = ((0.03, True), (0.02, False))
    nudges: int = 10  # tries at a schedule that EPANET cannot solve, with each pump shifted a little
    most_nudge: int = 2  # slots
    switch_price: float = 1e-4  # of the bill, so that no pump starts for nothing
    price_noise: float = 0.03  # by which later programs see other prices, and so find other schedules
    most_nodes: int = 20
    gap: float = 0.005  # of the bill


@dataclass(frozen=True)
class DynamicParameters:
    most_slots: int = 2  # in a period; it is not tried with more, as it switches between periods alone
    most_runs: int = 3200  # that its steady runs may count for
    budget_share: float = 0.15  # of one worker's
    least_width: int = 100  # schedules kept; it is not tried with fewer
    first_width: float = 0.4  # of the first pass, as a share of the second's
    shortfall_price: float = 0.2  # of all tanks' water, as a share of the bill
    price_spread: float = 1.6  # the factor by which that price varies between attempts
    transfer_share: float = 0.3  # of its runs, for moving single slots afterwards
    finalists: int = 40  # that are run in full, until one holds


@dataclass(frozen=True)
class RetimingParameters:
    first_reach: int = 900  # seconds by which a switch may move in one step
    reach_after_a_program: float = 450.0  # in a later attempt
    reach_after_annealing: float = 112.5
    longest_reach: int = 3600
    large_gain: float = 0.05  # of the bill; the reach grows after it, while a limit is broken
    gap: float = 0.01  # of what a step gains
    most_switches: int = 60  # that one step probes
    corrections: int = 6  # programs that one step solves, each corrected by the run of the one before
    shrink: float = 0.4  # the factor on the reach after a step of little gain
    little_gain: float = 0.002  # of the bill, at the first reach
    most_nodes: int = 50
    near_miss: float = 0.05  # metres of level
    second_reach: int = 3  # slots, where it has ended in a near miss
    near_miss_factor: float = 30.0  # on the price of a shortfall, for a limit that holds or nearly does


@dataclass(frozen=True)
class BalanceParameters(Parameters):
    program: ProgramParameters = ProgramParameters()
    dynamic: DynamicParameters = DynamicParameters()
    retiming: RetimingParameters = RetimingParameters()
    shortfall_price: float = 1.0  # of a metre of level, as a share of the bill
    breach_price: float = 0.02  # of any shortfall, however small
    temperature: float = 0.15  # the highest, as a share of what one pump costs in an hour
    last_temperature: float = 0.05  # as a share of what one pump costs in a slot
    least_cooling: float = 10.0  # the first temperature over the last
    annealing_share: float = 0.08  # of one worker's budget, for one attempt
    most_moves: int = 15_000  # of one attempt
    hot_moves_per_run: int = 600  # for each run that the pumps may have; a shorter annealing stays cooler
    least_heat: float = 0.2  # the share of the highest temperature from which an annealing may begin
    free_sets: tuple[int, ...] = (1, 2, 100)  # in a later program, one of these at random
    penalty_step: float = 1.01  # the factor by which its penalty rises or falls at each move
    most_penalty: float = 10.0  # times the price of a shortfall
    seconds_per_task: float = 0.5
    fewest_tasks: int = 20  # of each worker
    full_gain: float = 0.005  # of the bill; an attempt that gains less has paid only in part
    pool_size: int = 4
    pool_bias: float = 3.0  # towards its best, in choosing where an attempt begins
    best_chance: float = 0.5  # that it begins from a better schedule that is not yet in the pool
    most_fruitless_attempts: int = 60
