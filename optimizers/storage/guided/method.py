"""The default method: layouts are sought district by district, and the best design is refined as a whole.

No choice depends on the budget. A longer search runs the same designs as a shorter one, and then more.
The one exception is the run of what the cut-outs have found when the time is up.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from random import Random
from typing import Any

from ...algorithms.mutation import scalar_random
from ...search.algorithm import SearchState, Task
from ...search.problem import Score, Scored
from ..archive import TrialArchive, TrialTask
from ..measures import Measures
from ..problem import StorageProblem
from ..targets import Target
from ..trials import Trial
from ..distances import LinkDistances
from .districts.cut_out_rounds import CutOutRounds
from .districts.cut_out_task import CutOutTask
from .districts.partition import districts_of
from .districts.search import DistrictSearch
from .edge_walks import EdgeWalks
from .neighbourhood import Iteration
from .parameters import GuidedParameters
from .progress import Progress
from .proposals import first_design
from .refinement import Candidate, refinement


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
        self._from_cut_outs: list[Measures] = []  # not yet run

    def _start_learning(self) -> None:
        self._by_districts = DistrictSearch(self.problem, self._districts, self.today)
        for trial in self.trials[1:]:
            self._by_districts.add(trial, self._parameters.districts.most_options)
        self._progress = Progress(
            {target: self.best(target) for target in self.targets}, self.told, self._parameters
        )
        self._edge_walks = EdgeWalks(
            self.problem, self.today, self.targets[0], self._distances, self._parameters.edge_walks
        )
        self._held_back: deque[Trial | None] = deque()  # answers that no choice may use yet
        self._last_assembly = -math.inf  # in runs handed out

    def set_state(self, saved: Any) -> None:
        super().set_state(saved)
        self._start_learning()

    def ask(self, state: SearchState) -> TrialTask | CutOutTask | None:
        if cut_outs := self._cut_outs:
            target = self.targets[0]
            cut_out_task = cut_outs.next_task(self._asked, target)
            if cut_out_task or cut_outs.is_running:
                return cut_out_task
            if cut_outs.end_round(self._asked):
                self._from_cut_outs = cut_outs.designs(target, self._progress.leaders[target].measures)

        # One task more than workers keeps them busy, but each choice then knows a run less.
        has_spare_task = state.workers > 1 and self.problem.estimated_seconds < self._parameters.slow_run
        lag = state.workers - 1 + has_spare_task
        if self._running > lag:
            return None
        # After a pause all answers are in. The latest wait their turn, as if they were still running.
        while self._held_back and len(self._held_back) + self._running > lag:
            self._learn(self._held_back.popleft())
        if self._progress.has_converged(self._asked):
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
        elif self._cut_outs:
            self._cut_outs.tell(task, answer)

    def last_tasks(self, workers: int) -> list[Task]:
        """What the cut-outs promise, unless the whole model has run it to the end."""
        if self._cut_outs is None:
            return []
        target = self.targets[0]
        tried = {trial.measures for trial in self.trials}
        promised = dict.fromkeys(self._cut_outs.designs(target, self.best(target).measures))
        untried = [measures for measures in promised if measures not in tried]
        return [self._start(measures) for measures in untried[:workers]]

    def _learn(self, trial: Trial | None) -> None:
        if trial:
            self._by_districts.add(trial, self._parameters.districts.most_options)
            self._progress.add(trial, self._asked)

    def _next_task(self, random: Random, best: Scored) -> TrialTask | None:
        self._from_cut_outs = [measures for measures in self._from_cut_outs if measures not in self.seen]
        if measures := self._next_to_rerun(best) or next(iter(self._from_cut_outs), None):
            return self._start(measures)

        target = self._next_target()
        leader = self._progress.leaders[target]
        in_use = leader.measures.with_units(
            tuple(unit for unit in leader.units if unit not in leader.dry_tanks)
        )
        if in_use not in self.seen:
            return self._start(in_use)
        iteration = Iteration(
            problem=self.problem,
            parameters=self._parameters,
            distances=self._distances,
            trials=[trial for trial in self.trials if trial not in self._held_back],
            seen={measures.units for measures in self.seen},
            target=target,
            random=random,
            spent=self._progress.share_of_cycle(self._asked),
        )
        has_cut_outs = self._cut_outs is not None and self._cut_outs.serve_well
        if not has_cut_outs and (units := first_design(iteration)) is not None:
            return self._start(Measures(units))
        if measures := self._assembled(target):
            return self._start(measures)
        # Where cut-outs find the layouts, the dear runs of the whole model only correct their volumes.
        # But no cut-out sees where the water goes that a larger pipe passes on.
        only_resizes = has_cut_outs and (not self.problem.sites.links or self._asked % 2)
        if only_resizes and (resized := self._by_districts.resized(iteration)) not in self.seen:
            return self._start(resized)
        if target == self.targets[0] and self._edge_walks.have_turn(self._asked):
            known = {trial.measures: trial for trial in iteration.trials}
            if measures := self._edge_walks.next_design(self._progress.leaders[target], known, self.seen):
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
        to_beat = self._by_districts.merit_by_districts(self._progress.leaders[target], target.flood_weight)
        # Once nothing else gains, however little is worth a run.
        is_idle = self._progress.stagnation(self._asked).idleness == 1
        least_gain = self._parameters.least_gain if is_idle else parameters.least_gain
        if measures in self.seen or promise >= (1 - least_gain) * to_beat:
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
        links = self._progress.leaders[iteration.target].links
        today, *others = iteration.trials
        iteration = replace(
            iteration,
            trials=[today, *(trial for trial in others if trial.links == links)],
            seen={measures.units for measures in self.seen if measures.links == links},
        )
        candidate = refinement(iteration, self._progress.stagnation(self._asked))
        if candidate is None:
            return None
        measures = Measures(candidate.units, links)
        return self._start(measures, self._give_up_above(measures, candidate, iteration.target))

    @property
    def _asked(self) -> int:
        """The designs that have been handed out for the whole model."""
        return self.told + self._running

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
                score = self._progress.leaders[target].score(target.flood_weight)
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
