"""From a study to the zoning problem."""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import combinations

import numpy as np

from headworks.optimizers.service.economics import Repayment
from headworks.optimizers.zoning import leakage
from headworks.optimizers.zoning.economics import Economics
from headworks.optimizers.zoning.fires import Fires, fires_of_service
from headworks.optimizers.zoning.leakage import Leakage
from headworks.optimizers.zoning.problem import ZoningProblem
from headworks.optimizers.zoning.segments import ZoningRules
from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.valves import Night
from headworks.simulators.errors import InputError, some_of
from headworks.simulators.inp.geometry import geometry_of
from headworks.simulators.input_limits import PAIRS_APART
from headworks.simulators.messages import Message
from headworks.simulators.units import DAY, hours

from ...files.columns import Column
from ...files.inputs import SupplyInputs
from ...report.layout import place_nodes
from ...studies.elements import junctions_of, pipes_of
from ..service.fires import table_of_fires, usual_fire_pressure
from .loading_cases import (
    age_limit_of,
    asked_fires,
    fires_of,
    ordinary_day,
    with_todays_service,
)
from .study import EconomicsKeys, LeakageKeys, ValidateStudy, ZoneRuleKeys, ZoneStudy

_VALVE_COLUMNS = (Column("link", "text", ("pipe", "id", "link id", "pipe id"), required=True),)
# Unless the study says, a zone needs this many junctions, or one in so many of a smaller model's.
_USUAL_MIN_NODES = 10
_JUNCTIONS_PER_MIN_NODE = 10

JunctionGroups = tuple[tuple[int, ...], ...]


def build_problem(study: ZoneStudy | ValidateStudy, inputs: SupplyInputs) -> ZoningProblem:
    rules = _rules(study, inputs)
    min_pressure = inputs.quantity(study.limits.min_pressure, "limits", "min_pressure")
    listed_fires = table_of_fires(study.limits.fire_table, inputs)
    base = ordinary_day(study, inputs, min_pressure)
    today = base.today
    usual = min(min_pressure, usual_fire_pressure(inputs.units))
    problem = ZoningProblem(
        model=inputs.model,
        base=base,
        min_pressure=min_pressure,
        rules=rules,
        outage_pressure=inputs.quantity(
            study.limits.outage_pressure, "limits", "outage_pressure", default=usual
        ),
        fire_pressure=inputs.quantity(study.limits.fire_pressure, "limits", "fire_pressure", default=usual),
        valve_loss=study.zones.valve_loss,
        night=_night(study.zones.night, today, inputs),
        economics=_economics(study.economics),
        leakage=_leakage(study.leakage, today, inputs),
    )
    age_limit = age_limit_of(study.limits, inputs, problem)
    asked = asked_fires(study.limits, listed_fires, inputs, problem)
    own_fires = fires_of(asked, study.limits, inputs, problem)
    problem = with_todays_service(study.limits, inputs, problem, [fire.hydrant for fire in asked])
    fires = Fires.of(own_fires + fires_of_service(inputs.model, problem.service))
    problem = replace(problem, age_limit=age_limit, fires=fires)
    if isinstance(study, ValidateStudy):
        return problem
    retunable = _retunable_valves(inputs) if study.zones.retune else ()
    return replace(problem, retunable=retunable, trade_off=bool(study.objective.trade_off))


def node_positions(model: Model) -> Floats:
    """The model's coordinates, with a place for each node that has none."""
    network = model.network
    return place_nodes(geometry_of(model.document, network).positions, network.start, network.end).positions


def _night(clock_times: list[str] | None, today: Run, inputs: SupplyInputs) -> Night | None:
    if not clock_times:
        return None
    start, end = (round(3600 * hours(time)) % int(DAY) for time in clock_times)
    if start == end or not today.duration:
        raise InputError(
            f"{inputs.origin.place('zones', 'night')}: this needs two different times, and a model that "
            "runs through the day."
        )
    return Night(start, end)


def _economics(given: EconomicsKeys) -> Economics:
    return Economics(
        water_cost_per_m3=given.water_cost_per_m3,
        station_cost=given.station_cost,
        station_cost_per_year=given.station_cost_per_year,
        repayment=Repayment(given.interest_rate, given.years),
    )


def _leakage(given: LeakageKeys, today: Run, inputs: SupplyInputs) -> Leakage:
    if given.source == "length":
        if given.share == LeakageKeys().share:  # which a starter file has too
            inputs.note(
                Message(
                    f"Leakage is taken as {given.share:.0%} of today's demand.",
                    "Give your own share.",
                    caveat="today's leakage is assumed",
                )
            )
        return leakage.by_length(today, given.share, given.exponent)
    models_own = leakage.of_model(inputs.model)
    if not models_own.terms:
        raise InputError(
            f"{inputs.origin.place('leakage', 'source')}: the model has no emitters and no [LEAKAGE]. Use "
            '"length".'
        )
    return models_own


