"""The fires that a zoning must keep: the study's own, each no worse than today, and those of today's service.

One of the study's that fails today is held twice. At its full flow it keeps its pressures. And it keeps the
flow that it can really give today: a valve set for the great loss of a fire that no hydrant delivers would
take that away.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import vstack

from headworks.simulators import job_clock
from headworks.simulators.arrays import Flags, Floats, Ints
from headworks.simulators.epanet.engines import run_within
from headworks.simulators.epanet.events import Event, EventEngine
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.run import Run
from headworks.simulators.run_count import counted_apart

from ..service.baseline import GRACE, TOLERANCE
from ..service.events.active_set import ActiveSet
from ..service.events.cases import EventCases
from ..service.events.certification import events_no_worse_than_today
from ..service.events.screen import slack_on_screen
from ..service.loading_cases import LimitKind, LoadingCase
from ..service.outcomes import JudgedRun
from ..service.side_effects.fire_flow import available_fire_flow
from ..service.today.service import TodaysService

# Of a built plan's fires, so many of the tightest on the screen are run in EPANET too. Where some of a zone's
# valves regulate and others are wide open, the two differ by centimetres.
_MOST_CONFIRMED = 32
_FEW_CONFIRMED = 2  # EPANET runs only so many of today's fires while the valves are being tuned
_FLOW_KEPT = 0.95  # the share of a hydrant's flow today; a test in the street is no more precise
_MOST_SEARCHED = 1_500_000  # today's fires times links; a larger model is searched on a sample of them
_LEAST_SAMPLE = 128


class FireToday(NamedTuple):
    """How one fire fares in today's model."""

    case: LoadingCase  # it excuses the pumps and tanks that are at fault in this fire today
    slack: float  # before any limit is eased
    holds: bool = True
    lowest_pressure: float = np.nan  # at its hydrant and the junctions that draw water
    is_reduced: bool = False  # it stands for another that fails today, at the flow which that one can give


