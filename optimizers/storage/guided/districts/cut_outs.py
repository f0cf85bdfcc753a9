"""The search of single districts on cut-outs of the model, which run tens of times faster than the whole."""

import math
from dataclasses import dataclass, replace

import numpy as np

from headworks.simulators.swmm.engine import Engine
from headworks.simulators.swmm.options import only_options

from ....algorithms.mutation import scalar_random
from ....search.evaluator import Evaluator
from ...cut_out_simulator import CutOutSimulator
from ...measures import Measures, count_new, together
from ...problem import StorageProblem
from ...simulator import StorageSimulator
from ...targets import Target
from ...trials import Trial
from ..distances import LinkDistances
from ..neighbourhood import Iteration
from ..parameters import GuidedParameters
from .options import DistrictOptions, best_choice
from .partition import District, whole_sewer
from .proposals import DistrictProposer
from .sizing import Sizing


@dataclass(frozen=True, eq=False)
class CutOutTask:
    """Its answer is the district's views of its runs. The first is today's; none means a poor cut-out."""

    place: int  # of the district
    district: District
    nodes: list[int]  # to cut out
    known: list[Trial]  # from earlier rounds
    targets: list[Target]  # one for each run
    parameters: GuidedParameters

    @property
    def scores(self) -> int:
        return len(self.targets) + 2

    def run(self, evaluator: Evaluator[StorageSimulator], random: np.random.Generator) -> list[Trial]:
        problem = evaluator.simulator.problem
        evaluator.spend(len(problem.storms))
        with Engine(only_options(problem.sewer.document), {}) as engine:
            simulator = CutOutSimulator(problem, self.nodes, engine)
            if not simulator.is_true_to_today(self.parameters.districts.cut_outs.most_error):
                return []
            return self._searched(simulator, evaluator, random)

    def _searched(
        self, simulator: CutOutSimulator, evaluator: Evaluator[StorageSimulator], random: np.random.Generator
    ) -> list[Trial]:
        problem = evaluator.simulator.problem
        network = problem.sewer.network
        within = replace(
            self.district,
            has_node=self.district.has_node
            & np.isin(np.arange(len(network.nodes)), list(simulator.inner_nodes)),
            has_link=self.district.has_link & np.isin(np.arange(len(network.links)), simulator.links),
        )

        def run(measures: Measures) -> Trial:
            evaluator.spend(len(problem.storms))
            return simulator.trial(measures, evaluator.check)

        # Flooding counts in all of the cut-out, or passing it on to the next district would cost nothing.
        today, *known = self.known or [run(within.part_of(problem.sites.today))]
        options = DistrictOptions(
            problem, replace(within, counts_node=np.isin(np.arange(len(network.nodes)), self.nodes)), today
        )
        for trial in known:
            options.add(trial)
        distances = LinkDistances(network, self.parameters.downstream_distance)
        draws = scalar_random(random)
        sizings: dict[object, Sizing] = {}
        for target in self.targets:
            iteration = Iteration(
                problem, self.parameters, distances, [today], set(), target, draws, spent=draws.random()
            )
            measures = DistrictProposer(iteration, options, sizings).propose()
            if measures not in options.tried and not (trial := run(measures)).has_failed:
                options.add(trial)
        options.keep_best(self.parameters.districts.most_options // 2, problem.flood_weight)
        return list(options.tried.values())


class CutOutRounds:
    """Each round searches on in the districts that flood most, and ends in designs for the whole model."""

    def __init__(
        self, problem: StorageProblem, districts: list[District], parameters: GuidedParameters
    ) -> None:
        self._problem = problem
        self._districts = districts
        self._parameters = parameters
        self._rounds = 0
        self._known: dict[int, list[Trial]] = {}  # by the place of a district

        own = parameters.districts.cut_outs
        count = max(own.fewest_districts, math.ceil(own.districts_per_tank * problem.max_count))
        distances = LinkDistances(problem.sewer.network, downstream=1.0)
        self._nodes: dict[int, list[int]] = {}  # to cut out, by the place of a district
        for place, district in enumerate(districts[:count]):
            if district.floods:
                is_near = (
                    np.min([distances.from_node(node) for node in district.floods], axis=0) <= own.radius
                )
                if is_near.mean() <= own.largest_share:
                    self._nodes[place] = np.flatnonzero(is_near).tolist()

    def next_round(self, target: Target) -> list[CutOutTask]:
        parameters = self._parameters.districts.cut_outs
        runs = min(
            parameters.runs_per_count * parameters.growth**self._rounds, parameters.most_runs_per_count
        )
        self._rounds += 1
        chosen = dict(zip(self._known, self._best(target), strict=True))
        least_gain = self._least_gain_of_a_tank(chosen, target)
        tasks = []
        for place, nodes in self._nodes.items():
            district = self._districts[place]
            known = self._known.get(place, [])
            if known:
                count = count_new(chosen[place].units)
                left_to_gain = chosen[place].objective(target.flood_weight) - chosen[place].cost
                is_worth_one_more = left_to_gain > least_gain or chosen[place].violation
                counts = range(count, count + 1 + bool(is_worth_one_more))
            else:
                counts = range(1, min(len(district.floods), parameters.most_tanks_at_first) + 1)
            has_other_measures = self._problem.sites.links or self._problem.sites.existing
            allowed = sorted(
                {min(count, target.max_count) for count in counts if count or has_other_measures}
            )
            targets = [replace(target, max_count=count) for count in allowed for _ in range(runs)]
            if targets:
                tasks.append(CutOutTask(place, district, nodes, known, targets, self._parameters))
        return tasks

    def _least_gain_of_a_tank(self, chosen: dict[int, Trial], target: Target) -> float:
        """What one more must gain to take the place of another; nothing while more may be built."""
        if not 0 < target.max_count <= sum(count_new(option.units) for option in chosen.values()):
            return 0.0
        with_one_less = self._best(replace(target, max_count=target.max_count - 1))
        weight = target.flood_weight
        return sum(option.objective(weight) for option in with_one_less) - sum(
            option.objective(weight) for option in chosen.values()
        )

    @property
    def serve_well(self) -> bool:
        """Whether they stand for most of the flooding."""
        flood = self._problem.storms[0].today.flood
        by_district = [flood @ district.counts_node for district in self._districts]
        covered = sum(by_district[place] for place in self._known)
        return bool(covered > self._parameters.districts.cut_outs.least_cover * sum(by_district))

    def tell(self, task: CutOutTask, views: list[Trial]) -> None:
        if views:
            self._known[task.place] = views
        else:
            del self._nodes[task.place]

    def designs(self, target: Target, elsewhere: Measures) -> list[Measures]:
        """The best that the cut-outs promise, and the same with some room to spare.

        Where there is no cut-out they have the measures of `elsewhere`, as far as the count of tanks allows.
        """
        rest = [
            district.part_of(elsewhere)
            for place, district in enumerate(self._districts)
            if place not in self._known
        ]
        kept = together(rest)
        chosen = self._best(replace(target, max_count=max(target.max_count - count_new(kept.units), 0)))
        best = together([kept, *(option.measures for option in chosen)])
        sites = self._problem.sites
        built = {unit.node for unit in best.units}
        best = together(
            [
                best,
                Measures(
                    tuple(unit for unit in elsewhere.units if not unit.is_new and unit.node not in built)
                ),
            ]
        )
        margin = self._parameters.districts.cut_outs.margin
        roomy = [
            sites.nearest(unit.with_volume(margin * unit.volume)) if unit.is_new else unit
            for unit in best.units
        ]
        return [best, best.with_units(tuple(roomy))]

    def _best(self, target: Target) -> list[Trial]:
        all_options = []
        for today, *others in self._known.values():
            options = DistrictOptions(
                self._problem, whole_sewer(self._problem), today
            )  # they are views already
            for view in others:
                options.add(view)
            all_options.append(options)
        return best_choice(all_options, target)
