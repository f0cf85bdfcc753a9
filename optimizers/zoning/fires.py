"""The fires that a zoning must keep, each no worse than today.

One that fails today is held twice. At its full flow it keeps its pressures. And it keeps the flow that it
can really give today: a valve set for the great loss of a fire that no hydrant delivers would take that away.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import vstack

from headworks.simulators.arrays import Flags, Floats
from headworks.simulators.epanet.events import Event, EventEngine
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.sparse import Pattern, pattern_of

from ..service.baseline import GRACE, TOLERANCE
from ..service.events.active_set import ActiveSet
from ..service.events.cases import EventCases
from ..service.events.certification import events_no_worse_than_today
from ..service.events.screen import EventScreen
from ..service.loading_cases import LimitKind
from ..service.outcomes import JudgedRun
from ..service.side_effects.fire_flow import available_fire_flow

# Of a built plan's fires, so many of the tightest on the screen are run in EPANET too. Where some of a zone's
# valves regulate and others are wide open, the two differ by centimetres.
MOST_CONFIRMED = 32
_FLOW_KEPT = 0.95  # of what a hydrant gives today; a test of it in the street tells no closer


class FireToday(NamedTuple):
    """One fire in today's model, by EPANET."""

    slack: float  # before any limit is eased
    lowest_pressure: float  # at its hydrant and the junctions that draw water
    has_tank_fault: bool
    is_reduced: bool  # it stands for another that fails today, at the flow which that one can give

    @property
    def holds(self) -> bool:
        return self.slack >= -TOLERANCE


@dataclass(frozen=True, eq=False)
class Fires:
    """A family for each peak of demand. The rest is by family, and then by fire."""

    active_set: ActiveSet = field(default_factory=ActiveSet)
    today: tuple[tuple[FireToday, ...], ...] = ()
    without_fire: tuple[Run, ...] = ()  # today's run of each family's moment
    holds_on_screen: tuple[Flags, ...] = ()  # today; previews can go by no others
    seconds: float = 0.0  # that EPANET took for them all, today
    simulations: int = 0  # likewise

    @classmethod
    def of(cls, model: Model, asked: Sequence[EventCases], consumers: Flags) -> Self:
        """It runs each fire. Those that EPANET cannot solve today are left out."""
        studied = [_studied(model, family, consumers) for family in asked]
        simulations = sum(one.simulations for one in studied)
        studied = [one for one in studied if one.today]
        in_epanet = [np.array([_eased(fire.slack) for fire in one.today]) for one in studied]
        on_screen = [one.slack_on_screen for one in studied]
        return cls(
            active_set=ActiveSet.of([one.family for one in studied]).revised(in_epanet, on_screen),
            today=tuple(one.today for one in studied),
            without_fire=tuple(one.without_fire for one in studied),
            holds_on_screen=tuple(slack >= 0 for slack in on_screen),
            seconds=sum(one.seconds for one in studied),
            simulations=simulations,
        )

    def __len__(self) -> int:
        return self.active_set.event_count

    @property
    def families(self) -> tuple[EventCases, ...]:
        return self.active_set.families

    @property
    def asked(self) -> list[Event]:
        """The study's own, once for each peak."""
        return [
            event
            for family, today in zip(self.families, self.today, strict=True)
            for event, fire in zip(family.events, today, strict=True)
            if not fire.is_reduced
        ]

    @property
    def runs_per_score(self) -> int:
        """For each family: one for the screen to start from, and one for each fire that EPANET takes."""
        runs = sum(int(is_active.sum()) for is_active in self.active_set.is_active)
        for is_screened in self.active_set.is_screened:
            screened = int(is_screened.sum())
            runs += min(screened, MOST_CONFIRMED) + (screened > MOST_CONFIRMED)
        return runs

    def revised(self, in_epanet: Sequence[Floats], on_screen: Sequence[Floats]) -> Self:
        """From each fire's least slack in one design."""
        return replace(self, active_set=self.active_set.revised(in_epanet, on_screen))


class _StudiedFamily(NamedTuple):
    family: EventCases
    today: tuple[FireToday, ...]
    without_fire: Run
    slack_on_screen: Floats
    seconds: float
    simulations: int


def _studied(model: Model, asked: EventCases, consumers: Flags) -> _StudiedFamily:
    network = model.network
    started = time.time()
    family, today = _eased_to_today(model, asked, consumers, is_reduced=False)
    failing = [event for event, fire in zip(family.events, today, strict=False) if not fire.holds]
    with EventEngine(model, asked.loading) as engine:
        without_fire = engine.undisturbed
        reduced = _at_the_flows_given(failing, asked, engine)
        simulations = 1 + len(asked) + engine.runs
    if reduced:
        more, more_today = _eased_to_today(model, replace(asked, events=reduced), consumers, is_reduced=True)
        simulations += 1 + len(reduced)
        if more_today:
            allowance = vstack([family.allowance, more.allowance], format="csr")
            family = replace(family, events=family.events + more.events, allowance=allowance)
            today += more_today
    seconds = time.time() - started
    if without_fire.fault_code:
        return _StudiedFamily(family, (), without_fire, np.empty(0), seconds, simulations)

    screen = EventScreen(family.indexed, pattern_for(network), np.arange(len(family)))
    diameter = np.where(network.is_open, network.diameter, -network.diameter)
    screening = screen.screen(without_fire, network.length, diameter, network.roughness, network.diameter)
    return _StudiedFamily(family, today, without_fire, screening.slack_by_event, seconds, simulations)


def _eased_to_today(
    model: Model, family: EventCases, consumers: Flags, is_reduced: bool
) -> tuple[EventCases, tuple[FireToday, ...]]:
    hydrants = {family.name_of(number): event.hydrant for number, event in enumerate(family.events)}
    today = []

    def observe(judged: JudgedRun) -> None:
        run = judged.run
        hydrant = model.network.node_index[hydrants[judged.name]]
        lowest = lowest_pressure(run.pressure[0], consumers & ~run.cut_off[0], hydrant)
        today.append(FireToday(float(judged.slack.min()), lowest, run.has_tank_faults, is_reduced))

    return events_no_worse_than_today(model, family, observe), tuple(today)


def _at_the_flows_given(fires: Sequence[Event], family: EventCases, engine: EventEngine) -> tuple[Event, ...]:
    """Without those that give nothing, and those that fail only where the pressure is too low anyway."""
    network = family.network
    limits = family.shared.limits[LimitKind.MIN_PRESSURE]
    for_all = np.array([limits.get(name, -np.inf) for name in network.nodes])
    reduced = []
    for fire in fires:
        hydrant = network.node_index[fire.hydrant]
        min_pressure = for_all.copy()
        min_pressure[hydrant] = max(for_all[hydrant], family.hydrant_pressure[fire.hydrant])
        given = available_fire_flow(engine, hydrant, min_pressure, fire.flow, fire.flow) if fire.flow else 0.0
        if 0 < given < fire.flow:
            reduced.append(fire._replace(flow=_FLOW_KEPT * given))
    return tuple(reduced)


def _eased(slack: float) -> float:
    return slack if slack >= 0 else GRACE


def lowest_pressure(pressure: Floats, consumers: Flags, hydrant: int) -> float:
    """Both are by node."""
    return float(pressure[consumers].min(initial=pressure[hydrant]))


def pattern_for(network: Network) -> Pattern:
    return pattern_of(len(network.nodes), network.junctions, network.start, network.end)
