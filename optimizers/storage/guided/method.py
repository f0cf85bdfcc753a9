"""The default method: layouts are sought district by district, and the best design is refined as a whole.

No choice depends on the budget. A longer search runs the same designs as a shorter one, and then more.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from random import Random
from typing import Any

from ...algorithms.mutation import scalar_random
from ...search.algorithm import SearchState
from ...search.problem import Score, Scored
from ..archive import TrialArchive, TrialTask
from ..measures import Measures
from ..problem import StorageProblem
from ..targets import Target
from ..trials import Trial
from .distances import LinkDistances
from .districts.cut_outs import CutOutRounds, CutOutTask
from .districts.partition import districts_of
from .districts.search import DistrictSearch
from .edge_walks import EdgeWalks
from .neighbourhood import Iteration
from .parameters import GuidedParameters
from .proposals import first_design
from .refinement import Candidate, Stagnation, refinement


class GuidedSearch(TrialArchive):
    def __init__(
        self,
        problem: StorageProblem,
        targets: Sequence[Target],
        trials: Sequence[Trial],
        parameters: GuidedParameters,
        may_cut_out: bool = False,
    ) -> None:
        super().__init__(problem, targets, trials)
        self._parameters = parameters
        self._distances = LinkDistances(problem.sewer.network, parameters.downstream_distance)
        self._districts = districts_of(problem, self.today, parameters.districts)
        self._random: Random | None = None  # its own, which goes on through a pause
        self._start_learning()

        self._cut_outs = CutOutRounds(problem, self._districts, parameters) if may_cut_out else None
        self._cut_out_tasks: deque[CutOutTask] = deque()  # of this round, not yet handed out
        self._cut_outs_running = 0
        self._is_in_round = False
        self._next_round = 0  # in tasks told
        self._from_cut_outs: list[Measures] = []  # not yet run

    def _start_learning(self) -> None:
        self._by_districts = DistrictSearch(self.problem, self._districts, self.today)
        for trial in self.trials[1:]:
            self._by_districts.add(trial, self._parameters.districts.most_options)
        self._leaders = {target: self.best(target) for target in self.targets}
        self._edge_walks = None
        sites = self.problem.sites
        if len(sites.existing) > 1 or any(site.prices.exponent < 1 for site in sites.by_node.values()):
            self._edge_walks = EdgeWalks(
                self.problem, self.today, self.targets[0], self._distances, self._parameters.edge_walks
            )
        self._held_back: deque[Trial | None] = deque()  # answers that no choice may use yet
        # When these came, in tasks.
        self._last_gain = self.told
        self._last_fair_gain = self.told
        self._last_large_gain = self.told
        self._last_assembly = -math.inf

    def set_state(self, saved: Any) -> None:
        super().set_state(saved)
        self._start_learning()

    def ask(self, state: SearchState) -> TrialTask | CutOutTask | None:
        if self._cut_outs and self.told + self._running >= self._next_round and not self._is_in_round:
            self._cut_out_tasks.extend(self._cut_outs.next_round(self.targets[0]))
            self._is_in_round = True
        if self._cut_out_tasks:
            self._cut_outs_running += 1
            return self._cut_out_tasks.popleft()
        if self._cut_outs_running:
            return None
        if self._cut_outs and self._is_in_round:
            self._end_round(self._cut_outs)

        # One task more than workers keeps them busy, but each choice then knows a run less.
        has_spare_task = state.workers > 1 and self.problem.estimated_seconds < self._parameters.slow_run
        lag = state.workers - 1 + has_spare_task
        if self._running > lag:
            return None
        # After a pause all answers are in. The latest wait their turn, as if they were still running.
        while self._held_back and len(self._held_back) + self._running > lag:
            self._learn(self._held_back.popleft())
        if self._time_since(self._last_gain, self._parameters.patience) > 1:
            return None
        self._random = self._random or scalar_random(state.random)
        task = self._next_task(self._random, state.best)
        if task is None and self._held_back:
            self._learn(self._held_back.popleft())
            return self.ask(state)
        return task

    def tell(self, task: TrialTask | CutOutTask, answer: Any, best: Scored | None) -> None:
        if isinstance(task, TrialTask):
            super().tell(task, answer, best)
            self._held_back.append(answer)
            return
        self._cut_outs_running -= 1
        if self._cut_outs and answer is not None:
            self._cut_outs.tell(task, answer)

    def _end_round(self, cut_outs: CutOutRounds) -> None:
        self._is_in_round = False
        self._next_round = self.told + self._running + self._parameters.districts.cut_outs.whole_runs
        target = self.targets[0]
        self._from_cut_outs = cut_outs.designs(target, self._leaders[target].measures)

    def _learn(self, trial: Trial | None) -> None:
        if trial is None:
            return
        self._by_districts.add(trial, self._parameters.districts.most_options)
        for target, leader in self._leaders.items():
            if target.best([leader, trial]) is trial:
                self._leaders[target] = trial
                gain = self._gain(leader.score(target.flood_weight), trial.score(target.flood_weight))
                if gain > self._parameters.least_gain:
                    self._last_gain = self._asked
                if gain > self._parameters.fair_gain:
                    self._last_fair_gain = self._asked
                if gain > self._parameters.large_gain:
                    self._last_large_gain = self._asked

    def _next_task(self, random: Random, best: Scored) -> TrialTask | None:
        self._from_cut_outs = [measures for measures in self._from_cut_outs if measures not in self.seen]
        if measures := self._next_to_rerun(best) or next(iter(self._from_cut_outs), None):
            return self._start(measures)

        target = self._next_target()
        iteration = Iteration(
            problem=self.problem,
            parameters=self._parameters,
            distances=self._distances,
            trials=[trial for trial in self.trials if trial not in self._held_back],
            seen={measures.units for measures in self.seen},
            target=target,
            random=random,
            spent=self._share_of_cycle(),
        )
        has_cut_outs = self._cut_outs is not None and self._cut_outs.serve_well
        if not has_cut_outs and (units := first_design(iteration)) is not None:
            return self._start(Measures(units))
        if measures := self._assembled(target):
            return self._start(measures)
        # Where cut-outs find the layouts, the dear runs of the whole model only correct their volumes.
        if has_cut_outs and (measures := self._by_districts.resized(iteration)) not in self.seen:
            return self._start(measures)
        if self._edge_walks and target == self.targets[0]:
            known = {trial.measures: trial for trial in iteration.trials}
            if measures := self._edge_walks.next_design(self._leaders[target], known, self.seen):
                return self._start(measures)
        ways = [self._by_district, self._refined]
        if random.random() >= self._share_of_districts(iteration.spent):
            ways.reverse()
        return next(filter(None, (way(iteration) for way in ways)), None)

    def _assembled(self, target: Target) -> Measures | None:
        """The best of each district together, if that promises enough."""
        parameters = self._parameters.districts
        if (
            len(self._districts) == 1
            or self._asked - self._last_assembly <= parameters.runs_between_assemblies
        ):
            return None
        measures, promise = self._by_districts.assembled(target)
        to_beat = self._by_districts.merit_by_districts(self._leaders[target], target.flood_weight)
        if measures in self.seen or promise >= (1 - parameters.least_gain) * to_beat:
            return None
        self._last_assembly = self._asked
        return measures

    def _by_district(self, iteration: Iteration) -> TrialTask | None:
        measures = self._by_districts.proposal(iteration)
        return None if measures in self.seen else self._start(measures)

    def _refined(self, iteration: Iteration) -> TrialTask | None:
        """Only the runs with the leader's links tell of its units."""
        if not self.problem.sites.by_node:
            return None
        links = self._leaders[iteration.target].links
        today, *others = iteration.trials
        iteration = replace(
            iteration,
            trials=[today, *(trial for trial in others if trial.links == links)],
            seen={measures.units for measures in self.seen if measures.links == links},
        )
        stagnation = Stagnation(
            stall=min(self._time_since(self._last_large_gain, self._parameters.stall), 1.0),
            idleness=min(self._time_since(self._last_gain, self._parameters.idle), 1.0),
        )
        candidate = refinement(iteration, stagnation)
        if candidate is None:
            return None
        measures = Measures(candidate.units, links)
        return self._start(measures, self._give_up_above(measures, candidate, iteration.target))

    @property
    def _asked(self) -> int:
        """The designs that have been handed out for the whole model."""
        return self.told + self._running

    def _share_of_cycle(self) -> float:
        """A design that is still getting better is refined on, wherever the cycle stands."""
        parameters = self._parameters
        share = self._asked / len(self.targets) % parameters.cycle / parameters.cycle
        is_gaining = (
            self._asked > parameters.cycle and self._time_since(self._last_fair_gain, parameters.momentum) < 1
        )
        return max(share, parameters.exploring_until) if is_gaining else share

    def _share_of_districts(self, spent: float) -> float:
        parameters = self._parameters
        is_one = len(self._districts) == 1 and not self.problem.sites.links
        exploring, refining = (
            parameters.districts.share_of_one_district if is_one else parameters.districts.share
        )
        return exploring if spent < parameters.exploring_until else refining

    def _give_up_above(self, measures: Measures, candidate: Candidate, own_target: Target) -> float:
        """The flooding at which a design is of no use to any target."""
        cost = self.problem.sites.cost(measures)
        most = 0.0
        for target in self.targets:
            if target == own_target:
                score = candidate.to_beat.score(target.flood_weight)
                score = score._replace(objective=candidate.allowance * score.objective)
            else:
                score = self._leaders[target].score(target.flood_weight)
            most = max(most, self._most_flood_to_beat(score, cost, target.flood_weight))
        return most

    def _most_flood_to_beat(self, score: Score, cost: float, flood_weight: float) -> float:
        problem = self.problem
        if not score.feasible or problem.trade_off:
            return math.inf
        by_objective = (score.objective - cost) / flood_weight if flood_weight else math.inf
        by_limit = problem.limits.total_flood * sum(storm.weight for storm in problem.storms)
        by_limit += 1 + self._parameters.near_miss * self.today.flood
        return min(by_objective, by_limit)

    def _gain(self, before: Score, after: Score) -> float:
        if before.violation:
            return self._parameters.violation_gain * (1 - after.violation / before.violation)
        return 1 - after.objective / before.objective

    def _time_since(self, asked_then: int, runs_per_target: int) -> float:
        """As a share of that many runs for each target."""
        return (self._asked - asked_then) / (runs_per_target * len(self.targets))
