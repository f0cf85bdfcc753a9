"""The oracle: a model held open in EPANET, changed pipe by pipe and solved in memory."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Flags, Floats, Ints, Singles
from . import native
from . import toolkit as en
from .connectivity import graph_of
from .later_start import opened_at
from .model import Model
from .network import Network, base_demands
from .run import Moment, Run
from .toolkit import LinkKind

_CONSTANT_PATTERN = b"headworks-constant"
# A full tank can make EPANET chatter through many thousands of steps. Beyond this many figures, a run
# keeps only the steps that a limit could depend on.
_MOST_FIGURES = 4_000_000


@dataclass(frozen=True)
class Loading:
    """Conditions to run a model under, leaving its file as it is."""

    demand_factor: float = 1.0
    extra_demand: tuple[tuple[str, float], ...] = ()  # junction and m3/s; follows no pattern or factor
    closed: tuple[str, ...] = ()  # links out of service, which no control may reopen
    start: float = 0.0  # seconds into the model's run, whose state it then takes over
    duration: float | None = None
    friction_factor: float = 1.0  # on every pipe's length, for local losses
    full_demand: bool = False  # run a pressure-driven model as demand-driven, as any extra demand does
    warms_up: bool = True  # leave out the steps before the model's Report Start

    def lead_in(self, network: Network) -> "Loading | None":
        """The run up to the start, where tanks, controls or rules make the state depend on it."""
        if not self.start or not (len(network.tanks) or network.is_controlled.any()):
            return None
        return replace(self, extra_demand=(), closed=(), start=0.0, duration=self.start, warms_up=False)

    def steps(self, network: Network) -> float:
        """About how many hydraulic steps it takes."""
        duration = network.duration if self.duration is None else self.duration
        return 1 + duration / min(network.hydraulic_step, 3600)


class Detail(IntEnum):
    """How much to read. Each level includes those before it."""

    HEADS = 0
    FLOWS = 1
    DEMANDS = 2


class Engine:
    """A run starts cold unless told otherwise, so it gives what the stock program gives for the same file."""

    def __init__(self, model: Model, loading: Loading | None = None, lead_in: "LeadIn | None" = None) -> None:
        """`lead_in` is for engines that share one."""
        loading, network = loading or Loading(), model.network
        if network.pressure_driven and (loading.full_demand or loading.extra_demand):
            network = replace(network, pressure_driven=None)
        self.network = network
        self.project = opened_at(model, round(loading.start))
        earlier = loading.lead_in(network)
        self._lead_in = lead_in or (earlier and LeadIn(model, earlier))
        self.starts_later = bool(loading.start)
        self.moment: Moment | None = None  # that it last started from
        self._taken: set[int] = set()  # links that no longer start as in the file
        self._demand_factors: Singles | None = None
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
        self.diameter_in_service = self.diameter.copy() if loading.closed else self.diameter
        self._added: Counter[int] = Counter()  # categories of extra demand, which come last
        self.extra_demand = np.zeros(len(network.nodes))
        self._load(loading)
        self.length = network.length * loading.friction_factor
        self.duration = self.project.seconds(en.DURATION)
        self._rows = self.duration // network.hydraulic_step + 1  # grows to what the runs need
        nodes, links = len(network.nodes), len(network.links)
        narrowest = nodes + 2 * len(network.switches)
        self._widths = [narrowest + more for more in (0, links, links + nodes)]
        self._no_tank_errors = np.zeros((len(network.tanks), 3))
        self._constants = (
            self._api,
            self._held,
            self.project.seconds(en.REPORTSTART),
            self.duration,
            metre,
            network.units.flow.si,
            network.switches,
            network.tanks,
            *graph_of(network),
        )

    def close(self) -> None:
        self.project.close()
        if self._lead_in:
            self._lead_in.close()
        for name in ("_api", "_constants"):  # a later call must fail in Python, not in freed memory
            self.__dict__.pop(name, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def set_pipes(self, links: Ints, diameter: Floats, roughness: Floats) -> None:
        """Give pipes new sizes: 0 for no pipe, negative for one that starts closed.

        Only differences are sent.
        """
        if self._out_of_service is not None:
            self.diameter_in_service[links] = diameter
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

    def set_device(self, link: int, is_open: bool, setting: float = np.nan) -> None:
        """How a pump or valve starts. With no setting, a pump runs at full speed and a valve is wide open."""
        is_pump = self.network.link_kind[link] == LinkKind.PUMP
        if is_pump:
            setting = (1.0 if np.isnan(setting) else setting) * is_open
            is_open = setting > 0
        # The status goes first: in 2.2 it resets the setting, and in 2.3 it leaves a shut pump's speed at 0.
        self.project.call("EN_setlinkvalue", link + 1, en.INITSTATUS, float(is_open))
        if (is_open or is_pump) and not np.isnan(setting) and self.network.link_kind[link] != LinkKind.GPV:
            self.set_setting(link, setting)

    def set_tank_diameter(self, tank: int, diameter: float) -> None:
        """In metres. `tank` is the node's index."""
        # Not EN_settankdata: in EPANET 2.2 it reads a metric elevation as feet.
        in_file_units = float(diameter / self.network.units.length.si)
        self.project.call("EN_setnodevalue", tank + 1, en.TANKDIAM, in_file_units)

    def set_last_controls(self, settings: Sequence[float]) -> None:
        """New settings, in the file's units, for as many of the file's last simple controls."""
        first = self.project.integer("EN_getcount", en.CONTROLCOUNT) - len(settings) + 1
        for control, setting in enumerate(settings, start=first):
            kind, link, _, node, time = self.project.get("EN_getcontrol", "iidid", control)
            self.project.call("EN_setcontrol", control, kind, link, float(setting), node, time)

    def tighten_accuracy(self, accuracy: float) -> None:
        """Solve at least as closely as this value of EPANET's Accuracy option."""
        own = self.project.real("EN_getoption", en.ACCURACY)
        self.project.call("EN_setoption", en.ACCURACY, min(own, accuracy))

    def start_from(self, moment: Moment) -> None:
        """Take these tank levels and link states, in the place of those of a run up to the start."""
        if self._lead_in:
            self._lead_in.close()
        self._lead_in = None
        self._take(moment)

    def drop_controls(self) -> None:
        for control in range(self.project.integer("EN_getcount", en.CONTROLCOUNT), 0, -1):
            self.project.call("EN_deletecontrol", control)

    def _take(self, moment: Moment) -> None:
        network, project = self.network, self.project
        self.moment = moment
        for tank in network.tanks.tolist():
            low, high = network.min_level[tank] + 1e-9, network.max_level[tank] - 1e-9
            if low < high:
                level = min(max(moment.level[tank], low), high) / network.units.length.si
                project.call("EN_setnodevalue", tank + 1, en.TANKLEVEL, float(level))
        for link, state, setting in zip(network.switches.tolist(), moment.state, moment.setting, strict=True):
            kind = network.link_kind[link]
            is_out = self._out_of_service is not None and self._out_of_service[link]
            if is_out or not network.is_controlled[link] or kind == LinkKind.CHECK_VALVE:
                continue
            # A pump that the file closes keeps its speed, and 2.2's pressure controls then never start it.
            if kind == LinkKind.PUMP and state == en.STATE_CLOSED and setting > 0 and link not in self._taken:
                continue
            self._taken.add(link)
            # A valve that regulates may be shut by the flow, and one that is fixed shows a setting of 0.
            regulates = (
                kind > LinkKind.PUMP and kind != LinkKind.GPV and (setting > 0 or state > en.STATE_OPEN)
            )
            is_open = regulates or state != en.STATE_CLOSED
            self.set_device(link, bool(is_open), setting if regulates or kind == LinkKind.PUMP else np.nan)

    def scale_demands(self, factor: Singles) -> None:
        """Set each junction's own demands to a multiple of the file's."""
        native.scale_demands(self._api, self._demands, factor)
        self._demand_factors = factor

    @cached_property
    def _demands(self) -> Floats:
        rows = []
        for junction in range(self.network.junctions):
            bases = base_demands(self.project, junction + 1)
            own = bases[: len(bases) - self._added[junction]]
            rows += [(junction, category, base) for category, base in enumerate(own, start=1) if base]
        return np.array(rows, dtype=float).reshape(-1, 3)

    def run(self, detail: Detail = Detail.HEADS, progress: Callable[[float], None] | None = None) -> Run:
        """`progress` is told the share of the period that is done, after each step."""
        if self._lead_in:
            design = (self.diameter_in_service, self.roughness, self._demand_factors)
            earlier, moment = self._lead_in.run(*design)
            if moment is None:
                failed = earlier.only(np.empty(0, np.int64))
                return replace(failed, table=np.empty((0, self._widths[detail])), fault_time=0)
            if moment is not self.moment:
                self._take(moment)
        room = 1 if progress else self._rows
        table = np.empty((room, self._widths[detail]))
        times = np.empty(room, np.int64)
        cut = np.empty((room, len(self.network.nodes)), np.bool_)
        errors = self._no_tank_errors.copy() if len(self._no_tank_errors) else self._no_tank_errors
        rows, fault_code, fault_time, marks = native.run(*self._constants, 0, table, times, cut, errors)
        run = Run(self.network, table, times, cut, errors, self.duration, fault_code, fault_time, marks)
        while run.fault_code == native.OUT_OF_ROOM:
            if progress:
                progress(float(run.times[rows - 1] / self.duration))
            if rows == len(run.times):
                rows = self._make_room(run)
            end = rows + 1 if progress else len(run.times)
            arrays = (run.table[:end], run.times[:end], run.cut_off[:end], errors)
            rows, run.fault_code, run.fault_time, marks = native.run(*self._constants, rows, *arrays)
            run.cut_off_count += marks
        if rows < len(run.times):
            run.table, run.times, run.cut_off = run.table[:rows], run.times[:rows], run.cut_off[:rows]
        return run

    def _make_room(self, run: Run) -> int:
        """For more steps. Returns the rows that are kept."""
        is_large = run.table.size > _MOST_FIGURES
        kept = run.only(run.telling_rows()) if is_large else run
        room = max(2 * len(kept.times), len(run.times))
        if not is_large:
            self._rows = max(self._rows, room)
        rows = len(kept.times)
        run.table = np.resize(kept.table, (room, kept.table.shape[1]))
        run.cut_off = np.resize(kept.cut_off, (room, kept.cut_off.shape[1]))
        run.times = np.resize(kept.times, room)
        return rows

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
        if not loading.warms_up:
            project.set_seconds(en.REPORTSTART, 0)
        if loading.full_demand or loading.extra_demand:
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


