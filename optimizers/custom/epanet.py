"""A user's problem on an EPANET model."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints
from headworks.simulators.epanet.edits import PipeSize, with_pipes, with_statuses, with_tank_diameters
from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.kinds import LinkKind
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.run_warnings import AllowedWarnings
from headworks.simulators.inp.document import Document, number

from .problem import Readout
from .supply_simulation import SupplySimulation, TableLabels
from .values import DesignSpace, Values, VariableGroup

KINDS = ("diameter", "volume", "setting", "speed", "open")
_UNSOUNDNESS_PER_FAULT = 1000.0  # of a junction cut off, a tank that does not balance, or a new warning


@dataclass(frozen=True, eq=False)
class EpanetAdapter:
    model: Model
    loading: Loading

    @property
    def estimated_seconds(self) -> float:
        network = self.model.network
        return 1e-5 + 1e-6 * len(network.links) * self.loading.steps(network)

    def values_today(self, group: VariableGroup) -> Floats:
        network = self.model.network
        elements = _indices(network, group.kind, group.elements)
        if group.kind == "diameter":
            return np.where(network.is_unsized, np.nan, network.diameter)[elements]
        if group.kind == "volume":
            return (network.tank_area * (network.max_level - network.min_level))[elements]
        if group.kind == "open":
            return network.is_open[elements].astype(float)
        units = [_setting_unit(network, link) for link in elements.tolist()]
        return np.asarray(np.nan_to_num(network.first_setting[elements]) * units)

    def open(self, space: DesignSpace) -> "OpenEpanetModel":
        return OpenEpanetModel(self, space)

    def written(self, values: Values) -> Document:
        network = self.model.network
        document = with_pipes(self.model, _pipe_sizes(network, values), {})
        document = with_statuses(document, _device_statuses(network, values))
        tanks = values.by_element("volume")
        metres = _tank_diameters(network, _indices(network, "volume", tanks), values.of("volume"))
        in_file_units = (metres / network.units.length.si).tolist()
        return with_tank_diameters(document, dict(zip(tanks, in_file_units, strict=True)))

    def run_written(self, document: Document, values: Values) -> tuple[Run, Readout | None]:
        written = self.model.with_document(document)
        with Engine(written, self.loading) as engine:
            run = engine.run(Detail.DEMANDS)
        return run, self.read(run, written.network.diameter, values, TableLabels(self.model.network))

    def run_today(self) -> Run:
        with Engine(self.model, self.loading) as engine:
            return engine.run(Detail.DEMANDS)

    @cached_property
    def allowed_warnings(self) -> AllowedWarnings:
        return AllowedWarnings.of(self.run_today())

    def read(self, run: Run, diameter: Floats, values: Values, labels: TableLabels) -> Readout | None:
        if run.fault_code:
            return None
        faults = self.allowed_warnings.excess(run)
        if run.cut_off_count:
            faults += int((run.cut_off.any(axis=0) & self.model.network.has_demand).sum())
        if run.tank_errors.any():
            faults += 1 + float(run.tank_imbalance.sum())
        reported = run.reported
        every_step = None if reported is run else run
        simulation = SupplySimulation(reported, diameter, values, labels, every_step)
        suction = self.allowed_warnings.new_suction(run)
        return Readout(simulation, _UNSOUNDNESS_PER_FAULT * faults, _UNSOUNDNESS_PER_FAULT * suction)


class _DeviceState(NamedTuple):
    """Of a pump or a valve, at the start of a run."""

    is_open: bool
    setting: float | None  # in SI; None leaves the model's own


class OpenEpanetModel:
    """The model is held open, and only what differs from the run before is sent to it."""

    def __init__(self, adapter: EpanetAdapter, space: DesignSpace) -> None:
        network = adapter.model.network
        self._adapter = adapter
        self._network = network
        self._engine = Engine(adapter.model, adapter.loading)
        self._labels = TableLabels(network)

        elements = {kind: _indices(network, kind, space.elements_of_kind.get(kind, ())) for kind in KINDS}
        self._elements = elements
        sized_or_switched = np.union1d(elements["diameter"], elements["open"])
        self._pipes = sized_or_switched[network.is_pipe[sized_or_switched]]
        operated = np.concatenate([elements["setting"], elements["speed"], elements["open"]])
        self._devices: list[int] = np.setdiff1d(operated, self._pipes).tolist()

        self._states_sent: dict[int, _DeviceState] = {}
        self._volumes_sent = np.full(len(elements["volume"]), np.nan)

    def close(self) -> None:
        self._engine.close()

    def simulate(self, values: Values) -> Readout | None:
        network = self._network
        diameter = network.diameter.copy()
        diameter[self._elements["diameter"]] = values.of("diameter")
        is_open = network.is_open.copy()
        is_open[self._elements["open"]] = values.of("open")

        signed = np.where(is_open, diameter, -diameter)  # a negative diameter closes the pipe
        self._engine.set_pipes(self._pipes, signed[self._pipes], network.roughness[self._pipes])
        if self._devices:
            self._set_devices(values, is_open)
        if len(self._volumes_sent):
            self._set_tanks(values.of("volume"))
        return self._adapter.read(self._engine.run(Detail.DEMANDS), diameter, values, self._labels)

    def _set_devices(self, values: Values, is_open: Flags) -> None:
        settings: dict[int, float] = {}
        for kind in ("setting", "speed"):
            settings.update(zip(self._elements[kind].tolist(), values.of(kind).tolist(), strict=True))
        for link in self._devices:
            # A setting opens its device, unless a variable of the kind "open" closes it.
            is_switched = link in self._elements["open"]
            state = _DeviceState(bool(is_open[link]) or not is_switched, settings.get(link))
            if self._states_sent.get(link) != state:
                self._states_sent[link] = state
                self._engine.set_device(link, state.is_open, self._setting_in_file_units(link, state))

    def _setting_in_file_units(self, link: int, state: _DeviceState) -> float:
        network = self._network
        if state.setting is not None:
            return state.setting / _setting_unit(network, link)
        # As in the written file, where a link that was closed becomes plain "Open", with no setting.
        return float(network.first_setting[link]) if network.is_open[link] else np.nan

    def _set_tanks(self, volumes: Floats) -> None:
        is_changed = volumes != self._volumes_sent
        self._volumes_sent = volumes
        tanks = self._elements["volume"][is_changed]
        diameters = _tank_diameters(self._network, tanks, volumes[is_changed])
        for tank, diameter in zip(tanks.tolist(), diameters.tolist(), strict=True):
            self._engine.set_tank_diameter(tank, diameter)


def _indices(network: Network, kind: str, elements: Iterable[str]) -> Ints:
    index = network.node_index if kind == "volume" else network.link_index
    return np.array([index[element] for element in elements], np.int64)


def _setting_unit(network: Network, link: int) -> float:
    """SI for one of the file's units of that valve's setting, or 1 for a pump's speed."""
    kind = network.link_kind[link]
    if kind in (LinkKind.PRV, LinkKind.PSV, LinkKind.PBV):
        return network.pressure_unit
    return network.units.flow.si if kind == LinkKind.FCV else 1.0


