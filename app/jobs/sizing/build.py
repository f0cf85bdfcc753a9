"""From a study to the problem that is searched, and the proof that its design must give."""

import math
from dataclasses import dataclass, replace

import numpy as np

from headworks.optimizers.search.loop import SearchSettings
from headworks.optimizers.sizing.chance import SPEED_UP, ChanceProblem, covers
from headworks.optimizers.sizing.narrowing import narrowed
from headworks.optimizers.sizing.options import Action, Option, Variable, tabulate
from headworks.optimizers.sizing.problem import SizingProblem
from headworks.optimizers.sizing.pumping import Pumping
from headworks.optimizers.sizing.solve import Proof
from headworks.optimizers.sizing.uncertainty import Chance, Uncertainty
from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.run import Run
from headworks.simulators.errors import InputError

from ...files.inputs import SupplyInputs
from ...studies.elements import pipes_of
from ..service.loading_cases import base_loading
from .catalogs import variables_of
from .loading_cases import loading_cases
from .pump import pumping_of
from .study import CheckStudy, SizeStudy, Spreads

_FEWEST_FAILURES = 10  # that a sample must be able to show, or its quantile is noise
_MOST_DRAWS = 50_000_000  # samples times elements, held in each worker


@dataclass(frozen=True, eq=False)
class Posed:
    """A study apart from its uncertainty, which a sweep varies."""

    study: SizeStudy | CheckStudy
    inputs: SupplyInputs
    problem: SizingProblem  # at expected values, with no pump
    pumping: Pumping | None
    demands: Run  # of today's model, with every demand met in full
    today: Run  # the same run, unless the model is pressure-driven

    @property
    def runs(self) -> int:
        return 1 if self.today is self.demands else 2

    def under(self, stated: Spreads | None, settings: SearchSettings) -> tuple[SizingProblem, Proof | None]:
        uncertainty = uncertainty_of(stated)
        options, cases, pumping = self.problem.options, self.problem.cases, self.pumping
        if pumping:
            options = replace(options, cost=options.cost * (pumping.capital_recovery + pumping.repair_rate))
        if stated is None or not uncertainty:
            return ChanceProblem(options, cases, pumping=pumping) if pumping else self.problem, None
        confidence = stated.confidence or 0.5
        if pumping:
            pumping = replace(
                pumping,
                cost_confidence=pumping.cost_confidence or confidence,
                rating_confidence=pumping.rating_confidence or confidence,
            )
        at_once = covers(self.problem)
        chance = Chance(uncertainty, confidence, self._samples(stated, confidence, at_once), settings.seed)
        problem = ChanceProblem(options, cases, chance=chance, pumping=pumping, at_once=at_once)
        return problem, Proof(stated.confidence, self._check_samples(stated, confidence, problem, settings))

    def _samples(self, stated: Spreads, confidence: float, at_once: bool) -> int:
        if isinstance(self.study, CheckStudy):
            return 0
        fewest = math.ceil(_FEWEST_FAILURES / (1 - confidence) - 1e-6)
        estimated_seconds, network = self.problem.estimated_run_seconds, self.inputs.model.network
        suitable = (
            np.clip(0.012 * SPEED_UP / estimated_seconds, 1000, 10_000)
            if at_once
            else np.clip(0.3 / estimated_seconds, 200, 2000)
        )
        samples = getattr(stated, "samples", None) or max(int(suitable), 2 * fewest)
        place = self.inputs.origin.place(
            "uncertainty", "samples" if getattr(stated, "samples", None) else "confidence"
        )
        if samples < fewest:
            raise InputError(
                f"{place}: {samples} samples are too few for a confidence of {confidence:g}. Use {fewest:,} "
                "or more."
            )
        if samples * (len(network.nodes) + len(network.links)) > _MOST_DRAWS:
            raise InputError(
                f"{place}: {samples:,} samples of this model would not fit in memory. Ask for less."
            )
        return samples

    def _check_samples(
        self, stated: Spreads, confidence: float, problem: ChanceProblem, settings: SearchSettings
    ) -> int:
        # With fewer, even a design that never failed would not be certified.
        fewest = math.ceil(math.log(0.025) / math.log(confidence))
        origin, cases = self.inputs.origin, len(problem.cases)
        if stated.check_samples is not None and stated.check_samples < fewest:
            raise InputError(
                f"{origin.place('uncertainty', 'check_samples')}: {stated.check_samples} samples are too "
                f"few to show a confidence of {confidence:g}. Use {fewest:,} or more."
            )
        seconds = min(5.0, 0.1 * settings.time_limit)
        suitable = max(np.clip(seconds / problem.estimated_run_seconds, 1000, 100_000), 50 / (1 - confidence))
        samples = stated.check_samples or max(
            int(min(suitable, settings.max_simulations / (4 * cases))), fewest
        )
        least_runs = cases * samples + 4 * problem.runs_per_score + 10 * cases
        if settings.max_simulations < least_runs:
            raise InputError(
                f"{origin.place('search', 'max_simulations')}: too few for the samples that this confidence "
                f"needs. Allow {least_runs:,} or more for each design that is sought."
            )
        return samples


