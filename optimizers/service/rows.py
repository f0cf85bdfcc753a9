"""The rows of today's service, and how a design stands against them, for either engine."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import NamedTuple

EVERY_ROW = "all"


class Row(StrEnum):
    """A row is a limit that no study has to ask for. The values are the names that `allow_worse` takes."""

    FIRE_FLOW = auto()
    OUTAGES = auto()
    DRY_PRESSURE = auto()
    MAX_PRESSURE = auto()
    MAX_VELOCITY = auto()
    RESERVE = auto()
    TANK_DRIFT = auto()
    SETTLED_PRESSURE = auto()
    TANK_OVERFLOW = auto()
    PUMP_DUTY = auto()
    PUMP_ENERGY = auto()
    DEMAND_DELIVERED = auto()
    NODE_FLOODING = auto()
    OUTFALL_PEAK = auto()
    OUTFALL_VOLUME = auto()


def kept_rows(allow_worse: Collection[str]) -> frozenset[Row]:
    return frozenset(row for row in Row if row not in allow_worse and EVERY_ROW not in allow_worse)


class ServiceMargin(NamedTuple):
    """One element against one row. `bound` and `value` are in SI, and NaN where the run is unsound."""

    row: Row
    element: str  # empty for the whole network
    bound: float
    value: float
    is_broken: bool
    binds: bool  # whether the design has next to no room left here
    detail: str = ""  # what is measured, where a row measures several things; or why the run is unsound


@dataclass(frozen=True, eq=False)
class ServiceVerdict:
    """The verdict of fresh runs of a written design. A row that sets no limit here has no margins."""

    margins: tuple[ServiceMargin, ...] = ()

    @property
    def holds(self) -> bool:
        return not self.lost

    @property
    def lost(self) -> dict[Row, list[ServiceMargin]]:
        """The broken margins of each row that has any, the worst first."""
        lost: dict[Row, list[ServiceMargin]] = {}
        for margin in self.margins:
            if margin.is_broken:
                lost.setdefault(margin.row, []).append(margin)
        return {row: sorted(lost[row], key=_miss, reverse=True) for row in Row if row in lost}

    @property
    def kept(self) -> list[Row]:
        rows = {margin.row for margin in self.margins} - self.lost.keys()
        return [row for row in Row if row in rows]

    @property
    def binding(self) -> list[Row]:
        rows = {margin.row for margin in self.margins if margin.binds}
        return [row for row in self.kept if row in rows]


def _miss(margin: ServiceMargin) -> float:
    return math.inf if math.isnan(margin.value) else abs(margin.value - margin.bound)
