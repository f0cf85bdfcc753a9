"""A model held open in EPANET, changed pipe by pipe and solved in memory."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from enum import IntEnum
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Flags, Floats, Ints, Singles
from ..run_count import count_runs, counted_apart
from . import codes, native
from .connectivity import graph_of
from .kinds import STATE_CLOSED, STATE_OPEN, LinkKind
from .later_start import opened_at, set_tank_levels
from .loading import Loading, fire_drawn, keep_controls_from_opening, set_period_and_demands
from .model import Model
from .network import Network
from .run import Moment, Run

# A full tank can make EPANET chatter through many thousands of steps. Beyond this many figures, a run
# keeps only the steps that a limit could depend on.
_MOST_FIGURES = 4_000_000
_EXTRA_TRIALS = 10.0
_NO_POWER = np.empty((0, 0))


class Detail(IntEnum):
    """How much of each step a run records. Each level includes those before it."""

    HEADS = 0
    FLOWS = 1
    DEMANDS = 2


class Engine:
    """A model held open in EPANET. By default a run starts cold, and so matches the stock program."""

    def __init__(self, model: Model, loading: Loading | None = None, lead_in: "LeadIn | None" = None) -> None:
        """Engines that start at the same later time may share one `lead_in`."""
        loading = loading or Loading()
        network = model.network
        if network.pressure_driven and loading.is_demand_driven:
            network = replace(network, pressure_driven=None)
        self.network = network
        self.loading = loading
        self.graph = graph_of(network)
        self.project = opened_at(model, round(loading.start))
        self._api = native.api_of(self.project)

        earlier = loading.lead_in(network)
        self._lead_in = lead_in or (LeadIn(model, earlier) if earlier else None)
        self.moment: Moment | None = None  # the state that it last started from
        # Links that a moment has set, so that they no longer start as in the file.
        self._restarted_links: set[int] = set()
        self._device_starts: dict[int, tuple[bool, float]] = {}  # only those that differ from the file

        self._link_table = _link_table_of(network)
        # Views of the links as they stand; a diameter of 0 or below starts closed.
        self.diameter: Floats = self._link_table[native.DIAMETER]
        self.roughness: Floats = self._link_table[native.ROUGHNESS]
        self.diameter_in_service = self.diameter.copy() if loading.closed else self.diameter
        self.length = network.length * loading.friction_factor
        self._diameter_unit = network.units.diameter.si
        self._out_of_service: Flags | None = None

        self.extra_demand = np.zeros(len(network.nodes))
        self.demand_factors: Singles | None = None
        self._apply(loading)

        self.duration = self.project.seconds(codes.DURATION)
        self._rows = self.duration // network.hydraulic_step + 1  # grows to what the runs need
        self._widths = _table_widths(network)
        self._no_tank_errors = np.zeros((len(network.tanks), 3))
        self._setup = setup = self._run_setup()
        # The file's own run must hold in the stock program, whose last step may end after the duration.
        is_files_own = self.duration == network.duration and not loading.start
        self._setup_as_stock = setup._replace(cuts_last_step=not is_files_own)
        periods = (self.duration + setup.pattern_offset) // setup.pattern_step + 1
        self._no_energy = np.zeros((periods, len(network.pumps)))

    def close(self) -> None:
        self.project.close()
        if self._lead_in:
            self._lead_in.close()
        for name in ("_api", "_setup", "_setup_as_stock"):  # later calls must not reach freed memory
            self.__dict__.pop(name, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    # Running

    def run(self, detail: Detail = Detail.HEADS, progress: Callable[[float], None] | None = None) -> Run:
        """Simulate the period. After each step, `progress` is called with the share that is done."""
        count_runs()
        if self._lead_in:
            earlier, moment = self._lead_in.run(self.diameter_in_service, self.roughness, self.demand_factors)
            if moment is None:  # the lead-in failed, so this run gets its fault and no steps
                failed = earlier.only(np.empty(0, np.int64))
                return replace(failed, table=np.empty((0, self._widths[detail])), fault_time=0)
            if moment is not self.moment:
                self._take_state_of(moment)
        room = 1 if progress else self._rows
        table = np.empty((room, self._widths[detail]))
        times = np.empty(room, np.int64)
        cut_off = np.empty((room, len(self.network.nodes)), np.bool_)
        errors = self._no_tank_errors.copy() if len(self._no_tank_errors) else self._no_tank_errors
        energy = self._no_energy.copy() if self._no_energy.size else self._no_energy
        figures = (table, times, cut_off, errors, energy)
        rows, fault_code, fault_time, marks = native.run(*self._setup_as_stock, 0, *figures, _NO_POWER)
        run = Run(self.network, *figures, self.duration, fault_code, fault_time, marks)
        if fault_code == native.OUT_OF_ROOM:
            rows = self._finish(run, rows, progress)
        run.unstable_steps = int(self._api[native.UNSTABLE_STEPS])
        if rows < len(run.times):
            run.table = run.table[:rows]
            run.times = run.times[:rows]
            run.cut_off = run.cut_off[:rows]
        return run.ended_at_duration() if self.duration else run

    def _finish(self, run: Run, rows: int, progress: Callable[[float], None] | None) -> int:
        """Go on with a run that has filled its arrays, and return the number of rows that it fills."""
        while run.fault_code == native.OUT_OF_ROOM:
            if progress:
                progress(float(run.times[rows - 1] / self.duration))
            if rows == len(run.times):
                rows = self._make_room(run)
            end = rows + 1 if progress else len(run.times)
            figures = (run.table[:end], run.times[:end], run.cut_off[:end], run.tank_errors, run.energy)
            rows, run.fault_code, run.fault_time, marks = native.run(
                *self._setup_as_stock, rows, *figures, _NO_POWER
            )
            run.cut_off_count += marks
        return rows

    def _make_room(self, run: Run) -> int:
        """Make room in the run's arrays for more steps, and return the number of rows that are kept."""
        is_large = run.table.size > _MOST_FIGURES
        kept = run.only(run.critical_rows()) if is_large else run
        rows = len(kept.times)
        room = max(2 * rows, len(run.times))
        if not is_large:
            self._rows = max(self._rows, room)
        run.table = np.resize(kept.table, (room, kept.table.shape[1]))
        run.cut_off = np.resize(kept.cut_off, (room, kept.cut_off.shape[1]))
        run.times = np.resize(kept.times, room)
        return rows

    def start_warm(self, is_warm: bool) -> None:
        """Choose whether a run starts from the last run's flows, which is faster and enough for ranking."""
        self._api[native.INIT_FLAG] = codes.NOSAVE if is_warm else codes.INITFLOW

    def tighten_accuracy(self, accuracy: float) -> None:
        """Solve at least as closely as this value of EPANET's Accuracy option."""
        own = self.project.real("EN_getoption", codes.ACCURACY)
        self.project.call("EN_setoption", codes.ACCURACY, min(own, accuracy))

    def go_on_if_unbalanced(self) -> None:
        """Let runs go on past a step that does not balance. Use this only for estimates."""
        self.project.call("EN_setoption", codes.EXTRA_TRIALS, _EXTRA_TRIALS)

    # Changing the network

    def set_pipes(self, links: Ints, diameter: Floats, roughness: Floats) -> None:
        """Give pipes new sizes. A diameter of 0 means no pipe, and a negative one starts closed.

        Only the sizes that have changed are sent to EPANET.
        """
        if self._out_of_service is not None:
            self.diameter_in_service[links] = diameter
            diameter = np.where(self._out_of_service[links], 0.0, diameter)
        while True:
            stop = native.set_pipes(
                self._api, self._link_table, self._diameter_unit, links, diameter, roughness
            )
            if stop == native.ALL_SET:
                return
            self.set_open(int(links[stop]), bool(diameter[stop] > 0))

    def set_open(self, link: int, is_open: bool) -> None:
        # The toolkit gives a check valve no status, so it is a plain pipe for as long as it is closed.
        is_check_valve = self.network.link_kind[link] == LinkKind.CHECK_VALVE
        if is_check_valve and not is_open:
            self.project.set_link_kind(link + 1, LinkKind.PIPE)
        self.project.call("EN_setlinkvalue", link + 1, codes.INITSTATUS, float(is_open))
        if is_check_valve and is_open:
            self.project.set_link_kind(link + 1, LinkKind.CHECK_VALVE)
        self.diameter[link] = np.inf if is_open else 0.0  # an opened pipe awaits its size

    @contextmanager
    def shut(self, pipes: Iterable[int]) -> Iterator[None]:
        """Close these pipes for the length of the block. A control may still open one."""
        diameters = {pipe: self.diameter[pipe] for pipe in pipes if self.diameter[pipe] > 0}
        for pipe in diameters:
            self.set_open(pipe, False)
        try:
            yield
        finally:
            for pipe, diameter in diameters.items():
                self.set_open(pipe, True)
                self.diameter[pipe] = diameter

    @contextmanager
    def valves_shut(self, valves: Iterable[int]) -> Iterator[None]:
        """Close these valves for the length of the block."""
        network = self.network
        starts = {
            valve: self._device_starts.get(
                valve, (bool(network.is_open[valve]), network.first_setting[valve])
            )
            for valve in valves
            if network.links[valve] not in self.loading.closed
        }
        for valve in starts:
            self.set_device(valve, False)
        try:
            yield
        finally:
            for valve, start in starts.items():
                self.set_device(valve, *start)

    def fire(self, hydrant: int, flow: float) -> AbstractContextManager[None]:
        """Draw a fire flow during the block. The loading must have an extra demand, which may be zero."""
        return fire_drawn(self.project, self.network, hydrant, flow)

    def set_setting(self, link: int, value: float) -> None:
        """Set a valve's setting or a pump's speed at the start of a run, in the file's units."""
        self.project.call("EN_setlinkvalue", link + 1, codes.INITSETTING, float(value))

    def set_device(self, link: int, is_open: bool, setting: float = np.nan) -> None:
        """Set how a pump or valve starts. With no setting, a pump is at full speed and a valve wide open."""
        self._device_starts[link] = (is_open, setting)
        kind = self.network.link_kind[link]
        if kind == LinkKind.PUMP:
            speed = 1.0 if np.isnan(setting) else setting
            setting = speed if is_open else 0.0
            is_open = setting > 0
            takes_setting = True
        else:
            takes_setting = is_open and kind != LinkKind.GPV and not np.isnan(setting)
        # The status goes first: in 2.2 it resets the setting, and in 2.3 it leaves a shut pump's speed at 0.
        self.project.call("EN_setlinkvalue", link + 1, codes.INITSTATUS, float(is_open))
        if takes_setting:
            self.set_setting(link, setting)

    def stop_pump(self, link: int) -> None:
        """Switch the pump off for the whole run, unless a control or a rule starts it."""
        self.project.call("EN_setlinkvalue", link + 1, codes.LINKPATTERN, 0.0)  # a pattern may start it
        self.set_device(link, False)

    def set_tank_diameter(self, tank: int, diameter: float) -> None:
        """Give a tank a new diameter, in metres. `tank` is the index of its node."""
        # Not EN_settankdata: in EPANET 2.2 it reads a metric elevation as feet.
        in_file_units = float(diameter / self.network.units.length.si)
        self.project.call("EN_setnodevalue", tank + 1, codes.TANKDIAM, in_file_units)

    def set_last_controls(self, settings: Sequence[float]) -> None:
        """Give new settings, in the file's units, to the last simple controls of the file."""
        first = self.project.count(codes.CONTROLCOUNT) - len(settings) + 1
        for number, setting in enumerate(settings, start=first):
            self.project.set_control(number, self.project.control(number)._replace(setting=float(setting)))

    def drop_controls(self) -> None:
        for number in range(self.project.count(codes.CONTROLCOUNT), 0, -1):
            self.project.call("EN_deletecontrol", number)

    def scale_demands(self, factor: Singles) -> None:
        """Set each junction's own demands to a multiple of the file's."""
        native.scale_demands(self._api, self._own_demands, factor)
        self.demand_factors = factor

    @cached_property
    def _own_demands(self) -> Floats:
        """A row of junction, category and base demand for each demand but the loading's extra ones."""
        extras = Counter(self.network.node_index[name] for name, _ in self.loading.extra_demand)
        rows = []
        for junction in range(self.network.junctions):
            bases = self.project.base_demands(junction + 1)
            own = bases[: len(bases) - extras[junction]]
            rows += [(junction, category, base) for category, base in enumerate(own, start=1) if base]
        return np.array(rows, dtype=float).reshape(-1, 3)

    # Starting from a moment of another run

    def start_from(self, moment: Moment) -> None:
        """Start runs from these tank levels and link states, instead of simulating up to the start."""
        if self._lead_in:
            self._lead_in.close()
        self._lead_in = None
        self._take_state_of(moment)

    def _take_state_of(self, moment: Moment) -> None:
        network = self.network
        self.moment = moment
        set_tank_levels(self.project, network, moment.level)
        for link, state, setting in zip(network.switches.tolist(), moment.state, moment.setting, strict=True):
            is_in_service = self._out_of_service is None or not self._out_of_service[link]
            if is_in_service and network.is_controlled[link]:
                self._restart_link(link, state, setting)

    def _restart_link(self, link: int, state: float, setting: float) -> None:
        kind = self.network.link_kind[link]
        if kind == LinkKind.CHECK_VALVE:
            return
        is_pump = kind == LinkKind.PUMP
        # A pump that the file closes keeps its speed, and 2.2's pressure controls then never start it.
        if is_pump and state == STATE_CLOSED and setting > 0 and link not in self._restarted_links:
            return
        self._restarted_links.add(link)
        # A valve that regulates may be shut by the flow, and one that is fixed shows a setting of 0.
        can_regulate = kind > LinkKind.PUMP and kind != LinkKind.GPV
        regulates = can_regulate and (setting > 0 or state > STATE_OPEN)
        is_open = bool(regulates or state != STATE_CLOSED)
        self.set_device(link, is_open, setting if regulates or is_pump else np.nan)

    # Setting up

    def _apply(self, loading: Loading) -> None:
        network = self.network
        set_period_and_demands(self.project, network, loading)
        for junction, flow in loading.extra_demand:
            self.extra_demand[network.node_index[junction]] += flow
        if loading.friction_factor != 1:
            self._lengthen_pipes(loading.friction_factor)
        if loading.closed:
            self._take_out_of_service([network.link_index[name] for name in loading.closed])

    def _lengthen_pipes(self, factor: float) -> None:
        lengths = self._link_table[native.LENGTH]
        lengths *= factor
        for pipe in np.flatnonzero(self.network.is_pipe).tolist():
            self.project.call("EN_setlinkvalue", pipe + 1, codes.LENGTH, float(lengths[pipe]))

    def _take_out_of_service(self, links: list[int]) -> None:
        self._out_of_service = np.isin(np.arange(len(self.network.links)), links)
        keep_controls_from_opening(self.project, links)
        for link in links:
            if self.network.link_kind[link] == LinkKind.PUMP:  # a speed pattern would restart it
                self.project.call("EN_setlinkvalue", link + 1, codes.LINKPATTERN, 0.0)
            self.set_open(link, False)

    def _run_setup(self) -> native.RunSetup:
        network = self.network
        pattern_step = self.project.seconds(codes.PATTERNSTEP)
        return native.RunSetup(
            api=self._api,
            link_table=self._link_table,
            report_start=self.project.seconds(codes.REPORTSTART),
            duration=self.duration,
            cuts_last_step=True,
            cuts_at_periods=self.loading.start > 0,
            length_unit=network.units.length.si,
            flow_unit=network.units.flow.si,
            switches=network.switches,
            tanks=network.tanks,
            pumps=network.pumps,
            pattern_step=pattern_step,
            pattern_offset=self.project.seconds(codes.PATTERNSTART) % pattern_step,
            **self.graph._asdict(),
        )