def _retunable_valves(inputs: SupplyInputs) -> tuple[int, ...]:
    network = inputs.model.network
    valves = tuple(
        link for link in network.regulated_head if network.is_open[link] and not network.is_controlled[link]
    )
    if not valves:
        inputs.note("The model has no reducing valve with a fixed setting, so there is none to retune.")
    return valves


def _closure_costs(study: ZoneStudy | ValidateStudy, keep_open: list[str], inputs: SupplyInputs) -> Floats:
    """The cost of closing each link. It is infinite for a link that may not be closed."""
    network = inputs.model.network
    pipes = pipes_of(network, inputs.note)
    cost = np.full(len(network.links), float(study.economics.closure_cost))
    if study.zones.valves is not None:
        rows = inputs.table(study.zones.valves, _VALVE_COLUMNS).records
        has_valve = np.isin(network.links, [pipes.in_row(row, "link") for row in rows])
        new_valve_cost = study.economics.new_valve_cost
        if new_valve_cost is None:  # the search may then close no other pipe, but a user's own zoning may
            new_valve_cost = math.inf if isinstance(study, ZoneStudy) else 0.0
        cost[~has_valve] += new_valve_cost
    with inputs.origin.at("zones", "keep_open"):
        cost[[network.link_index[name] for name in pipes.matching(keep_open)]] = math.inf
    return cost


def _rules(study: ZoneStudy | ValidateStudy, inputs: SupplyInputs) -> ZoningRules:
    network = inputs.model.network
    given = study.zones if isinstance(study, ZoneStudy) else ZoneRuleKeys()
    closure_cost = _closure_costs(study, given.keep_open, inputs)
    min_nodes = _min_nodes(given, inputs)
    trunk_diameter = inputs.quantity(given.trunk_diameter, "zones", "trunk_diameter", default=math.inf)
    together = _junction_groups(given.together, "together", inputs)
    apart = _junction_groups(given.apart, "apart", inputs)
    PAIRS_APART.check(sum(math.comb(len(group), 2) for group in apart), inputs.origin.place("zones", "apart"))
    _refuse_together_and_apart(together, apart, inputs)
    min_demand = inputs.quantity(study.zones.min_demand, "zones", "min_demand")
    max_demand = inputs.quantity(study.zones.max_demand, "zones", "max_demand", default=math.inf)
    if max_demand < min_demand:
        raise InputError(
            f"{inputs.origin.place('zones', 'max_demand')}: this is below min_demand. Change one of them."
        )
    return ZoningRules(
        max_count=given.max_count,
        min_nodes=min_nodes,
        max_nodes=given.max_nodes or math.inf,
        closure_cost=closure_cost,
        trunk_mains=network.is_pipe & network.is_open & (network.diameter >= trunk_diameter - 1e-9),
        series=given.series,
        together=together,
        apart=apart,
        min_inlets=study.zones.min_inlets,
        min_demand=min_demand,
        max_demand=max_demand,
    )


def _min_nodes(given: ZoneRuleKeys, inputs: SupplyInputs) -> int:
    if given.min_nodes is None:
        suited_to_model = max(inputs.model.network.junctions // _JUNCTIONS_PER_MIN_NODE, 1)
        return min(_USUAL_MIN_NODES, suited_to_model, given.max_nodes or _USUAL_MIN_NODES)
    if given.max_nodes is not None and given.max_nodes < given.min_nodes:
        raise InputError(
            f"{inputs.origin.place('zones', 'max_nodes')}: this is below min_nodes. Change one of them."
        )
    return given.min_nodes


def _junction_groups(groups: list[list[str]], key: str, inputs: SupplyInputs) -> JunctionGroups:
    network = inputs.model.network
    junctions = junctions_of(network)
    with inputs.origin.at("zones", key):
        return tuple(
            tuple(network.node_index[name] for name in junctions.matching(group)) for group in groups
        )


def _refuse_together_and_apart(together: JunctionGroups, apart: JunctionGroups, inputs: SupplyInputs) -> None:
    groups_of: defaultdict[int, set[int]] = defaultdict(set)  # by junction, the numbers of its groups
    for number, joined in enumerate(together):
        for node in joined:
            groups_of[node].add(number)
    for separated in apart:
        for pair in combinations(sorted(separated), 2):
            if groups_of[pair[0]] & groups_of[pair[1]]:
                names = some_of(inputs.model.network.nodes[node] for node in pair)
                raise InputError(
                    f"{inputs.origin.place('zones', 'apart')}: {names} are also to stay together. Choose one."
                )
