"""The numbers that steer the default method for timetables."""

from dataclasses import dataclass

from ...search.parameters import ProposerParameters


@dataclass(frozen=True)
class BalanceParameters(ProposerParameters):
    proposers: tuple[str, ...] = ("integer_program", "dynamic_program", "annealing", "retiming")
    shortfall_price: float = 1.0  # the share of the bill that a missing metre of level costs
    breach_price: float = 0.02  # the share of the bill that any broken limit costs
    most_fruitless_attempts: int = 60  # in a row, after which the search ends
    most_tries: int = 20  # full runs of a program's answers, until one of them can be used
    seconds_per_task: float = 0.5
    fewest_tasks: int = 20  # into which each worker's budget is cut

    # The sets of pumps
    least_interaction: float = 0.05  # the share of a pump's flow that another must change, to join its set
    most_states: int = 32  # in one set
    speeds: int = 3  # that stand for all the speeds of a pump

    # The integer program
    level_probe: float = 0.05  # the share of its range by which a tank is moved, to learn the effect
    margins: tuple[float, ...] = (0.1, 0.04, 0.02)  # by program, the share of a tank's range that is unused
    switch_price: float = 1e-4  # the share of the bill that a start costs, so that none is made for nothing
    most_nodes: int = 20  # of branch and bound, in retiming too
    gap: float = 0.005  # the share of the bill, or of a retiming's gain, at which branch and bound stops

    # The dynamic program
    most_slots: int = 2  # in a period. It switches only between periods, so it is not tried with more.
    dynamic_share: float = 0.5  # of one worker's budget
    least_width: int = 100  # the schedules that it carries on. It is not tried with fewer.
    most_width: int = 5000
    water_bands: int = 8  # of the water in store. A schedule competes only with those of its own band.

    # Annealing
    annealing_share: float = 0.08  # of one worker's budget, for one attempt
    moves_per_run: int = 600  # at most, for each run that the pumps may have. With fewer it stays cooler.
    temperature: float = 0.15  # the highest, as a share of what one pump costs in an hour
    cooling: float = 0.03  # the last temperature, as a share of the first
    penalty_step: float = 1.01  # the factor by which the penalty rises or falls at each move

    # Retiming
    first_reach: int = 900  # the seconds by which a switch may move in the first step
    shrink: float = 0.4  # the factor on the reach, after a step that gains little
    little_gain: float = 0.002  # as a share of the bill, at the first reach
    most_switches: int = 60  # that one step tries to move
    corrections: int = 6  # the programs that one step solves, each corrected by a run of the one before
    near_miss: float = 0.05  # the metres of level within which a limit nearly holds
    near_miss_factor: float = 30.0  # on the price of a shortfall, for a limit that holds or nearly holds
