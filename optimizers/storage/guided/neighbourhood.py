"""What every proposer works with: a district's runs so far, and the design that it is to change.

A proposer is a generator, called a walk. It yields a design, is sent that design's trial, and goes on from
there. It ends when it has nothing more to try, and yields nothing if it does not apply.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.swmm.tanks import Tank

from ..distances import LinkDistances
from ..formulation import Formulation
from ..measures import Measures
from ..sites import Sites, TankSite
from ..targets import Target
from ..trials import Trial
from .districts.options import DistrictOptions
from .parameters import GuidedParameters, Range


class Request(NamedTuple):
    """A design to run. The run may be given up once its objective is sure to be above `to_beat`."""

    measures: Measures
    to_beat: float = math.inf


Walk = Generator[Request, Trial, None]
Steps = Generator[Request, Trial, Trial]  # a part of a walk, which returns its best trial


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    problem: Formulation
    parameters: GuidedParameters
    distances: LinkDistances
    options: DistrictOptions
    target: Target  # with the number of tanks that the district may have
    random: Random
    parent: Trial  # the design to change
    violation_price: float  # of a cubic metre over the limits, in judging what a design may come to

    @property
    def sites(self) -> Sites:
        return self.problem.sites

    @property
    def leader(self) -> Trial:
        """The district's best design at this moment."""
        return self.options.leader(self.target)

    def merit(self, trial: Trial) -> float:
        return self.options.merit(trial, self.target.flood_weight)

    def better_of(self, best: Trial, measures: Measures) -> Steps:
        """Run a design, and return its trial if that beats `best`, or else `best`."""
        if self.sites.cost(measures) >= self.merit(best):  # it would lose even if nothing flooded
            return best
        trial = yield Request(measures, self.merit(best))
        return min(best, trial, key=self.merit)

    def bearing(self, distances: Floats) -> Floats:
        """The share of a flood so far off that a tank is expected to take. Next to the tank, it is all."""
        parameters = self.parameters
        return np.exp(-np.maximum(distances - parameters.downstream_distance, 0) / parameters.reach)

    def log_uniform(self, ends: Range) -> float:
        return log_uniform(ends, self.random)

    def free_sites(self, measures: Measures) -> list[TankSite]:
        """The district's sites at which this design has no tank."""
        taken = {tank.node for tank in measures.tanks}
        return [site for site in self.options.tank_sites if site.node not in taken]

    def with_volume(self, measures: Measures, tank: Tank, volume: float) -> Measures:
        """The design in which that tank has the volume on offer that is nearest to this one."""
        return measures.with_tank(self.sites.nearest(tank.with_volume(float(volume))))


def log_uniform(ends: Range, random: Random) -> float:
    return math.exp(random.uniform(*map(math.log, ends)))


def water_over_limits(trial: Trial) -> Floats:
    """By node, the part of the violation that more storage may remove."""
    return np.minimum(trial.violation_by_node, trial.flood_by_node)
