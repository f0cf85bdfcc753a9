"""How much water leaks at given pressures."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.contents import pipe_cracks
from headworks.simulators.epanet.headloss import GRAVITY
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run

_ORIFICE = 0.6 * math.sqrt(2 * GRAVITY) * 1e-6  # m3/s through a square millimetre under a metre of head
_CRACK_LENGTH = 100  # EPANET's crack areas are for this length of pipe, in the file's unit


class PowerLaw(NamedTuple):
    coefficient: Floats  # by junction
    exponent: float  # of the pressure


@dataclass(frozen=True, eq=False)
class Leakage:
    """A sum of power laws, in m3/s."""

    terms: tuple[PowerLaw, ...]

    def flow(self, pressure: Floats) -> Floats:
        """The leakage at each junction. Below zero pressure nothing leaks, and nothing is gained."""
        junctions = len(self.terms[0].coefficient)
        positive = np.fmax(pressure[..., :junctions], 0)
        return np.asarray(sum(term.coefficient * positive**term.exponent for term in self.terms))

    def total(self, pressure: Floats) -> float:
        """The whole network's leakage, as a mean over the reporting times."""
        return float(self.flow(pressure).sum(axis=-1).mean())


def length_at_junctions(network: Network, weight: Floats | float = 1) -> Floats:
    """Each junction gets half the length of each adjoining pipe, times that pipe's weight."""
    half = network.is_pipe * network.length / 2 * weight
    ends = np.concatenate([network.start, network.end])
    return np.asarray(np.bincount(ends, np.tile(half, 2), len(network.nodes))[: network.junctions], float)


def by_length(today: Run, share: float, exponent: float) -> Leakage:
    """Share the leakage out by pipe length, so that today's total is a share of today's demand."""
    network = today.network
    length = length_at_junctions(network)
    demand = np.maximum(today.demand[:, : network.junctions], 0).sum(axis=1).mean()
    unscaled = Leakage((PowerLaw(length, exponent),)).total(np.where(today.cut_off, 0, today.pressure))
    return Leakage((PowerLaw(length * share * demand / (unscaled or math.inf), exponent),))


def of_model(model: Model) -> Leakage:
    """The leakage of the model's emitters and of its [LEAKAGE] section. With neither, it has no terms."""
    network = model.network
    cracks = pipe_cracks(model)
    # A pipe from a tank or reservoir leaks wholly at its junction.
    halves = 1 + (np.maximum(network.start, network.end) >= network.junctions)

    def at_junctions(by_pipe: Floats) -> Floats:
        return length_at_junctions(network, by_pipe * halves) / network.units.length.si / _CRACK_LENGTH

    terms = (
        PowerLaw(network.emitter[: network.junctions], network.emitter_exponent),
        PowerLaw(_ORIFICE * at_junctions(cracks.area), 0.5),
        PowerLaw(_ORIFICE * at_junctions(cracks.expansion), 1.5),
    )
    return Leakage(tuple(term for term in terms if term.coefficient.any()))
