"""The parameters of pymoo's algorithms. They are apart from the adapter, since pymoo is slow to import."""

from dataclasses import dataclass

from ..search.parameters import Parameters


@dataclass(frozen=True)
class EvolutionParameters(Parameters):
    """The size of the population, which is fitted to the budget."""

    fewest_generations: int = 12  # even a small budget should allow so many
    smallest_population: int = 8
    largest_population: int = 100

    def population(self, scores_in_budget: float) -> int:
        fitting = scores_in_budget / self.fewest_generations
        return int(min(max(fitting, self.smallest_population), self.largest_population))


@dataclass(frozen=True)
class GeneticParameters(EvolutionParameters):
    """The parameters of GA and NSGA-II, with the values that pymoo's manual gives for whole numbers."""

    operator_chance: float = 1.0  # the chance of crossover for a pair, and of mutation for an offspring
    distribution_index: float = 3.0  # of both operators; the lower, the further from the parents


@dataclass(frozen=True)
class DifferentialParameters(EvolutionParameters):
    """The parameters of differential evolution."""

    crossover_rate: float = 0.7  # the chance that a variable comes from the mutant
