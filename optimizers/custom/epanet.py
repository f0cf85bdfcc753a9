"""A user's problem on an EPANET model."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from headworks.simulators.arrays import Flags, Floats, Ints
from headworks.simulators.epanet import toolkit as en
from headworks.simulators.epanet.edits import PipeSize, with_pipes, with_statuses, with_tank_diameters
from headworks.simulators.epanet.engine import Detail, Engine, Loading
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.toolkit import LinkKind
from headworks.simulators.inp.document import Document, number

from .problem import CustomProblem, Decision, Values

KINDS = ("diameter", "volume", "setting", "speed", "open")
_CUT_OFF = 1000.0


class SupplySimulation:
    """One EPANET run, in SI. Tables have a row for each reporting time, in seconds, and a column
    for each ID. A function that does not count rows is given every hydraulic step too."""

    def __init__(
        self, run: Run, diameter: Floats, values: Values, labels: "_Labels", steps: Run | None = None
    ) -> None:
        self._run, self._diameter, self._labels = run, diameter, labels
        self._steps = steps  # where there are more than the reporting times
        self._was_read = False
        self.values = values

    @property
    def pressure(self) -> pd.DataFrame:
        """Of the junctions."""
        return self._table(self._run.pressure[:, : len(self._labels.junctions)], self._labels.junctions)

    @property
    def level(self) -> pd.DataFrame:
        """Of the tanks."""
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

    def _between_reports(self) -> "tuple[SupplySimulation, SupplySimulation] | None":
        """This run at every step, and the same with each row a copy of the last report's.

        None if there are no other steps, or if no table over time was read since the last call.
        """
        was_read, self._was_read = self._was_read, False
        if self._steps is None or not was_read:
            return None
        last_report = np.maximum(np.searchsorted(self._run.times, self._steps.times, side="right") - 1, 0)
        repeated = replace(self._run.only(last_report), times=self._steps.times)
        rest = (self._diameter, self.values, self._labels)
        return SupplySimulation(self._steps, *rest), SupplySimulation(repeated, *rest)


class _Labels:
    def __init__(self, network: Network) -> None:
        self.nodes, self.links = pd.Index(network.nodes), pd.Index(network.links)
        self.is_tank: Flags = network.node_kind == en.NodeKind.TANK
        self.junctions, self.tanks = self.nodes[: network.junctions], self.nodes[self.is_tank]
        self._indices: dict[bytes, pd.Index] = {}

    def index_of(self, times: Ints) -> pd.Index:
        """The first is kept: it is that of the reporting times, which every run has."""
        index = self._indices.get(times.tobytes())
        if index is None:
            index = pd.Index(times)
            if not self._indices:
                self._indices[times.tobytes()] = index
        return index


@dataclass(frozen=True, eq=False)
class EpanetSubject:
    model: Model
    loading: Loading

    @property
    def estimated_seconds(self) -> float:
        network = self.model.network
        return 1e-5 + 1e-6 * len(network.links) * self.loading.steps(network)

    def indices(self, kind: str, names: "pd.Index | tuple[str, ...]") -> Ints:
        network = self.model.network
        return np.array(
            [(network.node_index if kind == "volume" else network.link_index)[n] for n in names], np.int64
        )

    def setting_unit(self, link: int) -> float:
        """SI for one of the file's units of that valve's setting."""
        network, kind = self.model.network, self.model.network.link_kind[link]
        if kind in (LinkKind.PRV, LinkKind.PSV, LinkKind.PBV):
            return network.pressure_unit
        return network.units.flow.si if kind == LinkKind.FCV else 1.0

    def today(self, decision: Decision) -> Floats:
        network, at = self.model.network, self.indices(decision.kind, decision.names)
        if decision.kind == "diameter":
            return np.where(network.is_unsized, np.nan, network.diameter)[at]
        if decision.kind == "volume":
            return (network.tank_area * (network.max_level - network.min_level))[at]
        if decision.kind == "open":
            return network.is_open[at].astype(float)
        return np.array([np.nan_to_num(network.first_setting[i]) * self.setting_unit(i) for i in at.tolist()])

    def tank_diameters(self, tanks: Ints, volumes: Floats) -> Floats:
        """A volume lies between the tank's lowest and highest level."""
        network = self.model.network
        return np.sqrt(4 / np.pi * volumes / (network.max_level - network.min_level)[tanks])

    def written(self, problem: CustomProblem, values: Values) -> Document:
        model, network = self.model, self.model.network
        chosen = {
            kind: dict(zip(names, values.of(kind).tolist(), strict=True))
            for kind, names in problem.names.items()
        }
        is_open, index = chosen.get("open", {}), network.link_index
        pipes = {name for name in (*chosen.get("diameter", ()), *is_open) if network.is_pipe[index[name]]}
        sizes = {}
        for name in pipes:
            diameter = chosen.get("diameter", {}).get(name, network.diameter[index[name]])
            sign = 1 if is_open.get(name, network.is_open[index[name]]) else -1
            sizes[name] = PipeSize(sign * diameter, network.roughness[index[name]])
        statuses = {
            name: "Open"
            for name, on in is_open.items()
            if on and name not in pipes and not network.is_open[index[name]]
        }
        for name, value in (chosen.get("setting", {}) | chosen.get("speed", {})).items():
            statuses[name] = number(value / self.setting_unit(index[name]))
        statuses |= {name: "Closed" for name, on in is_open.items() if not on and name not in pipes}
        tanks = problem.names.get("volume", ())
        diameters = self.tank_diameters(self.indices("volume", tanks), values.of("volume"))
        document = with_statuses(with_pipes(model, sizes, {}), statuses)
        return with_tank_diameters(
            document, dict(zip(tanks, (diameters / network.units.length.si).tolist(), strict=True))
        )

    def open(self, problem: CustomProblem) -> "OpenEpanetModel":
        return OpenEpanetModel(self, problem)


