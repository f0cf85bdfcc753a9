"""Which district answers for an outfall that gets more than today's service allows."""

from dataclasses import replace

import numpy as np

from ...distances import LinkDistances
from ...problem import StorageProblem
from ...trials import Trial
from ..parameters import DistrictParameters
from .partition import District


class OutfallBlame:
    """An outfall lies in the nearest district, but its water may come from any.

    Only the district that passes on the most is blamed, so the options of the others stay in the running.
    """

    def __init__(
        self, problem: StorageProblem, districts: list[District], today: Trial, parameters: DistrictParameters
    ) -> None:
        self._problem = problem
        self._districts = districts
        self._today = today
        self._reach = parameters.outfall_reach
        self._distances = LinkDistances(problem.sewer.network)

    def laid(self, trial: Trial) -> Trial:
        """The trial with each outfall's violation moved into the district that answers for it."""
        is_outfall = self._problem.sewer.network.is_outfall
        outfalls = np.flatnonzero(trial.violation_by_node * is_outfall).tolist()
        if len(self._districts) == 1 or not outfalls:
            return trial
        flood = trial.flood_by_node * ~is_outfall
        not_stored = self._today.flood_by_node - flood
        for tank in trial.tanks:
            added = tank.volume - self._problem.sites.by_node[tank.node].volume_today
            not_stored[tank.node] -= added * trial.fill[tank.node]
        passed_on = np.array([not_stored @ district.counts_node for district in self._districts])

        violation = trial.violation_by_node.copy()
        for outfall in outfalls:
            distances = [
                self._distances.from_node(outfall)[list(one.floods)].min() for one in self._districts
            ]
            blame = passed_on * np.exp(-np.array(distances) / self._reach)
            if blame.max() > 0:
                violation[self._districts[blame.argmax()].floods[0]] += violation[outfall]
                violation[outfall] = 0.0
        return replace(trial, flood_by_node=flood, violation_by_node=violation)