@dataclass(frozen=True, eq=False)
class FamilyToday:
    """The fires of one moment, and how they fare in today's model."""

    cases: EventCases
    fires: tuple[FireToday, ...]
    without_fire: Run
    slack_on_screen: Floats
    is_asked: bool  # by the study; the others are today's service
    seconds: float = 0.0  # the time that EPANET took for all the fires

    @cached_property
    def is_sampled(self) -> Flags:
        """A search always sees these fires: the tightest, and as many from all over the model."""
        count = len(self.fires)
        size = max(_MOST_SEARCHED // len(self.cases.network.links), _LEAST_SAMPLE)
        is_sampled = np.full(count, self.is_asked or count <= size)
        is_sampled[np.argsort(self.slack_on_screen, kind="stable")[: size // 2]] = True
        is_sampled[np.linspace(0, count - 1, size // 2).astype(int)] = True
        return is_sampled


@dataclass(frozen=True, eq=False)
class Fires:
    """The study's families come first, and then those of today's service in their own order."""

    today: tuple[FamilyToday, ...] = ()
    active_set: ActiveSet = field(default_factory=ActiveSet)

    @classmethod
    def of(cls, today: Sequence[FamilyToday]) -> Self:
        in_epanet = [np.array([_eased(fire.slack) for fire in family.fires]) for family in today]
        on_screen = [family.slack_on_screen for family in today]
        active_set = ActiveSet.of([family.cases for family in today])
        return cls(tuple(today), active_set.revised(in_epanet, on_screen))

    def __len__(self) -> int:
        return self.active_set.event_count

    @property
    def families(self) -> tuple[EventCases, ...]:
        return self.active_set.families

    @property
    def of_study(self) -> list[FamilyToday]:
        return [family for family in self.today if family.is_asked]

    @property
    def of_service(self) -> list[FamilyToday]:
        return [family for family in self.today if not family.is_asked]

    @property
    def asked(self) -> list[Event]:
        """The study's own fires, once for each peak."""
        return [
            event
            for family in self.of_study
            for event, fire in zip(family.cases.events, family.fires, strict=True)
            if not fire.is_reduced
        ]

    def screened(self, family: int, in_full: bool) -> Ints:
        """The fires that the screen takes in a score."""
        return np.flatnonzero(self.active_set.is_screened[family] & (self.today[family].is_sampled | in_full))

    def unscreened(self, family: int, in_full: bool) -> Ints:
        """The fires that are left to EPANET alone in a score."""
        active_set = self.active_set
        return np.flatnonzero(~active_set.is_screened[family] if in_full else active_set.is_active[family])

    def most_confirmed(self, family: int, in_full: bool) -> int:
        """How many of the screen's tightest fires EPANET runs too."""
        return _MOST_CONFIRMED if in_full or self.today[family].is_asked else _FEW_CONFIRMED

    def runs_per_score(self, in_full: bool = False) -> int:
        """Each family takes one run for the screen to start from, and one for each fire in EPANET."""
        runs = 0
        for family in range(len(self.today)):
            runs += min(len(self.screened(family, in_full)), self.most_confirmed(family, in_full) + 1)
            runs += len(self.unscreened(family, in_full))
        return runs

    def revised(self, in_epanet: Sequence[Floats], on_screen: Sequence[Floats]) -> Self:
        """Revise the active set from each fire's least slack in one design."""
        return replace(self, active_set=self.active_set.revised(in_epanet, on_screen))


@counted_apart()
def fires_of_service(model: Model, service: TodaysService) -> list[FamilyToday]:
    """Today's fires were chosen because they hold in EPANET, so only the screen solves them again."""
    families = []
    for cases in service.fires:
        assert service.today
        without_fire = run_within(model, cases.loading, service.today)
        slack = slack_on_screen(cases.indexed, without_fire)
        fires = tuple(FireToday(cases.shared, least) for least in np.maximum(slack, 0).tolist())
        families.append(FamilyToday(cases, fires, without_fire, slack, is_asked=False))
    return families


def fires_of_study(model: Model, asked: EventCases, consumers: Flags) -> FamilyToday | None:
    """Run each of the study's fires in today's model. Those that EPANET cannot solve are left out."""
    started = job_clock.now()
    family, today = _eased_to_today(model, asked, consumers, is_reduced=False)
    failing = [event for event, fire in zip(family.events, today, strict=False) if not fire.holds]
    with EventEngine(model, asked.loading) as engine:
        without_fire = engine.undisturbed
        reduced = _at_the_flows_given(failing, asked, engine)
    if reduced:
        more, more_today = _eased_to_today(model, replace(asked, events=reduced), consumers, is_reduced=True)
        if more_today:
            allowance = vstack([family.allowance, more.allowance], format="csr")
            family = replace(family, events=family.events + more.events, allowance=allowance)
            today += more_today
    seconds = job_clock.now() - started
    if without_fire.fault_code or not today:
        return None
    slack = slack_on_screen(family.indexed, without_fire)
    return FamilyToday(family, today, without_fire, slack, True, seconds)


def _eased_to_today(
    model: Model, family: EventCases, consumers: Flags, is_reduced: bool
) -> tuple[EventCases, tuple[FireToday, ...]]:
    hydrants = {family.name_of(number): event.hydrant for number, event in enumerate(family.events)}
    today = []

    def observe(judged: JudgedRun) -> None:
        run = judged.run
        hydrant = model.network.node_index[hydrants[judged.name]]
        slack = float(judged.slack.min())
        holds = slack >= -TOLERANCE and not family.shared.pumps_beyond_curve(run)
        lowest = lowest_pressure(run.pressure[0], consumers & ~run.cut_off[0], hydrant)
        today.append(FireToday(family.shared.excusing(run), slack, holds, lowest, is_reduced))

    eased = events_no_worse_than_today(model, family, observe)
    return replace(eased, shared=family.shared), tuple(today)  # each fire has its own excuses


def _at_the_flows_given(fires: Sequence[Event], family: EventCases, engine: EventEngine) -> tuple[Event, ...]:
    """Reduce each fire to the flow that its hydrant gives today, if that is less and is not zero."""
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
    """The lowest pressure at the hydrant and at the consumers. Both arrays are by node."""
    return float(pressure[consumers].min(initial=pressure[hydrant]))
