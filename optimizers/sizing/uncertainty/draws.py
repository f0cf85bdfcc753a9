"""What is uncertain, and random draws of it."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from headworks.simulators.arrays import Floats, Singles
from headworks.simulators.epanet.ensemble import Factors
from headworks.simulators.epanet.network import Formula, Network

_SMALLEST_C_FACTOR = 0.05  # as a share of the model's


class Draws(NamedTuple):
    """Factors on the model's own values, with a column for each sample."""

    factors: Factors  # on demand and roughness
    min_pressure: Singles  # by junction; no rows where it is certain


@dataclass(frozen=True)
class Uncertainty:
    """Each spread (cv) is a standard deviation as a share of the mean. It counts as false if all are zero."""

    demand_cv: float = 0.0
    min_pressure_cv: float = 0.0
    roughness_cv: float = 0.0
    demand_distribution: Literal["normal", "lognormal", "uniform"] = "normal"
    demand_correlation: float = 0.0  # between the normal scores of any two junctions' demands

    def __bool__(self) -> bool:
        return bool(self.demand_cv or self.min_pressure_cv or self.roughness_cv)

    def draw(self, network: Network, samples: int, random: np.random.Generator, *, stratified: bool) -> Draws:
        """Draw a Latin hypercube if `stratified`, and else the independent samples that a check needs."""

        def normal_scores(elements: int, spread: float) -> Floats:
            shape = (elements if spread else 0, samples)
            return _latin_hypercube(shape, random) if stratified else random.standard_normal(shape)

        demand = normal_scores(network.junctions, self.demand_cv)
        if self.demand_correlation and self.demand_cv:
            common = normal_scores(1, self.demand_cv)
            correlation = self.demand_correlation
            demand = math.sqrt(1 - correlation) * demand + math.sqrt(correlation) * common
        roughness = normal_scores(len(network.links), self.roughness_cv)
        min_pressure = normal_scores(network.junctions, self.min_pressure_cv)

        factors = Factors(
            demand=_singles(self._demand_factors(demand)),
            roughness=_singles(self._roughness_factors(roughness, network.formula)),
        )
        return Draws(factors, _singles(1 + self.min_pressure_cv * min_pressure))

    def _demand_factors(self, scores: Floats) -> Floats:
        if self.demand_distribution == "lognormal":
            sigma = math.sqrt(math.log1p(self.demand_cv**2))
            return np.exp(sigma * scores - sigma**2 / 2)
        if self.demand_distribution == "uniform":
            scores = math.sqrt(3) * (2 * ndtr(scores) - 1)
        return np.maximum(1 + self.demand_cv * scores, 0)

    def _roughness_factors(self, scores: Floats, formula: Formula) -> Floats:
        """Pipes only get rougher: a lower C, or a higher roughness height or Manning's n."""
        wear = self.roughness_cv * np.abs(scores)
        if formula == Formula.HAZEN_WILLIAMS:
            return np.maximum(1 - wear, _SMALLEST_C_FACTOR)
        return 1 + wear


def _latin_hypercube(shape: tuple[int, int], random: np.random.Generator) -> Floats:
    """Draw normal scores, so that each row has one from each of a set of equally likely strata."""
    samples = shape[1]
    strata = random.permuted(np.broadcast_to(np.arange(samples), shape), axis=1)
    return np.asarray(ndtri((strata + random.uniform(1e-9, 1 - 1e-9, shape)) / samples))


def _singles(values: Floats) -> Singles:
    return np.ascontiguousarray(values, np.float32)
