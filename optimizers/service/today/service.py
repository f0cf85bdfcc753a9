"""Today's service as loading cases for a search, and the verdict of fresh runs on a written design."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.loading import Loading, check_run_length
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.repeating import RepeatingEngine
from headworks.simulators.epanet.run import Run, least_end_levels, peak_times
from headworks.simulators.run_count import counted_apart
from headworks.simulators.units import clock

from ..baseline import GRACE, draws_water
from ..events.cases import EventCases
from ..events.certification import certify_events
from ..loading_cases import IndexedCase, LimitKind, LimitsByKind, LoadingCase, unsupplied
from ..outcomes import CaseOutcome, JudgedRun
from ..rows import Row, ServiceMargin, ServiceVerdict
from . import bounds
from .emergencies import TodaysEmergencies, pipes_in_loops
from .totals import Totals

WHOLE_RUN = "today's service"
FILE_RUN = "today's service, as the file runs"
SETTLED_RUN = "today's service, repeated"

_NEARLY_BINDING = 0.5  # metres of head
_NEARLY_BINDING_LEVEL = 0.05  # metres


@dataclass(frozen=True, eq=False)
class ServiceTerms:
    """What a study leaves of today's service. Its own limits take a row's place, element by element."""

    rows: frozenset[Row]
    loading: Loading  # of the study's ordinary day
    min_pressure: Mapping[str, float]  # the study's own, by junction
    fire_flow: float
    fire_pressure: float
    outage_pressure: float
    dry_pressure: float | None  # the study's own, which holds with no today too
    is_eased: bool  # whether a junction that lacks that today is held to what it has
    taken: Mapping[Row, frozenset[str]]  # elements with a limit of the study's
    exempt: frozenset[str]  # junctions with no limits at all
    further_peaks: tuple[int, ...]  # times of fires and outages, besides the whole run's peak
    keeps_pump_flows: bool  # whether a throttled pump is off its duty too


@dataclass(frozen=True, eq=False)
class TodaysService:
    """What a design must keep of today. Made with no arguments, it holds nothing to keep."""

    # The written file's whole run, or the study's if that is longer. A reserve is a tank's least pressure.
    whole_run: LoadingCase | None = None
    settled_run: LoadingCase | None = None  # the same run, repeated until the tanks have settled
    families: tuple[EventCases, ...] = ()  # of fires and of outages, at that run's peak
    today: Run | None = None  # the whole run
    dry_junctions: frozenset[str] = frozenset()  # whose least pressure is of the row `dry_pressure`
    file_run: LoadingCase | None = None  # the written file's own run, where the study's is longer

    @property
    def cases(self) -> tuple[LoadingCase, ...]:
        return tuple(case for case in (self.whole_run, self.file_run, self.settled_run) if case)

    @property
    def fires(self) -> tuple[EventCases, ...]:
        return tuple(family for family in self.families if family.events[0].hydrant)

    @property
    def rows(self) -> frozenset[Row]:
        """The rows that set any limit in this model."""
        rows = {Row.FIRE_FLOW if family.events[0].hydrant else Row.OUTAGES for family in self.families}
        for case in self.cases:
            rows.update(self.row_of(kind, element) for kind in case.limits for element in case.limits[kind])
            if case.totals and self.today and case is self.whole_run:
                rows.update(margin.row for margin in case.totals.margins(self.today))
        return frozenset(rows)

    @counted_apart()
    def check(self, design: Model) -> ServiceVerdict:
        """Run a written design that has no parallel pipes in every case and event."""
        of_events = [certify_events(design, family, {}).outcomes for family in self.families]
        return self.verdict(self.judged_runs(design, {}), of_events)

    @counted_apart()
    def judged_runs(self, design: Model, twins: dict[str, str]) -> list[JudgedRun]:
        """Fresh runs of a written design, one for each of `cases`."""
        judged: list[JudgedRun] = []
        for case in self.cases:
            indexed = IndexedCase(case, design.network, twins)
            run, diameter = _run(design, case.loading, judged[0].run if case.loading.repeats else None)
            is_cut_off = unsupplied(run, indexed.supplied)
            judged.append(JudgedRun(case.name, run, indexed.limits, diameter, is_cut_off, case))
        return judged

    def verdict(
        self, of_cases: Sequence[JudgedRun], of_events: Sequence[Sequence[CaseOutcome]] = ()
    ) -> ServiceVerdict:
        """Judge the runs of `cases` and the outcomes of the events of `families`. Either may be empty."""
        margins = [margin for judged in of_cases for margin in self._margins_of_run(judged)]
        for family, outcomes in zip(self.families, of_events, strict=False):
            margins += _margins_of_events(family, outcomes)
        return ServiceVerdict(tuple(margins))

    def row_of(self, kind: LimitKind, element: str) -> Row:
        """The row that a limit of one of `cases` belongs to."""
        if kind == LimitKind.MIN_PRESSURE:
            if element in self.dry_junctions:
                return Row.DRY_PRESSURE
            return Row.RESERVE if element in self._tanks else Row.SETTLED_PRESSURE
        return Row.TANK_DRIFT if kind == LimitKind.MIN_FINAL_LEVEL else Row[kind.name]

    @cached_property
    def _tanks(self) -> frozenset[str]:
        assert self.today
        network = self.today.network
        return frozenset(network.nodes[tank] for tank in network.tanks)

    def _margins_of_run(self, judged: JudgedRun) -> Iterator[ServiceMargin]:
        if fault := judged.fault:  # then no pressure of that run can be believed
            yield ServiceMargin(Row.SETTLED_PRESSURE, "", np.nan, np.nan, True, True, fault)
        if judged.run.fault_code:
            return
        for margin in judged.margins():
            row = self.row_of(margin.kind, margin.element)
            room = _NEARLY_BINDING_LEVEL if row in (Row.RESERVE, Row.TANK_DRIFT) else _NEARLY_BINDING
            yield ServiceMargin(
                row, margin.element, margin.bound, margin.value, margin.is_broken, margin.slack < room
            )
        if judged.case.totals:
            yield from judged.case.totals.margins(judged.run)


def _margins_of_events(family: EventCases, outcomes: Sequence[CaseOutcome]) -> Iterator[ServiceMargin]:
    for event, outcome in zip(family.events, outcomes, strict=True):
        lowest = outcome.lowest_pressure
        has_figures = lowest is not None and not outcome.fault
        bound, value = (lowest.bound, lowest.value) if lowest and has_figures else (np.nan, np.nan)
        words = family.network.units.show(event.flow, "flow") if event.hydrant else ""
        yield ServiceMargin(
            row=Row.FIRE_FLOW if event.hydrant else Row.OUTAGES,
            element=event.hydrant or event.closed,
            bound=bound,
            value=value,
            is_broken=not outcome.holds,
            binds=outcome.slack < _NEARLY_BINDING,
            detail=f"{outcome.fault} in the case '{outcome.name}'" if outcome.fault else words,
        )


@counted_apart()
def todays_service(model: Model, terms: ServiceTerms, progress: Callable[[float], None]) -> TodaysService:
    """Run today's model, and find what a design must keep. `progress` is told the share that is done."""
    if not terms.rows and terms.dry_pressure is None:
        return TodaysService()
    network = model.network
    check_run_length(network.duration, network, model.name)
    searched = network.duration if terms.loading.duration is None else terms.loading.duration
    loading = replace(terms.loading, duration=max(searched, network.duration), warms_up=False)
    today, _ = _run(model, loading)
    if today.fault_code and searched != network.duration:  # EPANET may still run the shorter of the two
        loading = replace(loading, duration=min(searched, network.duration))
        today, _ = _run(model, loading)
    if today.fault_code or network.is_unsized.any():
        terms = replace(terms, rows=frozenset(), is_eased=False)
    service = _ServiceFinder(model, terms, loading, today, is_longer=today.duration > searched).find(progress)
    if today.duration <= network.duration or not terms.rows:
        return service
    loading = replace(loading, duration=network.duration)
    without_repeats = replace(terms, rows=terms.rows - {Row.FIRE_FLOW, Row.OUTAGES, Row.SETTLED_PRESSURE})
    in_file = _ServiceFinder(model, without_repeats, loading, _run(model, loading)[0], False).find(progress)
    return replace(
        service,
        file_run=in_file.whole_run and replace(in_file.whole_run, name=FILE_RUN),
        dry_junctions=service.dry_junctions | in_file.dry_junctions,
    )


