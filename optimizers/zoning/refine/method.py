"""The default method keeps a pool of partitions, and anneals each on the benefit itself."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, field, replace
from typing import Any

import numpy as np

from headworks.simulators.epanet.valves import Valve

from ...search.algorithm import SearchState, Task
from ...search.problem import Design, Scored
from ..partition import Partition
from ..partition_repair import repaired_for_today
from ..plan import Plan
from ..preview.previewer import SafetyMargins
from ..problem import ZoningProblem
from .greedy import GreedySubtrees
from .moves import log_uniform
from .parameters import RefineParameters
from .subproblem import Candidate, Subproblem, subproblems_of
from .tasks import Failure, Refinement, Retuning

_STARTS_WITH_FIRES = ("contour", "contour", "spanning_tree", "contour")  # they take turns


@dataclass
class _Pool:
    """Each subproblem has a pool of its own."""

    candidates: list[Candidate] = field(default_factory=list)  # the best first
    best_built: float = 0.0  # the highest value of a candidate that held when it was built

    def offer(self, candidate: Candidate, start: object, size: int) -> None:
        """A candidate takes the place of the one that it came from, so that the pool keeps other layouts."""
        if isinstance(start, Candidate) and start in self.candidates and candidate.value <= start.value:
            return
        others = [
            member
            for member in self.candidates
            if member is not start and not math.isclose(member.value, candidate.value)
        ]
        self.candidates = sorted([candidate, *others], key=lambda member: -member.value)[:size]


class Refine:
    state_version = 2

    def __init__(self, problem: ZoningProblem, parameters: RefineParameters | None = None) -> None:
        self._problem = problem
        self._parameters = parameters or RefineParameters()
        self._subproblems = subproblems_of(problem, self._parameters)
        self._pools = {subproblem: _Pool() for subproblem in self._subproblems}
        self._margins = SafetyMargins.none(problem.model.network)
        self._existing_valves = _existing_valves(problem)
        self._retuned: tuple[Valve, ...] = ()
        self._is_retuning = False
        self._has_begun = "greedy_subtrees" not in self._parameters.proposers
        self._restarts: list[Candidate] = []  # from a checkpoint, for the next chains to start from
        self._asked = 0
        self._told = 0
        self._last_gain = 0  # the number of the chain that made it

    def ask(self, state: SearchState) -> Task | None:
        if self._is_retuning:
            return None
        if self._existing_valves and not self._retuned:
            self._is_retuning = True
            return Retuning(self._existing_valves, self._parameters)
        if self._has_converged() or self._asked - self._told > state.workers:
            return None
        if not self._has_begun:
            self._has_begun = True
            return GreedySubtrees(self._subproblems[0], self._retuned, self._parameters)
        subproblem = self._subproblems[self._asked % len(self._subproblems)]
        self._asked += 1
        heat = state.random.random() * (1 - state.spent)
        return Refinement(
            subproblem=subproblem,
            start=self._restarts.pop(0) if self._restarts else self._pick_start(subproblem, state),
            margins=self._margins,
            temperature=log_uniform(*self._parameters.chain.first_temperature, heat),
            is_careful=self._is_next_chain_careful(),
            best_value=self._pools[subproblem].best_built,
            retuned=self._retuned,
            parameters=self._parameters,
        )

    def _has_converged(self) -> bool:
        patience = self._parameters.patience * len(self._subproblems)
        problem = self._problem
        is_hopeless = problem.most_saving <= problem.least_cost and not problem.trade_off
        return (
            self._told - self._last_gain > patience or is_hopeless or bool(problem.segments.is_pinned.all())
        )

    def _pick_start(self, subproblem: Subproblem, state: SearchState) -> Candidate | str:
        """Pick a new start or a member of the pool. The later it is, the likelier is the best member."""
        parameters = self._parameters
        left = 1 - state.spent
        candidates = self._pools[subproblem].candidates or self._pools[self._subproblems[0]].candidates
        has_fires = len(self._problem.fires) > 0
        suitable = _STARTS_WITH_FIRES if has_fires else ("spanning_tree",)
        chance = parameters.new_start_chance_with_fires if has_fires else parameters.new_start_chance
        starts = [name for name in suitable if name in parameters.proposers]
        is_opening = not candidates or self._asked <= parameters.opening_chains
        if starts and (is_opening or state.random.random() <= chance * left):
            return starts[self._asked % len(starts)]
        if not candidates:
            return Candidate(Partition.empty(self._problem.segments), 0.0)
        rank = int(state.random.exponential(parameters.mean_rank * left**2))
        return candidates[min(rank, len(candidates) - 1)]

    def _is_next_chain_careful(self) -> bool:
        """Care suits limits that any closure may break. A search that has found nothing tries it too."""
        has_nothing = self._told > 0 and not self._pools[self._subproblems[0]].best_built
        return bool(len(self._problem.fires) or self._problem.age_limit or (has_nothing and self._asked % 2))

    def tell(self, task: GreedySubtrees | Refinement | Retuning, answer: Any, best: Scored | None) -> None:
        if isinstance(task, Retuning):
            self._is_retuning = False
            self._retuned = self._with_room(answer or self._existing_valves)
            return
        parameters = self._parameters
        start = task.start if isinstance(task, Refinement) else None
        self._told += start is not None
        if answer is None:  # the budget is ending, which is no sign that the search has converged
            self._last_gain += start is not None
            return
        pool = self._pools[task.subproblem]
        if failure := answer.failure:
            self._widen_margins(failure)
            # A later chain may mend it, but until then it must rank below the best.
            value = min(failure.candidate.value, pool.best_built / parameters.notable_gain)
            pool.offer(replace(failure.candidate, value=value), start, parameters.pool_size)
        if candidate := answer.candidate:
            if candidate.was_built and candidate.value > parameters.notable_gain * pool.best_built:
                self._last_gain = self._told
            if candidate.was_built:
                pool.best_built = max(pool.best_built, candidate.value)
            pool.offer(candidate, start, parameters.pool_size)

    def _with_room(self, lowest: Sequence[Valve]) -> tuple[Valve, ...]:
        """Set the valves a little above their lowest settings, but never above today's."""
        room = self._parameters.retuning_room
        return tuple(
            replace(valve, day=min(valve.day + room, today.day), night=min(valve.night + room, today.night))
            for valve, today in zip(lowest, self._existing_valves, strict=True)
        )

    def _widen_margins(self, failure: Failure) -> None:
        parameters = self._parameters
        shortfall = np.minimum(failure.pressure_shortfall, parameters.most_margin_step)
        margins = self._margins
        self._margins = SafetyMargins(
            margins.pressure + np.where(shortfall > 0, shortfall + parameters.tuning.extra_raise, 0),
            margins.tank_loss / (parameters.margin_divisor if failure.starves_a_tank else 1),
            margins.age_share / (parameters.margin_divisor if failure.ages_the_water else 1),
        )

    def pool(self) -> list[Design]:
        """The partitions as plans, with each valve set to the highest pressure that its outlet has today."""
        segments = self._problem.segments
        designs = []
        for member in self._restarts + [one for pool in self._pools.values() for one in pool.candidates]:
            outlets = member.partition.inlets(segments).outlet
            settings = np.maximum(self._problem.today.pressure[:, outlets].max(axis=0), 0)
            designs.append(member.partition.to_plan(segments, settings, settings).to_design())
        return designs

    def rebuild(self, designs: Sequence[Design]) -> None:
        segments = self._problem.segments
        for design in designs:
            saved = Partition.from_plan(Plan.of(design), segments)
            partition = repaired_for_today(segments, saved.label, saved.inlet)
            if (
                partition
                and partition.count
                and not any(partition.is_same(one.partition) for one in self._restarts)
            ):
                self._restarts.append(Candidate(partition, 0.0))
        del self._restarts[self._parameters.pool_size * len(self._subproblems) :]
        self._has_begun |= bool(self._restarts)

    def get_state(self) -> Any:
        return {
            "pools": [[_saved(pool.candidates), pool.best_built] for pool in self._pools.values()],
            "restarts": _saved(self._restarts),
            "margins": [self._margins.pressure.tolist(), self._margins.tank_loss, self._margins.age_share],
            "retuned": [list(astuple(valve)) for valve in self._retuned],
            "told": [self._told, self._last_gain],
        }

    def set_state(self, saved: Any) -> None:
        for subproblem, (members, best_built) in zip(self._subproblems, saved["pools"], strict=True):
            self._pools[subproblem] = _Pool(_restored(members), best_built)
        self._restarts = _restored(saved["restarts"])
        pressure_margins, *shares = saved["margins"]
        self._margins = SafetyMargins(np.array(pressure_margins), *shares)
        self._retuned = tuple(Valve(*row) for row in saved["retuned"])
        self._told, self._last_gain = saved["told"]
        self._asked = self._told
        self._has_begun |= self._told > 0


def _saved(candidates: list[Candidate]) -> Any:
    return [[one.partition.label.tolist(), one.partition.inlet.tolist(), one.value] for one in candidates]


def _restored(saved: Any) -> list[Candidate]:
    return [
        Candidate(Partition(np.array(label, np.int64), np.array(inlet, np.int64)), value)
        for label, inlet, value in saved
    ]


def _existing_valves(problem: ZoningProblem) -> tuple[Valve, ...]:
    """The valves that may be retuned, at today's settings."""
    network = problem.model.network
    valves = []
    for link in problem.retunable:
        outlet = int(network.end[link])
        setting = network.regulated_head[link] - network.elevation[outlet]
        valves.append(Valve(link, outlet, setting, setting))
    return tuple(valves)
