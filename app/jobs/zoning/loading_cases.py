"""From a zoning study's limits to its ordinary day, today's service and its fires, each with today's runs."""

from collections import Counter
from dataclasses import replace

import numpy as np

from headworks.optimizers.service.baseline import Baseline, draws_water
from headworks.optimizers.service.events.cases import EventCases
from headworks.optimizers.service.loading_cases import LimitKind, LoadingCase
from headworks.optimizers.service.rows import Row, kept_rows
from headworks.optimizers.service.today.service import TodaysService
from headworks.optimizers.zoning.fires import FamilyToday, Fires, fires_of_study
from headworks.optimizers.zoning.problem import AgeLimit, ZoningProblem
from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.events import Event
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.water_age import water_age
from headworks.simulators.errors import InputError, counted, some_of
from headworks.simulators.messages import EASED, Message, assumption
from headworks.simulators.units import DAY, clock

from ...files.inputs import SupplyInputs
from ..service.fires import Fire, separate_fires
from ..service.limits import junction_names, usual_final_levels, velocity_limit
from ..service.loading_cases import BASE_CASE, base_loading
from ..service.todays_service import service_to_keep
from .study import ValidateStudy, ZoneLimitKeys, ZoneStudy

_LONG_RUN = 3 * DAY


def ordinary_day(study: ZoneStudy | ValidateStudy, inputs: SupplyInputs, min_pressure: float) -> Baseline:
    network = inputs.model.network
    max_velocities = velocity_limit(study.limits.max_velocity, inputs)
    loading = base_loading(study, inputs)
    if loading.duration is None and network.duration > _LONG_RUN:
        inputs.note(
            assumption(
                f"The model runs for {clock(network.duration)} h, which makes each run slow.",
                'duration = "24 h" is quicker.',
            )
        )
    today = _sound_run(inputs, loading, "today")
    consumers = _consumers(today)
    if not consumers:
        raise InputError(
            f"{inputs.model.name}: no junction draws water, so there is no service to keep. Give it demands."
        )
    limits = {
        LimitKind.MIN_PRESSURE: _min_pressures(network, consumers, min_pressure),
        LimitKind.MAX_VELOCITY: max_velocities,
        LimitKind.MIN_FINAL_LEVEL: usual_final_levels(today),
    }
    base = Baseline.of(LoadingCase(BASE_CASE, loading, limits, frozenset(consumers)), today)
    _note_tanks(today, inputs)
    _note_low_today(base, min_pressure, inputs)
    return base


def with_todays_service(
    limits: ZoneLimitKeys, inputs: SupplyInputs, problem: ZoningProblem, hydrants: list[str]
) -> ZoningProblem:
    """`hydrants` have the study's own fires. Outages are not kept, as closed valves can be opened then."""
    base = problem.base
    floors = base.case.limits[LimitKind.MIN_PRESSURE]
    consumers = _consumers(base.today_steps)
    own = {
        LimitKind.MIN_PRESSURE: dict.fromkeys(consumers, problem.min_pressure),
        LimitKind.MAX_VELOCITY: base.case.limits[LimitKind.MAX_VELOCITY],
    }
    asked = replace(base.case, limits=own, supplied=frozenset(consumers))
    taken = {Row.FIRE_FLOW: hydrants}
    service = service_to_keep(limits, inputs, asked, without=[Row.OUTAGES], taken=taken, is_eased=True)
    floors = floors | _dry_floors(service, floors, is_given=limits.dry_pressure is not None)
    return replace(problem, service=service).with_limit(LimitKind.MIN_PRESSURE, floors)


def _dry_floors(service: TodaysService, floors: dict[str, float], is_given: bool) -> dict[str, float]:
    """Zones may lower a negative pressure only if the study says so, since a leak there draws dirt in."""
    kept = service.whole_run.limits[LimitKind.MIN_PRESSURE] if service.whole_run else {}
    dry = [name for name in floors if name in service.dry_junctions]
    return {name: kept[name] if is_given else max(kept[name], floors[name]) for name in dry}


def asked_fires(
    limits: ZoneLimitKeys, listed: dict[str, float], inputs: SupplyInputs, problem: ZoningProblem
) -> tuple[Fire, ...]:
    network = inputs.model.network
    given = limits.fire_flow
    if not isinstance(given, dict):
        given = dict.fromkeys(junction_names(network, problem.consumers), given)
    return separate_fires(given, listed, inputs, "limits", "fire_flow")


def fires_of(
    asked: tuple[Fire, ...], limits: ZoneLimitKeys, inputs: SupplyInputs, problem: ZoningProblem
) -> list[FamilyToday]:
    """Each fire is one moment at a peak of demand, and binds its hydrant as well as the consumers."""
    if not asked:
        return []
    at_peaks = [_fires_at(time, asked, limits, inputs, problem) for time in problem.peaks]
    studied = [fires_of_study(inputs.model, cases, problem.consumers) for cases in at_peaks if cases.events]
    families = [family for family in studied if family]
    _note_fires_today(Fires.of(families), asked, len(problem.peaks), inputs)
    return families


