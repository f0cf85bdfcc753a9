"""The oracle: a model held open in EPANET, changed pipe by pipe and solved in memory."""

from collections import Counter
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Self

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints, Singles
from headworks.simulators.epanet import native
from headworks.simulators.epanet import toolkit as en
from headworks.simulators.epanet.connectivity import graph_of
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network, base_demands
from headworks.simulators.epanet.toolkit import LinkKind
from headworks.simulators.units import clock

_ABSURD_PRESSURE = -1000.0
_CONSTANT_PATTERN = b"headworks-constant"


@dataclass(frozen=True)
class Loading:
    """Conditions to run a model under, leaving its file as it is."""

    demand_factor: float = 1.0
    extra_demand: tuple[tuple[str, float], ...] = ()  # junction and m3/s; follows no pattern or factor
    closed: tuple[str, ...] = ()  # links out of service, which no control may reopen
    start: float = 0.0  # seconds into the patterns at which the run begins
    duration: float | None = None
    friction_factor: float = 1.0  # on every pipe's length, for local losses
    full_demand: bool = False  # run a pressure-driven model as demand-driven


class Detail(IntEnum):
    """How much to read. Each level includes those before it."""

    HEADS = 0
    FLOWS = 1
    DEMANDS = 2


@dataclass(slots=True)
class Run:
    """One simulation in SI, with a row for each reporting time that it reached."""

    network: Network
    table: Floats
    cut_off: Flags  # the nodes that no source reaches, whose heads mean nothing
    fault_code: int
    fault_time: int
    cut_off_count: int

    @property
    def fault(self) -> str | None:
        """Why the figures cannot be trusted, if so."""
        if not self.fault_code:
            return None
        if self.fault_code == native.UNBALANCED:
            return f"EPANET does not balance the network at {clock(self.fault_time)}"
        return f"EPANET cannot solve the network at {clock(self.fault_time)} (error {self.fault_code})"

    @property
    def times(self) -> Ints:
        return np.arange(len(self.table)) * self.network.report_step

    @property
    def head(self) -> Floats:
        return self.table[:, : len(self.network.nodes)]

    @property
    def pressure(self) -> Floats:
        """Head less elevation, whatever the file's pressure unit and specific gravity."""
        return self.head - self.network.elevation

    @property
    def pressure_if_sound(self) -> Floats | None:
        """With NaN where a node is cut off; None for a faulty run, or one of pipes that have no size yet."""
        pressure = np.where(self.cut_off, np.nan, self.pressure)
        is_absurd = self.network.is_unsized.any() and (pressure < _ABSURD_PRESSURE).any()
        return None if self.fault_code or is_absurd else pressure

    @property
    def velocity(self) -> Floats:
        """In the pipes, at the diameters of the model's file."""
        network = self.network
        area = np.where(network.is_pipe & ~network.is_unsized, np.pi / 4 * network.diameter**2, np.inf)
        return np.abs(self.flow) / area

    @property
    def state(self) -> Floats:
        """The toolkit's state code of each of the network's switches."""
        return self.table[:, len(self.network.nodes) :][:, : len(self.network.switches)]

    @property
    def setting(self) -> Floats:
        switches = len(self.network.switches)
        return self.table[:, len(self.network.nodes) + switches :][:, :switches]

    @property
    def flow(self) -> Floats:
        first = len(self.network.nodes) + 2 * len(self.network.switches)
        return self.table[:, first : first + len(self.network.links)]

    @property
    def demand(self) -> Floats:
        return self.table[
            :, len(self.network.nodes) + 2 * len(self.network.switches) + len(self.network.links) :
        ]