def _tank_diameters(network: Network, tanks: Ints, volumes: Floats) -> Floats:
    """A volume lies between the tank's lowest and highest level."""
    return np.sqrt(4 / np.pi * volumes / (network.max_level - network.min_level)[tanks])


def _pipe_sizes(network: Network, values: Values) -> dict[str, PipeSize]:
    """Of the pipes that the design sizes, opens or closes. A negative diameter closes one."""
    diameters = values.by_element("diameter")
    is_open = values.by_element("open")
    sizes = {}
    for name in diameters | is_open:
        link = network.link_index[name]
        if network.is_pipe[link]:
            diameter = diameters.get(name, network.diameter[link])
            sign = 1 if is_open.get(name, network.is_open[link]) else -1
            sizes[name] = PipeSize(sign * diameter, network.roughness[link])
    return sizes


def _device_statuses(network: Network, values: Values) -> dict[str, str]:
    """The entries of [STATUS] for pumps and valves. A closure overrides a setting."""
    index = network.link_index
    switched = {
        name: on for name, on in values.by_element("open").items() if not network.is_pipe[index[name]]
    }
    opened = {name: "Open" for name, on in switched.items() if on and not network.is_open[index[name]]}
    closed = {name: "Closed" for name, on in switched.items() if not on}
    settings = values.by_element("setting") | values.by_element("speed")
    adjusted = {name: number(value / _setting_unit(network, index[name])) for name, value in settings.items()}
    return opened | adjusted | closed
