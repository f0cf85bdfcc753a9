"""The numbers that steer line-up competition."""

import math
from dataclasses import dataclass

from ...search.parameters import Parameters, settable


@dataclass(frozen=True)
class Schedule:
    """A positive number that changes geometrically, mostly as the budget is spent."""

    first: float
    last: float

    def at(self, share: float) -> float:
        return float(self.first * (self.last / self.first) ** share)


@dataclass(frozen=True)
class LineUpParameters(Parameters):
    families: int | None = settable(
        None,
        "The families in the line-up, of one design each. By default, suited to the budget.",
        least=2,
        most=10_000,
        whole=True,
    )
    offspring: int | None = settable(
        None,
        "The offspring that each family breeds in a generation. By default, suited to the budget.",
        least=1,
        most=100_000,
        whole=True,
    )

    # Fitting the line-up to the budget.
    families_factor: float = 0.5  # times the square root of the budget's scores per variable
    fewest_families: int = 4
    most_families: int = 100
    generations: int = 60  # the default number of offspring leaves room for so many
    largest_budget: int = 1_000_000  # scores; a larger one buys more generations
    seconds_per_batch: float = 0.1  # much longer than a message to a worker takes
    fewest_batches: int = 500  # in a budget, so that the ranks that a batch was given stay fresh
    random_founder_share: float = 0.5  # of the families that no seed founds; the rest copy the best design

    # The search range, which grows with a family's rank and contracts with time.
    leader_mutations: float = 2.0  # the most variables that the first family mutates
    last_mutations: Schedule = Schedule(2.3, 0.7)  # the last family's, per square root of the variables
    longest_step: Schedule = Schedule(1.0, 0.3)  # as a share of a variable's values

    # What a mutation does to a variable. Otherwise it takes a step.
    swap_chance: float = 0.15  # it exchanges values with another variable
    bound_chance: float = 0.08  # it takes its first or last value
    jump_chance: float = 0.1  # it takes any value
    opposite_step_chance: float = 0.75  # the chance that a step goes against the one before

    # The penalty on violations is steered so that a share of the families meets the limits. It is small at
    # first, since the way from one good design to a better one often leads through designs that do not.
    feasible_share: Schedule = Schedule(0.12, 0.4)
    penalty_rate: float = 0.03  # the greatest change of the penalty's logarithm for each offspring
    least_penalty_range: float = 60.0  # that logarithm must be able to change so much within a budget
    largest_penalty_step: float = 0.6  # the greatest change of that logarithm for one brood

    restart_chance: float = 0.04  # the chance per generation that a rear family restarts at the leader
    patience: int = 10_000  # offspring per variable with no better design, after which it has converged

    def family_count(self, budget: float, variables: int, workers: int) -> int:
        """The number of families for a budget, which is counted in scores here and below."""
        fitting = round(self.families_factor * math.sqrt(budget / variables))
        return self.families or max(min(fitting, self.most_families), self.fewest_families, workers)

    def offspring_count(self, budget: float, families: int) -> int:
        return self.offspring or max(1, round(budget / (families * self.generations)))

    def most_mutations(self, place: float, variables: int, spent: float) -> float:
        """The most variables that a family mutates. `place` is 0 for the leader and 1 for the last."""
        of_last = max(self.last_mutations.at(spent) * math.sqrt(variables), self.leader_mutations + 1)
        return Schedule(self.leader_mutations, of_last).at(place)

    def penalty_step(self, budget: float, offspring: int) -> float:
        rate = max(self.penalty_rate, self.least_penalty_range / budget)
        return min(rate * offspring, self.largest_penalty_step)
