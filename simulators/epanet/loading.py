"""The conditions that a model is run under, and how an open project is put in them."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from ..input_limits import RUN_DAYS, RUN_FIGURES
from ..units import DAY
from . import codes
from .network import Network
from .toolkit import Project

_CONSTANT_PATTERN = b"headworks-constant"
_LONGEST_STEP = 3600  # seconds; patterns and reports seldom allow a longer one


@dataclass(frozen=True)
class Loading:
    """Conditions to run a model under, leaving its file as it is."""

    demand_factor: float = 1.0
    extra_demand: tuple[tuple[str, float], ...] = ()  # junction and m3/s; follows no pattern or factor
    closed: tuple[str, ...] = ()  # links out of service, which no control may reopen
    start: float = 0.0  # seconds into the model's run, whose state it then takes over
    duration: float | None = None
    friction_factor: float = 1.0  # on every pipe's length, for local losses
    full_demand: bool = False  # run a pressure-driven model as demand-driven, as any extra demand does
    warms_up: bool = True  # leave out the steps before the model's Report Start
    allows_isolation: bool = False  # junctions that `closed` cuts off from every source draw nothing
    repeats: bool = False  # repeat the period until the tank levels have settled

    @property
    def is_demand_driven(self) -> bool:
        """Whether the run is demand-driven even if the model is pressure-driven."""
        return self.full_demand or bool(self.extra_demand)

    def lead_in(self, network: Network) -> "Loading | None":
        """The loading of the run up to the start, or None if no tank, control or rule makes it matter."""
        has_state = len(network.tanks) > 0 or network.is_controlled.any()
        if not self.start or not has_state:
            return None
        ordinary = replace(self, extra_demand=(), closed=(), allows_isolation=False)
        return replace(ordinary, start=0.0, duration=self.start, warms_up=False)

    def steps(self, network: Network) -> float:
        """The rough number of hydraulic steps in a run."""
        duration = network.duration if self.duration is None else self.duration
        return 1 + duration / min(network.hydraulic_step, _LONGEST_STEP)


def check_run_length(seconds: float, network: Network, place: str = "") -> None:
    """Refuse a run that is too long, since it keeps the figures of every node and link at every step."""
    RUN_DAYS.check(seconds / DAY, place)
    steps = seconds // network.hydraulic_step + 1
    RUN_FIGURES.check(steps * network.size, place)


def set_period_and_demands(project: Project, network: Network, loading: Loading) -> None:
    """Apply the loading's period and demands. Each extra demand becomes its junction's last category."""
    if loading.duration is not None:
        project.set_seconds(codes.DURATION, loading.duration)
    if not loading.warms_up:
        project.set_seconds(codes.REPORTSTART, 0)
    if loading.is_demand_driven:
        _, *pressure_terms = project.get("EN_getdemandmodel", "iddd")
        project.call("EN_setdemandmodel", codes.DDA, *pressure_terms)
    multiplier = project.real("EN_getoption", codes.DEMANDMULT) * loading.demand_factor
    project.call("EN_setoption", codes.DEMANDMULT, multiplier)
    if loading.extra_demand:
        project.call("EN_addpattern", _CONSTANT_PATTERN)
    for junction, flow in loading.extra_demand:
        base = flow / network.units.flow.si / multiplier
        project.call("EN_adddemand", network.node_index[junction] + 1, base, _CONSTANT_PATTERN, b"")


@contextmanager
def fire_drawn(project: Project, network: Network, hydrant: int, flow: float) -> Iterator[None]:
    """Draw a fire flow during the block. The project's loading must have an extra demand, which may be 0."""
    base = flow / network.units.flow.si / project.real("EN_getoption", codes.DEMANDMULT)
    project.call("EN_adddemand", hydrant + 1, base, _CONSTANT_PATTERN, b"")
    try:
        yield
    finally:
        project.call("EN_deletedemand", hydrant + 1, project.integer("EN_getnumdemands", hydrant + 1))


@contextmanager
def demands_withheld(project: Project, junctions: Iterable[int]) -> Iterator[None]:
    demands = [
        (junction + 1, category, base)
        for junction in junctions
        for category, base in enumerate(project.base_demands(junction + 1), start=1)
        if base
    ]
    for junction, category, _ in demands:
        project.call("EN_setbasedemand", junction, category, 0.0)
    try:
        yield
    finally:
        for demand in demands:
            project.call("EN_setbasedemand", *demand)


def keep_controls_from_opening(project: Project, links: Collection[int]) -> None:
    """Delete the simple controls of these links, and make every rule that acts on one close it."""
    for action in reversed(project.control_actions()):  # deleting renumbers the later controls
        if action.link - 1 not in links:
            continue
        if action.branch == "control":
            project.call("EN_deletecontrol", action.number)
        else:
            setter = f"EN_set{action.branch}action"
            project.call(setter, action.number, action.place, action.link, codes.R_IS_CLOSED, codes.MISSING)
