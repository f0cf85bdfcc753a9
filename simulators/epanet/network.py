"""A network's layout and properties as arrays in SI, read from the engine itself."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..inp.document import Document
from ..units import FOOT, PSI, UnitSystem
from . import toolkit as en
from .toolkit import LinkKind, Project, Version
from .versions import stated_pressure_unit

_WATER_VISCOSITY = 1.1e-5 * FOOT**2


class Formula(IntEnum):
    HAZEN_WILLIAMS = 0
    DARCY_WEISBACH = 1
    CHEZY_MANNING = 2

    @property
    def label(self) -> str:
        return self.name.replace("_", "-").title()


@dataclass(frozen=True)
class PressureDriven:
    """Demand is nil below `minimum` and full from `required` on."""

    minimum: float
    required: float
    exponent: float


@dataclass(frozen=True, eq=False)
class Network:
    """Junctions come first among the nodes. Roughness is in the file's own convention."""

    units: UnitSystem
    formula: Formula
    viscosity: float
    duration: int
    hydraulic_step: int
    report_step: int
    clock_start: int  # seconds after midnight
    pressure_unit: float  # metres of head in the file's unit of pressure, at its specific gravity
    pressure_driven: PressureDriven | None
    emitter_exponent: float
    has_leakage: bool  # the [LEAKAGE] section of EPANET 2.3

    nodes: tuple[str, ...]
    junctions: int
    node_kind: Ints
    elevation: Floats
    emitter: Floats  # m3/s at 1 m of pressure
    has_demand: Flags  # a positive base demand, whatever its pattern
    has_inflow: Flags  # a negative one
    tank_area: Floats  # the mean over its range
    first_level: Floats
    min_level: Floats
    max_level: Floats
    highest_head: Floats  # that a reservoir or tank can have

    links: tuple[str, ...]
    link_kind: Ints
    start: Ints
    end: Ints
    length: Floats
    diameter: Floats
    roughness: Floats
    minor_loss: Floats
    is_open: Flags
    first_setting: Floats  # of pumps, and of valves that regulate at first, in the file's units; else NaN
    is_controlled: Flags
    pump_curves: dict[int, Floats]  # rows of flow and head
    top_speed: dict[int, float]  # the highest that each pump can be set to
    regulated_head: dict[int, float]  # at the outlet of each pressure-reducing valve with a setting

    @cached_property
    def node_index(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.nodes)}

    @cached_property
    def link_index(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.links)}

    @cached_property
    def is_pipe(self) -> Flags:
        return self.link_kind <= LinkKind.PIPE

    @cached_property
    def is_unsized(self) -> Flags:
        """Design files mark a pipe that awaits its size with a diameter of next to nothing."""
        return self.is_pipe & (self.diameter < 1e-3)

    @cached_property
    def tanks(self) -> Ints:
        return np.flatnonzero(self.node_kind == en.NodeKind.TANK)

    @cached_property
    def switches(self) -> Ints:
        """The links that can open or shut during a run. A full or empty tank shuts its pipes."""
        is_tank = self.node_kind == en.NodeKind.TANK
        at_tank = is_tank[self.start] | is_tank[self.end]
        return np.flatnonzero((self.link_kind != LinkKind.PIPE) | self.is_controlled | at_tank)


