"""The greatest net yearly benefit from pressure zones. EPANET scores each plan as it would be written."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.run import Run, peak_times
from headworks.simulators.epanet.valves import Night

from ..search.problem import FAILED, Description, Design, Score
from ..service.baseline import AlignedRun, Baseline, draws_water
from .economics import YEAR, Economics
from .fires import Fires
from .leakage import Leakage
from .plan import Plan
from .segments import Segments, ZoningRules, segments_of

if TYPE_CHECKING:
    from .simulator import ZoningSimulator

_SECONDS_PER_LINK = 1e-4  # to write a plan into the model and open it
_SOLVES_PER_OPENING = 100  # that take as long again
_SOLVES_PER_FIRE = 2  # a cold start among reducing valves takes longer than a step
_FIRES_PER_SOLVE = 15  # that the screen takes in the time of one solve in EPANET


@dataclass(frozen=True, eq=False)
class AgeLimit:
    """On the water's age at each junction that draws water. In seconds."""

    most_rise: float
    today: Floats  # by junction; NaN where there is no limit


@dataclass(frozen=True, eq=False)
class ZoningProblem:
    """A design lists a plan's changes, so designs differ in length.

    `Subtrees` is the form for the general algorithms, which need a fixed number of variables.
    """

    model: Model
    base: Baseline  # the model's own loading
    min_pressure: float  # as the study asks it; `base` has each junction's own limit
    rules: ZoningRules
    leakage: Leakage
    economics: Economics
    fires: Fires = field(default_factory=Fires)
    outage_pressure: float = 0.0  # while an inlet is lost, where zones must have several
    age_limit: AgeLimit | None = None
    night: Night | None = None  # when the valves take their second setting
    valve_loss: float = 0.0  # the coefficient of a new valve that is wide open
    retunable: tuple[int, ...] = ()  # existing valves
    trade_off: bool = False  # yearly cost against water saved, in the place of the benefit
    choices: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    start: Design = field(default_factory=lambda: Plan().to_design())

    @property
    def today(self) -> Run:
        """Under the model's own loading, at the reporting times."""
        return self.base.today

    @property
    def objective_count(self) -> int:
        return 2 if self.trade_off else 1

    @cached_property
    def consumers(self) -> Flags:
        """By node: the junctions that draw water."""
        draws = draws_water(self.base.today_steps)
        return np.pad(draws, (0, len(self.model.network.nodes) - len(draws)))

    @cached_property
    def peaks(self) -> list[int]:
        """Of demand, when fires burn and inlets are lost."""
        return peak_times(self.base.today_steps)

    @property
    def outage_times(self) -> list[int]:
        return self.peaks if self.rules.min_inlets > 1 else []

    @cached_property
    def outage_floor(self) -> Floats:
        """By junction, the least pressure while an inlet is lost. What lacks it today has no limit."""
        floor = np.where(self.consumers[: self.model.network.junctions], self.outage_pressure, 0.0)
        return np.where(self.base.min_pressure >= floor, floor, -np.inf)

    @cached_property
    def runs_per_score(self) -> int:
        """For a plan with the most zones, each with the fewest inlets."""
        return self.runs_to_verify - len(self.fires) + self.fires.runs_per_score

    @property
    def runs_to_verify(self) -> int:
        """The same with every fire in EPANET."""
        outages = len(self.outage_times) * self.rules.max_count * self.rules.min_inlets
        return 1 + len(self.fires) + outages + bool(self.age_limit)

    @property
    def runs_today(self) -> int:
        """That have been made."""
        return 1 + self.fires.simulations + bool(self.age_limit)

    @cached_property
    def estimated_seconds(self) -> float:
        network = self.model.network
        steps = self.base.case.loading.steps(network) * (4 if self.age_limit else 1)
        solves = steps + self.runs_per_score - 1 + len(self.fires) / _FIRES_PER_SOLVE
        return _SECONDS_PER_LINK * len(network.links) * (1 + solves / _SOLVES_PER_OPENING)

    @property
    def seconds_to_verify(self) -> float:
        """With every fire in EPANET."""
        seconds_per_solve = _SECONDS_PER_LINK * len(self.model.network.links) / _SOLVES_PER_OPENING
        return self.estimated_seconds + _SOLVES_PER_FIRE * seconds_per_solve * len(self.fires)

    @cached_property
    def segments(self) -> Segments:
        return segments_of(self.today, self.rules, self.economics.repayment.annuity)

    @cached_property
    def pressure_today(self) -> Floats:
        """By reporting time and node; nothing where it is cut off."""
        return np.where(self.today.cut_off, 0, self.today.pressure)

    @cached_property
    def leakage_today(self) -> float:
        """In m3/s."""
        return self.leakage.total(self.pressure_today)

    @cached_property
    def most_saving(self) -> float:
        """Each year, in money, if every junction stood at its floor. No zoning saves more."""
        today = self.pressure_today[:, : self.model.network.junctions]
        at_floor = self.leakage.total(np.minimum(today, self.base.min_pressure))
        return self.economics.yearly_value(self.leakage_today - at_floor)

    @property
    def least_cost(self) -> float:
        """Each year, of any one zone."""
        return self.rules.min_inlets * self.economics.yearly_station_cost

    def open(self) -> "ZoningSimulator":
        from .simulator import ZoningSimulator  # which needs this module

        return ZoningSimulator(self)

    def describe(self, design: Design) -> Description:
        return Plan.of(design).describe(self.model.network)

    def design_of(self, description: Description) -> Design:
        return Plan.described(description, self.model.network).to_design()

    def closures(self, plan: Plan) -> list[int]:
        """Those of its closed links that are open today."""
        return [link for link in plan.closed if self.model.network.is_open[link]]

    def capital(self, plan: Plan) -> float:
        stations = len(plan.stations(self.model.network)) * self.economics.station_cost
        return stations + float(self.rules.closure_cost[self.closures(plan)].sum())

    def yearly_cost(self, plan: Plan) -> float:
        upkeep = len(plan.stations(self.model.network)) * self.economics.station_cost_per_year
        return upkeep + self.economics.repayment.annuity * self.capital(plan)

    def water_saved(self, run: AlignedRun) -> float:
        """In m3/s. To cut a junction off at some time saves nothing."""
        zoned = run.reported
        pressure = np.where(zoned.cut_off, self.pressure_today, zoned.pressure)
        return self.leakage_today - self.leakage.total(pressure)

    def benefit(self, plan: Plan, run: AlignedRun) -> float:
        """Net, each year."""
        return self.economics.yearly_value(self.water_saved(run)) - self.yearly_cost(plan)

    def score_of(self, plan: Plan, run: AlignedRun, violation: float) -> Score:
        """`run` is under the model's own loading."""
        if violation == FAILED:
            return Score(FAILED, 0.0)
        if self.trade_off:
            return Score(violation, self.yearly_cost(plan), -YEAR * self.water_saved(run))
        return Score(violation, -round(self.benefit(plan, run), 4))

    def score_today(self) -> Score:
        """Of changing nothing, which keeps every limit, as none is stricter than today."""
        return self.score_of(Plan(), AlignedRun.of(self.base.today_steps, self.model.network), 0.0)
