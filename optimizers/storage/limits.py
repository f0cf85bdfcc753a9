"""The hard limits of a storage study, which hold in every storm. In SI."""

import math
from dataclasses import dataclass

import numpy as np

from headworks.simulators.arrays import Flags, Floats

_AS_TODAY = 1.002  # times today's figure: any change to a model moves them all a little


@dataclass(frozen=True, eq=False)
class NodeLimit:
    """The greatest that a figure may be at each node: a number, today's figure, or both."""

    most: Floats  # infinite where no number is given
    as_today: Flags

    @classmethod
    def none(cls, node_count: int) -> "NodeLimit":
        return cls(np.full(node_count, math.inf), np.zeros(node_count, bool))

    @property
    def is_set(self) -> bool:
        return bool(self.as_today.any() or np.isfinite(self.most).any())

    def given(self, today: Floats | None, allowance: float) -> Floats:
        """By node. `allowance` is added to today's figures; without those, only the numbers bind."""
        if today is None:
            return self.most
        return np.where(self.as_today, np.minimum(self.most, _AS_TODAY * today + allowance), self.most)


@dataclass(frozen=True, eq=False)
class FloodLimits:
    total_flood: float
    drain_time: float
    node_flood: NodeLimit
    outflow: NodeLimit  # at the outfalls
    outfall_volume: NodeLimit
    freeboard: Floats  # by node: the least from the water to the rim, or minus infinity

    @property
    def has_freeboard(self) -> bool:
        return bool(np.isfinite(self.freeboard).any())

    @property
    def binds_outfalls(self) -> bool:
        return self.outflow.is_set or self.outfall_volume.is_set

    @property
    def binds_nodes(self) -> bool:
        """Outfalls are nodes too."""
        return self.node_flood.is_set or self.has_freeboard or self.binds_outfalls

    @property
    def refers_to_today(self) -> bool:
        return any(limit.as_today.any() for limit in (self.node_flood, self.outflow, self.outfall_volume))
