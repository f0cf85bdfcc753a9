"""The problem is to find the pressure zones with the greatest net yearly benefit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from headworks.simulators.arrays import Flags, Floats
from headworks.simulators.epanet.events import Event
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.run import Run, peak_times
from headworks.simulators.epanet.valves import Night
from headworks.simulators.units import YEAR, clock

from ..search.problem import FAILED, Score
from ..service.baseline import AlignedRun, Baseline, draws_water
from ..service.events.cases import EventCases
from ..service.loading_cases import LimitKind, LoadingCase
from ..service.today.service import TodaysService
from .economics import Economics
from .fires import Fires
from .leakage import Leakage
from .plan import Plan
from .segments import Segments, ZoningRules, segments_of

_SECONDS_PER_LINK = 1e-4  # to write a plan into the model and open it
_SOLVES_PER_OPENING = 100  # so many solves take as long as writing and opening a plan
_SOLVES_PER_FIRE = 2  # a cold start among reducing valves takes longer than a step
_FIRES_PER_SOLVE = 15  # the screen solves so many fires in the time of one solve in EPANET


@dataclass(frozen=True, eq=False)
class AgeLimit:
    """A limit on the water's age at each junction that draws water, in seconds."""

    most_rise: float
    today: Floats  # by junction; NaN where there is no limit