class OpenEpanetModel:
    """The model is held open, and only what differs from the run before is sent to it."""

    def __init__(self, supply: EpanetSubject, problem: CustomProblem) -> None:
        self._supply, self._network = supply, supply.model.network
        self._engine = Engine(supply.model, supply.loading)
        self._labels = _Labels(self._network)
        self._at = {kind: supply.indices(kind, problem.names.get(kind, ())) for kind in KINDS}
        changed = np.union1d(self._at["diameter"], self._at["open"])
        self._pipes = changed[self._network.is_pipe[changed]]
        self._devices = np.setdiff1d(
            np.concatenate([self._at[kind] for kind in KINDS[2:]]), self._pipes
        ).tolist()
        self._sent: dict[int, tuple[bool, float | None]] = {}
        self._volumes = np.full(len(self._at["volume"]), np.nan)

    def close(self) -> None:
        self._engine.close()

    def simulate(self, values: Values) -> tuple[SupplySimulation | None, float]:
        network, engine, at = self._network, self._engine, self._at
        diameter, is_open = network.diameter.copy(), network.is_open.copy()
        diameter[at["diameter"]], is_open[at["open"]] = values.of("diameter"), values.of("open")
        signed = np.where(is_open, diameter, -diameter)
        engine.set_pipes(self._pipes, signed[self._pipes], network.roughness[self._pipes])
        if self._devices:
            self._set_devices(values, is_open)
        if len(self._volumes):
            self._set_tanks(values.of("volume"))
        return self._read(engine.run(Detail.DEMANDS), diameter, values)

    def afresh(self, written: Model, values: Values) -> tuple[SupplySimulation | None, float, Run]:
        """The same from the written file."""
        with Engine(written, self._supply.loading) as engine:
            run = engine.run(Detail.DEMANDS)
        return *self._read(run, written.network.diameter, values), run

    def _read(self, run: Run, diameter: Floats, values: Values) -> tuple[SupplySimulation | None, float]:
        if run.fault_code:
            return None, 0.0
        lost = int((run.cut_off.any(axis=0) & self._network.has_demand).sum()) if run.cut_off_count else 0
        unsound = _CUT_OFF * (lost + (1 + run.tank_imbalance.sum() if run.tank_errors.any() else 0))
        reported = run.reported
        steps = None if reported is run else run
        return SupplySimulation(reported, diameter, values, self._labels, steps), float(unsound)

    def _set_devices(self, values: Values, is_open: Flags) -> None:
        engine, network = self._engine, self._network
        given = {
            link: value
            for kind in ("setting", "speed")
            for link, value in zip(self._at[kind].tolist(), values.of(kind).tolist(), strict=True)
        }
        for link in self._devices:
            state = (bool(is_open[link]) or link not in self._at["open"], given.get(link))
            if self._sent.get(link) == state:
                continue
            self._sent[link] = state
            if state[1] is not None:
                setting = state[1] / self._supply.setting_unit(link)
            else:  # as in the file, where a link that was closed is written as plain "Open"
                setting = network.first_setting[link] if network.is_open[link] else np.nan
            engine.set_device(link, state[0], setting)

    def _set_tanks(self, volumes: Floats) -> None:
        changed, metre = volumes != self._volumes, self._network.units.length.si
        tanks, self._volumes = self._at["volume"][changed], volumes
        diameters = self._supply.tank_diameters(tanks, volumes[changed]) / metre
        for tank, diameter in zip(tanks.tolist(), diameters.tolist(), strict=True):
            # Not EN_settankdata: in EPANET 2.2 it reads a metric elevation as feet.
            self._engine.project.call("EN_setnodevalue", tank + 1, en.TANKDIAM, diameter)
