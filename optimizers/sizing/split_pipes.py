"""Sizes between those of the catalog, for the linear programs.

A variable's ladder holds its options that are worth their price. A position between two rungs stands for
a pipe laid partly in each size, and is simulated as the one diameter that loses the same head.
"""

from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats, Ints

from ..search.problem import Design
from .options import Options, diameter_power, flow_power


class Sizes(NamedTuple):
    """Of pipes taken together with their twins."""

    diameter: Floats
    roughness: Floats
    area: Floats


class SplitPipeSizes:
    def __init__(self, options: Options) -> None:
        self._options = options
        network = options.model.network
        self._flow_power, self._diameter_power = flow_power(network), diameter_power(network)
        self._capacity = np.add.reduceat(options.capacity, options.first[:-1])
        rungs = [
            _worthwhile(capacity[:count], cost[:count], self._flow_power)
            for capacity, cost, count in zip(
                self._capacity.tolist(), options.cost.tolist(), options.choices, strict=True
            )
        ]
        self.top = np.array([len(row) - 1 for row in rungs])
        width = self.top.max() + 2
        self.rungs = np.array([row + row[-1:] * (width - len(row)) for row in rungs])

    def position(self, design: Design) -> Floats:
        """The lowest rung that is at least as strong as the design's option."""
        return np.asarray(np.minimum((self.rungs < design[:, None]).sum(axis=1), self.top), float)

    def design(self, position: Floats, lift: float = 0.5) -> Design:
        """The option on the rung below each position, or above it where the fraction exceeds `lift`."""
        rung = np.clip(np.ceil(position - lift).astype(np.int64), 0, self.top)
        return self.rungs[np.arange(len(rung)), rung]

    def cost(self, variable: Ints, position: Floats) -> Floats:
        below, above, share = self._between(variable, position)
        cost = self._options.cost
        return (1 - share) * cost[variable, below] + share * cost[variable, above]

    def sizes(self, rows: Ints, position: Floats) -> Sizes:
        """Of rows of the pipe tables, each at its own position."""
        options = self._options
        below, above, share = self._between(options.variable[rows], position)
        weak, strong = options.capacity[rows, below], options.capacity[rows, above]
        with np.errstate(divide="ignore", invalid="ignore"):
            in_series = ((1 - share) * (weak / strong) ** -self._flow_power + share) ** (
                -1 / self._flow_power
            )
        relative = np.where(weak > 0, in_series, share * (share > 1e-3))
        return Sizes(
            options.equivalent_diameter[rows, above] * relative**self._diameter_power,
            options.equivalent_roughness[rows, above],
            (1 - share) * options.area[rows, below] + share * options.area[rows, above],
        )

    def _between(self, variable: Ints, position: Floats) -> tuple[Ints, Ints, Floats]:
        rung = np.maximum(np.ceil(position).astype(np.int64) - 1, 0)
        return self.rungs[variable, rung], self.rungs[variable, rung + 1], position - rung


def _worthwhile(capacity: list[float], cost: list[float], power: float) -> list[int]:
    """The options on the lower convex hull of cost against resistance, and being unbuilt."""
    hull: list[int] = []
    resistance = [flow**-power if flow > 0 else np.inf for flow in capacity]
    for option in range(len(cost)):
        while hull and (cost[hull[-1]] >= cost[option] or resistance[hull[-1]] <= resistance[option]):
            hull.pop()
        while len(hull) > 1 and capacity[hull[-2]] > 0:
            a, b = hull[-2:]
            if (cost[b] - cost[a]) * (resistance[b] - resistance[option]) <= (cost[option] - cost[b]) * (
                resistance[a] - resistance[b]
            ):
                break
            hull.pop()
        hull.append(option)
    return hull
