"""A finished design with its fresh runs, from which every reported figure is taken."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from headworks.optimizers.service.energy import runs_per_year
from headworks.optimizers.service.outcomes import CaseOutcome
from headworks.optimizers.sizing.fresh_run import Verdict, WrittenDesign
from headworks.optimizers.sizing.obstacles import Obstacle
from headworks.optimizers.sizing.options import KEEP, Option
from headworks.optimizers.sizing.problem import SizingProblem
from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.run import Run

from ..service.side_effects import SideEffects
from .basis import DesignBasis
from .study import CheckStudy


@dataclass(frozen=True)
class PumpFigures:
    """The figures of a pumped system. The names are the keys of result.json."""

    source: str
    head_m: float
    flow_m3_per_s: float  # for which energy is priced
    pipe_cost: float
    yearly_capital: float
    yearly_repair: float
    yearly_energy: float


@dataclass(frozen=True)
class EnergyFigures:
    """The figures of a study with [energy]. The names are the keys of result.json."""

    pipe_cost: float
    kwh_per_year: float
    yearly_cost: float
    present_value: float
    present_value_before: float | None


@dataclass(frozen=True, eq=False)
class SizedNetwork:
    basis: DesignBasis
    written: WrittenDesign
    obstacles: Sequence[Obstacle] = ()
    front_rows: Sequence[WrittenDesign] = ()
    lower_bound: float | None = None  # on the cost, where one has been proved
    largest: WrittenDesign | None = None  # the largest sizes, where they were tried and failed
    side_effects: SideEffects | None = None  # of the design that is handed out

    @property
    def is_check(self) -> bool:
        return isinstance(self.basis.study, CheckStudy)

    @property
    def is_todays(self) -> bool:
        """Whether the design holds, and has today's sizes or the nearest in the catalog."""
        nearest = self.problem.nearest_to_today[:1]
        return self.written.feasible and any(np.array_equal(self.written.design, one) for one in nearest)

    @property
    def problem(self) -> SizingProblem:
        return self.basis.problem

    @property
    def source(self) -> Model:
        """The user's model."""
        return self.problem.options.source

    @property
    def model(self) -> Model:
        """The model with the design in it."""
        return self.written.model

    @property
    def verdict(self) -> Verdict:
        return self.written.verdict

    @property
    def run(self) -> Run:
        """The design's run under the model's own loading."""
        return self.written.run

    @property
    def run_before(self) -> Run:
        """The run of the user's model under its own loading."""
        return self.run if self.is_check else self.basis.today

    @cached_property
    def chosen(self) -> dict[str, Option]:
        return self.problem.options.chosen(self.written.design)

    @cached_property
    def pipe_costs(self) -> dict[str, float]:
        network = self.model.network
        return {
            pipe: product.price * float(network.length[network.link_index[pipe]]) if product else 0.0
            for pipe, (_, product) in self.chosen.items()
        }

    @property
    def cost(self) -> float:
        """The cost of the pipes and any energy. In a pumped system, it is all costs for a year."""
        if pump := self.pump:
            return float(sum((pump.yearly_capital, pump.yearly_repair, pump.yearly_energy)))
        return sum(self.pipe_costs.values()) + (self.energy.present_value if self.energy else 0.0)

    @cached_property
    def energy(self) -> EnergyFigures | None:
        bill = self.basis.energy
        if bill is None:
            return None
        today = self.basis.today
        return EnergyFigures(
            pipe_cost=sum(self.pipe_costs.values()),
            kwh_per_year=float(self.run.energy.sum()) * runs_per_year(bill.duration),
            yearly_cost=bill.yearly(self.run),
            present_value=bill.present_value(self.run),
            present_value_before=None if today.pressure_if_sound is None else bill.present_value(today),
        )

    @cached_property
    def pump(self) -> PumpFigures | None:
        pump = self.written.pump
        if pump is None:
            return None
        pumping = pump.pumping
        certificate = self.written.certificate
        flow = pumping.design_flow(certificate.peak_flows) if certificate else pumping.expected_peak_flow
        pipe_cost = sum(self.pipe_costs.values())
        return PumpFigures(
            source=pumping.source,
            head_m=pump.head,
            flow_m3_per_s=flow,
            pipe_cost=pipe_cost,
            yearly_capital=pumping.repayment.annuity * pipe_cost,
            yearly_repair=pumping.repair_rate * pipe_cost,
            yearly_energy=pumping.head_price(flow) * pump.head,
        )

    @cached_property
    def cost_before(self) -> float | None:
        """What today's sizes would cost at the catalogs' prices, where all that is sized is laid anew."""
        total = self.energy.present_value_before if self.energy else 0.0
        if self.pump or total is None:
            return None
        network = self.source.network
        for variable in self.problem.options.variables:
            must_stay = all(option.action == KEEP for option in variable.options)
            if must_stay or variable.pipes[0] in self.source.island_links:
                continue
            links = [network.link_index[pipe] for pipe in variable.pipes]
            is_laid_anew = all(option.action.replaces for option in variable.options)
            if not is_laid_anew or network.is_unsized[links].any():
                return None
            catalog = [option.laid for option in variable.options if option.laid]
            diameters, prices = zip(*sorted((pipe.diameter, pipe.price) for pipe in catalog), strict=True)
            total += float(np.interp(network.diameter[links], diameters, prices) @ network.length[links])
        return total

    @cached_property
    def demand_delivered(self) -> float:
        """The share of the demand that is delivered, which is 1 unless the model is pressure-driven."""
        network = self.source.network
        full_demand = self.basis.full_demand
        if not network.pressure_driven or self.run.fault_code or full_demand.fault_code:
            return 1.0
        consumers = network.has_demand & (network.emitter == 0)
        wanted = float(np.maximum(full_demand.reported.demand[:, consumers], 0).sum())
        delivered = float(np.maximum(self.run.reported.demand[:, consumers], 0).sum())
        return delivered / wanted if wanted else 1.0

    @cached_property
    def demand_lost(self) -> dict[str, float]:
        """The mean demand of the junctions that an outage leaves without water, by the name of its case."""
        problem = self.problem
        loadings = [case.loading for case in problem.cases]
        loadings += [family.loading for family in problem.own_families for _ in family.events]
        return {
            outcome.name: self._mean_demand(outcome, loading)
            for outcome, loading in zip(self.verdict.outcomes, loadings, strict=True)
            if len(outcome.isolated)
        }

    def _mean_demand(self, outcome: CaseOutcome, loading: Loading) -> float:
        run = self.basis.full_demand
        if not len(run.times):
            return 0.0
        first = run.row_at(loading.start)
        during = run.only(np.arange(first, run.row_at(loading.start + outcome.duration) + 1))
        junctions = outcome.isolated[outcome.isolated < run.network.junctions]
        return loading.demand_factor * float(
            during.time_shares @ np.maximum(during.demand[:, junctions], 0).sum(axis=1)
        )

    def at_design_nodes(self, values: Floats) -> Floats:
        """Renumber values from the nodes of the user's model to the design's. A new node gets NaN."""
        return _renumbered(values, self.source.network.node_index, self.model.network.nodes)

    def at_design_links(self, values: Floats) -> Floats:
        return _renumbered(values, self.source.network.link_index, self.model.network.links)


def _renumbered(values: Floats, index: dict[str, int], names: Sequence[str]) -> Floats:
    return np.append(values, np.nan)[[index.get(name, -1) for name in names]]
