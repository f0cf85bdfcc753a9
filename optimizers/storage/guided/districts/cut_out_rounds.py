"""Which cut-outs are searched and when, and the designs for the whole model that come of it."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from ...distances import LinkDistances
from ...measures import Measures, count_new, together
from ...problem import StorageProblem
from ...targets import Target
from ...trials import Trial
from ..parameters import GuidedParameters
from .cut_out_task import CutOutTask
from .options import DistrictOptions, best_choice
from .partition import District, whole_sewer


class CutOutRounds:
    """Each round searches on in the districts that flood most, and ends in designs for the whole model."""

    def __init__(
        self, problem: StorageProblem, districts: list[District], parameters: GuidedParameters
    ) -> None:
        self._problem = problem
        self._districts = districts
        self._parameters = parameters
        self._rounds = 0
        self._waiting: deque[CutOutTask] = deque()  # of this round, not yet handed out
        self._running = 0
        self._is_in_round = False
        self._next_round_at = 0  # runs of the whole model
        self._known: dict[int, list[Trial]] = {}  # by the place of a district

        own = parameters.cut_outs
        count = max(own.fewest_districts, math.ceil(own.districts_per_tank * problem.max_count))
        distances = LinkDistances(problem.sewer.network)
        self._nodes: dict[int, list[int]] = {}  # to cut out, by the place of a district
        for place, district in enumerate(districts[:count]):
            if district.floods:
                is_near = (
                    np.min([distances.from_node(node) for node in district.floods], axis=0) <= own.radius
                )
                if is_near.mean() <= own.largest_share:
                    self._nodes[place] = np.flatnonzero(is_near).tolist()

    def next_task(self, whole_runs: int, target: Target) -> CutOutTask | None:
        """The round's next task. A round begins once the whole model has had enough runs since the last."""
        if whole_runs >= self._next_round_at and not self._is_in_round:
            self._waiting.extend(self.next_round(target))
            self._is_in_round = True
        if not self._waiting:
            return None
        self._running += 1
        return self._waiting.popleft()

    @property
    def is_running(self) -> bool:
        return self._running > 0

    def end_round(self, whole_runs: int) -> bool:
        """End the round, and return whether one was under way."""
        if not self._is_in_round:
            return False
        self._is_in_round = False
        self._next_round_at = whole_runs + self._parameters.cut_outs.whole_runs
        return True

    def next_round(self, target: Target) -> list[CutOutTask]:
        parameters = self._parameters.cut_outs
        runs = parameters.runs_per_count[min(self._rounds, len(parameters.runs_per_count) - 1)]
        self._rounds += 1
        chosen = dict(zip(self._known, self._best(target), strict=True))
        least_gain = self._least_gain_of_a_tank(chosen, target)
        tasks = []
        for place, nodes in self._nodes.items():
            district = self._districts[place]
            known = self._known.get(place, [])
            if known:
                count = count_new(chosen[place].tanks)
                left_to_gain = chosen[place].objective(target.flood_weight) - chosen[place].cost
                is_worth_one_more = left_to_gain > least_gain or chosen[place].violation
                counts = range(count, count + 1 + bool(is_worth_one_more))
            else:
                counts = range(min(len(district.floods), parameters.most_tanks_at_first) + 1)
            has_other_measures = (
                self._problem.sites.links or district.part_of(self._problem.sites.today).tanks
            )
            allowed = sorted(
                {min(count, target.max_count) for count in counts if count or has_other_measures}
            )
            targets = [replace(target, max_count=count) for count in allowed for _ in range(runs)]
            if targets:
                tasks.append(CutOutTask(place, district, nodes, known, targets, self._parameters))
        return tasks

    def _least_gain_of_a_tank(self, chosen: dict[int, Trial], target: Target) -> float:
        """What one more tank must gain to take the place of another. It is zero while more may be built."""
        if not 0 < target.max_count <= sum(count_new(option.tanks) for option in chosen.values()):
            return 0.0
        with_one_less = self._best(replace(target, max_count=target.max_count - 1))
        weight = target.flood_weight
        with_all = sum(option.objective(weight) for option in chosen.values())
        return sum(option.objective(weight) for option in with_one_less) - with_all

    @property
    def serve_well(self) -> bool:
        """Whether the cut-outs cover most of the flooding."""
        flood = self._problem.storms[0].today.flood
        by_district = [flood @ district.counts_node for district in self._districts]
        covered = sum(by_district[place] for place in self._known)
        return bool(covered > self._parameters.cut_outs.least_cover * sum(by_district))

    def tell(self, task: CutOutTask, views: list[Trial] | None) -> None:
        """Take a task's answer, which is None if the budget ended before the task had run a design."""
        self._running -= 1
        if views:
            self._known[task.place] = views
        elif views is not None:
            del self._nodes[task.place]

    def designs(self, target: Target, elsewhere: Measures) -> list[Measures]:
        """The best design that the cut-outs promise, and the same design with some room to spare.

        Where there is no cut-out they have the measures of `elsewhere`, as far as the count of tanks allows.
        """
        rest = [
            district.part_of(elsewhere)
            for place, district in enumerate(self._districts)
            if place not in self._known
        ]
        kept = together(rest)
        chosen = self._best(replace(target, max_count=max(target.max_count - count_new(kept.tanks), 0)))
        best = together([kept, *(option.measures for option in chosen)])
        sites = self._problem.sites
        built = {tank.node for tank in best.tanks}
        at_edges = tuple(tank for tank in elsewhere.tanks if not tank.is_new and tank.node not in built)
        best = together([best, Measures(at_edges)])
        margin = self._parameters.cut_outs.margin
        roomy = [
            sites.nearest(tank.with_volume(margin * tank.volume)) if tank.is_new else tank
            for tank in best.tanks
        ]
        return [best, best.with_tanks(roomy)]

    def _best(self, target: Target) -> list[Trial]:
        all_options = []
        for today, *others in self._known.values():
            # They are the district's views already.
            options = DistrictOptions(self._problem, whole_sewer(self._problem), today, len(others) + 1)
            for view in others:
                options.add(view)
            all_options.append(options)
        return best_choice(all_options, target)
