"""The guided front's task. It lowers one weighted sum of the two objectives:

    cost - price x resilience + weight x violation

Each round anneals a model of that sum, simulates where the walk ends, and accepts that design by
Metropolis's rule. Every design that it simulates is offered to the front.
"""

from dataclasses import dataclass

import numpy as np

from ...algorithms.metropolis import allowed_rise
from ...search.evaluator import Evaluator
from ...search.problem import FAILED, Design
from ..analysis import AnalysedDesign
from ..resilience import Resilience
from ..simulator import SizingSimulator
from .model import weighted_sum_model
from .parameters import GuidedFrontParameters
from .walk import WalkRules, walk


@dataclass(frozen=True, eq=False)
class WeightedSumSearch:
    parameters: GuidedFrontParameters
    design: Design
    resilience_price: float
    first_temperature: float  # in the mean price of one step in size
    scores: int

    def run(self, evaluator: Evaluator[SizingSimulator], random: np.random.Generator) -> None:
        resilience = Resilience(evaluator.simulator.cases[0])
        start = _analysed(evaluator, resilience, self.design)
        if start.score.violation >= FAILED:
            return
        chain = _WeightedSumChain(self, evaluator, resilience, start, random)
        for done in range(1, self.scores):
            cooled = self.parameters.cooling ** (done / self.scores)
            chain.take_round(chain.step_price * self.first_temperature * cooled)


class _WeightedSumChain:
    def __init__(
        self,
        task: WeightedSumSearch,
        evaluator: Evaluator[SizingSimulator],
        resilience: Resilience,
        start: AnalysedDesign,
        random: np.random.Generator,
    ) -> None:
        self._parameters = parameters = task.parameters
        self._resilience_price = task.resilience_price
        self._evaluator = evaluator
        self._resilience = resilience
        self._random = random
        self._current = start
        self._most_changes = parameters.first_changes

        variables = np.arange(len(start.design))
        step_prices = np.abs(np.diff(evaluator.simulator.options.cost, axis=1))
        self.step_price = float(step_prices[variables, np.maximum(start.design - 1, 0)].mean())
        # What one step in size is worth, in cost and resilience together. Penalties grow in this unit.
        resilience_value = parameters.resilience_per_step * task.resilience_price / len(variables)
        self._step_value = self.step_price + resilience_value

        # The model prices a metre of each limit of the first case; acceptance weighs the whole violation.
        self._limit_prices = np.zeros(len(start.analysis.cases[0].case.limits.kind))
        self._violation_weight = 0.0

    def take_round(self, temperature: float) -> None:
        parameters = self._parameters
        design = self._propose(temperature)
        if np.array_equal(design, self._current.design) or self._evaluator.known(design):
            self._most_changes = max(self._most_changes, parameters.changes_after_stall)
            return
        trial = _analysed(self._evaluator, self._resilience, design)
        if trial.score.violation < FAILED:
            self._adapt_penalties(trial)
        if self._accepts(trial, parameters.acceptance_temperature * temperature):
            self._current = trial
            self._most_changes = min(self._most_changes + parameters.trust_growth, parameters.most_changes)
        else:
            self._most_changes = max(int(parameters.trust_shrink * self._most_changes), 1)

    def _propose(self, temperature: float) -> Design:
        parameters = self._parameters
        design = self._current.design
        model = weighted_sum_model(
            self._evaluator.simulator,
            self._resilience,
            self._current,
            resilience_price=self._resilience_price,
            limit_prices=self._limit_prices,
            velocity_tolerance=parameters.velocity_tolerance,
            velocity_penalty=parameters.velocity_penalty * temperature,
        )
        size_steps = np.array(parameters.size_steps)
        rules = WalkRules(temperature, self._most_changes, size_steps, parameters.farthest_size)
        steps = min(parameters.steps_per_variable * len(design), parameters.most_steps)
        return walk(design, model, rules, self._random.random((steps, 3)))

    def _adapt_penalties(self, trial: AnalysedDesign) -> None:
        parameters = self._parameters
        is_broken = trial.analysis.cases[0].slack.min(axis=0) < 0
        increment = parameters.limit_price_increment * self._step_value
        self._limit_prices = np.where(
            is_broken,
            parameters.limit_price_growth * self._limit_prices + increment,
            parameters.limit_price_decay * self._limit_prices,
        )
        if self._current.score.feasible:
            self._violation_weight *= parameters.violation_weight_decay
        else:
            self._violation_weight *= parameters.violation_weight_growth
        self._violation_weight += parameters.violation_weight_increment * self._step_value

    def _accepts(self, trial: AnalysedDesign, temperature: float) -> bool:
        old = self._current.score
        new = trial.score
        rise = new.objective - old.objective
        rise += self._resilience_price * (new.second_objective - old.second_objective)
        rise += self._violation_weight * (new.violation - old.violation)
        return rise < allowed_rise(temperature, self._random.random())


def _analysed(
    evaluator: Evaluator[SizingSimulator], resilience: Resilience, design: Design
) -> AnalysedDesign:
    """Unlike a plain score, this gives the resilience of a design that breaks a limit too."""
    evaluator.spend(evaluator.simulator.runs_per_analysis)
    _, score, analysis = evaluator.simulator.analyse_design(design)
    if 0 < score.violation < FAILED:
        own_loading = analysis.cases[0]
        score = score._replace(second_objective=-resilience.of(own_loading.run, own_loading.diameter))
    evaluator.record(design, score)
    return AnalysedDesign(design, score, analysis)