class LeadIn:
    """A design's run up to a later start. It is made again only when the design has changed."""

    def __init__(self, model: Model, loading: Loading) -> None:
        self._model, self._loading = model, loading
        self._pipes = np.flatnonzero(model.network.is_pipe)
        self._engine: Engine | None = None
        self._last: tuple[bytes, Run, Moment | None] | None = None

    def close(self) -> None:
        if self._engine:
            self._engine.close()

    def run(self, diameter: Floats, roughness: Floats, demand: Singles | None) -> tuple[Run, Moment | None]:
        """With the state at its end, unless it failed."""
        design = b"".join(values.tobytes() for values in (diameter, roughness, demand) if values is not None)
        if self._last is None or self._last[0] != design:
            engine = self._engine = self._engine or Engine(self._model, self._loading)
            engine.set_pipes(self._pipes, diameter[self._pipes], roughness[self._pipes])
            if demand is not None:
                engine.scale_demands(demand)
            run = engine.run()
            self._last = design, run, None if run.fault_code else run.moment(engine.duration)
        return self._last[1:]


def engines_for(model: Model, loadings: Iterable[Loading]) -> list[Engine]:
    """Those that start at the same moment share the run up to it."""
    lead_ins: dict[Loading, LeadIn] = {}
    engines = []
    for loading in loadings:
        earlier = loading.lead_in(model.network)
        shared = lead_ins.setdefault(earlier, LeadIn(model, earlier)) if earlier else None
        engines.append(Engine(model, loading, shared))
    return engines
