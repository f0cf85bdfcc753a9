"""What changes to a design are drawn from: where its run flooded, and how full its units got."""

from dataclasses import dataclass
from functools import cached_property
from random import Random

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.swmm.storage_units import StorageUnit

from ..problem import StorageProblem
from ..sites import TankSite, Units, replaced
from ..targets import Target
from ..trials import Trial
from .distances import LinkDistances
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
    spent: float  # the share of the budget

    @cached_property
    def leader(self) -> Trial:
        return self.target.best(self.trials)

    @cached_property
    def storage_price(self) -> float:
        """Of a cubic metre more, in a unit of middling size."""
        site = self.problem.sites.first
        volume = site.volumes.high / 3
        return (site.cost_of_volume(1.01 * volume) - site.cost_of_volume(volume)) / (0.01 * volume)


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

        worst = np.argsort(-parent.flood_by_node, kind="stable")[: self.parameters.most_flooded_nodes]
        flooded = worst[parent.flood_by_node[worst] > 0]
        self.floods = parent.flood_by_node[flooded]
        rows = [self.distances.from_node(node) for node in flooded]
        self.flood_distances = np.array(rows).reshape(-1, len(parent.flood_by_node))  # by flood and node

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
        if not is_throttled:
            return site.plain_tank(volume)
        moves = self.parameters.moves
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
