"""A period that is run again from where it ended, until the tanks have settled.

A design may live on the water that its tanks start with, and fail only some days after the run has ended.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .. import job_clock
from ..run_count import counted_apart
from . import native
from .engine import Detail, Engine
from .loading import Loading
from .model import Model
from .run import Run

_MOST_REPEATS = 40
_SETTLED = 0.002  # the share of its range by which a settled tank may still fall in one period


class RepeatingEngine(Engine):
    """An engine that repeats the period. Its run holds all repeats in turn, and the energy of the last.

    Where pumps follow the levels, no two periods end alike. So the tanks count as settled once none ends a
    period below the lowest level at which it has started one.
    """

    def __init__(self, model: Model, loading: Loading) -> None:
        super().__init__(model, loading)
        self._again = Engine(model, replace(loading, warms_up=False))
        self._pipes = np.flatnonzero(self.network.is_pipe)

    def close(self) -> None:
        self._again.close()
        super().close()

    def run(self, detail: Detail = Detail.HEADS, progress: Callable[[float], None] | None = None) -> Run:
        first = super().run(detail)
        with counted_apart():  # a loading case is one simulation, with all its repeats
            return self.run_on(first, detail)

    def run_on(self, first: Run, detail: Detail, deadline: float = math.inf) -> Run:
        """Repeat the period after `first`, a run of the first period with these sizes and this detail.

        At the deadline, tanks that still fall count as unsettled.
        """
        network = self.network
        tanks = network.tanks
        tolerance = _SETTLED * (network.max_level - network.min_level)[tanks]
        self._again.set_pipes(self._pipes, self.diameter[self._pipes], self.roughness[self._pipes])
        if self.demand_factors is not None:
            self._again.scale_demands(self.demand_factors)

        runs = [first]
        lowest = network.first_level[tanks]
        unsettled = None
        while not (runs[-1].fault_code or runs[-1].tank_errors.any()):
            end = runs[-1].moment(self.duration)
            fall = lowest - end.level[tanks]
            if (fall <= tolerance).all():
                break
            if len(runs) > _MOST_REPEATS or job_clock.now() > deadline:
                unsettled = {int(tanks[i]): float(fall[i]) for i in np.flatnonzero(fall > tolerance)}
                break
            lowest = np.minimum(lowest, end.level[tanks])
            self._again.start_from(end)
            runs.append(self._again.run(detail))
        return replace(_joined(runs), unsettled=unsettled)


def _joined(runs: list[Run]) -> Run:
    """Join the repeats into one run. Only the last can have failed, and the others may be thinned."""
    *earlier, last = runs
    period = last.duration
    offset = period * len(earlier)
    parts = [run.only(run.critical_rows()) if len(runs) > 2 else run for run in earlier] + [last]
    errors = last.tank_errors.copy()
    errors[errors.any(axis=1), native.FIRST_TIME] += offset
    return replace(
        last,
        tank_errors=errors,
        duration=period + offset,
        fault_time=last.fault_time + offset,
        table=np.vstack([part.table for part in parts]),
        times=np.concatenate([part.times + number * period for number, part in enumerate(parts)]),
        cut_off=np.vstack([part.cut_off for part in parts]),
        cut_off_count=sum(run.cut_off_count for run in runs),
    )