def uncertainty_of(stated: Spreads | None) -> Uncertainty:
    if stated is None:
        return Uncertainty()
    spreads = (stated.demand_cv or 0.0, stated.min_pressure_cv or 0.0, stated.roughness_cv or 0.0)
    return Uncertainty(*spreads, stated.demand_distribution, stated.demand_correlation)


def build_problem(study: SizeStudy | CheckStudy, inputs: SupplyInputs) -> Posed:
    network = inputs.model.network
    _require_whole(study, inputs)
    if isinstance(study, SizeStudy):
        variables = variables_of(study.pipes, inputs)
    else:
        kept = (Option(Action.KEEP),)
        variables = [Variable((pipe,), kept) for pipe in pipes_of(network).matching(["*"])]
    with Engine(inputs.model, replace(base_loading(study, inputs, study.local_loss), full_demand=True)) as engine:
        demands = today = engine.run(Detail.DEMANDS)
    if network.pressure_driven:
        with Engine(inputs.model, base_loading(study, inputs, study.local_loss)) as engine:
            today = engine.run(Detail.DEMANDS)
    sized = [pipe for variable in variables for pipe in variable.pipes]
    cases = loading_cases(study, inputs, sized, demands, today)
    options = tabulate(inputs.model, narrowed(variables, network, cases[0], demands.demand))
    pumping = pumping_of(study.pump, inputs, demands) if isinstance(study, SizeStudy) and study.pump else None
    if study.local_loss:
        inputs.note(
            f"Friction is raised by {study.local_loss:.0%} for local losses in every run here. "
            "The .inp file does not hold that, so EPANET alone shows higher pressures."
        )
    return Posed(study, inputs, SizingProblem(options, cases), pumping, demands, today)


def _require_whole(study: SizeStudy | CheckStudy, inputs: SupplyInputs) -> None:
    stated, origin = study.uncertainty, inputs.origin
    trade_off = study.objective.trade_off if isinstance(study, SizeStudy) else None
    if trade_off and isinstance(study, SizeStudy):
        place = origin.place("objective", "trade_off")
        if study.pump or (study.uncertainty and study.uncertainty.sweep):
            raise InputError(f"{place}: a front cannot go with [pump] or a sweep. Take one of them out.")
        if (trade_off == "reliability") != bool(uncertainty_of(stated)):
            remedy = (
                "Give a spread, such as demand_cv = 0.1."
                if trade_off == "reliability"
                else "Take the spreads out."
            )
            raise InputError(f"{place}: '{trade_off}' does not suit this study's uncertainty. {remedy}")
    if stated is None:
        return
    if stated.demand_cv is None and stated.min_pressure_cv is None and stated.roughness_cv is None:
        raise InputError(
            f"{origin.place('uncertainty', 'demand_cv')}: nothing is uncertain. Give a spread of demand, "
            "minimum pressure or roughness, such as 0.1."
        )
    if isinstance(study, SizeStudy) and stated.confidence is None and not trade_off:
        raise InputError(
            f"{origin.place('uncertainty', 'confidence')}: this is missing. Give the probability with which "
            "all limits must hold, such as 0.9."
        )
    if stated.demand_distribution == "uniform" and (stated.demand_cv or 0) > 3**-0.5:
        raise InputError(
            f"{origin.place('uncertainty', 'demand_cv')}: a uniform demand this wide would be negative at "
            "times. Use 0.57 or less, or the lognormal distribution."
        )
