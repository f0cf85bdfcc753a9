"""The default method: changes that the last runs' flooding suggests, sifted by a forecast."""

from collections.abc import Sequence
from random import Random
from typing import Any

import numpy as np

from ...search.algorithm import SearchState
from ...search.problem import FAILED, Scored
from ..archive import Archive, Goal, Try
from ..problem import StorageProblem, Trial
from ..sites import Units
from .edge import along_edge
from .moves import Mover, Terrain
from .surrogate import Surrogate

_CANDIDATES, _ROUNDS = 36, 3
_PATIENCE = 400  # runs with no gain, for each goal
_STALL = 15  # runs with no leap, for each goal, after which probes have their full share
_LEAP = 0.01  # of the objective
_LATE = 0.7  # of the budget, from which only the leader is worked on
_PROBE_SLACK = 1.5  # a probe's run goes on until it is this many times worse than the leader

Layouts = dict[tuple[int, ...], list[Trial]]


class Guided(Archive):
    def __init__(self, problem: StorageProblem, goals: Sequence[Goal], trials: Sequence[Trial]) -> None:
        super().__init__(problem, goals, trials)
        self._terrain = Terrain(problem)
        self._under_way = self._last_gain = self._last_leap = 0

    def ask(self, state: SearchState) -> Try | None:
        if self._under_way > state.workers - (state.workers == 1):
            return None
        if self.told - self._last_gain > _PATIENCE * len(self.goals):
            return None
        quick = Random(int(state.random.integers(2**63)))
        goal = self.goals[(self.told + self._under_way) % len(self.goals)]
        stall = min((self.told - self._last_leap) / (_STALL * len(self.goals)), 1.0)
        daring, layouts = max(1 - state.spent / _LATE, 0.0) ** 0.5, self._layouts(goal)
        if units := self.untried(state.best) or self._overtaking(goal, quick):
            return self._task(goal, units, self.best(goal), _PROBE_SLACK)
        for _ in range(10):
            if (unsound := self._unsound(goal)) and quick.random() < 0.5:
                parent, slack = self.best(goal), 1.0
                units = Mover(self.problem, self._terrain, unsound, goal.max_count, quick).calmed()
                units = None if units in self.seen else units
            elif quick.random() < 0.6 * stall * daring and (
                units := self._probe(goal, self.best(goal), layouts, quick)
            ):
                parent, slack = self.best(goal), _PROBE_SLACK
            else:
                parent, slack = self._parent(goal, layouts, daring * stall, quick), 1.0
                units = self._proposal(goal, parent, state.spent, quick)
            if units is not None:
                return self._task(goal, units, parent, slack)
        return None

    def tell(self, task: Try, answer: Trial | None, best: Scored | None) -> None:
        leaders = [self.best(goal) for goal in self.goals]
        super().tell(task, answer, best)
        self._under_way -= 1
        for goal, old in zip(self.goals, leaders, strict=True):
            if answer and self.best(goal) is answer:
                before, after = old.score(goal.weight), answer.score(goal.weight)
                if before.violation:
                    gain = 2 * _LEAP * (1 - after.violation / before.violation)
                else:
                    gain = 1 - after.objective / before.objective
                self._last_gain = self.told if gain > _LEAP / 100 else self._last_gain
                self._last_leap = self.told if gain > _LEAP else self._last_leap

    def set_state(self, saved: Any) -> None:
        super().set_state(saved)
        self._last_gain = self._last_leap = self.told

    def _task(self, goal: Goal, units: Units, parent: Trial, slack: float) -> Try:
        self._under_way += 1
        own = parent.score(goal.weight)
        others = [(one, self.best(one).score(one.weight)) for one in self.goals if one != goal]
        return self.task(units, [(goal, own._replace(objective=slack * own.objective)), *others])

    def _overtaking(self, goal: Goal, quick: Random) -> Units | None:
        """A late run of another layout, without its unused room, if it would then take the lead."""
        leader, sites = self.best(goal), self.problem.sites
        for trial in reversed(self.trials[-4:]):
            is_other = not set(sites.layout(trial.units)) >= set(sites.layout(leader.units))
            if is_other and trial.is_whole and not trial.violation and goal.admits(trial.units):
                units = Mover(self.problem, self._terrain, trial, goal.max_count, quick).trimmed()
                hoped = sites.cost(units) + goal.weight * trial.flood
                if hoped < (1 - _LEAP / 10) * self._merit(goal, leader) and units not in self.seen:
                    return units
        return None

    def _layouts(self, goal: Goal) -> Layouts:
        layouts: Layouts = {}
        for trial in self.trials:
            if trial.violation < FAILED and goal.admits(trial.units):
                layouts.setdefault(self.problem.sites.layout(trial.units), []).append(trial)
        return layouts

    def _merit(self, goal: Goal, trial: Trial) -> float:
        """The objective, with about what it would cost to store the excess over the limits."""
        return trial.score(goal.weight).objective + 5 * self._storage_price * trial.violation

    def _hope(self, goal: Goal, trials: list[Trial], daring: float) -> float:
        """What a layout may come to: less than its best, the fewer runs it has had."""
        merits = [self._merit(goal, trial) for trial in trials]
        least = min(merits)
        return least * (1 - daring / sum(1 if merit <= 1.3 * least else 0.2 for merit in merits) ** 0.5)

    def _parent(self, goal: Goal, layouts: Layouts, daring: float, quick: Random) -> Trial:
        """The leader, or the best of a layout that may overtake it."""
        if not layouts or quick.random() > 0.15 + 0.55 * daring:
            return self.best(goal)
        if daring and quick.random() < 0.7 and (rising := self._rising(goal, layouts)):
            return rising
        if quick.random() < 0.3 * daring and (slack := self._slackest(goal, layouts)):
            return slack
        daring *= 0.4 * quick.random()
        trials = min(layouts.values(), key=lambda known: self._hope(goal, known, daring))
        return min(trials, key=lambda trial: (not trial.is_whole, self._merit(goal, trial)))

    def _unsound(self, goal: Goal) -> Trial | None:
        """The latest run that would lead by far, but for its continuity error."""
        bar = 0.8 * self._merit(goal, self.best(goal))
        late = (trial for trial in reversed(self.trials[-8:]) if trial.unsound and goal.admits(trial.units))
        return next((trial for trial in late if self._merit(goal, trial) < bar), None)

    def _rising(self, goal: Goal, layouts: Layouts) -> Trial | None:
        """A late run that is the best of another layout, and near the leader though it adds no unit to it."""
        leader, layout = self.best(goal), self.problem.sites.layout
        for trial in reversed(self.trials[-8:]):
            merit, known = self._merit(goal, trial), layouts.get(layout(trial.units), [])
            is_other = not set(layout(trial.units)) >= set(layout(leader.units))
            is_near = is_other and trial.is_whole and merit < 1.15 * self._merit(goal, leader)
            if is_near and known and all(merit <= self._merit(goal, one) for one in known if one.is_whole):
                return trial
        return None

    def _slackest(self, goal: Goal, layouts: Layouts) -> Trial | None:
        """A seldom tried layout whose tanks had the room to take all that flooded."""

        def room_to_spare(trial: Trial) -> float:
            return sum(u.volume * max(1 - trial.fill[u.node], 0) for u in trial.units) - trial.flood

        leader = self._merit(goal, self.best(goal))
        latest = [trials[-1] for trials in layouts.values() if len(trials) < 12]
        hopeful = [trial for trial in latest if room_to_spare(trial) > 0 and trial.cost < 1.2 * leader]
        return min(hopeful, key=lambda trial: trial.flood, default=None)

    def _probe(self, goal: Goal, leader: Trial, layouts: Layouts, quick: Random) -> Units | None:
        """No forecast sifts these. Among several, an untried layout comes first."""

        def hope(units: Units) -> float:
            known = layouts.get(self.problem.sites.layout(units))
            return self._hope(goal, known, 0.5) if known else 0.0

        mover = Mover(self.problem, self._terrain, leader, goal.max_count, quick)
        probes = [units for _ in range(quick.choice((1, 8))) if (units := mover.probe()) not in self.seen]
        return min(probes, key=hope, default=None)

    def _proposal(self, goal: Goal, parent: Trial, spent: float, quick: Random) -> Units | None:
        problem, today = self.problem, self.trials[0]
        if sum(map(goal.admits, self.seen)) < 5:
            opener = Mover(problem, self._terrain, today, goal.max_count, quick)
            for throttle, reach in ((False, 1.0), (True, 2.0), (False, 3.0)):
                if (units := opener.opening(throttle, reach)) not in self.seen:
                    return units
        # The forecast would always favour the longest step, so all candidates share one stride.
        stride = 0.4 / 10 ** quick.uniform(0.8 * spent, 1.2 + 1.4 * spent)
        mover = Mover(problem, self._terrain, parent, goal.max_count, quick, stride)
        is_leader = parent is self.best(goal)
        if (
            quick.random() < (0.4 if is_leader else 0.6) * (1 - spent)
            and (units := mover.balanced(1.05)) not in self.seen
        ):
            return units
        if quick.random() < 0.15 and (units := mover.pruned()) not in self.seen:
            return units
        if quick.random() < 0.05 and (units := mover.opened()) not in self.seen:
            return units
        sound, allowed = [trial for trial in self.trials if trial.violation < FAILED], self._allowed(parent)
        is_limited = bool(np.isfinite(allowed))
        idle = min((self.told - self._last_gain) / (2 * _STALL * len(self.goals)), 1.0)
        if is_leader and quick.random() < idle * min(2 * spent, 1) * (0.2 if is_limited else 0.85):
            return next(iter(self._unseen([mover.jittered()])), None)
        if quick.random() < (0.6 if is_limited else 0.3):
            caution = 0.2 * quick.random() ** 3
            edge = along_edge(
                problem, self._terrain, sound, parent, weight=goal.weight, stride=stride, caution=caution
            )
            if edge and edge not in self.seen:
                return edge
        is_local = quick.random() < 0.45 + 0.5 * spent
        designs = self._unseen([mover.draw(is_local, parent.units) for _ in range(_CANDIDATES)])
        if not designs or len(sound) < 6 or quick.random() < 0.08:
            return designs[0] if designs else None
        surrogate, optimism = (
            Surrogate(problem, self._terrain, sound, parent),
            quick.choice((0, 0.3, 1)) * (not is_limited),
        )
        penalty = self._storage_price * 3 * 100 ** quick.uniform(0.5 * spent, 0.5 + 0.5 * spent)
        ranking: list[Units] = []
        for _ in range(_ROUNDS):
            if ranking:
                varied = [mover.draw(True, units) for units in ranking for _ in range(_CANDIDATES // 4)]
                designs = self._unseen([*ranking, *varied])
            flood_by_node, doubt = surrogate.forecast(designs)
            flood_by_node = np.maximum(flood_by_node - optimism * doubt, 0)
            value = goal.weight * flood_by_node + penalty * np.maximum(flood_by_node - allowed, 0)
            value += [problem.sites.cost(units) for units in designs]
            ranking = [designs[i] for i in np.argsort(value, kind="stable")[:3]]
        return ranking[0]

    def _unseen(self, designs: list[Units]) -> list[Units]:
        return [units for units in dict.fromkeys(designs) if units not in self.seen]

    def _allowed(self, parent: Trial) -> float:
        """The trouble that the hard limits leave room for, as far as it can be told."""
        limits = self.problem.limits
        if np.isinf(min(limits.node_flood, limits.outflow)):
            return limits.total_flood
        return float(parent.flood_by_node.sum() - parent.violation)

    @property
    def _storage_price(self) -> float:
        """Of a cubic metre more, in a tank of middling size."""
        site = next(iter(self.problem.sites.by_node.values()))
        volume = site.volume[1] / 3
        return (site.cost(1.01 * volume) - site.cost(volume)) / (0.01 * volume)
