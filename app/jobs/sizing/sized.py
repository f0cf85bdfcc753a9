"""A finished design with its fresh simulation, from which every reported figure is taken."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from headworks.optimizers.sizing.chance import ChanceProblem
from headworks.optimizers.sizing.options import Action, Option
from headworks.optimizers.sizing.problem import SizingProblem
from headworks.optimizers.sizing.verdict import Verdict
from headworks.optimizers.sizing.verify import WrittenDesign
from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.run import Run


@dataclass(frozen=True, eq=False)
class Sized:
    problem: SizingProblem
    written: WrittenDesign
    today: Run
    full_demand: Run  # of today's model, demand-driven
    is_check: bool = False

    @property
    def model(self) -> Model:
        return self.written.model

    @property
    def verdict(self) -> Verdict:
        return self.written.verdict

    @property
    def source(self) -> Model:
        return self.problem.options.source

    @property
    def run(self) -> Run:
        """Of the design, under the model's own loading."""
        return self.verdict.runs[self.problem.cases[0].name]

    @cached_property
    def chosen(self) -> dict[str, Option]:
        return self.problem.options.chosen(self.written.design)

    @cached_property
    def costs(self) -> dict[str, float]:
        network = self.model.network
        return {
            pipe: option.laid.price * float(network.length[network.link_index[pipe]]) if option.laid else 0.0
            for pipe, option in self.chosen.items()
        }

    @cached_property
    def pump(self) -> dict[str, Any] | None:
        """The pumped model's figures, in SI."""
        if not isinstance(self.problem, ChanceProblem) or not (pumping := self.problem.pumping):
            return None
        certificate, pipes = self.written.certificate, sum(self.costs.values())
        flow = pumping.design_flow(certificate.flows if certificate else pumping.flows(None))
        return {
            "source": pumping.source,
            "head_m": self.written.head,
            "flow_m3_per_s": flow,
            "pipe_cost": pipes,
            "yearly_capital": pumping.capital_recovery * pipes,
            "yearly_repair": pumping.repair_rate * pipes,
            "yearly_energy": pumping.head_price(flow) * self.written.head,
        }

    @property
    def objective(self) -> float:
        if self.pump is None:
            return sum(self.costs.values())
        return float(sum(value for key, value in self.pump.items() if key.startswith("yearly_")))

    def before(self, values: Floats, of_nodes: bool) -> Floats:
        """Values of the user's model, by the design's nodes or links; NaN for those that the design adds."""
        old, new = self.source.network, self.model.network
        index, names = (old.node_index, new.nodes) if of_nodes else (old.link_index, new.links)
        return np.append(values, np.nan)[[index.get(name, -1) for name in names]]

    @cached_property
    def cost_today(self) -> float | None:
        """What today's sizes would cost at the catalogs' prices, where the job is to lay every pipe anew."""
        network, total = self.source.network, 0.0
        for variable in self.problem.options.variables:
            links = [network.link_index[pipe] for pipe in variable.pipes]
            if variable.pipes[0] in self.source.island_links:
                continue
            if (
                any(option.action != Action.REPLACE for option in variable.options)
                or network.is_unsized[links].any()
            ):
                return None
            sizes, prices = zip(
                *sorted((o.laid.diameter, o.laid.price) for o in variable.options if o.laid), strict=True
            )
            total += float(np.interp(network.diameter[links], sizes, prices) @ network.length[links])
        return total

    @cached_property
    def demand_met(self) -> float:
        """The share of the demand that a pressure-driven model delivers."""
        network = self.source.network
        if not network.pressure_driven or self.run.fault_code or self.full_demand.fault_code:
            return 1.0
        plain = network.has_demand & (network.emitter == 0)
        wanted = float(np.maximum(self.full_demand.reported.demand[:, plain], 0).sum())
        return float(np.maximum(self.run.reported.demand[:, plain], 0).sum()) / wanted if wanted else 1.0
