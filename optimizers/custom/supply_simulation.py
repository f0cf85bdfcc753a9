"""One EPANET run as the tables that a user's function reads."""

from dataclasses import replace

import numpy as np
import pandas as pd

from headworks.simulators.arrays import Flags, Floats, Ints
from headworks.simulators.epanet.kinds import NodeKind
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run

from .functions import StepViews
from .values import Values


class TableLabels:
    """The rows' and columns' labels, made once because they cost more than a small network's run."""

    def __init__(self, network: Network) -> None:
        self.nodes = pd.Index(network.nodes)
        self.links = pd.Index(network.links)
        self.is_tank: Flags = network.node_kind == NodeKind.TANK
        self.junctions = self.nodes[: network.junctions]
        self.tanks = self.nodes[self.is_tank]
        self._indices: dict[bytes, pd.Index] = {}

    def index_of(self, times: Ints) -> pd.Index:
        """The index for these times. Only the first is cached, since all runs share its reporting times."""
        index = self._indices.get(times.tobytes())
        if index is None:
            index = pd.Index(times)
            if not self._indices:
                self._indices[times.tobytes()] = index
        return index


class SupplySimulation:
    """One EPANET run, in SI. Tables have a row for each reporting time, in seconds, and a column
    for each ID. A function that does not count rows is given every hydraulic step too."""

    def __init__(
        self, run: Run, diameter: Floats, values: Values, labels: TableLabels, every_step: Run | None = None
    ) -> None:
        """`every_step` is given where the run has more steps than the reporting times."""
        self.values = values
        self._run = run
        self._diameter = diameter
        self._labels = labels
        self._every_step = every_step
        self._was_read = False

    @property
    def pressure(self) -> pd.DataFrame:
        """The pressure at each junction."""
        return self._table(self._run.pressure[:, : len(self._labels.junctions)], self._labels.junctions)

    @property
    def level(self) -> pd.DataFrame:
        """The water level in each tank."""
        return self._table(self._run.pressure[:, self._labels.is_tank], self._labels.tanks)

    @property
    def head(self) -> pd.DataFrame:
        return self._table(self._run.head, self._labels.nodes)

    @property
    def demand(self) -> pd.DataFrame:
        return self._table(self._run.demand, self._labels.nodes)

    @property
    def flow(self) -> pd.DataFrame:
        return self._table(self._run.flow, self._labels.links)

    @property
    def velocity(self) -> pd.DataFrame:
        is_open = self._run.network.is_pipe & (self._diameter != 0)
        area = np.where(is_open, np.pi / 4 * self._diameter**2, np.inf)
        return self._table(np.abs(self._run.flow) / area, self._labels.links)

    @property
    def length(self) -> "pd.Series[float]":
        return pd.Series(self._run.network.length, self._labels.links)

    def _table(self, values: Floats, columns: pd.Index) -> pd.DataFrame:
        self._was_read = True
        return pd.DataFrame(values, self._labels.index_of(self._run.times), columns, copy=False)

    def _between_reports(self) -> StepViews | None:
        """The run at every step, or None if it has no other steps or no table over time was just read."""
        was_read = self._was_read
        self._was_read = False
        if self._every_step is None or not was_read:
            return None
        times = self._every_step.times
        last_report = np.maximum(np.searchsorted(self._run.times, times, side="right") - 1, 0)
        reports_repeated = replace(self._run.only(last_report), times=times)
        return StepViews(self._view_of(self._every_step), self._view_of(reports_repeated))

    def _view_of(self, run: Run) -> "SupplySimulation":
        return SupplySimulation(run, self._diameter, self.values, self._labels)
