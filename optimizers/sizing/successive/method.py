"""A pool of good designs, and the choice of the next attempt to improve one of them."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from ...search.algorithm import ScoreAll, SearchState, Task
from ...search.checkpoint import packed, unpacked
from ...search.loop import SearchSettings
from ...search.problem import Design, Scored
from ..branched.solve import SolveTree, is_proved_optimal
from ..branched.tree import tree_of
from ..cost_terms import PumpHead
from ..problem import SizingProblem
from .attempts import Attempt
from .moves import Moves, MoveStatistics
from .parameters import SuccessiveParameters
from .pool import DesignPool


class Successive:
    state_version = 1

    def __init__(
        self, problem: SizingProblem, settings: SearchSettings, parameters: SuccessiveParameters | None = None
    ) -> None:
        self._problem = problem
        self._parameters = parameters = parameters or SuccessiveParameters()
        self._variable_count = int(np.count_nonzero(problem.choices > 1))
        self._is_large = self._variable_count > parameters.largest_region
        tree = tree_of(problem)
        self._exact_task = SolveTree(tree) if tree else None  # until it is asked
        self._awaits_proof = False
        self.lower_bound: float | None = None  # on the cost, once that task has proved one
        self._enumerates = not tree and _can_enumerate(
            problem, settings, parameters.most_designs_to_enumerate
        )
        self._opening_attempts = 0 if self._is_large else parameters.opening_attempts

        self._pool = DesignPool(parameters)
        self._moves = Moves(problem, parameters)
        self._statistics = MoveStatistics(parameters.moves)
        self._unscored: list[Design] = []  # from a checkpoint, on their way into the pool
        self._merges: list[Attempt] = []  # waiting for a worker

        # Counts of tasks.
        self._asked = 0
        self._told = 0
        self._told_at_last_gain = 0

    def ask(self, state: SearchState) -> Task | None:
        if not self._variable_count or self._awaits_proof or self._has_converged():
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
        if self._enumerates:
            return None
        if self._asked - 1 <= self._opening_attempts:
            return self._moves.opening(self._asked - 1, state.random)
        return self._attempt(state)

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
        if isinstance(task, Attempt):
            self._learn_from(task, best)
            self._pool.offer(best, task.parent)
        else:
            self._pool.offer(best)

    def pool(self) -> list[Design]:
        return [member.design for member in self._pool.members] + self._unscored

    def rebuild(self, designs: Sequence[Design]) -> None:
        self._unscored = list(designs[: self._parameters.pool_size])
        if len(designs) > 1:  # the pool has its variety already
            self._opening_attempts = 0

    def get_state(self) -> Any:
        return {
            "told": self._told,
            "last_gain": self._told_at_last_gain,
            "pool": packed(self._pool.members),
            "moves": self._statistics.get_state(),
        }

    def set_state(self, saved: Any) -> None:
        self._pool.members = unpacked(saved["pool"])
        self._statistics.set_state(saved["moves"])
        self._asked = saved["told"]
        self._told = saved["told"]
        self._told_at_last_gain = saved["last_gain"]
        if self._told:  # a search that has begun goes on by attempts, whatever its new budget
            self._enumerates = False

    def _first_designs(self, start: Scored) -> list[Design]:
        problem = self._problem
        if self._enumerates:
            every_design = [np.array(design) for design in product(*map(range, problem.choices.tolist()))]
            return every_design[::-1]  # the largest first, which most likely meet the limits
        if start.score.feasible:
            return [problem.start]
        if problem.stays_near_today:
            return [problem.today, np.minimum(problem.today + 1, problem.largest)]
        return [problem.today, problem.largest]

    def _attempt(self, state: SearchState) -> Attempt:
        random = state.random
        members = self._pool.contenders or [state.best]
        rank = int(random.exponential(self._mean_parent_rank(state.spent)))
        parent = members[min(rank, len(members) - 1)]
        if not self._is_large:
            return self._moves.attempt(self._statistics.choose(random), parent, members, random)
        if state.best.score < parent.score:
            parent = state.best
        if random.random() < self._parameters.moves.regional_share:
            return self._moves.regional_redesign(parent, random)
        return self._moves.local_search(parent, random)

    def _mean_parent_rank(self, spent: float) -> float:
        """The parent is ever more likely the best. A large network has time for no other."""
        if self._is_large:
            return 0.0
        return self._parameters.last_mean_parent_rank + self._parameters.mean_parent_rank_fall * (1 - spent)

    def _learn_from(self, attempt: Attempt, found: Scored) -> None:
        """Call before the design is offered to the pool."""
        leader = self._pool.best
        if leader is None:
            return
        parent = attempt.parent
        if attempt.move is not None:
            self._statistics.record(attempt.move, found.score < (parent or self._pool.median).score)
        # Workers improve different regions of one design at once. Keep the gains of both.
        if self._is_large and parent and parent is not leader and found.score < parent.score:
            self._merges.append(self._moves.merge(attempt, parent, found, leader))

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
            patience = parameters.patience_while_infeasible
        elif leader and is_proved_optimal(leader.score.objective, self.lower_bound, pumps):
            return True
        elif leader and leader.score.objective == self._problem.options.cost.min(axis=1).sum():
            return True  # no design is cheaper
        else:
            patience = parameters.patience + parameters.patience_per_variable * self._variable_count
        patience = max(patience, parameters.patience_per_earlier_attempt * self._told_at_last_gain)
        return self._told - self._told_at_last_gain > patience


def _can_enumerate(problem: SizingProblem, settings: SearchSettings, most_designs: int) -> bool:
    by_runs = settings.max_simulations / problem.runs_per_score - 1  # one score goes to the start
    by_time = settings.time_limit / problem.estimated_seconds
    design_count: int = math.prod(problem.choices.tolist())
    return design_count <= min(most_designs, by_runs, by_time)
