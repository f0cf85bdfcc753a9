"""What both storage methods stand on: a task for each design, and every trial so far."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..search.evaluator import Evaluator
from ..search.problem import Design, Score, Scored
from .problem import StorageProblem, StorageSimulator, Trial
from .sites import Units, count_of

_MOST_TRIALS, _KEPT_FOR_A_GOAL = 1200, 10
_POOL_FOR_A_GOAL = 4  # designs that a checkpoint hands on; each costs a run when the state is rebuilt
_NEAR_MISS = 0.05  # of today's flooding; a run that passes a limit by less is worth finishing


@dataclass(frozen=True)
class Goal:
    weight: float
    max_count: int

    def admits(self, units: Units) -> bool:
        return count_of(units) <= self.max_count


@dataclass(frozen=True)
class Try:
    units: Units
    give_up_above: float = math.inf
    scores: int = 1

    def run(self, evaluator: Evaluator[StorageSimulator], random: np.random.Generator) -> Trial:
        problem = evaluator.simulator.problem
        evaluator.spend(evaluator.simulator.runs_per_score)
        trial = evaluator.simulator.trial(self.units, self.give_up_above, evaluator.check)
        if trial.is_whole and count_of(self.units) <= problem.counted:
            evaluator.record(problem.sites.encode(self.units), problem.score_of(trial))
        return trial


class Archive:
    """A trial serves every goal, so a sweep shares its runs."""

    state_version = 1

    def __init__(self, problem: StorageProblem, goals: Sequence[Goal], trials: Sequence[Trial]) -> None:
        self.problem, self.goals, self.trials = problem, goals, list(trials)
        self.seen = {trial.units for trial in trials}
        self.told = 0
        self._to_rerun: list[Units] = []

    def ranked(self, goal: Goal) -> list[Trial]:
        fit = (trial for trial in self.trials if trial.is_whole and goal.admits(trial.units))
        return sorted(fit, key=lambda trial: trial.score(goal.weight))

    def best(self, goal: Goal) -> Trial:
        return (self.ranked(goal) or self.trials)[0]

    def task(self, units: Units, to_beat: Sequence[tuple[Goal, Score]]) -> Try:
        """Its run is given up once it floods too much to beat any of those scores."""
        self.seen.add(units)
        problem, cost, most = self.problem, self.problem.sites.cost(units), 0.0
        for goal, score in to_beat:
            room = (score.objective - cost) / goal.weight if goal.weight else math.inf
            allowed = problem.limits.total_flood * sum(storm.weight for storm in problem.storms)
            allowed += 1 + _NEAR_MISS * self.trials[0].flood
            most = max(most, min(room, allowed) if score.feasible and not problem.trade_off else math.inf)
        return Try(units, most)

    def untried(self, best: Scored) -> Units | None:
        """A design from a checkpoint whose trials no longer count. The search's best comes first."""
        units = self.problem.sites.decode(best.design)
        if not self.told and units not in self.seen:
            return units
        self._to_rerun = [units for units in self._to_rerun if units not in self.seen]
        return self._to_rerun.pop(0) if self._to_rerun else None

    def tell(self, task: Try, answer: Trial | None, best: Scored | None) -> None:
        self.told += 1
        if answer:
            self.trials.append(answer)
        if len(self.trials) > _MOST_TRIALS:
            kept = {trial for goal in self.goals for trial in self.ranked(goal)[:_KEPT_FOR_A_GOAL]}
            old = len(self.trials) // 3
            self.trials = [self.trials[0], *(t for t in self.trials[1:old] if t in kept), *self.trials[old:]]
            self.seen = {trial.units for trial in self.trials}

    def pool(self) -> list[Design]:
        rankings = [self.ranked(goal) for goal in self.goals]
        leaders = [r[rank].units for rank in range(_POOL_FOR_A_GOAL) for r in rankings if rank < len(r)]
        return [self.problem.sites.encode(units) for units in dict.fromkeys([*leaders, *self._to_rerun])]

    def rebuild(self, designs: Sequence[Design]) -> None:
        distinct = dict.fromkeys(map(self.problem.sites.decode, designs))
        self._to_rerun = list(distinct)[: _POOL_FOR_A_GOAL * len(self.goals)]

    def get_state(self) -> Any:
        return {"told": self.told, "trials": [self._packed(trial) for trial in self._worth_keeping()]}

    def set_state(self, saved: Any) -> None:
        self.told, self.trials = saved["told"], [self._unpacked(*row) for row in saved["trials"]]
        self.seen = {trial.units for trial in self.trials}

    def _worth_keeping(self) -> list[Trial]:
        """A large network's checkpoint holds the latest trials and the best."""
        latest = self.trials[-max(20, 100_000 // len(self.trials[0].flood_by_node)) :]
        kept = {self.trials[0], *latest, *(trial for goal in self.goals for trial in self.ranked(goal)[:3])}
        return [trial for trial in self.trials if trial in kept]

    def _packed(self, trial: Trial) -> list[Any]:
        by_node = np.round([trial.flood_by_node, trial.fill, trial.peak_inflow], 4).tolist()
        return [
            self.problem.sites.encode(trial.units).tolist(),
            trial.flood,
            trial.violation,
            by_node,
            trial.is_whole,
            trial.unsound,
        ]

    def _unpacked(
        self,
        design: list[int],
        flood: float,
        violation: float,
        by_node: Any,
        is_whole: bool,
        unsound: float = 0.0,
    ) -> Trial:
        units = self.problem.sites.decode(np.array(design, np.int64))
        flood_by_node, fill, peak = np.array(by_node)
        return Trial(
            units,
            self.problem.sites.cost(units),
            flood,
            violation,
            flood_by_node,
            fill,
            peak,
            is_whole,
            unsound,
        )
