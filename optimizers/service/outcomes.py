"""How a design fares in one loading case, by a fresh EPANET run."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints
from headworks.simulators.epanet.run import Run
from headworks.simulators.errors import some_of

from .baseline import TOLERANCE
from .loading_cases import CUT_OFF_HEAD, LimitArrays, LimitKind, LoadingCase


@dataclass(frozen=True, slots=True)
class Margin:
    """One limit at its worst time. `bound` and `value` are metres of pressure or level, m/s or m/m."""

    case: str
    kind: LimitKind
    element: str
    bound: float
    value: float
    time: int
    slack: float  # in metres of head, to rank limits of any kind

    @property
    def is_broken(self) -> bool:
        return self.slack < -TOLERANCE


class CaseOutcome(NamedTuple):
    """A summary of one case, small enough to keep for each of thousands of cases."""

    name: str
    slack: float  # the least slack of its limits; an unsound run counts as a cut-off junction
    duration: int
    lowest_pressure: Margin | None  # among the junctions that have a minimum
    max_velocity: float | None
    isolated: Ints  # the junctions that an outage leaves without water, where that is allowed
    fault: str = ""  # why the run is unsound, if so

    @property
    def holds(self) -> bool:
        return self.slack >= -TOLERANCE


def lowest_pressure_in(outcomes: Iterable[CaseOutcome]) -> Margin | None:
    pressures = [outcome.lowest_pressure for outcome in outcomes if outcome.lowest_pressure]
    return min(pressures, key=lambda margin: margin.value, default=None)


class JudgedRun:
    def __init__(
        self, name: str, run: Run, limits: LimitArrays, diameter: Floats, is_cut_off: Flags, case: LoadingCase
    ) -> None:
        """`is_cut_off` marks the junctions that must stay supplied and do not."""
        self.name = name
        self.run = run
        self.case = case
        self._limits = limits
        self._is_cut_off = is_cut_off
        # By limit, at its worst time. Infinite for one that does not apply, or that the run cannot tell.
        self.slack = np.full(len(limits.kind), np.inf)
        self._time = np.zeros(len(limits.kind), np.int64)
        if not run.fault_code:
            by_step = limits.slack(run, diameter)
            self.slack = by_step.min(axis=0)
            if len(by_step) > 1 or run.times[0]:
                self._time = run.times[by_step.argmin(axis=0)]
            if is_cut_off.any():
                at_nodes = np.flatnonzero(limits.kind <= LimitKind.MAX_PRESSURE)
                self.slack[at_nodes[is_cut_off[limits.element[at_nodes]]]] = np.inf

    @property
    def cut_off(self) -> list[str]:
        return [self.run.network.nodes[node] for node in np.flatnonzero(self._is_cut_off)]

    @property
    def fault(self) -> str:
        """Why the run's pressures cannot be believed. It is empty for a sound run."""
        if not self.run.fault_code and (cut_off := self.cut_off):
            return f"no source reaches junction {some_of(cut_off)}"
        return self.case.fault_in(self.run)

    def outcome(self) -> CaseOutcome:
        run = self.run
        has_figures = not (run.fault_code or self._is_cut_off.any())
        fault = self.fault
        slack = -CUT_OFF_HEAD if fault else float(self.slack.min(initial=np.inf))
        if not fault and self.case.totals and (excess := self.case.totals.violation(run)):
            slack = min(slack, -2 * TOLERANCE - excess)
        return CaseOutcome(
            name=self.name,
            slack=slack,
            duration=int(run.times[-1]) if len(run.times) else 0,
            lowest_pressure=next(self.margins(self._lowest_pressure()), None),
            max_velocity=float(run.velocity.max()) if has_figures else None,
            isolated=np.flatnonzero(run.isolated),
            fault=fault,
        )

    def margins(self, picked: Ints | None = None) -> Iterator[Margin]:
        """The margins of all the limits that apply, or of the picked ones that do."""
        network = self.run.network
        picked = np.arange(len(self.slack)) if picked is None else picked
        picked = picked[np.isfinite(self.slack[picked])]
        columns = (*self._limits.only(picked), self.slack[picked], self._time[picked])
        for code, element, bound, slack, time in zip(*(column.tolist() for column in columns), strict=True):
            kind = LimitKind(code)
            name = network.nodes[element] if kind.is_at_node else network.links[element]
            if kind.is_at_node:
                bound -= float(network.elevation[element])
            spare = slack / kind.head_per_unit
            yield Margin(
                self.name, kind, name, bound, bound + spare if kind.is_minimum else bound - spare, time, slack
            )

    def _lowest_pressure(self) -> Ints:
        """The limit of the junction with the lowest pressure, in an array that may be empty."""
        kind, element, bound = self._limits
        minima = np.flatnonzero((kind == LimitKind.MIN_PRESSURE) & np.isfinite(self.slack))
        pressure = bound[minima] + self.slack[minima] - self.run.network.elevation[element[minima]]
        return minima[[pressure.argmin()]] if len(minima) else minima