def _fires_at(
    time: int, asked: tuple[Fire, ...], limits: ZoneLimitKeys, inputs: SupplyInputs, problem: ZoningProblem
) -> EventCases:
    """The fires at this time. Junctions that no water reaches then are left out."""
    network = inputs.model.network
    pressure = problem.fire_pressure
    keeps_curves = Row.PUMP_DUTY in kept_rows(limits.allow_worse)
    loading = Loading(start=time, duration=0.0, full_demand=True)
    today = _sound_run(inputs, loading, "at its peak with every demand drawn in full")
    is_reached = ~today.cut_off[0]
    reached = set(junction_names(network, is_reached))
    consumers = junction_names(network, problem.consumers & is_reached)
    min_pressures = _min_pressures(network, consumers, pressure)
    shared = LoadingCase(
        name="fires",
        loading=loading,
        limits={
            LimitKind.MIN_PRESSURE: {name: least for name, least in min_pressures.items() if name in reached}
        },
        supplied=frozenset(consumers),
        on_curve=frozenset(network.links[pump] for pump in network.pumps if keeps_curves),
    )
    events = tuple(Event(hydrant, flow) for hydrant, flow in asked if hydrant in reached)
    suffix = f" at {clock(time)}" if time != problem.peaks[0] else ""
    return EventCases(network, shared, events, {event.hydrant: pressure for event in events}, suffix)


def _note_fires_today(fires: Fires, asked: tuple[Fire, ...], peaks: int, inputs: SupplyInputs) -> None:
    kept = Counter(event.hydrant for event in fires.asked)
    if left_out := [fire.hydrant for fire in asked if kept[fire.hydrant] < peaks]:
        inputs.note(
            Message(
                "Left out, as today no water reaches the hydrant or EPANET cannot solve it: "
                f"{counted(len(left_out), 'fire')}, at {some_of(left_out)}."
            )
        )
    failing = dict.fromkeys(
        event.hydrant
        for family in fires.today
        for event, fire in zip(family.cases.events, family.fires, strict=True)
        if not (fire.holds or fire.is_reduced)
    )
    if failing:
        inputs.note(
            Message(
                f"Of {counted(len(kept), 'fire')}, {len(failing):,} fail today, and are held to no worse: "
                f"{some_of(failing)}.",
                "fires.csv lists them.",
                caveat=EASED,
            )
        )


def age_limit_of(limits: ZoneLimitKeys, inputs: SupplyInputs, problem: ZoningProblem) -> AgeLimit | None:
    if limits.max_age_rise is None:
        return None
    most_rise = inputs.quantity(limits.max_age_rise, "limits", "max_age_rise")
    base = problem.base
    age = water_age(inputs.model, base.case.loading, base.today_steps)
    assert age is not None
    if 0 < base.today.duration <= most_rise:
        inputs.note(
            Message(
                "The run is no longer than the allowed rise in water age, so that limit is not tested.",
                "Give a longer duration.",
                for_analyst="The run is no longer than max_age_rise, so no zoning can break it.",
            )
        )
    return AgeLimit(most_rise, np.where(problem.consumers[: len(age)], age, np.nan))


def _consumers(run: Run) -> list[str]:
    return junction_names(run.network, draws_water(run))


def _min_pressures(network: Network, served: list[str], pressure: float) -> dict[str, float]:
    """A junction that is not served has a floor of zero, unless today's service raises it."""
    return dict.fromkeys(network.nodes[: network.junctions], 0.0) | dict.fromkeys(served, pressure)


def _sound_run(inputs: SupplyInputs, loading: Loading, when: str) -> Run:
    with Engine(inputs.model, loading) as engine:
        run = engine.run(Detail.DEMANDS)
    if run.fault:
        remedy = "Mend the model first."
        if run.fault_time:
            remedy = f"Give a duration below {clock(run.fault_time)} h, or mend the model."
        if loading.duration and not inputs.model.network.duration:
            remedy += " A duration of 0 judges the file's one time step alone."
        raise InputError(
            f"{inputs.model.name}: {run.fault} {when}, so there is nothing to compare with. {remedy}"
        )
    if run.pressure_if_sound is None:
        raise InputError(
            f"{inputs.model.name}: its pipes have no real diameters yet. Give them some with `headworks "
            "size`."
        )
    return run


def _note_tanks(today: Run, inputs: SupplyInputs) -> None:
    if len(today.network.tanks) and not today.duration:
        inputs.note(
            Message(
                "The run is one time step, so it cannot show whether the tanks refill.",
                'Give duration = "24 h".',
            )
        )
    for tank, fault in today.tank_faults().items():
        inputs.note(
            Message(
                f"Today, tank {tank} {fault}, so EPANET's pressures are false then. Zones may add no more."
            )
        )


def _note_low_today(base: Baseline, min_pressure: float, inputs: SupplyInputs) -> None:
    network = inputs.model.network
    is_low = np.asarray(draws_water(base.today_steps) & (base.min_pressure < min_pressure))
    if low := junction_names(network, is_low):
        inputs.note(
            Message(
                f"{len(low):,} junction(s) are below {network.units.show(min_pressure, 'pressure')} today, "
                f"and are held to what they have: {some_of(low)}.",
                caveat=EASED,
            )
        )
