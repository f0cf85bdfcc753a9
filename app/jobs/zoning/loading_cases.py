"""From a zoning study's limits to its loading cases, each with today's run under it."""

from dataclasses import replace

import numpy as np

from headworks.optimizers.service.baseline import Baseline, draws_water
from headworks.optimizers.service.loading_cases import LimitKind, LoadingCase
from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run, peak_times
from headworks.simulators.errors import InputError, some_of
from headworks.simulators.units import DAY, clock

from ...files.inputs import SupplyInputs
from ..service.fires import fire_flows
from ..service.limits import junction_names, usual_final_levels, velocity_limit
from ..service.loading_cases import BASE_CASE, base_loading, starting_at
from .study import ValidateStudy, ZoneLimitKeys, ZoneStudy

_FIRE_PRESSURE = 14.0  # metres: 20 psi
_LONG_RUN = 3 * DAY


def baselines_of(
    study: ZoneStudy | ValidateStudy, inputs: SupplyInputs, min_pressure: float
) -> tuple[Baseline, ...]:
    """The model's own loading, and then each fire at each peak of demand."""
    base = _base(study, inputs, min_pressure)
    return (base, *_fires(study.limits, inputs, base, min_pressure))


def _base(study: ZoneStudy | ValidateStudy, inputs: SupplyInputs, min_pressure: float) -> Baseline:
    network = inputs.model.network
    max_velocities = velocity_limit(study.limits.max_velocity, inputs)
    loading = base_loading(study, inputs)
    if loading.duration is None and network.duration > _LONG_RUN:
        inputs.note(
            f'The model runs for {clock(network.duration)} h, which makes each run slow. duration = "24 h" '
            "is quicker."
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


def _fires(
    limits: ZoneLimitKeys, inputs: SupplyInputs, base: Baseline, min_pressure: float
) -> list[Baseline]:
    """Each is one moment, and binds its hydrant as well as the consumers."""
    fire_pressure = min(min_pressure, _FIRE_PRESSURE)
    if limits.fire_pressure is not None:
        fire_pressure = inputs.quantity(limits.fire_pressure, "pressure", "limits", "fire_pressure")
    consumers = _consumers(base.today_steps)
    peaks = peak_times(base.today_steps)
    baselines = []
    for fire in fire_flows(limits.fire_flow, inputs, "limits", "fire_flow"):
        min_pressures = _min_pressures(base.network, [*consumers, fire.hydrant], fire_pressure)
        at_any_time = LoadingCase(
            name=f"fire at {fire.hydrant}",
            loading=Loading(extra_demand=(fire,), duration=0.0),
            limits={LimitKind.MIN_PRESSURE: min_pressures},
            supplied=frozenset(),
        )
        for case in starting_at(at_any_time, peaks):
            today = _sound_run(inputs, case.loading, f"under the {case.name}")
            baselines.append(Baseline.of(replace(case, supplied=frozenset(_consumers(today))), today))
    return baselines


def _consumers(run: Run) -> list[str]:
    return junction_names(run.network, draws_water(run))


def _min_pressures(network: Network, served: list[str], pressure: float) -> dict[str, float]:
    """Any other junction need only stay above zero."""
    return dict.fromkeys(network.nodes[: network.junctions], 0.0) | dict.fromkeys(served, pressure)


def _sound_run(inputs: SupplyInputs, loading: Loading, when: str) -> Run:
    with Engine(inputs.model, loading) as engine:
        run = engine.run(Detail.DEMANDS)
    if run.fault:
        remedy = "Mend the model first."
        if run.fault_time:
            remedy = f"Give a duration below {clock(run.fault_time)} h, or mend the model."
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
            'The run is one time step, so it cannot show whether the tanks refill. Give duration = "24 h".'
        )
    for tank, fault in today.tank_faults().items():
        inputs.note(
            f"Today, tank {tank} {fault}, so EPANET's pressures are false then. Zones may add no more."
        )


def _note_low_today(base: Baseline, min_pressure: float, inputs: SupplyInputs) -> None:
    network = inputs.model.network
    is_low = np.asarray(draws_water(base.today_steps) & (base.min_pressure < min_pressure))
    if low := junction_names(network, is_low):
        inputs.note(
            f"{len(low):,} junction(s) are below {network.units.show(min_pressure, 'pressure')} today, and "
            f"are held to what they have: {some_of(low)}."
        )
