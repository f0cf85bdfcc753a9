"""Local search: anneal on the forecast, let EPANET judge where that led, and linearise again there."""

from dataclasses import dataclass

import numpy as np

from headworks.simulators.arrays import Floats, Ints

from ...search.problem import FAILED, Design
from .linearisation import MOST_LIMITS, Linearisation, Neighbourhood
from .walk import PROPOSALS, walk

_FEWEST_LIMITS = 96
_STEPS_PER_CHANGE, _MOST_STEPS = 20, 20_000
_STEPS_PER_SECOND = 2e7  # so that a walk takes about as long as the simulation after it
_FINAL_LAXITY = 0.05
_TOLERATED_SURPRISE = 5.0


@dataclass(frozen=True)
class Schedule:
    """Money is counted in the typical price of one step in size, so that no setting depends on
    the network."""

    rounds: int
    hot: float
    cold: float
    laxity: float  # the share of the time that a limit may be broken at first
    drift: float
    lightest: float  # the least price of a metre short
    most_changes: int  # before the network is linearised again


def refine(linearisation: Linearisation, design: Design, schedule: Schedule) -> None:
    """The judge keeps the best design met."""
    search = _LocalSearch(linearisation, design, schedule)
    if search.at.score.violation == FAILED:
        return
    temperatures = np.geomspace(schedule.hot, min(schedule.hot, schedule.cold), schedule.rounds)
    laxities = np.geomspace(schedule.laxity, _FINAL_LAXITY, schedule.rounds)
    for temperature, laxity in zip(temperatures, laxities, strict=True):
        linearisation.evaluator.check()
        search.take_round(temperature, laxity)


class _LocalSearch:
    def __init__(self, linearisation: Linearisation, design: Design, schedule: Schedule) -> None:
        self._linearisation, self._schedule = linearisation, schedule
        self.at = linearisation.examine(design)
        self._unit = _step_price(linearisation, design)
        self._lightest = schedule.lightest * self._unit
        self._weight = np.maximum(1.5 * linearisation.price, self._lightest)
        self._most_changes = float(schedule.most_changes)
        self._most_limits = _FEWEST_LIMITS if len(self._weight) > 2 * _FEWEST_LIMITS else len(self._weight)
        self._near: Neighbourhood | None = None

    def take_round(self, warmth: float, laxity: float) -> None:
        linearisation, at, temperature = self._linearisation, self.at, warmth * self._unit
        near = self._near = self._near or self._look_around()
        ahead, best = near.forecast, linearisation.evaluator.log.best
        weights = self._weight[ahead.limits]
        to_beat = best.score.objective - at.score.objective if best and best.score.feasible else np.inf
        ended, found = walk(
            ahead.effect,
            np.append(near.cost, 0.0),
            near.variable,
            ahead.slack,
            weights,
            self._lightest,
            self._schedule.drift,
            laxity,
            _proposals(near, weights, 0.3 * self._unit + temperature),
            int(near.variable[-1]) + 1,
            temperature,
            self._steps(len(near.cost)),
            int(self._most_changes),
            to_beat - 1e-6 * self._unit,
            int(linearisation.random.integers(2**62)),
        )
        self._weight[ahead.limits] = weights
        if (found >= 0).any() and (found != ended).any():
            linearisation.evaluator.score(near.applied(at.design, found[found >= 0]))
        if (ended >= 0).any():
            self._move(near, ended[ended >= 0], _TOLERATED_SURPRISE * (self._unit + temperature))

    def _steps(self, changes: int) -> int:
        affordable = int(_STEPS_PER_SECOND * self._linearisation.simulator.problem.estimated_seconds)
        return min(_STEPS_PER_CHANGE * changes, _MOST_STEPS) + min(
            affordable, 5 * _STEPS_PER_CHANGE * changes
        )

    def _look_around(self) -> Neighbourhood:
        """Two sizes either way, and one leap: to any size, or to the weakest, which may be no pipe at all."""
        linearisation = self._linearisation
        free, random = linearisation.free, linearisation.random
        linearisation.price = np.where(self._weight > 1.01 * self._lightest, self._weight, 0.0)
        leap = (
            random.integers(linearisation.options.choices[free]) * (random.random(len(free)) < 0.7)
            - self.at.design[free]
        )
        steps = np.empty((len(free), 5), np.int64)
        steps[:, :4], steps[:, 4] = (-2, -1, 1, 2), leap * (np.abs(leap) > 2)
        return linearisation.neighbourhood(self.at, steps, self._most_limits, rerouted=True)

    def _move(self, near: Neighbourhood, taken: Ints, tolerated: float) -> None:
        """Go to where the walk ended, unless EPANET finds it much worse than foreseen: then learn
        from that."""
        there, ahead = self._linearisation.examine(near.applied(self.at.design, taken)), near.forecast
        # No forecast sees a junction cut off, or a tank that gives water which it does not have.
        is_unsound = there.survey.lost > self.at.survey.lost
        is_unsound |= there.survey.tank_imbalance > 0 and there.score.violation > self.at.score.violation
        if there.score.violation == FAILED or is_unsound:
            self._most_changes = max(1.0, self._most_changes / 2)
            near.cost[self._linearisation.random.choice(taken)] = np.inf
            return
        slack, foreseen = there.survey.slack(), ahead.slack + ahead.effect[taken].sum(axis=0)
        surprise = np.minimum(foreseen, 0) @ self._weight[ahead.limits] - np.minimum(slack, 0) @ self._weight
        # A pump's head makes up for what the forecast missed, so there the surprise shows in the cost.
        surprise += there.score.objective - self.at.score.objective - near.cost[taken].sum()
        if surprise <= tolerated:
            self._most_changes = min(self._schedule.most_changes, 1.1 * self._most_changes)
            self.at, self._near = there, None
            return
        self._most_changes = max(2.0, 0.7 * self._most_changes)
        ahead.effect[taken] += np.clip(slack[ahead.limits] - foreseen, -1e3, 1e3) / len(taken)
        unforeseen = slack < 0
        unforeseen[ahead.limits] = False
        if unforeseen.any() and self._most_limits < MOST_LIMITS:
            self._weight[unforeseen] = np.maximum(self._weight[unforeseen], 5 * self._lightest)
            self._most_limits += 8
            self._near = None
        elif unforeseen.any():
            near.cost[self._linearisation.random.choice(taken)] = np.inf


def _step_price(linearisation: Linearisation, design: Design) -> float:
    free, options = linearisation.free, linearisation.options
    below = np.clip(design[free] - 1, 0, options.choices[free] - 2)
    return float(np.abs(options.cost[free, below + 1] - options.cost[free, below]).mean()) or 1.0


def _proposals(near: Neighbourhood, weights: Floats, scale: float) -> Ints:
    """Changes in proportion to their promise: one whose price the tight limits nearly repay is tried most."""
    ahead = near.forecast
    price = (0.5 * weights * (ahead.slack < 0.3)).astype(np.float32)
    regret = np.maximum(near.cost - ahead.effect[:-1] @ price, 0)
    promise = np.cumsum(1 / (1 + regret / scale) ** 2)
    return np.asarray(np.searchsorted(promise, (np.arange(PROPOSALS) + 0.5) * (promise[-1] / PROPOSALS)))
