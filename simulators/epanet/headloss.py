"""EPANET's three head-loss formulas in SI, with its own constants."""

import math

import numpy as np

from ..arrays import Floats, compiled
from ..units import FOOT
from .network import Formula, Network

GRAVITY = 32.2 * FOOT
HAZEN_WILLIAMS = 4.727 * FOOT**4.871 / FOOT ** (3 * 1.852)
MANNING = (4 / (1.49 * math.pi)) ** 2 * 4**1.333 * FOOT**5.333 / FOOT**6
LAMINAR, TURBULENT = 2000.0, 4000.0
_HW, _DW = int(Formula.HAZEN_WILLIAMS), int(Formula.DARCY_WEISBACH)

# Loss falls with about this power of the diameter.
DIAMETER_EXPONENT = {Formula.HAZEN_WILLIAMS: 4.871, Formula.DARCY_WEISBACH: 5.1, Formula.CHEZY_MANNING: 5.333}

Law = tuple[int, float, float]  # the formula, the viscosity, and metres per unit of Darcy-Weisbach roughness


def law_of(network: Network) -> Law:
    return int(network.formula), network.viscosity, network.units.length.si / 1000


@compiled
def transitional(reynolds: float, factor: float, slope: float) -> float:
    """The cubic that joins the laminar friction factor to the turbulent one and its logarithmic slope."""
    t = reynolds / LAMINAR - 1
    return (1 - t) ** 2 * 0.032 * (1 + t) + t * t * factor * (3 - 2 * t + (t - 1) * slope / 2)


@compiled
def head_loss(
    law: Law, flow: float, length: float, diameter: float, roughness: float, minor: float
) -> tuple[float, float]:
    """The loss at a positive flow, and the power of the flow with which it rises there."""
    formula, viscosity, roughness_unit = law
    speed = flow / (math.pi / 4 * diameter * diameter)
    velocity_head = speed * speed / (2 * GRAVITY)
    if formula == _HW:
        power = 1.852
        friction = (
            HAZEN_WILLIAMS
            * length
            * math.exp(power * math.log(flow / roughness) - 4.871 * math.log(diameter))
        )
    elif formula == _DW:
        reynolds = speed * diameter / viscosity
        if reynolds <= LAMINAR:
            power, factor = 1.0, 64 / reynolds
        else:
            smooth = 5.74 / max(reynolds, TURBULENT) ** 0.9
            total = min(roughness * roughness_unit / diameter / 3.7 + smooth, 0.5)
            factor = 0.25 / math.log10(total) ** 2
            power = 2 + 1.8 * smooth / total / math.log(total)
            if reynolds < TURBULENT:
                factor = transitional(reynolds, factor, power - 2)
        friction = factor * length / diameter * velocity_head
    else:
        power = 2.0
        friction = MANNING * length * (roughness * flow) ** 2 / diameter**5.333
    loss = friction + minor * velocity_head
    return loss, (power * friction + 2 * minor * velocity_head) / loss


@compiled
def conveyance(law: Law, length: Floats, diameter: Floats, roughness: Floats, minor: Floats) -> Floats:
    """The flow of each pipe at a typical gradient, by which pipes side by side share a flow."""
    flows = np.zeros(len(length))
    for i in range(len(length)):
        if diameter[i] > 0:
            flows[i] = diameter[i] ** 2
            for _ in range(4):
                loss, power = head_loss(law, flows[i], length[i], diameter[i], roughness[i], minor[i])
                flows[i] *= (0.005 * length[i] / loss) ** (1 / max(power, 1.5))
    return flows
