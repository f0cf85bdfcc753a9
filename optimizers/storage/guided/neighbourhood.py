"""What changes to a design are drawn from: where its run flooded, and how full its units got."""

from dataclasses import dataclass
from functools import cached_property
from random import Random

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.swmm.storage_units import StorageUnit

from ..measures import Units, replaced
from ..problem import StorageProblem
from ..sites import TankSite
from ..targets import Target
from ..trials import Trial
from ..distances import LinkDistances
from .parameters import GuidedParameters


@dataclass(frozen=True, eq=False)
class Iteration:
    """All that goes into the choice of one design to run."""

    problem: StorageProblem
    parameters: GuidedParameters
    distances: LinkDistances
    trials: list[Trial]  # the first is today's
    seen: set[Units]
    target: Target
    random: Random
    spent: float  # the share of the cycle

    @cached_property
    def leader(self) -> Trial:
        return self.target.best(self.trials)

    @property
    def storage_price(self) -> float:
        return self.problem.storage_price


class Neighbourhood:
    """Of one trial, the parent of the designs that are made from it."""

    def __init__(self, iteration: Iteration, parent: Trial, stride: float | None = None) -> None:
        self.parent = parent
        self.problem = iteration.problem
        self.sites = iteration.problem.sites
        self.parameters = iteration.parameters
        self.distances = iteration.distances
        self.random = iteration.random
        self.max_count = iteration.target.max_count
        self.stride = stride or self.parameters.moves.usual_stride
        self.site_nodes = np.array([site.node for site in self.sites.new], np.int64)

        self.floods, self.flood_distances = self._worst_floods(parent)
        self._today = iteration.trials[0]

    def _worst_floods(self, trial: Trial) -> tuple[Floats, Floats]:
        """Their volumes, and the distances by flood and node."""
        worst = np.argsort(-trial.flood_by_node, kind="stable")[: self.parameters.most_flooded_nodes]
        flooded = worst[trial.flood_by_node[worst] > 0]
        rows = [self.distances.from_node(node) for node in flooded]
        return trial.flood_by_node[flooded], np.array(rows).reshape(-1, len(trial.flood_by_node))

    def flooding_today(self, reach: float) -> Floats:
        """By node: today's floods, each counted less the further off it is."""
        floods, distances = self._worst_floods(self._today)
        return np.asarray(floods @ np.exp(-distances / reach))

    def bearing(self, reach: float) -> Floats:
        """By flood and node: 1 at the flood itself, and less with the distance."""
        return np.exp(-self.flood_distances / reach)

    def is_free(self, taken: Units) -> Floats:
        """By site: 1 or 0."""
        return np.where(np.isin(self.site_nodes, [unit.node for unit in taken]), 0.0, 1.0)

    def random_site(self, weights_by_node: Floats, taken: Units) -> TankSite | None:
        weights = weights_by_node[self.site_nodes] * self.is_free(taken)
        if not weights.sum() > 0:
            return None
        return self.random.choices(self.sites.new, weights.tolist())[0]

    def random_site_near(self, node: int, reach: float, taken: Units) -> TankSite | None:
        return self.random_site(np.exp(-self.distances.from_node(node) / reach), taken)

    def random_small_unit(self, units: list[StorageUnit]) -> StorageUnit:
        """The smaller, the likelier."""
        return self.random.choices(units, [1 / (unit.volume + 1) for unit in units])[0]

    def nearest_unit(self, node: int, units: Units) -> StorageUnit:
        return min(units, key=lambda unit: self.distances.from_node(node)[unit.node])

    def new_tank(self, site: TankSite, volume: float, is_throttled: bool) -> StorageUnit:
        """An orifice passes, with the tank nearly full, mostly less than the peak that arrives now."""
        moves = self.parameters.moves
        if site.off_line and (
            not site.may_be_in_line or (not is_throttled and self.random.random() < moves.off_line_chance)
        ):
            # Above the water, a weir would do nothing.
            level = self.parent.fill[site.node] * self.problem.sewer.network.depth[site.node]
            crests = site.off_line.crests
            crests = crests._replace(high=max(min(crests.high, moves.crest_below * level), crests.low))
            return site.off_line_tank(
                volume, crests.low + crests.width * self.random.uniform(*moves.crest_share)
            )
        if not is_throttled:
            return site.plain_tank(volume)
        flow = self.parent.peak_inflow[site.node] * self.random.uniform(*moves.throttled_flow)
        return site.throttled_tank(
            volume, self.problem.orifice_passing(flow, site.node, moves.throttled_head)
        )

    def has_never_filled(self, unit: StorageUnit) -> bool:
        return bool(self.parent.fill[unit.node] < self.parameters.never_filled)

    def grown(self, unit: StorageUnit, change: float) -> StorageUnit:
        return self.sites.nearest(unit.with_volume(unit.volume + change))

    def with_grown(self, units: Units, unit: StorageUnit, change: float) -> Units:
        return replaced(units, unit, self.grown(unit, change))


def unused_volume(trial: Trial, unit: StorageUnit) -> float:
    return float(unit.volume * max(1 - trial.fill[unit.node], 0))
