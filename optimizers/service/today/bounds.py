"""What each junction, pipe and tank must keep of today. The side effects call anything beyond it much worse.

Each function takes today's figure, or an array of them.
"""

import numpy as np
from numpy.typing import ArrayLike

from headworks.simulators.arrays import Floats

FIRE_FLOW_KEPT = 0.9  # the share of what a hydrant gives today
ENERGY_GROWTH = 1.2
PUMP_FLOW_KEPT = 0.5  # the share of a pump's least running flow today
DELIVERY_KEPT = 0.99
TRICKLE = 5e-5  # m3/s; EPANET's error in a flow may be as large, which is metres a second in a dummy pipe

_ORDINARY_PRESSURE = 80.0  # metres
_PRESSURE_RISE = 10.0
_ORDINARY_VELOCITY = 2.5  # m/s
_VELOCITY_GROWTH = 1.25
_DRY_PRESSURE = 5.0  # metres
_SUCTION_LOSS = 1.0  # metres, that a junction may lose which is below zero today
_PLACEHOLDER_PRESSURE = -5.0  # metres; below it, a junction's elevation cannot be its real one
_RESERVE = 0.25  # the share of a tank's range
_SETTLED_PRESSURE_LOSS = 0.5  # metres


def most_pressure(highest: ArrayLike) -> Floats:
    return np.asarray(np.maximum(_ORDINARY_PRESSURE, np.add(highest, _PRESSURE_RISE)))


def most_velocity(highest: ArrayLike) -> Floats:
    return np.asarray(np.maximum(_ORDINARY_VELOCITY, np.multiply(highest, _VELOCITY_GROWTH)))


def least_dry_pressure(lowest: Floats) -> Floats:
    """The least pressure at a junction that draws nothing. It is minus infinity where there is none."""
    least = np.where(lowest < 0, lowest - _SUCTION_LOSS, np.minimum(_DRY_PRESSURE, lowest / 2))
    return np.where(lowest > _PLACEHOLDER_PRESSURE, least, -np.inf)


def least_level(lowest: Floats, bottom: Floats, top: Floats) -> Floats:
    return np.minimum(bottom + _RESERVE * (top - bottom), lowest)


def least_settled_margin(margin: float) -> float:
    """The least that any junction may have above its minimum pressure while the run repeats."""
    return min(margin, 0.0) - _SETTLED_PRESSURE_LOSS