class LeadIn:
    """The run of a design from time 0 up to a later start. It is repeated only if the design changes."""

    def __init__(self, model: Model, loading: Loading) -> None:
        self._model = model
        self._loading = loading
        self._pipes = np.flatnonzero(model.network.is_pipe)
        self._engine: Engine | None = None  # opened at the first run
        self._last_design = b""
        self._last_result: tuple[Run, Moment | None] | None = None

    def close(self) -> None:
        if self._engine:
            self._engine.close()

    def run(self, diameter: Floats, roughness: Floats, demand: Singles | None) -> tuple[Run, Moment | None]:
        """The run, and the state at its end, which is None if the run failed."""
        design = b"".join(values.tobytes() for values in (diameter, roughness, demand) if values is not None)
        if self._last_result is not None and design == self._last_design:
            return self._last_result
        if self._engine is None:
            self._engine = Engine(self._model, self._loading)
        self._engine.set_pipes(self._pipes, diameter[self._pipes], roughness[self._pipes])
        if demand is not None:
            self._engine.scale_demands(demand)
        with counted_apart():  # it is a part of the run that starts from its end
            run = self._engine.run()
        end = None if run.fault_code else run.moment(self._engine.duration)
        self._last_design = design
        self._last_result = (run, end)
        return self._last_result


def _link_table_of(network: Network) -> Floats:
    table = np.empty((5, len(network.links)))
    table[native.DIAMETER] = network.signed_diameter
    table[native.ROUGHNESS] = network.roughness
    table[native.LENGTH] = network.length / network.units.length.si
    table[native.MINOR_LOSS] = network.minor_loss
    table[native.IS_CHECK_VALVE] = network.link_kind == LinkKind.CHECK_VALVE
    return table


def _table_widths(network: Network) -> tuple[int, int, int]:
    """The number of columns in a run's table, for each level of Detail."""
    with_heads = len(network.nodes) + 2 * len(network.switches)
    with_flows = with_heads + len(network.links)
    return with_heads, with_flows, with_flows + len(network.nodes)