class _ServiceFinder:
    def __init__(
        self, model: Model, terms: ServiceTerms, loading: Loading, today: Run, is_longer: bool
    ) -> None:
        self._model = model
        self._network = network = model.network
        self._terms = terms
        self._loading = loading
        self._today = today
        self._is_longer = is_longer
        self._junctions = network.nodes[: network.junctions]
        draws = draws_water(today) | (network.has_demand[: network.junctions] & (not terms.rows))
        self._customers = [
            name for name in np.array(self._junctions)[draws].tolist() if name not in terms.exempt
        ]

    def find(self, progress: Callable[[float], None]) -> TodaysService:
        terms = self._terms
        today = self._today
        dry = self._dry_pressures()
        settled = self._settled_run()
        later_days = self._pressures_on_later_days(settled or today) if settled or self._is_longer else {}
        limits: LimitsByKind = {kind: {} for kind in LimitKind}
        limits[LimitKind.MIN_PRESSURE] = dry | (later_days if self._is_longer else {})
        if terms.rows:
            for kind, more in self._bounds():
                limits[kind] |= more
        totals = Totals.of(today, terms.rows, terms.keeps_pump_flows) if terms.rows else Totals()
        whole_run = settled_run = None
        if settled and later_days:
            repeated = replace(self._loading, repeats=True)
            settled_run = self._case(SETTLED_RUN, repeated, {LimitKind.MIN_PRESSURE: later_days}, settled)
        if totals or settled_run or any(limits.values()):
            whole_run = replace(self._case(WHOLE_RUN, self._loading, limits, today), totals=totals or None)
        families = tuple(self._emergencies(progress)) if terms.rows else ()
        return TodaysService(whole_run, settled_run, families, today, frozenset(dry))

    def _case(self, name: str, loading: Loading, limits: LimitsByKind, today: Run) -> LoadingCase:
        """Customers stay supplied and tanks in balance, as far as they are today."""
        network = self._network
        is_cut_off = np.asarray(today.cut_off.any(axis=0))
        limited = limits[LimitKind.MIN_PRESSURE]
        supplied = [name for name in self._customers if name in limited]
        is_at_fault = today.has_tank_faults or not self._terms.rows
        return LoadingCase(
            name=name,
            loading=loading,
            limits=limits,
            supplied=frozenset(name for name in supplied if not is_cut_off[network.node_index[name]]),
            excused_tanks=frozenset(network.nodes[tank] for tank in network.tanks if is_at_fault),
            must_be_stable=bool(self._terms.rows) and not today.unstable_steps,
        )

    def _left_to(self, row: Row, names: Sequence[str]) -> list[str]:
        """The elements among these that the row binds."""
        terms = self._terms
        is_at_junction = row in (Row.FIRE_FLOW, Row.DRY_PRESSURE, Row.MAX_PRESSURE, Row.SETTLED_PRESSURE)
        left_out = terms.taken.get(row, frozenset()) | (terms.exempt if is_at_junction else frozenset())
        return [name for name in names if name not in left_out] if row in terms.rows else []

    def _on(
        self, row: Row, names: Sequence[str], index: Mapping[str, int], values: Floats
    ) -> dict[str, float]:
        limits = {name: float(values[index[name]]) for name in self._left_to(row, names)}
        return {name: bound for name, bound in limits.items() if np.isfinite(bound)}

    def _dry_pressures(self) -> dict[str, float]:
        terms = self._terms
        network = self._network
        has_limit = {*self._customers, *terms.min_pressure, *terms.exempt}
        dry = [name for name in self._junctions if name not in has_limit]
        if terms.dry_pressure is not None and not terms.is_eased:
            return dict.fromkeys(dry, terms.dry_pressure)
        lowest = self._today.pressure.min(axis=0, initial=np.inf)
        if terms.dry_pressure is None:
            return self._on(Row.DRY_PRESSURE, dry, network.node_index, bounds.least_dry_pressure(lowest))
        least = np.where(lowest >= terms.dry_pressure, terms.dry_pressure, lowest - GRACE)
        return {name: float(least[network.node_index[name]]) for name in dry}

    def _bounds(self) -> Iterator[tuple[LimitKind, dict[str, float]]]:
        network = self._network
        today = self._today
        nodes = network.node_index
        pressure = today.pressure
        most_pressure = bounds.most_pressure(pressure.max(axis=0))
        yield LimitKind.MAX_PRESSURE, self._on(Row.MAX_PRESSURE, self._junctions, nodes, most_pressure)
        pipes = [network.links[pipe] for pipe in np.flatnonzero(network.is_pipe)]
        trickle = bounds.TRICKLE / np.maximum(np.pi / 4 * network.diameter**2, 1e-12)
        most_velocity = np.maximum(bounds.most_velocity(today.velocity.max(axis=0)), trickle)
        yield LimitKind.MAX_VELOCITY, self._on(Row.MAX_VELOCITY, pipes, network.link_index, most_velocity)
        if not today.duration:
            return
        tanks = [network.nodes[tank] for tank in network.tanks]
        reserve = bounds.least_level(pressure.min(axis=0) - GRACE, network.min_level, network.max_level)
        yield LimitKind.MIN_PRESSURE, self._on(Row.RESERVE, tanks, nodes, reserve)
        last = least_end_levels(network, today)
        yield (
            LimitKind.MIN_FINAL_LEVEL,
            {name: last[nodes[name]] for name in self._left_to(Row.TANK_DRIFT, tanks)},
        )

    def _settled_run(self) -> Run | None:
        if not (
            Row.SETTLED_PRESSURE in self._terms.rows and self._today.duration and len(self._network.tanks)
        ):
            return None
        settled, _ = _run(self._model, replace(self._loading, repeats=True), self._today)
        return None if settled.fault_code else settled

    def _pressures_on_later_days(self, run: Run) -> dict[str, float]:
        """A junction that is ever cut off today has no pressure to keep."""
        asked = self._terms.min_pressure
        index = self._network.node_index
        is_cut_off = np.asarray(run.cut_off.any(axis=0))
        names = [
            name for name in self._left_to(Row.SETTLED_PRESSURE, list(asked)) if not is_cut_off[index[name]]
        ]
        lowest = run.pressure.min(axis=0)
        margin = min((float(lowest[index[name]]) - asked[name] for name in names), default=0.0)
        return {name: asked[name] + bounds.least_settled_margin(margin) for name in names}

    def _emergencies(self, progress: Callable[[float], None]) -> Iterator[EventCases]:
        terms = self._terms
        network = self._network
        served = {*self._customers, *terms.min_pressure}
        hydrants = self._left_to(Row.FIRE_FLOW, [name for name in self._junctions if name in served])
        pipes = self._left_to(Row.OUTAGES, pipes_in_loops(network)) if Row.OUTAGES in terms.rows else []
        further = [peak for peak in terms.further_peaks if peak <= self._today.duration]
        peaks = list(dict.fromkeys([*_peaks(self._today), *further]))
        done = iter(range(1, len(peaks) * (len(hydrants) + len(pipes)) + 1))

        def tick() -> None:
            progress(next(done) / (len(peaks) * (len(hydrants) + len(pipes))))

        emergencies = TodaysEmergencies(self._model, self._customers, Row.PUMP_DUTY in terms.rows, tick)
        for peak in peaks:
            moment = replace(self._loading, start=peak, duration=0.0)
            fires = emergencies.fires(moment, hydrants, terms.fire_flow, terms.fire_pressure)
            outages = emergencies.outages(moment, pipes, terms.outage_pressure)
            suffix = f" at {clock(peak)}" if peak != peaks[0] else ""
            yield from (replace(family, name_suffix=suffix) for family in (fires, *outages) if family)


def _peaks(today: Run) -> list[int]:
    """The peak of demand in this run and, if the study has lengthened it, in the file's own."""
    in_file = today.only(np.arange(today.row_at(today.network.duration) + 1))
    return list(dict.fromkeys(peak_times(run)[0] for run in (today, in_file)))


def _run(model: Model, loading: Loading, first: Run | None = None) -> tuple[Run, Floats]:
    """The run, and the links' diameters in it. A run that repeats goes on from `first`."""
    if first:
        with RepeatingEngine(model, loading) as repeating:
            return repeating.run_on(first, Detail.DEMANDS), repeating.diameter
    with Engine(model, loading) as engine:
        return engine.run(Detail.DEMANDS), engine.diameter
