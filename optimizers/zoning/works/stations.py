"""What each new valve must pass, and the smallest standard size that suits it.

The rules are those usual for a globe valve with a pilot. They give a size to ask a supplier about.
"""

from dataclasses import dataclass

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.headloss import GRAVITY
from headworks.simulators.epanet.valves import Valve
from headworks.simulators.units import INCH

from ..verify import VerifiedZoning

_METRIC_SIZES = (
    np.array([40, 50, 65, 80, 100, 150, 200, 250, 300, 350, 400, 500, 600, 800, 1000, 1200]) / 1000
)
_CUSTOMARY_SIZES = np.array([1.5, 2, 2.5, 3, 4, 6, 8, 10, 12, 14, 16, 20, 24, 30, 36, 48]) * INCH

_MOST_VELOCITY = 4.0  # m/s in the valve's bore, on an ordinary day
_MOST_EMERGENCY_VELOCITY = 7.0
_LEAST_VELOCITY = 0.3  # below which it hunts
OPEN_LOSS = 6.0  # velocity heads, that it loses when it is wide open
_TOLERATED_LOSS = 0.2  # metres, beyond what the model's valve takes off
_CAVITATING_RATIO = 3.0  # the absolute pressure before the valve, over that after it
_ATMOSPHERE = 10.3  # metres
_LEAST_DROP = 0.05  # metres
_SHUT = 1e-5  # m3/s


@dataclass(frozen=True)
class Station:
    valve: Valve
    size: float
    # On an ordinary day:
    least_flow: float
    mean_flow: float
    peak_flow: float
    highest_inlet_pressure: float
    regulates: bool  # whether it ever takes head off; if not, it only stops backflow
    may_cavitate: bool
    emergency_flow: float  # the most in a fire or with another inlet lost; NaN if the study has neither
    unmodelled_loss: float  # the head that a real valve, wide open, would lose beyond the model's

    @property
    def is_standby(self) -> bool:
        return self.peak_flow < _SHUT

    @property
    def never_opens(self) -> bool:
        return self.is_standby and not self.emergency_flow > _SHUT

    @property
    def hunts(self) -> bool:
        """Whether the least flow is too small for the valve to regulate steadily."""
        return not self.is_standby and self.least_flow < _LEAST_VELOCITY * np.pi / 4 * self.size**2


def stations_of(verified: VerifiedZoning) -> list[Station]:
    """The new valves with their sizes. There are none if EPANET could not solve the design."""
    if not verified.is_sound:
        return []
    valves = enumerate(verified.zoning.plan.valves)
    return [
        _station(verified, number, valve) for number, valve in valves if verified.network.is_pipe[valve.link]
    ]


def _station(verified: VerifiedZoning, number: int, valve: Valve) -> Station:
    run = verified.steps.run
    link = run.network.link_index[verified.valve_names[number]]
    flow = np.maximum(run.flow[:, link], 0)
    before = run.pressure[:, run.network.start[link]]
    after = run.pressure[:, run.network.end[link]]
    duties = verified.events.duties
    event_flow = np.array([max(duty.flow[number], 0.0) for duty in duties])
    event_drop = np.array([duty.drop[number] for duty in duties])

    network = verified.network
    sizes = _METRIC_SIZES if network.units.length.name == "m" else _CUSTOMARY_SIZES
    areas = np.pi / 4 * sizes**2
    needed_area = max(flow.max() / _MOST_VELOCITY, event_flow.max(initial=0) / _MOST_EMERGENCY_VELOCITY)
    extra_loss = _extra_loss(
        areas, np.append(flow, event_flow), np.append(np.maximum(before - after, 0), event_drop)
    )
    is_as_wide_as_pipe = sizes > 0.97 * network.diameter[valve.link]  # a wider one would gain little
    suits = (areas >= needed_area) & ((extra_loss <= _TOLERATED_LOSS) | is_as_wide_as_pipe)
    size = int(suits.argmax()) if suits.any() else len(sizes) - 1

    speed = flow / (np.pi / 4 * network.diameter[valve.link] ** 2)
    open_loss = verified.problem.valve_loss * speed**2 / (2 * GRAVITY)
    ratio = (before + _ATMOSPHERE) / np.maximum(after + _ATMOSPHERE, 1.0)
    return Station(
        valve=valve,
        size=float(sizes[size]),
        least_flow=float(flow.min()),
        mean_flow=float(run.time_shares @ flow),
        peak_flow=float(flow.max()),
        highest_inlet_pressure=float(before.max()),
        regulates=bool((before - after - open_loss)[flow > _SHUT].max(initial=0) > _LEAST_DROP),
        may_cavitate=bool((ratio[flow > _SHUT] > _CAVITATING_RATIO).any()),
        emergency_flow=float(event_flow.max()) if duties else np.nan,
        unmodelled_loss=float(extra_loss[size]) if extra_loss[size] > _TOLERATED_LOSS else 0.0,
    )


def _extra_loss(areas: Floats, flow: Floats, drop: Floats) -> Floats:
    """The most that a wide-open valve of each size would lose beyond what the model's valve takes off."""
    open_loss = OPEN_LOSS * (flow / areas[:, None]) ** 2 / (2 * GRAVITY)
    return np.asarray((open_loss - drop).max(axis=1))
