"""A network's layout and properties as arrays in SI."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..topology import Topology
from ..units import UnitSystem
from .kinds import LinkKind, NodeKind

SHUTOFF_PER_DESIGN_HEAD = 1.33334  # as in EPANET's pump curve through a single point
_LEAST_REAL_DIAMETER = 1e-3  # metres


class Formula(IntEnum):
    """The formula for head loss."""

    HAZEN_WILLIAMS = 0
    DARCY_WEISBACH = 1
    CHEZY_MANNING = 2

    @property
    def label(self) -> str:
        return self.name.replace("_", "-").title()


@dataclass(frozen=True)
class PressureDriven:
    """Pressure-driven demand, which is zero below `minimum` and full from `required` on."""

    minimum: float
    required: float
    exponent: float


@dataclass(frozen=True, eq=False)
class Network(Topology):
    """A supply network in SI, with the junctions first among its nodes. Roughness is as in the file."""

    units: UnitSystem
    formula: Formula
    viscosity: float
    duration: int
    # The seconds after which the patterns repeat, if the model is one step that misses their peak; else 0.
    cycle: int
    hydraulic_step: int
    report_step: int
    rule_step: int
    pattern_step: int
    pattern_start: int
    clock_start: int  # seconds after midnight
    pressure_unit: float  # metres of head in the file's unit of pressure, at its specific gravity
    pressure_driven: PressureDriven | None
    emitter_exponent: float
    has_leakage: bool  # the [LEAKAGE] section of EPANET 2.3

    junctions: int  # the number of junctions
    node_kind: Ints
    elevation: Floats
    emitter: Floats  # m3/s at 1 m of pressure
    has_demand: Flags  # a positive base demand, whatever its pattern
    has_inflow: Flags  # a negative base demand
    tank_area: Floats  # the mean over its range; `tank_volumes` follows a tank's shape
    volume_curves: dict[int, Floats]  # rows of level and volume, for the tanks that have one
    first_level: Floats  # of a tank, at the start of a run
    min_level: Floats
    max_level: Floats
    can_overflow: Flags
    highest_head: Floats  # the highest that each reservoir or tank can have

    link_kind: Ints
    length: Floats
    diameter: Floats
    roughness: Floats
    minor_loss: Floats
    is_open: Flags  # at the start of a run
    first_setting: Floats  # of pumps, and of valves that regulate at first, in the file's units; else NaN
    is_controlled: Flags  # by a control or a rule
    timers: dict[int, int]  # when each enabled AT TIME control acts, by its place in [CONTROLS]
    pump_curves: dict[int, Floats]  # rows of flow and head
    top_speed: dict[int, float]  # the highest that each pump can be set to
    regulated_head: dict[int, float]  # at the outlet of each pressure-reducing valve with a setting

    @property
    def size(self) -> int:
        """The number of nodes and links."""
        return len(self.nodes) + len(self.links)

    @property
    def judged_duration(self) -> int:
        """The seconds over which the model is judged, unless a study gives a duration."""
        return self.duration or self.cycle

    def tank_volumes(self, levels: Floats) -> Floats:
        """The m3 that the tanks hold above their lowest levels. The last axis of both arrays is by tank."""
        tanks = self.tanks
        volumes = (levels - self.min_level[tanks]) * self.tank_area[tanks]
        for place, level, volume in self._shapes:
            volumes[..., place] = np.interp(levels[..., place], level, volume)
        return np.asarray(volumes)

    def tank_levels(self, volumes: Floats) -> Floats:
        """The levels at which the tanks hold these volumes above their lowest levels."""
        tanks = self.tanks
        levels = self.min_level[tanks] + volumes / self.tank_area[tanks]
        for place, level, volume in self._shapes:
            levels[..., place] = np.interp(volumes[..., place], volume, level)
        return np.asarray(levels)

    @cached_property
    def _shapes(self) -> list[tuple[int, Floats, Floats]]:
        """Each volume curve as its tank's place in `tanks`, its levels, and its usable volumes."""
        shapes = []
        for tank, curve in self.volume_curves.items():
            level, volume = curve.T
            above_lowest = volume - np.interp(self.min_level[tank], level, volume)
            shapes.append((int(np.searchsorted(self.tanks, tank)), level, above_lowest))
        return shapes

    @cached_property
    def is_pipe(self) -> Flags:
        return self.link_kind <= LinkKind.PIPE

    @property
    def can_carry(self) -> Flags:
        """A new array that marks every link but the pipes that are closed for good."""
        return self.is_open | ~self.is_pipe | self.is_controlled

    @property
    def signed_diameter(self) -> Floats:
        """The links' diameters as an engine holds them: negative for a link that is closed."""
        return np.where(self.is_open, self.diameter, -self.diameter)

    @cached_property
    def is_unsized(self) -> Flags:
        """Whether each link is a pipe with no size yet, which design files mark by a tiny diameter."""
        return self.is_pipe & (self.diameter < _LEAST_REAL_DIAMETER)

    @cached_property
    def tanks(self) -> Ints:
        return np.flatnonzero(self.node_kind == NodeKind.TANK)

    @cached_property
    def pumps(self) -> Ints:
        return np.flatnonzero(self.link_kind == LinkKind.PUMP)

    @cached_property
    def switches(self) -> Ints:
        """The links that can open or shut during a run. A full or empty tank shuts its pipes."""
        is_tank = self.node_kind == NodeKind.TANK
        at_tank = is_tank[self.start] | is_tank[self.end]
        return np.flatnonzero((self.link_kind != LinkKind.PIPE) | self.is_controlled | at_tank)
