"""From a study to the zoning problem."""

import math
from dataclasses import replace
from itertools import product

import numpy as np

from headworks.optimizers.zoning import leakage
from headworks.optimizers.zoning.leakage import Economics
from headworks.optimizers.zoning.limits import Duty, duty_of
from headworks.optimizers.zoning.problem import ZoningProblem
from headworks.optimizers.zoning.segments import Rules
from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.engine import Detail, Engine, Loading
from headworks.simulators.epanet.run import Run, peak_times
from headworks.simulators.epanet.toolkit import NodeKind
from headworks.simulators.epanet.valves import Night
from headworks.simulators.errors import InputError, some_of
from headworks.simulators.units import DAY, clock, hours

from ...files.inputs import SupplyInputs
from ...files.tables import Column
from ...studies.elements import junctions_of, pipes_of
from .study import ValidateStudy, Zones, ZoneStudy

_VALVE_COLUMNS = (Column("link", "text", ("pipe", "id", "link id", "pipe id"), required=True),)
_FIRE_PRESSURE = 14.0  # metres: 20 psi
_USUAL_SIZE = 10  # junctions
_LONG_RUN = 3 * DAY


def build_problem(study: ZoneStudy | ValidateStudy, inputs: SupplyInputs) -> ZoningProblem:
    network, money, stated = inputs.model.network, study.economics, study.zones
    rules = _rules(stated if isinstance(stated, Zones) else Zones(), _closure_costs(study, inputs), inputs)
    duties, night = _duties(study, inputs), None
    if stated.night:
        night = Night(*(round(3600 * hours(time)) % int(DAY) for time in stated.night))
        if night.start == night.end or not duties[0].today.duration:
            raise InputError(
                f"{inputs.origin.place('zones', 'night')}: this needs two different times, and a model that "
                "runs through the day."
            )
    if study.leakage.source == "length":
        leaks = leakage.by_length(duties[0].today, study.leakage.share, study.leakage.exponent)
    elif not (leaks := leakage.of_model(inputs.model)).terms:
        raise InputError(
            f"{inputs.origin.place('leakage', 'source')}: the model has no emitters and no [LEAKAGE]. Use "
            '"length".'
        )
    if assumed := [
        key
        for key in type(money).model_fields
        if key not in money.model_fields_set and key != "new_valve_cost"
    ]:
        inputs.note(
            "These are illustrative, so give your own: "
            f"{', '.join(f'{key} = {getattr(money, key):g}' for key in assumed)}."
        )
    if study.leakage.source == "length" and "share" not in study.leakage.model_fields_set:
        inputs.note(f"Leakage is taken as {study.leakage.share:.0%} of today's demand. Give your own share.")
    economics = Economics(
        money.water_cost_per_m3,
        money.station_cost,
        money.station_cost_per_year,
        money.interest_rate,
        money.years,
    )
    problem = ZoningProblem(inputs.model, duties, rules, leaks, economics, night)
    if isinstance(study, ValidateStudy):
        return problem
    retunable = [
        link for link in network.regulated_head if network.is_open[link] and not network.is_controlled[link]
    ]
    if study.zones.retune and not retunable:
        inputs.note("The model has no reducing valve with a fixed setting, so there is none to retune.")
    return replace(
        problem,
        retunable=tuple(retunable) if study.zones.retune else (),
        trade_off=bool(study.objective.trade_off),
    )


