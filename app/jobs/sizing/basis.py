"""The design basis: a study's pipes, loading cases and pump. A sweep sets it under many uncertainties."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from headworks.optimizers.search.loop import SearchSettings
from headworks.optimizers.service.events.active_set import ActiveSet
from headworks.optimizers.sizing.narrowing import narrowed
from headworks.optimizers.sizing.options import PipeVariable, tabulate
from headworks.optimizers.sizing.problem import SizingProblem
from headworks.optimizers.sizing.pumping import Pumping
from headworks.optimizers.sizing.sampled import PumpedProblem
from headworks.optimizers.sizing.uncertainty.chance import (
    ChanceConstraint,
    ChanceProblem,
    batch_solver_covers,
)
from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.run import Run

from ...files.inputs import SupplyInputs
from .energy import energy_bill
from .loading_cases import asked_cases, loading_cases
from .pump import pumping_of
from .rules import rules_of
from .service import service_of
from .study import CheckStudy, SizeStudy, SizingUncertaintyKeys, UncertaintyKeys
from .throttles import with_throttles_kept
from .today import eased_to_today
from .uncertainty import check_samples, level_of, search_samples, uncertainty_of


@dataclass(frozen=True, eq=False)
class DesignBasis:
    study: SizeStudy | CheckStudy
    inputs: SupplyInputs
    problem: SizingProblem  # at expected values, with no pump
    pumping: Pumping | None
    today: Run  # of the user's model
    full_demand: Run  # the same run, made demand-driven if the model is not
    simulations: int  # that building it took
    eased_cases: frozenset[str]  # by name, under `no_worse_than_today`

    def problem_under(self, keys: UncertaintyKeys | None, budget: SearchSettings) -> SizingProblem:
        """With the pump and these spreads, where there are any. `budget` is that of this one design."""
        if keys and uncertainty_of(keys):
            return self._chance_problem(keys, budget)
        if self.pumping:
            return PumpedProblem(**self._terms, pumping=self.pumping)
        return self.problem

    def _chance_problem(self, keys: UncertaintyKeys, budget: SearchSettings) -> ChanceProblem:
        origin = self.inputs.origin
        level = level_of(keys)
        samples = 0  # a check makes no search
        if isinstance(keys, SizingUncertaintyKeys):
            samples = search_samples(keys, self.problem, origin, is_batched=self._is_batched)
        pumping = self.pumping
        if pumping:
            pumping = replace(
                pumping,
                cost_confidence=pumping.cost_confidence or level,
                rating_confidence=pumping.rating_confidence or level,
            )
        problem = ChanceProblem(
            **self._terms,
            pumping=pumping,
            chance=ChanceConstraint(uncertainty_of(keys), level, samples, budget.seed),
            is_batched=self._is_batched,
            confidence=keys.confidence,
            check_samples=0,
        )
        return replace(problem, check_samples=check_samples(keys, problem, budget, origin))

    @cached_property
    def _terms(self) -> dict[str, Any]:
        """With a pump the pipes' costs are yearly, like that of its energy."""
        options = self.problem.options
        if self.pumping:
            options = replace(options, cost=options.cost * self.pumping.yearly_share_of_pipe_cost)
        return self.problem.terms | {"options": options}

    @cached_property
    def _is_batched(self) -> bool:
        return batch_solver_covers(self.problem)


def design_basis(
    study: SizeStudy | CheckStudy,
    inputs: SupplyInputs,
    variables: list[PipeVariable],
    announce: Callable[[str], None] = lambda _: None,
) -> DesignBasis:
    model = inputs.model
    asked = asked_cases(study, inputs)
    loading = asked.loading
    full_demand = _run(model, replace(loading, full_demand=True))
    today = _run(model, loading) if model.network.pressure_driven else full_demand

    sized_pipes = [pipe for variable in variables for pipe in variable.pipes]
    cases = loading_cases(study, inputs, asked, sized_pipes, full_demand, today)
    service = service_of(study, inputs, cases, today, announce)
    variables = with_throttles_kept(variables, service, inputs)
    is_eased = isinstance(study, SizeStudy) and study.limits.no_worse_than_today
    if isinstance(study, SizeStudy) and is_eased:
        cases = eased_to_today(cases, study, inputs, today)
    options = tabulate(model, narrowed(variables, model.network, cases.cases[0], full_demand.demand))
    active_set = ActiveSet.of(cases.families + service.families).checked_on_today(service.families, model)
    problem = SizingProblem(options, cases.cases, active_set=active_set, service=service)
    pumping = None
    if isinstance(study, SizeStudy):
        rules = rules_of(study.rules, options, inputs, full_demand)
        problem = replace(problem, rules=rules, energy=energy_bill(study, inputs, today))
        pumping = pumping_of(study.pump, inputs, full_demand) if study.pump else None
    if study.local_loss:
        inputs.note(
            f"Friction is raised by {study.local_loss:.0%} for local losses in every run here. "
            "The .inp file does not hold that, so EPANET alone shows higher pressures."
        )
    return DesignBasis(
        study=study,
        inputs=inputs,
        problem=problem,
        pumping=pumping,
        today=today,
        full_demand=full_demand,
        simulations=(1 if today is full_demand else 2) + (problem.runs_to_verify if is_eased else 0),
        eased_cases=cases.eased,
    )


def _run(model: Model, loading: Loading) -> Run:
    with Engine(model, loading) as engine:
        return engine.run(Detail.DEMANDS)
