"""The default method: a pool of partitions from spanning trees, each annealed on the benefit itself."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, field, replace
from typing import Any

import numpy as np

from headworks.simulators.epanet.valves import Valve

from ...search.algorithm import SearchState, Task
from ...search.problem import Design, Score, Scored
from ..partition import Partition
from ..partition_repair import repaired
from ..plan import Plan
from ..preview.previewer import SafetyMargins
from ..problem import ZoningProblem
from ..spanning_trees import TreeKind
from .candidates import Candidate, FailedCandidate
from .contours import Contours
from .greedy import GreedySubtrees
from .parameters import BOLD, CAREFUL, Daring, RefineParameters
from .subproblem import Subproblem, subproblems_of
from .tasks import Refinement, Retuning


@dataclass
class _Pool:
    """One subproblem's."""

    candidates: list[Candidate] = field(default_factory=list)  # the best first
    best_built: float = 0.0  # the highest value of one that held when it was built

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
    state_version = 1

    def __init__(self, problem: ZoningProblem, parameters: RefineParameters | None = None) -> None:
        self._problem = problem
        self._parameters = parameters or RefineParameters()
        self._subproblems = subproblems_of(problem, self._parameters.front)
        self._pools = {subproblem: _Pool() for subproblem in self._subproblems}
        self._margins = SafetyMargins.none(problem.model.network)
        self._existing_valves = _existing_valves(problem)
        self._retuned: tuple[Valve, ...] = ()
        self._is_retuning = False
        self._has_begun = False  # with the greedy choice
        self._built_plans: list[Scored] = []  # the best first
        self._restarts: list[Design] = []  # from a checkpoint, for the next tasks to start from
        self._asked = 0
        self._told = 0
        self._last_gain = 0  # the number of the task that made it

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
        return Refinement(
            subproblem=subproblem,
            start=self._next_restart() or self._pick_start(subproblem, state),
            margins=self._margins,
            previews=self._previews_per_task(),
            temperature=self._draw_temperature(state),
            daring=self._draw_daring(state),
            value_to_beat=self._value_to_beat(subproblem),
            retuned=self._retuned,
            parameters=self._parameters,
        )

    def _value_to_beat(self, subproblem: Subproblem) -> float:
        hoped_for = self._parameters.balancing_gain if len(self._problem.fires) else 0.0
        return self._pools[subproblem].best_built / (1 + hoped_for)

    def _has_converged(self) -> bool:
        patience = self._parameters.patience * len(self._subproblems)
        problem = self._problem
        is_hopeless = problem.most_saving <= problem.least_cost and not problem.trade_off
        return (
            self._told - self._last_gain > patience or is_hopeless or bool(problem.segments.is_pinned.all())
        )

    def _pick_start(self, subproblem: Subproblem, state: SearchState) -> Candidate | TreeKind | Contours:
        """A new start, or a member of the pool: the later in the search, the likelier the best member."""
        parameters = self._parameters
        left = 1 - state.spent
        candidates = self._pools[subproblem].candidates or self._pools[self._subproblems[0]].candidates
        is_opening = not candidates or self._asked <= parameters.opening_tasks
        if is_opening or state.random.random() <= parameters.new_tree_chance * left:
            if len(self._problem.fires) and self._asked % 2:
                return Contours(parameters.contours)
            return list(TreeKind)[self._asked % len(TreeKind)]
        rank = int(
            state.random.exponential(parameters.least_mean_rank + parameters.extra_mean_rank * left**2)
        )
        return candidates[min(rank, len(candidates) - 1)]

    def _previews_per_task(self) -> int:
        parameters = self._parameters
        previews = parameters.previews_per_edge * len(self._problem.segments.link)
        return int(np.clip(previews, parameters.fewest_previews, parameters.most_previews))

    def _draw_daring(self, state: SearchState) -> Daring:
        """Careful suits the limits that any closure may break, and a search that has nothing to show yet."""
        problem = self._problem
        is_tight = bool(len(problem.fires) or problem.age_limit)
        if not is_tight and self._told and not self._pools[self._subproblems[0]].best_built:
            return (BOLD, CAREFUL)[self._asked % 2]
        parameters = self._parameters
        chance = parameters.bold_chance if is_tight else parameters.careful_chance
        return CAREFUL if is_tight != (state.random.random() < chance) else BOLD

    def _draw_temperature(self, state: SearchState) -> float:
        parameters = self._parameters
        exponent = state.random.random() * (1 - parameters.span_narrowing * state.spent)
        return float(parameters.least_temperature * parameters.temperature_span**exponent)

    def tell(self, task: GreedySubtrees | Refinement | Retuning, answer: Any, best: Scored | None) -> None:
        if best and best.score.feasible:
            self._keep_built_plan(best)
        if isinstance(task, Retuning):
            self._is_retuning = False
            self._retuned = self._with_room(answer or self._existing_valves)
            return
        pool = self._pools[task.subproblem]
        if isinstance(task, GreedySubtrees):
            if isinstance(answer, Candidate):
                pool.best_built = max(pool.best_built, answer.value)
                pool.offer(answer, None, self._parameters.pool_size)
            return
        self._told += 1
        if answer is None:  # the budget is ending, which is no sign of having converged
            self._last_gain += 1
        elif isinstance(answer, FailedCandidate):
            self._widen_margins(answer)
            # It may be mended, but is not yet worth what it promised.
            value = min(answer.candidate.value, self._parameters.unconfirmed_share * pool.best_built)
            pool.offer(replace(answer.candidate, value=value), task.start, self._parameters.pool_size)
            answer = answer.fallback
        if isinstance(answer, Candidate):
            if answer.was_built and answer.value > self._parameters.notable_gain * pool.best_built:
                self._last_gain = self._told
            if answer.was_built:
                pool.best_built = max(pool.best_built, answer.value)
            pool.offer(answer, task.start, self._parameters.pool_size)

    def _keep_built_plan(self, plan: Scored) -> None:
        others = [other for other in self._built_plans if other.score != plan.score]
        self._built_plans = sorted([plan, *others], key=lambda built: built.score)[
            : self._parameters.pool_size
        ]

    def _with_room(self, lowest: Sequence[Valve]) -> tuple[Valve, ...]:
        """A little above their lowest settings, but never above today's."""
        room = self._parameters.retuning_room
        return tuple(
            replace(valve, day=min(valve.day + room, today.day), night=min(valve.night + room, today.night))
            for valve, today in zip(lowest, self._existing_valves, strict=True)
        )

    def _widen_margins(self, failure: FailedCandidate) -> None:
        parameters = self._parameters.margins
        shortfall = failure.pressure_shortfall
        step = np.where(shortfall > 0, np.minimum(shortfall, parameters.most_step) + parameters.extra, 0)
        tank_loss = self._margins.tank_loss
        if failure.starves_a_tank:
            tank_loss /= parameters.tank_loss_divisor
        age_share = self._margins.age_share
        if failure.ages_the_water:
            age_share /= parameters.age_divisor
        self._margins = SafetyMargins(self._margins.pressure + step, tank_loss, age_share)

    def pool(self) -> list[Design]:
        """The best built plans, and then the other partitions that it holds, whose valves are not yet set."""
        designs = [*(plan.design for plan in self._built_plans), *self._restarts]
        layouts = {_layout(Plan.of(design), self._problem) for design in designs}
        for pool in self._pools.values():
            for candidate in pool.candidates:
                plan = _with_open_valves(candidate.partition, self._problem)
                if _layout(plan, self._problem) not in layouts:
                    layouts.add(_layout(plan, self._problem))
                    designs.append(plan.to_design())
        return designs

    def rebuild(self, designs: Sequence[Design]) -> None:
        by_layout: dict[object, Design] = {}
        for design in designs:
            plan = Plan.of(design)
            if plan.stations(self._problem.model.network):
                by_layout.setdefault(_layout(plan, self._problem), design)
        self._has_begun = bool(by_layout)
        self._restarts = list(by_layout.values())[: self._parameters.pool_size * len(self._subproblems)]

    def _next_restart(self) -> Candidate | None:
        if not self._restarts:
            return None
        segments = self._problem.segments
        partition = Partition.from_plan(Plan.of(self._restarts.pop(0)), segments, self._problem.model.network)
        partition_within_rules = repaired(
            segments,
            partition.label,
            partition.inlet,
            flow=segments.flow,
            value=segments.size.astype(float),
            max_zones=segments.rules.max_count,
        )
        return Candidate(partition_within_rules, value=0.0) if partition_within_rules else None

    def get_state(self) -> Any:
        return {
            "pools": [
                [
                    [member.partition.label.tolist(), member.partition.inlet.tolist(), member.value]
                    for member in pool.candidates
                ]
                for pool in self._pools.values()
            ],
            "built": [pool.best_built for pool in self._pools.values()],
            "caution": [self._margins.pressure.tolist(), self._margins.tank_loss, self._margins.age_share],
            "retuned": [list(astuple(valve)) for valve in self._retuned],
            "told": [self._told, self._last_gain],
            "plans": [
                [design.tolist(), [figure for figure in score if figure < math.inf]]
                for design, score in self._built_plans
            ],
            "restarts": [design.tolist() for design in self._restarts],
        }

    def set_state(self, saved: Any) -> None:
        """The first release saved no plans and no restarts."""
        for subproblem, members, built in zip(self._subproblems, saved["pools"], saved["built"], strict=True):
            candidates = [
                Candidate(Partition(np.array(label, np.int64), np.array(inlet, np.int64)), value)
                for label, inlet, value in members
            ]
            self._pools[subproblem] = _Pool(candidates, built)
        pressure_margins, *shares = saved["caution"]
        self._margins = SafetyMargins(np.array(pressure_margins), *shares)
        self._retuned = tuple(Valve(*row) for row in saved["retuned"] or ())
        self._told, self._last_gain = saved["told"]
        self._asked = self._told
        self._has_begun = self._told > 0
        self._built_plans = [
            Scored(np.array(design, np.int64), Score(*score)) for design, score in saved.get("plans", ())
        ]
        self._restarts = [np.array(design, np.int64) for design in saved.get("restarts", ())]


def _existing_valves(problem: ZoningProblem) -> tuple[Valve, ...]:
    """Those that may be retuned, at today's settings."""
    network = problem.model.network
    valves = []
    for link in problem.retunable:
        outlet = int(network.end[link])
        setting = network.regulated_head[link] - network.elevation[outlet]
        valves.append(Valve(link, outlet, setting, setting))
    return tuple(valves)


def _layout(plan: Plan, problem: ZoningProblem) -> object:
    """The same for plans that differ in their settings alone."""
    stations = plan.stations(problem.model.network)
    return plan.closed, tuple((valve.link, valve.outlet) for valve in stations)


def _with_open_valves(partition: Partition, problem: ZoningProblem) -> Plan:
    """Each valve is set to the highest pressure that its outlet has today."""
    network = problem.model.network
    outlets = partition.inlets(problem.segments).outlets(problem.segments, network)
    settings = np.maximum(problem.today.pressure[:, outlets].max(axis=0), 0)
    return partition.to_plan(problem.segments, network, day=settings, night=settings)
