"""Reads a network from an open project, and converts it to SI."""

from functools import cached_property

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..inp.document import Document
from ..units import FOOT, PSI, UnitSystem
from . import codes
from .kinds import LinkKind
from .network import Formula, Network, PressureDriven
from .pattern_cycle import cycle_if_peak_is_missed
from .toolkit import Project, Version
from .versions import pressure_unit_of

_WATER_VISCOSITY = 1.1e-5 * FOOT**2
_NEXT_TO_NOTHING = 1e-9  # in the place of a volume or a range of 0, which a junction or reservoir has


def read_network(project: Project, document: Document, version: Version) -> Network:
    return _Reader(project, document, version).network()


class _Reader:
    """Reads a project into arrays, which count elements from 0 where the toolkit counts from 1."""

    def __init__(self, project: Project, document: Document, version: Version) -> None:
        self._project = project
        self._document = document
        self._version = version
        self._units = _units(project, document, version)
        self._nodes = range(1, project.count(codes.NODECOUNT) + 1)
        self._links = range(1, project.count(codes.LINKCOUNT) + 1)
        self._junctions = len(self._nodes) - project.count(codes.TANKCOUNT)
        self._link_kind = self._integers("EN_getlinktype", self._links)
        self._pumps: list[int] = np.flatnonzero(self._link_kind == LinkKind.PUMP).tolist()
        self._actions = project.control_actions()
        self._elevation = self._lengths_of_nodes(codes.ELEVATION)
        self._min_level = self._lengths_of_nodes(codes.MINLEVEL)
        self._max_level = self._lengths_of_nodes(codes.MAXLEVEL)
        self._setting = self._of_links(codes.INITSETTING)
        self._status = self._of_links(codes.INITSTATUS)

    def network(self) -> Network:
        project = self._project
        units = self._units
        start, end = self._ends()
        demands = [project.base_demands(node) if node <= self._junctions else [] for node in self._nodes]
        duration = project.seconds(codes.DURATION)
        has_setting = self._regulates | (self._link_kind == LinkKind.PUMP)
        return Network(
            units=units,
            formula=Formula(round(self._option(codes.HEADLOSSFORM))),
            viscosity=self._option(codes.SP_VISCOS) * _WATER_VISCOSITY,
            duration=duration,
            cycle=0 if duration else cycle_if_peak_is_missed(project, self._version),
            hydraulic_step=project.seconds(codes.HYDSTEP),
            report_step=project.seconds(codes.REPORTSTEP),
            rule_step=project.seconds(codes.RULESTEP),
            pattern_step=project.seconds(codes.PATTERNSTEP),
            pattern_start=project.seconds(codes.PATTERNSTART),
            clock_start=project.seconds(codes.STARTTIME),
            pressure_unit=self._pressure_unit,
            pressure_driven=self._pressure_driven(),
            emitter_exponent=self._option(codes.EMITEXPON),
            has_leakage=any(self._document.rows("LEAKAGE")),
            nodes=self._names("EN_getnodeid", self._nodes),
            junctions=self._junctions,
            node_kind=self._integers("EN_getnodetype", self._nodes),
            elevation=self._elevation,
            emitter=self._emitters(),
            has_demand=np.array([any(base > 0 for base in bases) for bases in demands]),
            has_inflow=np.array([any(base < 0 for base in bases) for bases in demands]),
            tank_area=self._tank_areas(),
            volume_curves=self._volume_curves(),
            first_level=self._lengths_of_nodes(codes.TANKLEVEL),
            min_level=self._min_level,
            max_level=self._max_level,
            can_overflow=self._of_nodes(codes.CANOVERFLOW) > 0,
            highest_head=self._highest_heads(),
            links=self._names("EN_getlinkid", self._links),
            link_kind=self._link_kind,
            start=start,
            end=end,
            length=self._of_links(codes.LENGTH) * units.length.si,
            diameter=self._of_links(codes.DIAMETER) * units.diameter.si,
            roughness=self._of_links(codes.ROUGHNESS),
            minor_loss=self._of_links(codes.MINORLOSS),
            is_open=self._status > 0,
            first_setting=np.where(has_setting, self._setting, np.nan),
            is_controlled=np.isin(np.array(self._links), [action.link for action in self._actions]),
            timers=self._timers(),
            pump_curves=self._pump_curves(),
            top_speed={pump: self._top_speed(pump) for pump in self._pumps},
            regulated_head=self._regulated_heads(end),
        )

    # Pressures

    @cached_property
    def _pressure_unit(self) -> float:
        """The metres of head in the file's unit of pressure."""
        unit = self._units.pressure
        if self._version == "2.3" and unit.name in ("m", "ft"):
            return unit.si
        return unit.si / self._option(codes.SP_GRAVITY)

    def _pressure_driven(self) -> PressureDriven | None:
        demand_model, minimum, required, exponent = self._project.get("EN_getdemandmodel", "iddd")
        if demand_model == codes.DDA:
            return None
        return PressureDriven(minimum * self._pressure_unit, required * self._pressure_unit, exponent)

    def _emitters(self) -> Floats:
        """The emitters' coefficients in SI. 2.2 gives them per the file's pressure unit, 2.3 per m or psi."""
        if self._version == "2.2":
            head = self._pressure_unit
        elif self._units.length.name == "m":
            head = 1.0
        else:
            head = PSI / self._option(codes.SP_GRAVITY)
        flows = self._of_nodes(codes.EMITTER) * self._units.flow.si
        return np.asarray(flows / head ** self._option(codes.EMITEXPON))

    # Reservoirs and tanks

    def _tank_areas(self) -> Floats:
        usable = self._of_nodes(codes.MAXVOLUME) - self._of_nodes(codes.MINVOLUME)
        volume = np.maximum(usable, _NEXT_TO_NOTHING) * self._units.length.si**3
        return np.asarray(volume / np.maximum(self._max_level - self._min_level, _NEXT_TO_NOTHING))

    def _volume_curves(self) -> dict[int, Floats]:
        length = self._units.length.si
        return {
            tank: np.array(self._project.curve(int(curve))) * [length, length**3]
            for tank, curve in enumerate(self._of_nodes(codes.VOLCURVE))
            if curve
        }

    def _highest_heads(self) -> Floats:
        patterns = self._of_nodes(codes.PATTERN)
        heads = self._elevation.copy()
        for source in range(self._junctions, len(heads)):
            heads[source] = max(
                self._elevation[source] * factor for factor in self._project.pattern(patterns[source])
            )
        return heads + self._max_level

    # Links

    def _ends(self) -> tuple[Ints, Ints]:
        pairs = [self._project.get("EN_getlinknodes", "ii", link) for link in self._links]
        ends = np.array(pairs, dtype=np.int64).reshape(-1, 2) - 1
        return ends[:, 0].copy(), ends[:, 1].copy()

    @cached_property
    def _regulates(self) -> Flags:
        """Whether each link is a valve that starts active, by its setting in 2.2 and its status in 2.3."""
        is_active = self._status > 1 if self._version == "2.3" else self._setting > 0
        return (self._link_kind > LinkKind.PUMP) & is_active

    def _regulated_heads(self, end: Ints) -> dict[int, float]:
        is_reducing = (self._link_kind == LinkKind.PRV) & self._regulates & (self._setting > 0)
        return {
            valve: self._elevation[end[valve]] + self._setting[valve] * self._pressure_unit
            for valve in np.flatnonzero(is_reducing).tolist()
        }

    def _timers(self) -> dict[int, int]:
        numbers = [action.number for action in self._actions if action.branch == "control"]
        controls = {number - 1: self._project.control(number) for number in numbers}
        return {place: round(one.trigger) for place, one in controls.items() if one.kind == codes.TIMER}

    def _top_speed(self, pump: int) -> float:
        scheduled = self._project.pattern(self._project.real("EN_getlinkvalue", pump + 1, codes.LINKPATTERN))
        commanded = [action.setting for action in self._actions if action.link == pump + 1]
        return max(1.0, float(self._setting[pump]), *scheduled, *commanded)

    def _pump_curves(self) -> dict[int, Floats]:
        project = self._project
        curves = {}
        for pump in self._pumps:
            if curve := project.integer("EN_getheadcurveindex", pump + 1):
                curves[pump] = np.array(project.curve(curve)) * [self._units.flow.si, self._units.length.si]
        return curves

    # The toolkit's getters

    def _option(self, code: int) -> float:
        return self._project.real("EN_getoption", code)

    def _names(self, function: str, elements: range) -> tuple[str, ...]:
        codec = self._document.encoding
        return tuple(self._project.name(function, element).decode(codec, "replace") for element in elements)

    def _integers(self, function: str, elements: range) -> Ints:
        return np.array([self._project.integer(function, element) for element in elements], dtype=np.int64)

    def _of_nodes(self, code: int) -> Floats:
        return np.array([self._project.real("EN_getnodevalue", node, code) for node in self._nodes])

    def _lengths_of_nodes(self, code: int) -> Floats:
        return self._of_nodes(code) * self._units.length.si

    def _of_links(self, code: int) -> Floats:
        return np.array([self._project.real("EN_getlinkvalue", link, code) for link in self._links])


def _units(project: Project, document: Document, version: Version) -> UnitSystem:
    flow = codes.FLOW_UNITS[project.integer("EN_getflowunits")]
    pressure = pressure_unit_of(document)
    default = UnitSystem.of(flow)
    # EPANET 2.2 shows psi in every US model and never in a metric one, whatever the file asks.
    if version == "2.2" and "psi" in (pressure, default.pressure.name):
        return default
    return UnitSystem.of(flow, pressure)
