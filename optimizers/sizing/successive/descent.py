"""Descent from the best design, for a network whose pumps follow its tanks.

There a small change to a main moves the hours at which pumps switch, and days later every limit with them.
No forecast sees that. So each step is an integer program that may disturb the tanks' inflows only so much,
and a step is kept only where EPANET finds it better. Most pipes of a town disturb them hardly at all.
"""

from dataclasses import replace

import numpy as np

from headworks.simulators.arrays import Floats, Ints

from ...search.problem import FAILED, Design
from ..analysis import AnalysedDesign
from .linearisation import Neighbourhood, neighbourhood_of
from .program import Program
from .sensitivities import Sensitivities
from .subproblem import Subproblem


def descend(subproblem: Subproblem, design: Design, random: np.random.Generator) -> None:
    """Descend from the design. The evaluator keeps the best one met."""
    parameters = subproblem.parameters.descent
    current = _analysed(subproblem, design, random)
    if current.score.violation == FAILED:
        return
    steps = _Steps(subproblem, current, random)
    most_changes = max(parameters.first_shares.log_uniform(random) * len(subproblem.free), 1)
    most_disturbance = parameters.first_shares.log_uniform(random)
    for _ in range(parameters.rounds):
        changes = steps.best(most_changes, most_disturbance)
        if not len(changes):
            most_disturbance *= parameters.growth**2
            continue
        trial = _analysed(subproblem, steps.neighbourhood.design_with(changes), random)
        for _ in range(subproblem.parameters.program.integer_passes):  # correct it with larger pipes
            if trial.score < current.score or trial.score.violation == FAILED:
                break
            mending = _Steps(subproblem, trial, random, only_larger=True)
            if not len(more := mending.best(most_changes, most_disturbance)):
                break
            trial = _analysed(subproblem, mending.neighbourhood.design_with(more), random)

        if trial.score < current.score:
            current = trial
            steps = _Steps(subproblem, current, random)
            most_changes *= parameters.growth
            most_disturbance *= parameters.growth
        else:
            most_changes = max(len(changes) / parameters.growth, 1)
            most_disturbance = steps.disturbance[changes].sum() / parameters.growth**2
            steps.forbid(changes[steps.disturbance[changes].argmax()])


def _analysed(subproblem: Subproblem, design: Design, random: np.random.Generator) -> AnalysedDesign:
    """The design, or one with a few pipes a size larger if EPANET cannot balance it.

    With many check valves, whether EPANET balances a step can turn on any pipe's last millimetre.
    """
    parameters = subproblem.parameters.descent
    offer = subproblem.offer
    analysed = subproblem.analyse(design)
    for _ in range(parameters.retries):
        if analysed.score.violation < FAILED:
            break
        picked = random.choice(subproblem.free, parameters.pipes_per_retry)
        nudged = design.copy()
        nudged[picked] = offer.option_at[picked, np.minimum(offer.ranks(design) + 1, offer.count - 1)[picked]]
        analysed = subproblem.analyse(nudged)
    return analysed


class _Steps:
    """The changes of one size in a design, each with its forecast and its disturbance of the tanks."""

    def __init__(
        self,
        subproblem: Subproblem,
        centre: AnalysedDesign,
        random: np.random.Generator,
        only_larger: bool = False,
    ) -> None:
        parameters = subproblem.parameters.descent
        self._subproblem = subproblem
        size_steps = np.array([1, 2] if only_larger else [-1, 1])
        around = neighbourhood_of(subproblem, centre, size_steps, parameters.most_limits, reroutes_flow=True)
        # Otherwise every attempt from one design would try the same step.
        noise = np.exp(random.normal(0, subproblem.parameters.price_noise.high, len(subproblem.is_free)))
        self.neighbourhood = replace(around, cost=around.cost * noise[around.variable])
        self.disturbance = _disturbance(subproblem, centre, around)
        self._is_forbidden = np.zeros(len(around.cost), dtype=bool)

    def forbid(self, change: int) -> None:
        self._is_forbidden[change] = True

    def best(self, most_changes: float, most_disturbance: float) -> Ints:
        """The cheapest set of changes that the forecast allows."""
        uses = [
            np.full(len(self.disturbance), 1 / most_changes),
            np.where(self._is_forbidden, np.inf, self.disturbance / max(most_disturbance, 1e-9)),
        ]
        return Program(self._subproblem, self.neighbourhood, budgets=uses).best_changes()


def _disturbance(subproblem: Subproblem, centre: AnalysedDesign, around: Neighbourhood) -> Floats:
    """What each change does to the flow into each tank, as a share of the tanks' mean flow."""
    simulator = subproblem.simulator
    network = simulator.network
    day = centre.analysis.cases[0]
    changes = subproblem.changes_to(around.variable, around.option, reroutes_flow=True)
    sizes = subproblem.sizes_in(centre.design)
    inward = (network.end == network.tanks[:, None]) * 1.0 - (network.start == network.tanks[:, None])
    moments = np.linspace(0, len(day.run.times) - 1, subproblem.parameters.forecast.moments).astype(int)
    disturbance = np.zeros(len(around.variable))
    for step in moments.tolist():
        at_moment = Sensitivities(simulator, day, step, sizes, changes)
        disturbance += sum(np.abs(at_moment.flow_effects(into_tank)) for into_tank in inward)
    return disturbance / max(float(np.abs(day.run.flow[moments] @ inward.T).sum()), 1e-9)
