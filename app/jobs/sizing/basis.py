"""The design basis: a study's pipes, loading cases and pump. A sweep sets it under many uncertainties."""

from dataclasses import dataclass, replace
from functools import cached_property

from headworks.optimizers.search.loop import SearchSettings
from headworks.optimizers.service.energy import EnergyBill
from headworks.optimizers.service.events.active_set import ActiveSet
from headworks.optimizers.sizing.cost_terms import Energy, Pipes, PumpHead
from headworks.optimizers.sizing.limits import EventFamilies, KeptService, LoadingCases, PracticeRules
from headworks.optimizers.sizing.narrowing import narrowed
from headworks.optimizers.sizing.options import PipeVariable, tabulate
from headworks.optimizers.sizing.parts import Part
from headworks.optimizers.sizing.problem import SizingProblem
from headworks.optimizers.sizing.pumping import Pumping
from headworks.optimizers.sizing.rules import RuleTables
from headworks.optimizers.sizing.uncertainty.chance import ChanceConstraint, batch_solver_covers
from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.run import Run

from ...files.inputs import SupplyInputs
from .conditions import AskedCases
from .energy import energy_bill
from .loading_cases import CaseReader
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
    energy: EnergyBill | None
    today: Run  # of the user's model
    full_demand: Run  # the same run, made demand-driven if the model is not
    eased_cases: frozenset[str]  # by name, under `no_worse_than_today`

    def problem_under(self, keys: UncertaintyKeys | None, budget: SearchSettings) -> SizingProblem:
        """The problem with the pump and these spreads, if any. `budget` is that of this one design."""
        problem = self.problem
        if pumping := self.pumping:
            pumping = pumping.at_confidence(level_of(keys)) if keys else pumping
            # The pipes' costs become yearly, like that of the pump's energy.
            options = replace(problem.options, cost=problem.options.cost * pumping.yearly_share_of_pipe_cost)
            problem = replace(problem, options=options, cost_terms=(*problem.cost_terms, PumpHead(pumping)))
        if not (keys and uncertainty_of(keys)):
            return problem

        origin = self.inputs.origin
        samples = 0  # a check makes no search
        if isinstance(keys, SizingUncertaintyKeys):
            samples = search_samples(keys, problem, origin, is_batched=self._is_batched)
        chance = ChanceConstraint(
            problem.cases,
            uncertainty_of(keys),
            level_of(keys),
            samples,
            budget.seed,
            self._is_batched,
            keys.confidence,
        )
        problem = replace(problem, limits=(*problem.limits, chance))
        return problem.with_limit(replace(chance, check_samples=check_samples(keys, problem, budget, origin)))

    @cached_property
    def _is_batched(self) -> bool:
        return batch_solver_covers(self.problem)


def design_basis(
    study: SizeStudy | CheckStudy, inputs: SupplyInputs, variables: list[PipeVariable]
) -> DesignBasis:
    model = inputs.model
    asked = AskedCases(study, inputs)
    loading = asked.loading
    full_demand = _run(model, replace(loading, full_demand=True))
    today = _run(model, loading) if model.network.pressure_driven else full_demand

    sized_pipes = [pipe for variable in variables for pipe in variable.pipes]
    cases = CaseReader(study, inputs, asked, sized_pipes, full_demand, today).study_cases()
    service = service_of(study, inputs, cases, today)
    variables = with_throttles_kept(variables, service, inputs)
    if isinstance(study, SizeStudy) and study.limits.no_worse_than_today:
        cases = eased_to_today(cases, study, inputs, today)
    options = tabulate(model, narrowed(variables, model.network, cases.cases[0], full_demand.demand))
    active_set = ActiveSet.of(cases.families + service.families).checked_on_today(service.families, model)
    limits: list[Part] = [LoadingCases(cases.cases), EventFamilies(cases.families), KeptService(service)]
    pumping = None
    energy = None
    if isinstance(study, SizeStudy):
        if rules := rules_of(study.rules, options, inputs, full_demand):
            limits.append(PracticeRules(RuleTables(rules, options)))
        energy = energy_bill(study, inputs, today)
        pumping = pumping_of(study.pump, inputs, full_demand) if study.pump else None
    cost_terms = (Pipes(), Energy(energy)) if energy else (Pipes(),)
    problem = SizingProblem(options, tuple(limits), cost_terms, active_set=active_set)
    if study.local_loss:
        inputs.note(
            f"Friction is raised by {study.local_loss:.0%} for local losses in every run here. "
            "The model's file does not hold that, so EPANET alone shows higher pressures."
        )
    return DesignBasis(
        study=study,
        inputs=inputs,
        problem=problem,
        pumping=pumping,
        energy=energy,
        today=today,
        full_demand=full_demand,
        eased_cases=cases.eased,
    )


def _run(model: Model, loading: Loading) -> Run:
    with Engine(model, loading) as engine:
        return engine.run(Detail.DEMANDS)
