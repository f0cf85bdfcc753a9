"""The options that one attempt may choose among: all, or those of a few sizes.

Under `max_sizes`, an attempt settles on its sizes first. Every design that it then meets keeps the rule.
"""

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints

from ...search.problem import Design
from ..options import Options
from ..rules import RuleTables

_PRICE_OF_NO_SIZE = 10.0  # times its cost, for a pipe that is left with nothing as strong


class Offer:
    """A rank counts along a variable's options on offer, from the weakest."""

    def __init__(self, is_offered: Flags) -> None:
        self.is_offered = is_offered
        self.count = is_offered.sum(axis=1)
        self.option_at = np.argsort(~is_offered, axis=1, kind="stable")
        weaker_count = is_offered.cumsum(axis=1) - is_offered
        self._rank_of = np.minimum(weaker_count, self.count[:, None] - 1)

    @classmethod
    def of_sizes(cls, options: Options, tables: RuleTables, sizes: Floats) -> "Offer":
        """The options that lay one of these sizes, or nothing. A variable with no such option keeps all."""
        is_offered = options.is_option & ((tables.size == 0) | np.isin(tables.size, sizes))
        return cls(np.where(is_offered.any(axis=1, keepdims=True), is_offered, options.is_option))

    def ranks(self, design: Design) -> Ints:
        """The rank of the weakest option that is as strong as the design's, or else of the strongest."""
        return np.asarray(self._rank_of[np.arange(len(design)), design])

    def nearest(self, design: Design) -> Design:
        return np.asarray(self.option_at[np.arange(len(design)), self.ranks(design)])


def best_sizes(
    options: Options, tables: RuleTables, design: Design, noise: float, random: np.random.Generator
) -> Floats:
    """The design's own sizes, less those that are missed least, one by one, until few enough are left."""
    assert tables.rules.max_sizes
    sizes = np.setdiff1d(tables.sizes_in(design), [0.0])
    while len(sizes) > tables.rules.max_sizes:
        now = _cost_in_sizes(options, tables, design, sizes)
        without = [_cost_in_sizes(options, tables, design, np.delete(sizes, i)) for i in range(len(sizes))]
        loss = (np.array(without) - now) * np.exp(random.normal(0, noise, len(sizes)))
        sizes = np.delete(sizes, loss.argmin())
    return sizes


def _cost_in_sizes(options: Options, tables: RuleTables, design: Design, sizes: Floats) -> float:
    """The cost of the design, with each pipe in the next of these sizes up."""
    nearest = Offer.of_sizes(options, tables, sizes).nearest(design)
    cost = options.cost[np.arange(len(design)), nearest]
    return float(np.where(nearest < design, _PRICE_OF_NO_SIZE * cost, cost).sum())
