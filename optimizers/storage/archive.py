"""What both storage methods share: a task for each design, and every trial so far."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..search.evaluator import Evaluator
from ..search.problem import Design, Scored
from .measures import Measures, count_new
from .problem import StorageProblem
from .simulator import StorageSimulator
from .targets import Target
from .trials import Trial

# Limits of memory. The numbers of best trials are for each target.
_MOST_TRIALS = 1200
_BEST_KEPT = 10  # when the oldest third is forgotten
_BEST_SAVED = 3  # in a checkpoint, with the latest
_FEWEST_LATEST_SAVED = 20
_MOST_NODE_VALUES_SAVED = 100_000
_POOL_SIZE = 4  # each costs a run when the state is rebuilt
_SAVED_FIGURES = ("flood", "violation", "is_complete", "continuity_violation", "spill_cost")


@dataclass(frozen=True)
class TrialTask:
    """This task runs one design."""

    measures: Measures
    give_up_above: float = math.inf  # m3 of flooding
    scores: int = 1

    def run(self, evaluator: Evaluator[StorageSimulator], random: np.random.Generator) -> Trial:
        simulator = evaluator.simulator
        problem = simulator.problem
        evaluator.spend(simulator.runs_per_score)
        trial = simulator.trial(self.measures, self.give_up_above, evaluator.check)
        if trial.is_complete and count_new(self.measures.tanks) <= problem.max_count:
            evaluator.record(problem.sites.encode(self.measures), problem.score_of(trial))
        return trial


class TrialArchive:
    """The base of a storage method, which adds `ask`. The first trial is always that of today's model."""

    state_version = 2

    def __init__(self, problem: StorageProblem, targets: Sequence[Target], trials: Sequence[Trial]) -> None:
        self.problem = problem
        self.targets = targets
        self._keep(list(trials))
        self.told = 0  # the number of tasks that have ended
        self._running = 0
        self._to_rerun: list[Measures] = []

    @property
    def today(self) -> Trial:
        return self.trials[0]

    def best(self, target: Target) -> Trial:
        return target.best(self.trials)

    def tell(self, task: TrialTask, answer: Trial | None, best: Scored | None) -> None:
        self.told += 1
        self._running -= 1
        if answer:
            self.trials.append(answer)
        if len(self.trials) > _MOST_TRIALS:
            self._keep(self._selected(_BEST_KEPT, latest=len(self.trials) - len(self.trials) // 3))

    def pool(self) -> list[Design]:
        """The pool has each target's best design, then each one's second best, and so on."""
        rankings = [target.ranked(self.trials) for target in self.targets]
        leaders = [
            ranking[rank].measures
            for rank in range(_POOL_SIZE)
            for ranking in rankings
            if rank < len(ranking)
        ]
        return [
            self.problem.sites.encode(measures) for measures in dict.fromkeys([*leaders, *self._to_rerun])
        ]

    def rebuild(self, designs: Sequence[Design]) -> None:
        distinct = dict.fromkeys(map(self.problem.sites.decode, designs))
        self._to_rerun = list(distinct)[: _POOL_SIZE * len(self.targets)]

    def get_state(self) -> Any:
        latest = max(_FEWEST_LATEST_SAVED, _MOST_NODE_VALUES_SAVED // len(self.today.flood_by_node))
        return {"told": self.told, "trials": list(map(self._packed, self._selected(_BEST_SAVED, latest)))}

    def set_state(self, saved: Any) -> None:
        self.told = saved["told"]
        self._keep([self._unpacked(row) for row in saved["trials"]])

    def _next_target(self) -> Target:
        """The targets take turns."""
        return self.targets[(self.told + self._running) % len(self.targets)]

    def _next_to_rerun(self, best: Scored) -> Measures | None:
        """The next design to run again from a checkpoint whose trials no longer count, the best first."""
        best_measures = self.problem.sites.decode(best.design)
        if not self.told and best_measures not in self.seen:
            return best_measures
        self._to_rerun = [measures for measures in self._to_rerun if measures not in self.seen]
        return self._to_rerun.pop(0) if self._to_rerun else None

    def _start(self, measures: Measures, give_up_above: float = math.inf) -> TrialTask:
        self.seen.add(measures)
        self._running += 1
        return TrialTask(measures, give_up_above)

    def _keep(self, trials: list[Trial]) -> None:
        self.trials = trials
        self.seen = {trial.measures for trial in trials}  # with those that are running

    def _selected(self, best: int, latest: int) -> list[Trial]:
        """Today's trial, so many of each target's best, and so many of the latest."""
        leaders = (trial for target in self.targets for trial in target.ranked(self.trials)[:best])
        kept = {self.today, *leaders, *self.trials[-latest:]}
        return [trial for trial in self.trials if trial in kept]

    def _packed(self, trial: Trial) -> dict[str, Any]:
        by_node = [trial.flood_by_node, trial.violation_by_node, trial.fill, trial.peak_inflow]
        return {
            "design": self.problem.description_of(trial.measures),
            "by_node": np.round(by_node, 4).tolist(),
            "figures": {name: getattr(trial, name) for name in _SAVED_FIGURES},
        }

    def _unpacked(self, saved: Any) -> Trial:
        measures = self.problem.measures_of(saved["design"])
        flood_by_node, violation_by_node, fill, peak_inflow = np.array(saved["by_node"])
        return Trial(
            measures,
            cost=self.problem.sites.cost(measures),
            flood_by_node=flood_by_node,
            violation_by_node=violation_by_node,
            fill=fill,
            peak_inflow=peak_inflow,
            **saved["figures"],
        )
