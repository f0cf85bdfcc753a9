"""The search of one district on a cut-out of the model, which runs tens of times faster than the whole."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from headworks.simulators.swmm.engine import Engine
from headworks.simulators.swmm.options import only_options

from ....algorithms.mutation import scalar_random
from ....search.evaluator import BudgetSpentError, Evaluator
from ...cut_out_simulator import CutOutSimulator
from ...distances import LinkDistances
from ...measures import Measures
from ...simulator import StorageSimulator
from ...targets import Target
from ...trials import Trial
from ..parameters import GuidedParameters
from ..proposers import DistrictSearch
from .options import DistrictOptions
from .partition import District


@dataclass(frozen=True, eq=False)
class CutOutTask:
    """Its answer is the district's options, with today's first, or none if the cut-out is poor."""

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
            if not simulator.is_true_to_today(self.parameters.cut_outs.most_error):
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
            & np.isin(np.arange(len(network.nodes)), list(simulator.part.inner_nodes)),
            # Or passing a flood on to the next district would cost nothing.
            counts_node=np.isin(np.arange(len(network.nodes)), self.nodes),
            has_link=self.district.has_link & np.isin(np.arange(len(network.links)), simulator.part.links),
        )

        def run(measures: Measures) -> Trial:
            evaluator.spend(len(problem.storms))
            return simulator.trial(measures, evaluator.check)

        parameters = self.parameters
        today, *known = self.known or [run(within.part_of(problem.sites.today))]
        options = DistrictOptions(problem, within, today, parameters.districts.most_options)
        for trial in known:
            options.add(trial)
        search = DistrictSearch(options, parameters, LinkDistances(network, parameters.downstream_distance))
        draws = scalar_random(random)
        with suppress(BudgetSpentError):  # what was found until then still counts
            for target in self.targets:
                measures = search.propose(target, draws, parameters.proposers).measures
                if measures not in options.tried:
                    options.add(run(measures))
        return list(options.tried.values())