def _duties(study: ZoneStudy | ValidateStudy, inputs: SupplyInputs) -> tuple[Duty, ...]:
    network, limits = inputs.model.network, study.limits
    least = inputs.quantity(limits.min_pressure, "pressure", "limits", "min_pressure")
    fastest = (
        None
        if limits.max_velocity is None
        else inputs.quantity(limits.max_velocity, "velocity", "limits", "max_velocity")
    )
    loading = Loading(
        duration=None if study.duration is None else inputs.quantity(study.duration, "time", "duration")
    )
    if loading.duration is None and network.duration > _LONG_RUN:
        inputs.note(
            f'The model runs for {clock(network.duration)} h, which makes each run slow. duration = "24 h" '
            "is quicker."
        )
    today = _sound_run(inputs, loading, "today")
    demand = today.demand[:, : network.junctions]
    if not (draws := (demand > 0).any(axis=0)).any():
        raise InputError(
            f"{inputs.model.name}: no junction draws water, so there is no service to keep. Give it demands."
        )
    if not today.duration and (network.node_kind == NodeKind.TANK).any():
        inputs.note(
            'The run is one time step, so it cannot show whether the tanks refill. Give duration = "24 h".'
        )
    for tank, fault in today.tank_faults().items():
        inputs.note(
            f"Today, tank {tank} {fault}, so EPANET's pressures are false then. Zones may add no more."
        )
    duties = [duty_of("model's own loading", loading, today, np.where(draws, least, np.nan), fastest)]
    if len(low := np.flatnonzero(draws & (duties[0].floor < least))):
        inputs.note(
            f"{len(low):,} junction(s) are below {network.units.show(least, 'pressure')} today, and are "
            f"held to what they have: {some_of(network.nodes[node] for node in low)}."
        )
    peaks, under_fire = peak_times(today), min(least, _FIRE_PRESSURE)
    if limits.fire_pressure is not None:
        under_fire = inputs.quantity(limits.fire_pressure, "pressure", "limits", "fire_pressure")
    for pattern, stated in limits.fire_flow.items():
        flow = inputs.quantity(stated, "flow", "limits", "fire_flow")
        with inputs.origin.at("limits", "fire_flow"):
            hydrants = junctions_of(network).matching([pattern])
        for hydrant, peak in product(hydrants, peaks):
            fire = Loading(extra_demand=((hydrant, flow),), start=peak, duration=0.0)
            name = f"fire at {hydrant}" + f" at {clock(peak)}" * (peak != peaks[0])
            bound = draws | (np.arange(network.junctions) == network.node_index[hydrant])
            duties.append(
                duty_of(
                    name,
                    fire,
                    _sound_run(inputs, fire, f"under the {name}"),
                    np.where(bound, under_fire, np.nan),
                )
            )
    return tuple(duties)


def _sound_run(inputs: SupplyInputs, loading: Loading, when: str) -> Run:
    with Engine(inputs.model, loading) as engine:
        run = engine.run(Detail.DEMANDS)
    if run.fault:
        remedy = (
            f"Give a duration below {clock(run.fault_time)} h, or mend the model."
            if run.fault_time
            else "Mend the model first."
        )
        raise InputError(
            f"{inputs.model.name}: {run.fault} {when}, so there is nothing to compare with. {remedy}"
        )
    if run.pressure_if_sound is None:
        raise InputError(
            f"{inputs.model.name}: its pipes have no real diameters yet. Give them some with `headworks "
            "size`."
        )
    return run


def _closure_costs(study: ZoneStudy | ValidateStudy, inputs: SupplyInputs) -> Floats:
    network, money, stated = inputs.model.network, study.economics, study.zones
    cost, pipes = np.full(len(network.links), float(money.closure_cost)), pipes_of(network, inputs.note)
    if stated.valves is not None:
        records = inputs.table(stated.valves, _VALVE_COLUMNS).records
        has_none = ~np.isin(network.links, [pipes.in_row(record, "link") for record in records])
        unlisted = 0.0 if isinstance(study, ValidateStudy) else math.inf
        cost[has_none] += unlisted if money.new_valve_cost is None else money.new_valve_cost
    with inputs.origin.at("zones", "keep_open"):
        cost[[network.link_index[name] for name in pipes.matching(getattr(stated, "keep_open", []))]] = (
            math.inf
        )
    return cost


def _rules(stated: Zones, closure_cost: Floats, inputs: SupplyInputs) -> Rules:
    network, origin = inputs.model.network, inputs.origin
    smallest = stated.min_nodes or min(
        _USUAL_SIZE, max(network.junctions // 10, 1), stated.max_nodes or _USUAL_SIZE
    )
    if stated.max_nodes and stated.max_nodes < smallest:
        raise InputError(
            f"{origin.place('zones', 'max_nodes')}: this is below min_nodes. Change one of them."
        )
    widest = (
        math.inf
        if stated.trunk_diameter is None
        else inputs.quantity(stated.trunk_diameter, "diameter", "zones", "trunk_diameter")
    )

    def groups(key: str) -> tuple[tuple[int, ...], ...]:
        with origin.at("zones", key):
            return tuple(
                tuple(network.node_index[n] for n in junctions_of(network).matching(g))
                for g in getattr(stated, key)
            )

    together, apart = groups("together"), groups("apart")
    if clash := [both for one in together for other in apart if len(both := set(one) & set(other)) > 1]:
        names = some_of(network.nodes[node] for node in sorted(clash[0]))
        raise InputError(f"{origin.place('zones', 'apart')}: {names} are also to stay together. Choose one.")
    mains = network.is_pipe & network.is_open & (network.diameter >= widest - 1e-9)
    return Rules(
        stated.max_count,
        smallest,
        stated.max_nodes or math.inf,
        closure_cost,
        mains,
        stated.series,
        together,
        apart,
    )
