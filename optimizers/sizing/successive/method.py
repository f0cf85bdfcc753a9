"""The default method: a pool of good designs, improved in turn by programs and local search.

No one setting suits every network, so each attempt draws its own from a wide range.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.connectivity import graph_of, nearest_nodes
from headworks.simulators.epanet.toolkit import NodeKind

from ...search.algorithm import ScoreAll, SearchState, Task
from ...search.checkpoint import packed, unpacked
from ...search.loop import SearchSettings
from ...search.problem import Design, Score, Scored
from ..problem import SizingProblem
from ..split_pipes import SplitPipeSizes
from .attempts import Attempt, Restart
from .local_search import Schedule
from .parameters import SuccessiveParameters

_FEW_DESIGNS = 300  # trying them all costs less than one attempt
_POOL = 10
_ALIKE = 0.04  # designs that differ in fewer of their variables compete for one place in the pool
_OPENING_ATTEMPTS = 6
_LARGEST_REGION = 1500  # variables; the programs grow faster than the network
_SMALLEST_REGION = 20
_UNDECIDED = 60
_MOVE_SHARES = np.array([0.12, 0.34, 0.25, 0.11, 0.18])  # at first; a move that succeeds gains ground
_PATIENCE, _PATIENCE_PER_VARIABLE = 150, 6  # attempts with no better design
_PATIENCE_WHILE_INFEASIBLE = 60
_MOVES = ("restart", "perturbation", "local_search", "integer_program", "crossover")
_DEFAULTS = SuccessiveParameters()


class Successive:
    state_version = 1

    def __init__(
        self, problem: SizingProblem, settings: SearchSettings, parameters: SuccessiveParameters = _DEFAULTS
    ) -> None:
        # One score goes to the start.
        affordable = min(
            settings.max_simulations / problem.runs_per_score - 1,
            settings.time_limit / problem.estimated_seconds,
        )
        self._most_to_enumerate = min(_FEW_DESIGNS, affordable)
        self._problem, self._options = problem, problem.options
        split_pipes, network = SplitPipeSizes(problem.options), problem.options.model.network
        self._top = self._roof = split_pipes.top
        if network.duration and (network.node_kind == NodeKind.TANK).any():
            # Oversized pipes fill tanks in seconds, and EPANET then takes a hundred times the steps.
            self._roof = np.minimum(
                split_pipes.top, np.percentile(split_pipes.position(problem.natural), 95) + 1
            )
        self._graph = graph_of(problem.options.model.network)
        self._open = np.flatnonzero(problem.choices > 1)
        self._pool: list[Scored] = []
        self._waiting: list[Task] = []
        self._tries, self._wins = np.zeros((2, len(_MOVE_SHARES)))
        self._asked = self._told = self._last_gain = 0
        self._random = np.random.default_rng()

    def ask(self, state: SearchState) -> Task | None:
        self._random = state.random
        if not len(self._open) or self._has_converged():
            return None
        if self._waiting:
            return self._waiting.pop(0)
        self._asked += 1
        choices = self._problem.choices.tolist() if len(self._open) < 10 else []
        if choices and math.prod(choices) <= self._most_to_enumerate:
            designs = [np.array(design) for design in product(*map(range, choices))]
            return ScoreAll(designs[::-1]) if self._asked == 1 else None
        if self._asked == 1:
            problem = self._problem
            return ScoreAll(
                [problem.start] if state.best.score.feasible else [problem.present, problem.largest]
            )
        if self._asked <= 1 + _OPENING_ATTEMPTS and not self._is_large:
            return self._fresh(opening=self._asked - 1)
        pool = self._pool or [state.best]
        spread = 0.0 if self._is_large else 0.3 + 3 * (1 - state.spent)
        parent = pool[min(int(self._random.exponential(spread)), len(pool) - 1)]
        if self._is_large:
            parent = min(parent, state.best, key=_score)
            return self._sweep(parent) if self._random.random() < 0.8 else self._reheat(parent)
        moves = (lambda _: self._fresh(), self._kick, self._reheat, self._round, self._cross)
        promise = _MOVE_SHARES * (self._wins + 2) / (self._tries + 10)
        move = int(self._random.choice(len(moves), p=promise / promise.sum()))
        return replace(moves[move](parent), move=move)

    def tell(self, task: Task, answer: object, best: Scored | None) -> None:
        self._told += 1
        if best is None:
            return
        parent = task.parent if isinstance(task, Attempt) else None
        if isinstance(task, Attempt) and task.move is not None and self._pool:
            self._tries[task.move] += 1
            self._wins[task.move] += best.score < (parent or self._pool[len(self._pool) // 2]).score
        if not self._pool or _is_real_gain(best.score, self._pool[0].score):
            self._last_gain = self._told
        if isinstance(task, Attempt) and parent and best.score < parent.score and self._is_large:
            self._merge(task, parent, best)
        # A design takes the place of its parent and of those much like it, so the pool keeps other
        # flow patterns.
        rivals = [one for one in self._pool if one is parent or (one.design != best.design).mean() <= _ALIKE]
        if all(best.score < rival.score for rival in rivals):
            others = [one for one in self._pool if not any(one is rival for rival in rivals)]
            self._pool = sorted([best, *others], key=_score)[:_POOL]

    def pool(self) -> list[Design]:
        return [member.design for member in self._pool]

    def rebuild(self, designs: Sequence[Design]) -> None:
        self._waiting = [ScoreAll([design]) for design in designs[:_POOL]]

    def get_state(self) -> Any:
        counts = {"told": self._told, "last_gain": self._last_gain}
        moves = {name: [self._tries[i], self._wins[i]] for i, name in enumerate(_MOVES)}
        return counts | {"pool": packed(self._pool), "moves": moves}

    def set_state(self, saved: Any) -> None:
        self._pool = unpacked(saved["pool"])
        moves = saved["moves"]
        if isinstance(moves, list):  # as the first release wrote them
            moves = dict(zip(_MOVES, zip(*moves, strict=True), strict=True))
        self._tries, self._wins = np.array([moves.get(name, (0.0, 0.0)) for name in _MOVES]).T
        self._asked = self._told = saved["told"]
        self._last_gain = saved["last_gain"]
        self._most_to_enumerate *= not self._told  # a search that has begun goes on by attempts

    @property
    def _is_large(self) -> bool:
        return len(self._open) > _LARGEST_REGION

    def _has_converged(self) -> bool:
        if self._pool and self._pool[0].score[:2] == (0, self._options.cost.min(axis=1).sum()):
            return True
        patience = _PATIENCE + _PATIENCE_PER_VARIABLE * len(self._open)
        if self._pool and not self._pool[0].score.feasible:
            patience = _PATIENCE_WHILE_INFEASIBLE
        return self._told - self._last_gain > max(patience, 2 * self._last_gain)

    def _fresh(self, opening: int = 0) -> Attempt:
        """The first two begin from today's sizes and from the largest, at the true prices."""
        schedule, design = replace(self._schedule(), rounds=100), self._problem.largest
        if opening == 1:
            design, restart = self._problem.natural, Restart(np.zeros(len(design)), 0.0)
        elif opening == 2:
            restart = Restart(self._roof - self._top + 0.0, 0.0)
        else:
            position = self._roof * self._random.uniform(0.3, 0.8, len(design))
            restart = Restart(position - self._top, self._between(0.02, 0.3))
        return Attempt(design, self._open, schedule, restart, _UNDECIDED)

    def _kick(self, parent: Scored) -> Attempt:
        """Shake one region's sizes, and let the programs settle the whole network again."""
        restart = Restart(self._shake(self._any_region()), self._between(0.02, 0.2))
        return Attempt(parent.design, self._open, self._schedule(), restart, _UNDECIDED, parent)

    def _reheat(self, parent: Scored) -> Attempt:
        return Attempt(parent.design, self._any_region(), self._schedule(), parent=parent)

    def _round(self, parent: Scored) -> Attempt:
        schedule = replace(self._schedule(), rounds=15, hot=0.01, laxity=0.05)
        return Attempt(parent.design, self._any_region(), schedule, None, 2 * _UNDECIDED, parent)

    def _cross(self, parent: Scored) -> Attempt:
        """Take one region from another design of the pool."""
        design, region = parent.design.copy(), self._any_region()
        design[region] = (self._pool or [parent])[self._random.integers(len(self._pool) or 1)].design[region]
        schedule = replace(self._schedule(), hot=self._between(0.02, 0.3))
        return Attempt(design, self._open, schedule, parent=parent)

    def _sweep(self, parent: Scored) -> Attempt:
        """A large network is settled a region at a time, first where the most could be saved."""
        cost = self._options.cost[self._open]
        spare = cost[np.arange(len(cost)), parent.design[self._open]] - cost.min(axis=1) + 1e-9
        region = self._region(self._random.choice(self._open, p=spare / spare.sum()), _LARGEST_REGION)
        schedule = replace(self._schedule(), rounds=30, hot=0.03, laxity=0.05, most_changes=100)
        return Attempt(
            parent.design, region, schedule, Restart(np.zeros(len(self._top)), 0.02), _UNDECIDED, parent
        )

    def _merge(self, task: Attempt, parent: Scored, best: Scored) -> None:
        """Workers improve different regions of one design at once; keep the gains of both."""
        if self._pool and self._pool[0] is not parent:
            leader = self._pool[0]
            design: Design = np.where(best.design != parent.design, best.design, leader.design)
            restart = Restart(np.zeros(len(design)), 0.0)
            self._waiting.append(
                replace(task, design=design, restart=restart, undecided=_UNDECIDED, parent=leader)
            )

    def _schedule(self) -> Schedule:
        return Schedule(
            rounds=int(self._between(25, 220)),
            hot=self._between(0.03, 1.2),
            cold=self._between(0.01, 0.05),
            laxity=self._between(0.03, 0.6),
            drift=self._between(0.005, 0.05),
            lightest=self._between(0.03, 0.3),
            most_changes=int(self._between(8, 40)),
        )

    def _shake(self, region: Ints) -> Floats:
        shift, swing = np.zeros(len(self._top)), self._between(0.5, 3)
        shift[region] = self._random.uniform(-swing, swing, len(region)) + self._random.uniform(0, 2)
        return shift

    def _any_region(self) -> Ints:
        most = min(2 * len(self._open), _LARGEST_REGION)
        size = self._between(min(_SMALLEST_REGION, most), most)
        return self._region(self._random.choice(self._open), round(size))

    def _region(self, centre: int, size: int) -> Ints:
        """The variables whose pipes lie nearest to the centre's."""
        network = self._options.model.network
        links = self._options.pipe[self._options.first[:-1]]
        rank = nearest_nodes(self._graph.first, self._graph.arcs, network.start[links[centre]])
        distance = np.minimum(rank[network.start[links]], rank[network.end[links]])[self._open]
        return np.sort(self._open[np.argsort(distance, kind="stable")[:size]])

    def _between(self, low: float, high: float) -> float:
        return float(low * (high / low) ** self._random.random())


def _score(scored: Scored) -> Score:
    return scored.score


def _is_real_gain(new: Score, old: Score) -> bool:
    return new < old if new.feasible else new.violation < 0.99 * old.violation
