"""How the general methods change one variable of a design."""

from collections.abc import Sequence
from random import Random

import numpy as np

_MOST_DISCRETE_VALUES = 30  # a variable with more stands for a real number, and takes longer steps


def scalar_random(random: np.random.Generator) -> Random:
    """Python's generator, seeded from NumPy's. It makes single draws ten times faster."""
    return Random(int(random.integers(2**63)))


def free_variables(choices: Sequence[int]) -> list[int]:
    """The variables that have more than one value."""
    return [variable for variable, count in enumerate(choices) if count > 1]


def other_value(value: int, count: int, random: Random, jump_chance: float) -> int:
    """A neighbouring value among `count` values or, with the chance `jump_chance`, any other value."""
    if random.random() < jump_chance:
        return (value + random.randrange(1, count)) % count
    step = random.choice((-1, 1))
    if count > _MOST_DISCRETE_VALUES:
        step *= round((count / 4) ** random.random() ** 0.5)  # up to a quarter of the range
    return value + step if 0 <= value + step < count else value - step
