"""The default method: changes that the last runs' flooding suggests, sifted by a forecast before
any is run."""

from collections.abc import Sequence
from random import Random

import numpy as np

from headworks.optimizers.search.algorithm import Standing
from headworks.optimizers.search.problem import FAILED, Scored
from headworks.optimizers.storage.archive import Archive, Goal, Try
from headworks.optimizers.storage.moves import Mover, Terrain
from headworks.optimizers.storage.problem import StorageProblem, Trial
from headworks.optimizers.storage.sites import Units
from headworks.optimizers.storage.surrogate import Surrogate

_CANDIDATES = 60
_PATIENCE = 400  # runs with no gain, for each goal
_RIVALS = 5  # other sets of sites that are kept alive


class Guided(Archive):
    def __init__(self, problem: StorageProblem, goals: Sequence[Goal], trials: Sequence[Trial]) -> None:
        super().__init__(problem, goals, trials)
        self._terrain = Terrain(problem)
        self._under_way = self._last_gain = 0
        self._fresh: list[tuple[Goal, Trial]] = []  # leaders whose volumes have not been balanced yet

    def ask(self, standing: Standing) -> Try | None:
        if self._under_way > standing.workers - (standing.workers == 1):
            return None
        if self.told - self._last_gain > _PATIENCE * len(self.goals):
            return None
        quick = Random(int(standing.random.integers(2**63)))
        goal = self.goals[(self.told + self._under_way) % len(self.goals)]
        for _ in range(10):
            parent = self._parent(goal, standing.spent, quick)
            if (units := self._proposal(goal, parent, standing.spent, quick)) is not None:
                self._under_way += 1
                others = [
                    (other, self.best(other).score(other.weight)) for other in self.goals if other != goal
                ]
                return self.task(units, [(goal, parent.score(goal.weight)), *others])
        return None

    def tell(self, task: Try, answer: Trial | None, best: Scored | None) -> None:
        leaders = [self.best(goal) for goal in self.goals]
        super().tell(task, answer, best)
        self._under_way -= 1
        for goal, old in zip(self.goals, leaders, strict=True):
            if answer and self.best(goal) is answer:
                before, after = old.score(goal.weight), answer.score(goal.weight)
                if after.violation < 0.99 * before.violation or after.objective < 0.9999 * before.objective:
                    self._last_gain = self.told

    def _parent(self, goal: Goal, spent: float, quick: Random) -> Trial:
        """The leader or, early on, the best of another set of sites."""
        heads: dict[tuple[int, ...], Trial] = {}
        for trial in self.ranked(goal):
            heads.setdefault(tuple(unit.node for unit in trial.units), trial)
            if len(heads) == _RIVALS:
                break
        rank = int(quick.expovariate(1) * 1.5 * max(1 - 1.5 * spent, 0))
        return list(heads.values())[min(rank, len(heads) - 1)] if heads else self.trials[0]

    def _proposal(self, goal: Goal, parent: Trial, spent: float, quick: Random) -> Units | None:
        problem, today = self.problem, self.trials[0]
        if len(self.seen) < 5:
            opener = Mover(problem, self._terrain, today, goal.max_count, quick)
            for throttle, reach in ((False, 1.0), (True, 2.0), (False, 3.0)):
                if (units := opener.opening(throttle, reach)) not in self.seen:
                    return units
        mover = Mover(problem, self._terrain, parent, goal.max_count, quick)
        if quick.random() < 0.5 and (units := mover.balanced(1.05)) not in self.seen:
            return units
        is_local = quick.random() < 0.35 + 0.5 * spent or not problem.sites.max_count
        designs = list(dict.fromkeys(mover.draw(is_local) for _ in range(_CANDIDATES)).keys())
        designs = [units for units in designs if units not in self.seen]
        sound = [trial for trial in self.trials if trial.violation < FAILED]
        if not designs or len(sound) < 6 or quick.random() < 0.08:
            return designs[0] if designs else None
        trouble, doubt = Surrogate(problem, self._terrain, sound, parent).forecast(designs)
        trouble = np.maximum(trouble - quick.choice((0, 0.3, 1)) * doubt, 0)
        cost = np.array([problem.sites.cost(units) for units in designs])
        return designs[int((cost + self._price(goal, parent, trouble)).argmin())]

    def _price(self, goal: Goal, parent: Trial, trouble: np.ndarray) -> np.ndarray:
        """Of that much flooding: its weight, and beyond a limit several times what storage costs."""
        problem, limits = self.problem, self.problem.limits
        site = (
            problem.sites.by_node[parent.units[0].node]
            if parent.units
            else next(iter(problem.sites.by_node.values()))
        )
        volume = max(float(np.mean([unit.volume for unit in parent.units] or [0])), 0.1 * site.volume[1])
        storage = (site.cost(1.01 * volume) - site.cost(volume)) / (0.01 * volume)
        allowed = limits.total_flood if np.isinf(min(limits.node_flood, limits.outflow)) else 0.0
        is_bound = bool(parent.violation) or np.isfinite(limits.total_flood)
        return np.asarray(goal.weight * trouble + is_bound * 5 * storage * np.maximum(trouble - allowed, 0))
