"""What is uncertain, and random draws of it. Every spread is a standard deviation as a share of the mean."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from headworks.simulators.arrays import Floats, Singles
from headworks.simulators.epanet.ensemble import Factors
from headworks.simulators.epanet.network import Formula, Network

_SMALLEST_C = 0.05  # of the mean


class Draws(NamedTuple):
    """A column for each sample."""

    factors: Factors
    required: Singles  # factors on each junction's least pressure; no rows where it is certain


@dataclass(frozen=True)
class Uncertainty:
    demand_cv: float = 0.0
    min_pressure_cv: float = 0.0
    roughness_cv: float = 0.0
    demand_distribution: Literal["normal", "lognormal", "uniform"] = "normal"
    demand_correlation: float = 0.0  # between the normal scores of any two junctions' demands

    def __bool__(self) -> bool:
        return bool(self.demand_cv or self.min_pressure_cv or self.roughness_cv)

    def draw(self, network: Network, samples: int, random: np.random.Generator, *, stratified: bool) -> Draws:
        """A Latin hypercube if `stratified`; otherwise independent samples, as a confidence
        interval needs."""

        def scores(rows: int, spread: float) -> Floats:
            shape = (rows if spread else 0, samples)
            if not stratified:
                return random.standard_normal(shape)
            strata = random.permuted(np.broadcast_to(np.arange(samples), shape), axis=1)
            return np.asarray(ndtri((strata + random.uniform(1e-9, 1 - 1e-9, shape)) / samples))

        shared, own = math.sqrt(self.demand_correlation), math.sqrt(1 - self.demand_correlation)
        demand = scores(network.junctions, self.demand_cv)
        if shared and self.demand_cv:
            demand = own * demand + shared * scores(1, self.demand_cv)
        # Pipes only get rougher: a lower C, or a higher roughness height or Manning's n.
        wear = self.roughness_cv * np.abs(scores(len(network.links), self.roughness_cv))
        roughness = (
            np.maximum(1 - wear, _SMALLEST_C) if network.formula == Formula.HAZEN_WILLIAMS else 1 + wear
        )
        required = 1 + self.min_pressure_cv * scores(network.junctions, self.min_pressure_cv)
        factors = Factors(_singles(self._demand_factors(demand)), _singles(roughness))
        return Draws(factors, _singles(required))

    def _demand_factors(self, scores: Floats) -> Floats:
        if self.demand_distribution == "lognormal":
            sigma = math.sqrt(math.log1p(self.demand_cv**2))
            return np.exp(sigma * scores - sigma**2 / 2)
        if self.demand_distribution == "uniform":
            scores = math.sqrt(3) * (2 * ndtr(scores) - 1)
        return np.maximum(1 + self.demand_cv * scores, 0)


@dataclass(frozen=True)
class Chance:
    """The search's constraint: all limits hold together in the share `level` of one fixed sample."""

    uncertainty: Uncertainty
    level: float
    samples: int
    seed: int

    def draws(self, network: Network) -> Draws:
        return self.uncertainty.draw(
            network, self.samples, np.random.default_rng([self.seed, 0]), stratified=True
        )


def _singles(values: Floats) -> Singles:
    return np.ascontiguousarray(values, np.float32)


def quantile(values: Floats | Singles, level: float) -> float:
    """The least of the values that the share `level` of them does not exceed."""
    rank = len(values) - 1 - failures_allowed(len(values), level)
    return float(np.partition(values, rank)[rank])


def failures_allowed(samples: int, level: float) -> int:
    return min(max(math.floor(samples * (1 - level) + 1e-9), 0), samples - 1)