class Engine:
    """A run starts cold unless told otherwise, so it gives what the stock program gives for the same file."""

    def __init__(self, model: Model, loading: Loading | None = None) -> None:
        self.network = network = model.network
        self.project = model.open()
        self._api = native.entry_points(self.project)
        metre = network.units.length.si
        self._held = np.array(
            [
                np.where(network.is_open, network.diameter, -network.diameter),
                network.roughness,
                network.length / metre,
                network.minor_loss,
                network.link_kind == LinkKind.CHECK_VALVE,
            ]
        )
        # Views of the links as they stand; a diameter of 0 or below starts closed.
        self.diameter: Floats = self._held[native.DIAMETER]
        self.roughness: Floats = self._held[native.ROUGHNESS]
        self._diameter_unit = network.units.diameter.si
        self._out_of_service: Flags | None = None
        self._added: Counter[int] = Counter()  # categories of extra demand, which come last
        self.extra_demand = np.zeros(len(network.nodes))
        self._load(loading := loading or Loading())
        self.length = network.length * loading.friction_factor
        self.duration = self.project.seconds(en.DURATION)
        times = self.duration // network.report_step + 1
        nodes, links = len(network.nodes), len(network.links)
        narrowest = nodes + 2 * len(network.switches)
        self._shapes = [(times, narrowest + more) for more in (0, links, links + nodes)]
        self._cut_shape = (times, nodes)
        self._constants = (
            network.report_step,
            metre,
            network.units.flow.si,
            network.switches,
            *graph_of(network),
        )

    def close(self) -> None:
        self.project.close()
        self.__dict__.pop("_api", None)  # a later call must fail in Python, not in freed memory

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def set_pipes(self, links: Ints, diameter: Floats, roughness: Floats) -> None:
        """Give pipes new sizes: 0 for no pipe, negative for one that starts closed.

        Only differences are sent.
        """
        if self._out_of_service is not None:
            diameter = np.where(self._out_of_service[links], 0.0, diameter)
        while (
            stop := native.set_pipes(self._api, self._held, self._diameter_unit, links, diameter, roughness)
        ) >= 0:
            self.set_open(int(links[stop]), bool(diameter[stop] > 0))

    def start_warm(self, is_warm: bool) -> None:
        """From the flows of the run before: quicker, and good enough to rank designs."""
        self._api[native.START] = native.WARM if is_warm else native.COLD

    def set_setting(self, link: int, value: float) -> None:
        """A valve's setting or a pump's speed at the start of a run, in the file's units."""
        self.project.call("EN_setlinkvalue", link + 1, en.INITSETTING, float(value))

    def freeze(self, run: Run, row: int) -> None:
        """Take the tank levels and the switches of one moment of a run, and drop the controls."""
        network, project = self.network, self.project
        for control in range(project.integer("EN_getcount", en.CONTROLCOUNT), 0, -1):
            project.call("EN_deletecontrol", control)
        for tank in np.flatnonzero(network.node_kind == en.NodeKind.TANK).tolist():
            level = np.clip(
                run.pressure[row, tank], network.min_level[tank] + 1e-6, network.max_level[tank] - 1e-6
            )
            if network.max_level[tank] - network.min_level[tank] > 1e-5:
                project.call(
                    "EN_setnodevalue", tank + 1, en.TANKLEVEL, float(level / network.units.length.si)
                )
        for link, state, setting in zip(
            network.switches.tolist(), run.state[row], run.setting[row], strict=True
        ):
            kind = network.link_kind[link]
            if not network.is_controlled[link] or kind == LinkKind.CHECK_VALVE:
                continue
            if kind > LinkKind.PIPE and kind != LinkKind.GPV and setting > 0:
                self.set_setting(link, setting)
            if kind <= LinkKind.PUMP or setting <= 0:
                project.call("EN_setlinkvalue", link + 1, en.INITSTATUS, float(state != en.STATE_CLOSED))

    def scale_demands(self, factor: Singles) -> None:
        """Set each junction's own demands to a multiple of the file's."""
        native.scale_demands(self._api, self._demands, factor)

    @cached_property
    def _demands(self) -> Floats:
        rows = []
        for junction in range(self.network.junctions):
            bases = base_demands(self.project, junction + 1)
            own = bases[: len(bases) - self._added[junction]]
            rows += [(junction, category, base) for category, base in enumerate(own, start=1) if base]
        return np.array(rows, dtype=float).reshape(-1, 3)

    def run(self, detail: Detail = Detail.HEADS) -> Run:
        table, cut = np.empty(self._shapes[detail]), np.empty(self._cut_shape, np.bool_)
        rows, fault_code, fault_time, marks = native.run(self._api, self._held, *self._constants, table, cut)
        if rows < len(table):
            table, cut = table[:rows], cut[:rows]
        return Run(self.network, table, cut, fault_code, fault_time, marks)

    def set_open(self, link: int, is_open: bool) -> None:
        # The toolkit gives a check valve no status, so it is a plain pipe for as long as it is closed.
        is_check_valve = self.network.link_kind[link] == LinkKind.CHECK_VALVE
        if is_check_valve and not is_open:
            self.project.set_link_kind(link + 1, LinkKind.PIPE)
        self.project.call("EN_setlinkvalue", link + 1, en.INITSTATUS, float(is_open))
        if is_check_valve and is_open:
            self.project.set_link_kind(link + 1, LinkKind.CHECK_VALVE)
        self._held[native.DIAMETER, link] = np.inf if is_open else 0.0  # an opened pipe awaits its size

    def _load(self, loading: Loading) -> None:
        project = self.project
        if loading.duration is not None:
            project.set_seconds(en.DURATION, loading.duration)
        if loading.start:
            project.set_seconds(en.PATTERNSTART, project.seconds(en.PATTERNSTART) + loading.start)
        if loading.full_demand:
            project.call("EN_setdemandmodel", 0, *project.get("EN_getdemandmodel", "iddd")[1:])
        multiplier = project.real("EN_getoption", en.DEMANDMULT) * loading.demand_factor
        project.call("EN_setoption", en.DEMANDMULT, multiplier)
        if loading.extra_demand:
            project.call("EN_addpattern", _CONSTANT_PATTERN)
        for junction, flow in loading.extra_demand:
            self.extra_demand[self.network.node_index[junction]] += flow
            self._added[self.network.node_index[junction]] += 1
            base = flow / self.network.units.flow.si / multiplier
            project.call("EN_adddemand", self.network.node_index[junction] + 1, base, _CONSTANT_PATTERN, b"")
        if loading.friction_factor != 1:
            self._held[native.LENGTH] *= loading.friction_factor
            for pipe in np.flatnonzero(self.network.is_pipe).tolist():
                project.call("EN_setlinkvalue", pipe + 1, en.LENGTH, float(self._held[native.LENGTH, pipe]))
        if loading.closed:
            self._take_out_of_service([self.network.link_index[name] for name in loading.closed])

    def _take_out_of_service(self, links: list[int]) -> None:
        project = self.project
        self._out_of_service = np.isin(np.arange(len(self.network.links)), links)
        for branch, number, place, link, _ in reversed(project.actions()):
            if link - 1 in links and branch == "control":
                project.call("EN_deletecontrol", number)
            elif link - 1 in links:
                project.call(f"EN_set{branch}action", number, place, link, en.RULE_CLOSED, en.MISSING)
        for link in links:
            if self.network.link_kind[link] == LinkKind.PUMP:
                project.call("EN_setlinkvalue", link + 1, en.LINKPATTERN, 0.0)  # a speed pattern restarts it
            self.set_open(link, False)
