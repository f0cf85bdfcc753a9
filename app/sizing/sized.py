"""A finished design with its fresh simulation, from which every reported figure is taken."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from headworks.optimizers.search.problem import Design
from headworks.optimizers.sizing.options import Action, Option
from headworks.optimizers.sizing.problem import SizingProblem
from headworks.optimizers.sizing.verdict import Verdict
from headworks.simulators.epanet.engine import Run
from headworks.simulators.epanet.model import Model


@dataclass(frozen=True, eq=False)
class Sized:
    problem: SizingProblem
    design: Design
    model: Model  # design.inp, read afresh
    today: Run
    full_demand: Run  # of today's model, demand-driven
    verdict: Verdict

    @property
    def source(self) -> Model:
        return self.problem.options.source

    @property
    def run(self) -> Run:
        """Of the design, under the model's own loading."""
        return self.verdict.runs[self.problem.cases[0].name]

    @cached_property
    def chosen(self) -> dict[str, Option]:
        return self.problem.options.chosen(self.design)

    @cached_property
    def costs(self) -> dict[str, float]:
        network = self.model.network
        return {
            pipe: option.laid.price * float(network.length[network.link_index[pipe]]) if option.laid else 0.0
            for pipe, option in self.chosen.items()
        }

    @cached_property
    def cost_today(self) -> float | None:
        """What today's sizes would cost at the catalogs' prices, where the job is to lay every pipe anew."""
        network, total = self.source.network, 0.0
        for variable in self.problem.options.variables:
            links = [network.link_index[pipe] for pipe in variable.pipes]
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
    def delivered(self) -> float:
        """The share of the demand that a pressure-driven model delivers."""
        network = self.source.network
        if not network.pressure_driven or self.run.fault_code or self.full_demand.fault_code:
            return 1.0
        plain = network.has_demand & (network.emitter == 0)
        wanted = float(np.maximum(self.full_demand.demand[:, plain], 0).sum())
        return float(np.maximum(self.run.demand[:, plain], 0).sum()) / wanted if wanted else 1.0
