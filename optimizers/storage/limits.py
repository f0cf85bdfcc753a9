"""The hard limits of a storage study and today's service, which hold in every storm. In SI."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats

from ..service.rows import Row


class Allowance(NamedTuple):
    """How far a figure may rise above today's. Any change to a model moves all figures a little."""

    factor: float
    added: float

    def over(self, today: Floats) -> Floats:
        return self.factor * today + self.added


# The volumes stay a little under the 1 m3 that is promised, as programs sum a run's flows in different ways.
SERVICE = {
    Row.NODE_FLOODING: Allowance(1.002, 0.9),
    Row.OUTFALL_PEAK: Allowance(1.1, 1e-6),
    Row.OUTFALL_VOLUME: Allowance(1.002, 0.9),
}
_AS_TODAY = {
    Row.NODE_FLOODING: Allowance(1.002, 0.1),
    Row.OUTFALL_PEAK: Allowance(1.002, 1e-4),
    Row.OUTFALL_VOLUME: Allowance(1.002, 0.1),
}


@dataclass(frozen=True, eq=False)
class NodeLimit:
    """The greatest that a figure may be at each node: the study's own limit, or else today's service."""

    row: Row
    most: Floats  # infinite where the study gives no number
    as_today: Flags  # where the study asks for no more than today
    kept: Flags  # where the row of today's service holds

    @classmethod
    def none(cls, row: Row, node_count: int) -> "NodeLimit":
        return cls(row, np.full(node_count, math.inf), np.zeros(node_count, bool), np.zeros(node_count, bool))

    def keeping(self, nodes: Flags) -> "NodeLimit":
        """This limit with today's service added at these nodes, where the study sets no limit of its own."""
        return replace(self, kept=nodes & ~self.as_today & np.isinf(self.most))

    @property
    def is_set(self) -> bool:
        """Whether the study itself sets this limit at any node."""
        return bool(self.as_today.any() or np.isfinite(self.most).any())

    def given(self, today: Floats | None) -> Floats:
        """The bound at each node. Without today's figures, only the study's numbers bind."""
        if today is None:
            return self.most
        own = np.where(self.as_today, np.minimum(self.most, _AS_TODAY[self.row].over(today)), self.most)
        return np.where(self.kept, SERVICE[self.row].over(today), own)


@dataclass(frozen=True, eq=False)
class FloodLimits:
    total_flood: float
    drain_time: float
    node_flood: NodeLimit
    outflow: NodeLimit  # at the outfalls
    outfall_volume: NodeLimit
    freeboard: Floats  # by node: the least from the water to the rim, or minus infinity
    overflows: Flags  # the outfalls that dry-weather flow does not reach, in a model that has such flow

    @property
    def has_freeboard(self) -> bool:
        return bool(np.isfinite(self.freeboard).any())
