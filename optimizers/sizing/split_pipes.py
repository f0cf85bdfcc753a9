"""Sizes between those of the catalog, for the linear programs.

A variable's efficient options are those that no mix of two others beats in both cost and resistance. A
position counts along them from 0. Position 2.3 is a split pipe: 70 % of its length in efficient option 2,
and 30 % in option 3. It is simulated as the one diameter that loses the same head.
"""

from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints

from ..search.problem import Design
from .options import Options, diameter_power, flow_power

_LEAST_BUILT_SHARE = 1e-3  # below this, an optional pipe is left unbuilt


class Sizes(NamedTuple):
    """The sizes of pipes, each taken together with its twin."""

    diameter: Floats
    roughness: Floats
    area: Floats


class SplitPipeSizes:
    def __init__(self, options: Options, is_offered: Flags | None = None) -> None:
        """`is_offered`, by variable and option, leaves some options out."""
        self._options = options
        self._flow_power = flow_power(options.model.network)
        self._diameter_power = diameter_power(options.model.network)

        capacities = np.add.reduceat(options.capacity, options.first_row[:-1]).tolist()
        offered = [
            np.flatnonzero(row).tolist() for row in (options.is_option if is_offered is None else is_offered)
        ]
        efficient = [
            _efficient_options(among, capacity, cost, self._flow_power)
            for among, capacity, cost in zip(offered, capacities, options.cost.tolist(), strict=True)
        ]
        self.last_position = np.array([len(row) - 1 for row in efficient])
        # By variable and whole position. Each row is filled up with its last option, at least once.
        width = self.last_position.max() + 2
        self._option_at = np.array([row + row[-1:] * (width - len(row)) for row in efficient])

    def position(self, design: Design) -> Floats:
        """Each variable's position at the first efficient option that is as strong as the design's."""
        weaker_count = (self._option_at < design[:, None]).sum(axis=1)
        return np.asarray(np.minimum(weaker_count, self.last_position), float)

    def clipped(self, position: Floats) -> Floats:
        return np.clip(position, 0, self.last_position)

    def rounded(self, position: Floats, round_up_above: float) -> Design:
        """Round each split pipe to its weaker option, or to the stronger if that has more than this share."""
        whole = np.clip(np.ceil(position - round_up_above).astype(np.int64), 0, self.last_position)
        return self._option_at[np.arange(len(whole)), whole]

    def cost(self, variable: Ints, position: Floats) -> Floats:
        return self.mixed(self._options.cost, variable, variable, position)

    def mixed(self, table: Floats, rows: Ints, variable: Ints, position: Floats) -> Floats:
        """The mean along each variable's split pipe, of the values in rows of a table by option."""
        weaker, stronger, share = self._split(variable, position)
        return (1 - share) * table[rows, weaker] + share * table[rows, stronger]

    def sizes(self, rows: Ints, position: Floats) -> Sizes:
        """The sizes in these rows of the tables by pipe, each at its own position.

        Resistance is capacity to the power -n, and adds up along the pipe. So with a share s in the stronger
        option, the capacity relative to that option's is

            ((1 - s) (weaker capacity / stronger capacity)^-n + s)^(-1/n)

        If the weaker option is no pipe at all, it is taken as s.
        """
        options = self._options
        power = self._flow_power
        weaker, stronger, share = self._split(options.variable[rows], position)
        weaker_capacity = options.capacity[rows, weaker]
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = weaker_capacity / options.capacity[rows, stronger]
            in_series = ((1 - share) * ratio**-power + share) ** (-1 / power)
        partly_built = np.where(share > _LEAST_BUILT_SHARE, share, 0.0)
        relative_capacity = np.where(weaker_capacity > 0, in_series, partly_built)
        return Sizes(
            diameter=options.equivalent_diameter[rows, stronger] * relative_capacity**self._diameter_power,
            roughness=options.equivalent_roughness[rows, stronger],
            area=(1 - share) * options.area[rows, weaker] + share * options.area[rows, stronger],
        )

    def _split(self, variable: Ints, position: Floats) -> tuple[Ints, Ints, Floats]:
        """The weaker option, the next efficient one, and the share of the length in that stronger one."""
        below = np.maximum(np.ceil(position).astype(np.int64) - 1, 0)
        return self._option_at[variable, below], self._option_at[variable, below + 1], position - below


def _efficient_options(
    among: list[int], capacity: list[float], cost: list[float], flow_power: float
) -> list[int]:
    """The options on the lower convex hull of cost against resistance, and being unbuilt."""
    resistance = [flow**-flow_power if flow > 0 else np.inf for flow in capacity]

    def is_dominated(option: int, by: int) -> bool:
        return cost[option] >= cost[by] or resistance[option] <= resistance[by]

    def is_below_chord(weaker: int, option: int, stronger: int) -> bool:
        """Whether it is no dearer than a split of the other two that has its resistance."""
        first_step = (cost[option] - cost[weaker]) * (resistance[option] - resistance[stronger])
        second_step = (cost[stronger] - cost[option]) * (resistance[weaker] - resistance[option])
        return first_step <= second_step

    hull: list[int] = []
    for option in among:
        while hull and is_dominated(hull[-1], by=option):
            hull.pop()
        while len(hull) > 1 and capacity[hull[-2]] > 0 and not is_below_chord(hull[-2], hull[-1], option):
            hull.pop()
        hull.append(option)
    return hull
