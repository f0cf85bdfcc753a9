"""One attempt after another to improve the best design, until they gain no more."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...algorithms.methods import every_design
from ...search.algorithm import ScoreAll, SearchState, Task
from ...search.checkpoint import packed, unpacked
from ...search.loop import SearchSettings
from ...search.problem import Design, Scored
from ..branched.solve import SolveTree, is_proved_optimal
from ..branched.tree import tree_of
from ..cost_terms import PumpHead
from ..problem import SizingProblem
from .attempts import Attempt
from .parameters import SuccessiveParameters
from .proposers import Proposers


class Successive:
    state_version = 1

    def __init__(
        self, problem: SizingProblem, settings: SearchSettings, parameters: SuccessiveParameters | None = None
    ) -> None:
        self._problem = problem
        parameters = parameters or SuccessiveParameters()
        if problem.stays_near_today:  # the run takes longer than the screen of all events
            parameters = parameters.screening_all()
        self._parameters = parameters
        self._proposers = Proposers(problem, parameters)
        tree = tree_of(problem)
        self._exact_task = SolveTree(tree) if tree else None  # until it is asked
        self._awaits_proof = False
        self.lower_bound: float | None = None  # on the cost, once that task has proved one
        self._every_design = (
            [] if tree else every_design(problem, settings, parameters.most_designs_to_enumerate)
        )

        self._leader: Scored | None = None  # the best design that a task has found
        self._merges: list[Attempt] = []  # waiting for a worker
        self._inherited: list[Design] = []  # from an earlier search
        self._goes_on = False  # from that search, with a start that holds

        # Counts of tasks.
        self._asked = 0
        self._told = 0
        self._told_at_last_gain = 0

    def ask(self, state: SearchState) -> Task | None:
        if not len(self._proposers.variables) or self._awaits_proof or self._has_converged():
            return None
        if task := self._exact_task:
            self._exact_task = None
            self._awaits_proof = True
            return task
        if self._merges:
            return self._merges.pop(0)
        self._asked += 1
        if self._asked == 1:
            self._goes_on = bool(self._inherited) and state.best.score.feasible
            return ScoreAll([*self._inherited, *self._first_designs(state.best)])
        if self._every_design:
            return None
        if self._told < 2:  # no attempt has ended yet
            return self._proposers.opening(state.best, state.random, self._goes_on)
        return self._proposers.attempt(state.best, state.random)

    def tell(self, task: Task, answer: object, best: Scored | None) -> None:
        if isinstance(task, SolveTree):
            self._awaits_proof = False
            self.lower_bound = answer if isinstance(answer, float) else None
        else:
            self._told += 1
        if best is None:
            return
        if self._is_gain(best):
            self._told_at_last_gain = self._told
        leader = self._leader or best
        self._leader = best if best.score < leader.score else leader
        # Workers improve different regions of a large network at once. Keep the gains of both.
        is_large = self._proposers.is_large
        if is_large and isinstance(task, Attempt) and max(best.score, leader.score) < task.parent.score:
            self._merges.append(self._proposers.merge(task, best, leader))

    def pool(self) -> list[Design]:
        return [self._leader.design] if self._leader else []

    def rebuild(self, designs: Sequence[Design]) -> None:
        self._inherited = list(designs)

    def get_state(self) -> Any:
        """The leader is saved as a pool of one, since earlier checkpoints have it first in a larger pool."""
        pool = packed([self._leader] if self._leader else [])
        return {"told": self._told, "last_gain": self._told_at_last_gain, "pool": pool}

    def set_state(self, saved: Any) -> None:
        self._leader = next(iter(unpacked(saved["pool"])), None)
        self._asked = saved["told"]
        self._told = saved["told"]
        self._told_at_last_gain = saved["last_gain"]
        if self._told:  # a search that has begun goes on by attempts, whatever its new budget
            self._every_design = []

    def _first_designs(self, start: Scored) -> list[Design]:
        problem = self._problem
        if self._every_design:
            return self._every_design[::-1]  # the largest first, which most likely meet the limits
        if start.score.feasible:
            return [problem.start]
        if problem.stays_near_today:
            return [problem.today, np.minimum(problem.today + 1, problem.largest)]
        return [problem.today, problem.largest]

    def _is_gain(self, found: Scored) -> bool:
        leader = self._leader
        if leader is None:
            return True
        if found.score.feasible:
            return found.score < leader.score
        return found.score.violation < self._parameters.significant_violation * leader.score.violation

    def _has_converged(self) -> bool:
        parameters = self._parameters
        leader = self._leader
        pumps = [term.pumping for term in self._problem.parts_of(PumpHead)]
        if leader and not leader.score.feasible:
            patience = parameters.patience
        elif leader and is_proved_optimal(leader.score.objective, self.lower_bound, pumps):
            return True
        elif leader and leader.score.objective == self._problem.options.cost.min(axis=1).sum():
            return True  # no design is cheaper
        else:
            patience = parameters.patience + parameters.patience_per_variable * len(self._proposers.variables)
        patience = max(patience, parameters.patience_per_earlier_attempt * self._told_at_last_gain)
        return self._told - self._told_at_last_gain > patience