def read_network(project: Project, document: Document, version: Version) -> Network:
    units = _units(project, document, version)
    metre = units.length.si
    nodes = range(1, project.integer("EN_getcount", en.NODECOUNT) + 1)
    links = range(1, project.integer("EN_getcount", en.LINKCOUNT) + 1)
    junctions = len(nodes) - project.integer("EN_getcount", en.TANKCOUNT)

    def names(function: str, indices: range) -> tuple[str, ...]:
        return tuple(project.name(function, i).decode(document.encoding.codec, "replace") for i in indices)

    def of_nodes(code: int) -> Floats:
        return np.array([project.real("EN_getnodevalue", i, code) for i in nodes])

    def of_links(code: int) -> Floats:
        return np.array([project.real("EN_getlinkvalue", i, code) for i in links])

    link_kind = np.array([project.integer("EN_getlinktype", i) for i in links], dtype=np.int64)
    ends = (
        np.array([project.get("EN_getlinknodes", "ii", i) for i in links], dtype=np.int64).reshape(-1, 2) - 1
    )
    actions = project.actions()
    demands = [base_demands(project, i) if i <= junctions else [] for i in nodes]
    driven, minimum, required, exponent = project.get("EN_getdemandmodel", "iddd")
    head, emitter_head = _heads_per_unit(units, project.real("EN_getoption", en.SP_GRAVITY), version)
    emitter_exponent = project.real("EN_getoption", en.EMITEXPON)
    elevation, max_level = of_nodes(en.ELEVATION) * metre, of_nodes(en.MAXLEVEL) * metre
    min_level = of_nodes(en.MINLEVEL) * metre
    volume = np.maximum(of_nodes(en.MAXVOLUME) - of_nodes(en.MINVOLUME), 1e-9) * metre**3
    patterns = of_nodes(en.PATTERN)
    swing = [_pattern(project, patterns[i - 1] if i > junctions else 0) for i in nodes]
    setting = of_links(en.INITSETTING)
    status = of_links(en.INITSTATUS)
    # A valve that is fixed open or shut has no setting in 2.2. In 2.3 it keeps one, and its status tells.
    regulates = (link_kind > LinkKind.PUMP) & ((status > 1) if version == "2.3" else (setting > 0))
    reducers = np.flatnonzero((link_kind == LinkKind.PRV) & regulates & (setting > 0)).tolist()
    return Network(
        units=units,
        formula=Formula(round(project.real("EN_getoption", en.HEADLOSSFORM))),
        viscosity=project.real("EN_getoption", en.SP_VISCOS) * _WATER_VISCOSITY,
        duration=project.seconds(en.DURATION),
        hydraulic_step=project.seconds(en.HYDSTEP),
        report_step=project.seconds(en.REPORTSTEP),
        clock_start=project.seconds(en.STARTTIME),
        pressure_unit=head,
        pressure_driven=PressureDriven(minimum * head, required * head, exponent) if driven else None,
        emitter_exponent=emitter_exponent,
        has_leakage=any(document.rows("LEAKAGE")),
        nodes=names("EN_getnodeid", nodes),
        junctions=junctions,
        node_kind=np.array([project.integer("EN_getnodetype", i) for i in nodes], dtype=np.int64),
        elevation=elevation,
        emitter=of_nodes(en.EMITTER) * units.flow.si / emitter_head**emitter_exponent,
        has_demand=np.array([any(base > 0 for base in bases) for bases in demands]),
        has_inflow=np.array([any(base < 0 for base in bases) for bases in demands]),
        tank_area=volume / np.maximum(max_level - min_level, 1e-9),
        first_level=of_nodes(en.TANKLEVEL) * metre,
        min_level=min_level,
        max_level=max_level,
        highest_head=np.array(
            [max(base * f for f in factors) for base, factors in zip(elevation, swing, strict=True)]
        )
        + max_level,
        links=names("EN_getlinkid", links),
        link_kind=link_kind,
        start=ends[:, 0].copy(),
        end=ends[:, 1].copy(),
        length=of_links(en.LENGTH) * metre,
        diameter=of_links(en.DIAMETER) * units.diameter.si,
        roughness=of_links(en.ROUGHNESS),
        minor_loss=of_links(en.MINORLOSS),
        is_open=status > 0,
        first_setting=np.where(regulates | (link_kind == LinkKind.PUMP), setting, np.nan),
        is_controlled=np.isin(np.array(links), [action.link for action in actions]),
        pump_curves=_pump_curves(project, link_kind, units),
        top_speed={
            i: _top_speed(project, i + 1, actions)
            for i in np.flatnonzero(link_kind == LinkKind.PUMP).tolist()
        },
        regulated_head={i: elevation[ends[i, 1]] + setting[i] * head for i in reducers},
    )


def _units(project: Project, document: Document, version: Version) -> UnitSystem:
    flow, pressure = en.FLOW_UNITS[project.integer("EN_getflowunits")], stated_pressure_unit(document)
    default = UnitSystem.of(flow)
    # EPANET 2.2 shows psi in every US model and never in a metric one, whatever the file asks.
    if version == "2.2" and "psi" in (pressure, default.pressure.name):
        return default
    return UnitSystem.of(flow, pressure)


def _heads_per_unit(units: UnitSystem, gravity: float, version: Version) -> tuple[float, float]:
    """Metres of head in the unit of the file's pressures, and in that of its emitters."""
    if version == "2.2":
        return units.pressure.si / gravity, units.pressure.si / gravity
    pressure = units.pressure.si / (1.0 if units.pressure.name in ("m", "ft") else gravity)
    return pressure, 1.0 if units.length.name == "m" else PSI / gravity


def base_demands(project: Project, node: int) -> list[float]:
    categories = range(1, project.integer("EN_getnumdemands", node) + 1)
    return [project.real("EN_getbasedemand", node, category) for category in categories]


def _pattern(project: Project, index: float) -> list[float]:
    if not index:
        return [1.0]
    periods = range(1, project.integer("EN_getpatternlen", int(index)) + 1)
    return [project.real("EN_getpatternvalue", int(index), period) for period in periods] or [1.0]


def _top_speed(project: Project, link: int, actions: list[en.Action]) -> float:
    scheduled = _pattern(project, project.real("EN_getlinkvalue", link, en.LINKPATTERN))
    commanded = [action.setting for action in actions if action.link == link]
    return max(1.0, project.real("EN_getlinkvalue", link, en.INITSETTING), *scheduled, *commanded)


def _pump_curves(project: Project, link_kind: Ints, units: UnitSystem) -> dict[int, Floats]:
    curves = {}
    for link in np.flatnonzero(link_kind == LinkKind.PUMP).tolist():
        if curve := project.integer("EN_getheadcurveindex", link + 1):
            points = range(1, project.integer("EN_getcurvelen", curve) + 1)
            table = np.array([project.get("EN_getcurvevalue", "dd", curve, point) for point in points])
            curves[link] = table * [units.flow.si, units.length.si]
    return curves
