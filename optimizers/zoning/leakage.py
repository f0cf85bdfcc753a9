"""How much water leaks at given pressures, and what saving it is worth."""

import math
from dataclasses import dataclass

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.headloss import GRAVITY
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run
from headworks.simulators.units import DAY

YEAR = 365 * DAY
_ORIFICE = 0.6 * math.sqrt(2 * GRAVITY) * 1e-6  # m3/s through a square millimetre under a metre of head


@dataclass(frozen=True, eq=False)
class Leakage:
    """A sum of terms, each a coefficient by junction times a power of the pressure. In m3/s."""

    terms: tuple[tuple[Floats, float], ...]

    def flow(self, pressure: Floats) -> Floats:
        """By junction. Below zero pressure nothing leaks, and nothing is gained."""
        positive = np.fmax(pressure[..., : len(self.terms[0][0])], 0)
        return np.asarray(sum(weight * positive**power for weight, power in self.terms))

    def total(self, pressure: Floats) -> float:
        """The mean over the reporting times."""
        return float(self.flow(pressure).sum(axis=-1).mean())


def length_at_junctions(network: Network, per_link: Floats | None = None) -> Floats:
    """Half of each adjoining pipe."""
    half = network.is_pipe * network.length / 2 * (1 if per_link is None else per_link)
    ends = np.concatenate([network.start, network.end])
    return np.asarray(np.bincount(ends, np.tile(half, 2), len(network.nodes))[: network.junctions], float)


def by_length(today: Run, share: float, exponent: float) -> Leakage:
    """Today's total is a share of today's demand."""
    network = today.network
    weight = length_at_junctions(network)
    demand = np.maximum(today.demand[:, : network.junctions], 0).sum(axis=1).mean()
    index = Leakage(((weight, exponent),)).total(np.where(today.cut_off, 0, today.pressure))
    return Leakage(((weight * share * demand / (index or math.inf), exponent),))


def of_model(model: Model) -> Leakage:
    """The model's emitters, and the cracks of its [LEAKAGE] section."""
    network = model.network
    cracks = np.zeros((2, len(network.links)))
    for row in model.document.rows("LEAKAGE"):
        cracks[:, network.link_index[row.fields[0]]] = float(row.fields[1]), float(row.fields[2])
    # A pipe from a tank or reservoir leaks at its junction alone.
    cracks *= 1 + (np.maximum(network.start, network.end) >= network.junctions)
    area, growth = (length_at_junctions(network, row) / network.units.length.si / 100 for row in cracks)
    terms = (
        (network.emitter[: network.junctions], network.emitter_exponent),
        (_ORIFICE * area, 0.5),
        (_ORIFICE * growth, 1.5),
    )
    return Leakage(tuple(term for term in terms if term[0].any()))


@dataclass(frozen=True)
class Economics:
    water_cost_per_m3: float
    station_cost: float
    station_cost_per_year: float
    interest_rate: float
    years: float

    @property
    def annuity(self) -> float:
        rate = self.interest_rate
        return rate / (1 - (1 + rate) ** -self.years) if rate else 1 / self.years

    @property
    def yearly_station(self) -> float:
        return self.station_cost_per_year + self.annuity * self.station_cost

    def worth(self, flow: float) -> float:
        """Of saving that many m3/s, each year."""
        return flow * YEAR * self.water_cost_per_m3
