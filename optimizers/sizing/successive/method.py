"""A pool of good designs, and the choice of the next attempt to improve one of them."""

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
from ..limits import PracticeRules
from ..problem import SizingProblem
from .attempts import Attempt
from .parameters import SuccessiveParameters
from .pool import DesignPool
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
        # Descents begin near today's sizes, but those seldom keep a study's rules.
        begins_near_today = problem.stays_near_today and not problem.parts_of(PracticeRules)
        has_openings = "restart" in parameters.proposers and not (
            self._proposers.is_large or begins_near_today
        )
        self._opening_attempts = parameters.opening_attempts if has_openings else 0

        self._pool = DesignPool(parameters)
        self._unscored: list[Design] = []  # from a checkpoint, on their way into the pool
        self._merges: list[Attempt] = []  # waiting for a worker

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
        if self._unscored:
            return ScoreAll([self._unscored.pop(0)])
        if self._merges:
            return self._merges.pop(0)
        self._asked += 1
        if self._asked == 1:
            return ScoreAll(self._first_designs(state.best))
        if self._every_design:
            return None
        if self._asked - 1 <= self._opening_attempts:
            return self._proposers.opening(self._asked - 1, state.random)
        return self._proposers.attempt(self._pool.contenders or [state.best], state.spent, state.random)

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
        leader = self._pool.best
        parent = task.parent if isinstance(task, Attempt) else None
        # Workers improve different regions of a large network at once. Keep the gains of both.
        is_overtaken = parent is not leader and self._proposers.is_large
        if isinstance(task, Attempt) and is_overtaken and parent and leader and best.score < parent.score:
            self._merges.append(self._proposers.merge(task, parent, best, leader))
        self._pool.offer(best, parent)

    def pool(self) -> list[Design]:
        return [member.design for member in self._pool.members] + self._unscored

    def rebuild(self, designs: Sequence[Design]) -> None:
        self._unscored = list(designs[: self._parameters.pool_size])
        if len(designs) > 1:  # the pool has its variety already
            self._opening_attempts = 0

    def get_state(self) -> Any:
        return {"told": self._told, "last_gain": self._told_at_last_gain, "pool": packed(self._pool.members)}

    def set_state(self, saved: Any) -> None:
        self._pool.members = unpacked(saved["pool"])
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
        leader = self._pool.best
        if leader is None:
            return True
        if found.score.feasible:
            return found.score < leader.score
        return found.score.violation < self._parameters.significant_violation * leader.score.violation

    def _has_converged(self) -> bool:
        parameters = self._parameters
        leader = self._pool.best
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
