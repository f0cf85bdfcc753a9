"""The default method: a pool of partitions from several generators, each annealed on the benefit itself."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from headworks.simulators.epanet.valves import Valve

from ...search.algorithm import SearchState, Task
from ...search.problem import Scored
from .. import generators
from ..partition import Partition
from ..preview import SafetyMargins
from ..problem import ZoningProblem
from .refinement import Draft, Goal, Refined, Refinement, Retuning

_POOL = 6
_OPENING = 6  # tasks that begin afresh
_PATIENCE = 60  # tasks with no gain
_ROOM = 0.5  # metres left on a retuned valve, for the closures to use


class Refine:
    def __init__(self, problem: ZoningProblem) -> None:
        self._problem, network, most = problem, problem.model.network, problem.rules.max_count
        self._goals = [Goal(most)]
        if problem.trade_off:
            fewer = np.unique(np.linspace(1, most, 7).round().astype(int))[:-1].tolist()
            self._goals += [*map(Goal, fewer), Goal(most, 0.1), Goal(most, 5.0), Goal(1, 10.0)]
        self._pools: dict[Goal, list[Draft]] = {goal: [] for goal in self._goals}
        self._built = dict.fromkeys(self._goals, 0.0)  # the best preview that held when built
        self._caution = SafetyMargins(np.zeros(network.junctions))
        outlets = [int(network.end[link]) for link in problem.retunable]
        settings = [
            network.regulated_head[link] - network.elevation[network.end[link]] for link in problem.retunable
        ]
        self._existing = tuple(map(Valve, problem.retunable, outlets, settings, settings))
        self._retuned: tuple[Valve, ...] | None = None if self._existing else ()
        self._looks = int(np.clip(3 * len(problem.segments.link), 60, 700))
        self._asked = self._told = self._last_gain = 0

    def ask(self, state: SearchState) -> Task | None:
        if self._retuned is None:
            self._asked += 1
            return Retuning(self._existing) if self._asked == 1 else None
        if (
            self._told - self._last_gain > _PATIENCE * len(self._goals)
            or self._problem.segments.is_pinned.all()
        ):
            return None
        if self._asked - self._told > state.workers:
            return None
        random, goal = state.random, self._goals[self._asked % len(self._goals)]
        pool = self._pools[goal] or self._pools[self._goals[0]]
        self._asked += 1
        start: Draft | str = generators.KINDS[self._asked % len(generators.KINDS)]
        if pool and self._asked > _OPENING and random.random() > 0.15 * (1 - state.spent):
            start = pool[min(int(random.exponential(0.1 + 2.5 * (1 - state.spent) ** 2)), len(pool) - 1)]
        heat = 3e-4 * 30 ** (random.random() * (1 - 0.5 * state.spent))
        seconds = 4 * self._problem.estimated_seconds
        return Refinement(
            goal, start, self._caution, self._looks, heat, self._built[goal], self._retuned, seconds
        )

    def tell(self, task: Refinement | Retuning, answer: Any, best: Scored | None) -> None:
        if isinstance(task, Retuning):
            self._asked, self._retuned = (
                0,
                tuple(
                    replace(new, day=min(new.day + _ROOM, old.day), night=min(new.night + _ROOM, old.night))
                    for new, old in zip(answer or self._existing, self._existing, strict=True)
                ),
            )
            return
        self._told += 1
        if answer is None:  # the budget is ending, which is no sign of having converged
            self._last_gain += 1
            return
        assert isinstance(answer, Refined)
        pool, draft = self._pools[task.goal], answer.draft
        if answer.missed is not None:
            self._learn(answer)
        elif draft and draft.value > self._built[task.goal] and best:
            self._last_gain = self._told if draft.value > 1.0005 * self._built[task.goal] else self._last_gain
            self._built[task.goal] = draft.value
        if draft and answer.missed is not None:  # it may be mended, but is not yet worth what it promised
            draft = replace(draft, value=min(draft.value, 0.99 * self._built[task.goal]))
        # A draft takes its parent's place, so that the pool keeps other layouts.
        if draft and (
            task.start not in pool or isinstance(task.start, str) or draft.value > task.start.value
        ):
            others = [
                one for one in pool if one is not task.start and not math.isclose(one.value, draft.value)
            ]
            pool[:] = sorted([draft, *others], key=lambda one: -one.value)[:_POOL]

    def _learn(self, answer: Refined) -> None:
        assert answer.missed is not None
        caution = self._caution
        margin = caution.margin + np.where(answer.missed > 0, np.minimum(answer.missed, 5) + 0.02, 0)
        self._caution = SafetyMargins(margin, caution.tank_loss / (2.5 if answer.starves_a_tank else 1))

    def get_state(self) -> Any:
        return {
            "pools": [
                [[one.partition.label.tolist(), one.partition.inlet.tolist(), one.value] for one in pool]
                for pool in self._pools.values()
            ],
            "built": list(self._built.values()),
            "caution": [self._caution.margin.tolist(), self._caution.tank_loss],
            "retuned": self._retuned and [[v.link, v.outlet, v.day, v.night] for v in self._retuned],
            "told": [self._told, self._last_gain],
        }

    def set_state(self, saved: Any) -> None:
        for goal, pool, built in zip(self._goals, saved["pools"], saved["built"], strict=True):
            drafts = [
                Draft(Partition(np.array(a, np.int64), np.array(b, np.int64)), value) for a, b, value in pool
            ]
            self._pools[goal], self._built[goal] = drafts, built
        self._caution = SafetyMargins(np.array(saved["caution"][0]), saved["caution"][1])
        if saved["retuned"]:
            self._retuned = tuple(Valve(*row) for row in saved["retuned"])
        self._told, self._last_gain = saved["told"]
        self._asked = self._told
