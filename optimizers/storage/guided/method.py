"""The default method. Proposers try designs in each district, and the districts' best are put together.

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
from ...search.problem import Scored
from ..archive import TrialArchive, TrialTask
from ..distances import LinkDistances
from ..measures import Measures, count_new, together
from ..problem import StorageProblem
from ..targets import Target
from ..trials import Trial
from .districts.blame import OutfallBlame
from .districts.cut_out_rounds import CutOutRounds
from .districts.cut_out_task import CutOutTask
from .districts.options import DistrictOptions, best_choice
from .districts.partition import District, districts_of, whole_sewer
from .neighbourhood import Request
from .parameters import GuidedParameters
from .proposers import DistrictSearch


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
        self._districts = [whole_sewer(problem)]
        if "districts" in parameters.proposers:
            self._districts = districts_of(problem, self.today, parameters.districts)
        self._random: Random | None = None  # it goes on through a pause, unlike the loop's
        self._start_learning()

        self._cut_outs = CutOutRounds(problem, self._districts, parameters) if may_cut_out else None
        self._from_cut_outs: list[Measures] = []  # not yet run

    def _start_learning(self) -> None:
        self._whole = self._search_of(whole_sewer(self.problem))
        self._by_district = list(map(self._search_of, self._districts)) if len(self._districts) > 1 else []
        self._blame = OutfallBlame(self.problem, self._districts, self.today, self._parameters.districts)
        self._leaders = dict.fromkeys(self.targets, self.today)
        self._held_back: deque[Trial | None] = deque()  # answers that no choice may use yet
        # These two are counted in the runs that have been handed out.
        self._last_gain = self.told
        self._last_assembly = -math.inf
        for trial in self.trials[1:]:
            self._learn(trial)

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
                self._from_cut_outs = cut_outs.designs(target, self._leaders[target].measures)

        # One task more than workers keeps them busy, but each choice then knows a run less.
        has_spare_task = state.workers > 1 and self.problem.estimated_seconds < self._parameters.slow_run
        lag = state.workers - 1 + has_spare_task
        if self._running > lag:
            return None
        # After a pause all answers are in. The latest wait their turn, as if they were still running.
        while self._held_back and len(self._held_back) + self._running > lag:
            self._learn(self._held_back.popleft())
        if self._asked - self._last_gain > self._parameters.patience * len(self.targets):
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
        """Run what the cut-outs promise, unless the whole model has run it to the end."""
        if self._cut_outs is None:
            return []
        target = self.targets[0]
        tried = {trial.measures for trial in self.trials}
        promised = dict.fromkeys(self._cut_outs.designs(target, self.best(target).measures))
        untried = [measures for measures in promised if measures not in tried]
        return [self._start(measures) for measures in untried[:workers]]

    @property
    def _asked(self) -> int:
        """The number of designs that have been handed out for the whole model."""
        return self.told + self._running

    def _search_of(self, district: District) -> DistrictSearch:
        options = DistrictOptions(self.problem, district, self.today, self._parameters.districts.most_options)
        return DistrictSearch(options, self._parameters, self._distances)

    def _learn(self, trial: Trial | None) -> None:
        if trial is None:
            return
        self._whole.options.add(trial)
        blamed = self._blame.laid(trial)
        for search in self._by_district:
            search.options.add(blamed)
        for target, leader in self._leaders.items():
            if target.best([leader, trial]) is trial:
                self._leaders[target] = trial
                to_beat = (1 - self._parameters.least_gain) * leader.objective(target.flood_weight)
                if leader.violation or trial.objective(target.flood_weight) < to_beat:
                    self._last_gain = self._asked

    def _next_task(self, random: Random, best: Scored) -> TrialTask | None:
        target = self._next_target()
        leader = self._leaders[target]
        in_use = [tank for tank in leader.tanks if tank not in leader.dry_tanks]
        for measures in (self._next_to_rerun(best), *self._from_cut_outs, leader.measures.with_tanks(in_use)):
            if measures and measures not in self.seen:
                return self._start(measures)

        ways = [self._assembled, self._proposed_by_districts, self._proposed_for_whole]
        is_first = self._asked < len(self.targets)
        if not self._only_corrects and (is_first or random.random() < self._parameters.districts.whole_share):
            ways.reverse()
        for way in ways if self._by_district else [self._proposed_for_whole]:
            request = way(target, random)
            if request and request.measures not in self.seen:
                return self._start(request.measures, self._flood_to_give_up_at(request))
        return None

    @property
    def _only_corrects(self) -> bool:
        """Whether the cut-outs find the layouts, so that the slow whole runs only correct their volumes.

        No cut-out sees where the water goes that a larger conduit passes on, so links are an exception.
        """
        return self._cut_outs is not None and self._cut_outs.serve_well and not self.problem.sites.links

    def _best_options(self, target: Target) -> list[Trial]:
        return best_choice((search.options for search in self._by_district), target)

    def _assembled(self, target: Target, random: Random) -> Request | None:
        """The best options of all districts together."""
        measures = together(option.measures for option in self._best_options(target))
        is_due = self._asked - self._last_assembly > self._parameters.districts.runs_between_assemblies
        if not is_due or measures in self.seen:
            return None
        self._last_assembly = self._asked
        return Request(measures)

    def _proposed_by_districts(self, target: Target, random: Random) -> Request:
        """Something new in every district. A run with too many tanks tells what each would be worth."""
        counts = [count_new(option.tanks) for option in self._best_options(target)]
        has_spare_tank = sum(counts) < target.max_count
        parts = []
        for search, count in zip(self._by_district, counts, strict=True):
            proposers: Sequence[str] = ("resize", "tune")
            if not self._only_corrects:
                proposers = self._parameters.proposers
                count += has_spare_tank + random.choice(self._parameters.districts.count_changes)
                count = min(max(count, 0 if self.problem.sites.links else 1), target.max_count)
            parts.append(search.propose(replace(target, max_count=count), random, proposers).measures)
        return Request(together(parts))

    def _proposed_for_whole(self, target: Target, random: Random) -> Request:
        return self._whole.propose(target, random, self._parameters.proposers)

    def _flood_to_give_up_at(self, request: Request) -> float:
        """The flooding at which the design has lost. With several targets, it might still serve another."""
        weight = self.targets[0].flood_weight
        if len(self.targets) > 1 or not weight:
            return math.inf
        return (request.to_beat - self.problem.sites.cost(request.measures)) / weight