@dataclass(frozen=True, eq=False)
class ZoningProblem:
    model: Model
    base: Baseline  # the model's own loading
    min_pressure: float  # as the study asks it; `base` has each junction's own limit
    rules: ZoningRules
    leakage: Leakage
    economics: Economics
    service: TodaysService = field(default_factory=TodaysService)  # its floors are in `base` too
    fires: Fires = field(default_factory=Fires)
    fire_pressure: float = 0.0  # during one of the study's own fires
    outage_pressure: float = 0.0  # while an inlet is lost, where zones must have several
    age_limit: AgeLimit | None = None
    night: Night | None = None  # when the valves take their second setting
    valve_loss: float = 0.0  # the coefficient of a new valve that is wide open
    retunable: tuple[int, ...] = ()  # existing valves
    trade_off: bool = False  # yearly cost against water saved, in the place of the benefit

    @property
    def today(self) -> Run:
        """Today's run under the model's own loading, at the reporting times."""
        return self.base.today

    @property
    def objective_count(self) -> int:
        return 2 if self.trade_off else 1

    @cached_property
    def consumers(self) -> Flags:
        """Whether each node is a junction that draws water."""
        draws = draws_water(self.base.today_steps)
        return np.pad(draws, (0, len(self.model.network.nodes) - len(draws)))

    @cached_property
    def peaks(self) -> list[int]:
        """The times of peak demand, at which fires burn and inlets are lost."""
        return peak_times(self.base.today_steps)

    @property
    def outage_times(self) -> list[int]:
        return self.peaks if self.rules.min_inlets > 1 else []

    @cached_property
    def outage_floor(self) -> Floats:
        """Each junction's least pressure while an inlet is lost. One that lacks it today has no limit."""
        floor = np.where(self.consumers[: self.model.network.junctions], self.outage_pressure, 0.0)
        return np.where(self.base.min_pressure >= floor, floor, -np.inf)

    def lost_inlets(self, inlets: Sequence[int]) -> Iterator[EventCases]:
        """The loss of each inlet in turn, as one family of events for each of `outage_times`."""
        network = self.model.network
        events = tuple(Event(closed=network.links[inlet]) for inlet in inlets)
        for time in self.outage_times if events else ():
            limited = np.flatnonzero(np.isfinite(self.outage_floor))
            floors = {network.nodes[node]: float(self.outage_floor[node]) for node in limited}
            shared = replace(
                self.base.case,
                loading=Loading(start=time, duration=0.0, full_demand=True),
                limits={LimitKind.MIN_PRESSURE: floors},
                supplied=self.base.case.supplied.intersection(floors),
                excused_tanks=frozenset(self.base.today_steps.tank_faults()),
            )
            yield EventCases(
                network, shared, events, {}, f" at {clock(time)}" if time != self.peaks[0] else ""
            )

    @cached_property
    def is_day_whole_run(self) -> bool:
        """Whether the study's own run has every step of the one over which today's service holds."""
        day = self.base.today_steps
        whole = self.service.today
        return whole is None or (day.duration == whole.duration and day.times[0] == whole.times[0])

    @cached_property
    def service_on_the_day(self) -> LoadingCase | None:
        """The limits of today's service that the study's own run can tell, without the junctions' floors."""
        case = self.service.whole_run
        if case is None:
            return None
        network = self.model.network
        floors = case.limits[LimitKind.MIN_PRESSURE]
        reserves = {
            name: least for name, least in floors.items() if network.node_index[name] >= network.junctions
        }
        limits = case.limits | {LimitKind.MIN_PRESSURE: reserves}
        if self.is_day_whole_run:
            return replace(case, limits=limits)
        return replace(case, limits=limits | {LimitKind.MIN_FINAL_LEVEL: {}}, totals=None)

    @property
    def has_long_runs(self) -> bool:
        """Whether today's service takes runs besides the study's own."""
        return len(self.service.cases) > self.is_day_whole_run

    @cached_property
    def has_full_checks(self) -> bool:
        """Whether a plan that may lead needs more runs than those that tune its valves."""
        return bool(self.has_long_runs or self.fires.of_service)

    @cached_property
    def runs_per_score(self) -> int:
        """The runs for a plan with the most zones, each with the fewest inlets, without the full checks."""
        return self._runs_without_fires + self.fires.runs_per_score()

    @property
    def runs_to_verify(self) -> int:
        """EPANET runs each of the study's fires then. Today's fires count against no budget of runs."""
        return self._runs_without_fires + sum(len(family.fires) for family in self.fires.of_study)

    @property
    def _runs_without_fires(self) -> int:
        outages = len(self.outage_times) * self.rules.max_count * self.rules.min_inlets
        return 1 + outages + bool(self.age_limit)

    @cached_property
    def estimated_seconds(self) -> float:
        """The time of one score, without the full checks."""
        return _SECONDS_PER_LINK * len(self.model.network.links) + self._seconds_of(
            self._solves(in_full=False)
        )

    @cached_property
    def seconds_for_full_checks(self) -> float:
        return self._seconds_of(self._solves(in_full=True)) if self.has_full_checks else 0.0

    @property
    def seconds_to_verify(self) -> float:
        """The time of one score in which EPANET runs every fire."""
        for_fires = self._seconds_of(_SOLVES_PER_FIRE * len(self.fires))
        return self.estimated_seconds + self.seconds_for_full_checks + for_fires

    def _solves(self, in_full: bool) -> float:
        network = self.model.network
        fires = self.fires
        steps = self.base.case.loading.steps(network) * (4 if self.age_limit else 1)
        if in_full and self.has_long_runs:
            steps += sum(case.loading.steps(network) for case in self.service.cases)
        screened = sum(len(fires.screened(family, in_full)) for family in range(len(fires.families)))
        return (
            steps + self._runs_without_fires - 1 + fires.runs_per_score(in_full) + screened / _FIRES_PER_SOLVE
        )

    def _seconds_of(self, solves: float) -> float:
        return _SECONDS_PER_LINK * len(self.model.network.links) * solves / _SOLVES_PER_OPENING

    @cached_property
    def segments(self) -> Segments:
        return segments_of(self.today, self.rules, self.economics.repayment.annuity)

    @cached_property
    def pressure_today(self) -> Floats:
        """Today's pressures by reporting time and node, with 0 where a node is cut off."""
        return np.where(self.today.cut_off, 0, self.today.pressure)

    @cached_property
    def leakage_today(self) -> float:
        return self.leakage.total(self.pressure_today)

    @cached_property
    def most_saving(self) -> float:
        """The money saved each year if every junction stood at its floor. No zoning saves more."""
        today = self.pressure_today[:, : self.model.network.junctions]
        at_floor = self.leakage.total(np.minimum(today, self.base.min_pressure))
        return self.economics.yearly_value(self.leakage_today - at_floor)

    @property
    def least_cost(self) -> float:
        """The least that any one zone costs each year."""
        return self.rules.min_inlets * self.economics.yearly_station_cost

    def with_limit(self, kind: LimitKind, bounds: dict[str, float]) -> Self:
        """The problem with these bounds in the place of the ordinary day's limit of that kind."""
        case = replace(self.base.case, limits=self.base.case.limits | {kind: bounds})
        return replace(self, base=Baseline(case, self.base.today_steps))

    def closures(self, plan: Plan) -> list[int]:
        """The links that the plan closes and that are open today."""
        return [link for link in plan.closed if self.model.network.is_open[link]]

    def capital(self, plan: Plan) -> float:
        stations = len(plan.stations(self.model.network)) * self.economics.station_cost
        return stations + float(self.rules.closure_cost[self.closures(plan)].sum())

    def yearly_cost(self, plan: Plan) -> float:
        upkeep = len(plan.stations(self.model.network)) * self.economics.station_cost_per_year
        return upkeep + self.economics.repayment.annuity * self.capital(plan)

    def water_saved(self, run: AlignedRun) -> float:
        """The leakage saved, in m3/s. Cutting a junction off saves nothing."""
        zoned = run.reported
        pressure = np.where(zoned.cut_off, self.pressure_today, zoned.pressure)
        return self.leakage_today - self.leakage.total(pressure)

    def benefit(self, plan: Plan, run: AlignedRun) -> float:
        """The net yearly benefit."""
        return self.economics.yearly_value(self.water_saved(run)) - self.yearly_cost(plan)

    def score_of(self, plan: Plan, run: AlignedRun, violation: float) -> Score:
        """`run` is under the model's own loading."""
        if violation == FAILED:
            return Score(FAILED, 0.0)
        if self.trade_off:
            return Score(violation, self.yearly_cost(plan), -YEAR * self.water_saved(run))
        return Score(violation, -round(self.benefit(plan, run), 4))

    def score_today(self) -> Score:
        """The score of changing nothing. That keeps every limit, since none is stricter than today."""
        return self.score_of(Plan(), AlignedRun.of(self.base.today_steps, self.model.network), 0.0)
