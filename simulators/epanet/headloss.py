"""EPANET's three head-loss formulas in SI, with its own constants."""

import math

import numpy as np

from ..arrays import Floats, compiled
from ..units import FOOT
from .network import Formula, Network

GRAVITY = 32.2 * FOOT
HAZEN_WILLIAMS = 4.727 * FOOT**4.871 / FOOT ** (3 * 1.852)
MANNING = (4 / (1.49 * math.pi)) ** 2 * 4**1.333 * FOOT**5.333 / FOOT**6
LAMINAR = 2000.0  # the Reynolds number up to which flow is laminar
TURBULENT = 4000.0  # the Reynolds number from which flow is turbulent
_HAZEN_WILLIAMS_CODE = int(Formula.HAZEN_WILLIAMS)
_DARCY_WEISBACH_CODE = int(Formula.DARCY_WEISBACH)
_TYPICAL_GRADIENT = 0.005

# Loss falls with about this power of the diameter.
DIAMETER_EXPONENT = {Formula.HAZEN_WILLIAMS: 4.871, Formula.DARCY_WEISBACH: 5.1, Formula.CHEZY_MANNING: 5.333}

# The formula, the viscosity, and metres per unit of Darcy-Weisbach roughness. A plain tuple, because Numba
# takes microseconds to recognise a named one.
Law = tuple[int, float, float]


def law_of(network: Network) -> Law:
    return int(network.formula), network.viscosity, network.units.length.si / 1000


@compiled
def _transitional_factor(reynolds: float, factor: float, slope: float) -> float:
    """The cubic that joins the laminar friction factor to the turbulent one and its logarithmic slope."""
    t = reynolds / LAMINAR - 1  # from 0 to 1 across the transition
    return (1 - t) ** 2 * 0.032 * (1 + t) + t * t * factor * (3 - 2 * t + (t - 1) * slope / 2)


@compiled
def head_loss(
    law: Law, flow: float, length: float, diameter: float, roughness: float, minor: float
) -> tuple[float, float]:
    """The head loss at a positive flow, and the exponent with which it rises with the flow there."""
    formula, viscosity, roughness_unit = law
    speed = flow / (math.pi / 4 * diameter * diameter)
    velocity_head = speed * speed / (2 * GRAVITY)
    if formula == _HAZEN_WILLIAMS_CODE:
        power = 1.852
        logarithm = power * math.log(flow / roughness) - 4.871 * math.log(diameter)
        friction = HAZEN_WILLIAMS * length * math.exp(logarithm)
    elif formula == _DARCY_WEISBACH_CODE:
        reynolds = speed * diameter / viscosity
        if reynolds <= LAMINAR:
            power = 1.0
            factor = 64 / reynolds
        else:  # Swamee and Jain
            smooth = 5.74 / max(reynolds, TURBULENT) ** 0.9
            total = min(roughness * roughness_unit / diameter / 3.7 + smooth, 0.5)
            factor = 0.25 / math.log10(total) ** 2
            power = 2 + 1.8 * smooth / total / math.log(total)
            if reynolds < TURBULENT:
                factor = _transitional_factor(reynolds, factor, power - 2)
        friction = factor * length / diameter * velocity_head
    else:
        power = 2.0
        friction = MANNING * length * (roughness * flow) ** 2 / diameter**5.333
    loss = friction + minor * velocity_head
    return loss, (power * friction + 2 * minor * velocity_head) / loss


@compiled
def conveyance(law: Law, length: Floats, diameter: Floats, roughness: Floats, minor: Floats) -> Floats:
    """The flow of each pipe at a typical gradient. Parallel pipes share a flow in these proportions."""
    flows = np.zeros(len(length))
    for i in range(len(length)):
        if diameter[i] > 0:
            flows[i] = diameter[i] ** 2
            for _ in range(4):  # Newton's method on the logarithms
                loss, power = head_loss(law, flows[i], length[i], diameter[i], roughness[i], minor[i])
                flows[i] *= (_TYPICAL_GRADIENT * length[i] / loss) ** (1 / max(power, 1.5))
    return flows
