"""What a sized design's side effects are measured against, for how long, and what prevents them."""

from headworks.optimizers.service.loading_cases import LimitKind, LoadingCase
from headworks.optimizers.service.side_effects.survey import Measures, Yardsticks, estimated_seconds, survey
from headworks.simulators.epanet.run import peak_times

from ..service.fires import usual_fire_flow, usual_fire_pressure
from ..service.side_effects import SideEffects
from .basis import DesignBasis
from .sized_network import SizedNetwork

REMEDIES = {
    "source_share": 'To prevent it, put its mains in a first [[pipes]] group with actions = ["keep"].',
    "water_age": (
        "Narrower pipes keep the water moving: give min_velocity under [limits] (--min-velocity), or for "
        "some pipes under links."
    ),
}

_SHARE_OF_TIME = 0.08  # of the limit; the last run may end a little later
_UNPLANNED_SECONDS = 1.0  # so little is not worth taking from the search
_SECONDS_ONCE_STOPPED = 2.0


def seconds_to_keep(basis: DesignBasis, time_limit: float) -> float:
    """Back from the search."""
    for_one_model = estimated_seconds(basis.inputs.model.network, basis.problem.cases[0].loading)
    in_full = for_one_model * (2 if _has_today(basis) else 1)
    return max(min(in_full, _SHARE_OF_TIME * time_limit) - _UNPLANNED_SECONDS, 0.0)


def side_effects_of(sized: SizedNetwork, time_limit: float, is_stopped: bool = False) -> SideEffects:
    basis = sized.basis
    after = Measures(sized.model, sized.run) if sized.run.pressure_if_sound is not None else None
    before = Measures(sized.source, basis.today) if _has_today(basis) else None
    if sized.is_check:
        before = after
    seconds = _SHARE_OF_TIME * time_limit
    yardsticks = _yardsticks(basis)
    models = list(dict.fromkeys(one for one in (before, after) if one))
    survey(
        models,
        sized.source.network,
        yardsticks,
        min(seconds, _SECONDS_ONCE_STOPPED) if is_stopped else seconds,
    )
    return SideEffects(sized.source.network, yardsticks, before, after)


def _has_today(basis: DesignBasis) -> bool:
    """A model that awaits its sizes or its pump has none to compare with."""
    return not (basis.pumping or basis.inputs.model.network.is_unsized.any() or basis.today.fault_code)


def _yardsticks(basis: DesignBasis) -> Yardsticks:
    """The study's own fires and pressures where it has any, and else the usual ones."""
    problem = basis.problem
    base = problem.cases[0]
    units = basis.inputs.units
    min_pressure = {
        name: least for name, least in base.limits[LimitKind.MIN_PRESSURE].items() if name in base.supplied
    }
    fire_flow: dict[str, float] = {}
    for hydrant, flow in (
        *(fire for case in problem.cases for fire in case.loading.extra_demand),
        *(event[:2] for family in problem.own_families for event in family.events if event.hydrant),
    ):
        fire_flow[hydrant] = max(flow, fire_flow.get(hydrant, 0.0))
    fire_flow = {hydrant: flow for hydrant, flow in fire_flow.items() if flow}

    usual_pressure = min(usual_fire_pressure(units), max(min_pressure.values(), default=0.0))
    in_fires = [case for case in problem.cases if case.loading.extra_demand]
    in_fires += [family.shared for family in problem.own_families if family.events[0].hydrant]
    in_outages = [case for case in problem.cases if case.loading.closed]
    in_outages += [family.shared for family in problem.own_families if family.events[0].closed]

    def pressure_in(cases: list[LoadingCase], key: str) -> float:
        if (given := getattr(basis.study.limits, key)) is not None:
            return basis.inputs.quantity(given, "pressure", "limits", key)
        limits = cases[0].limits[LimitKind.MIN_PRESSURE] if cases else {}
        return max(limits.values(), default=usual_pressure)

    asked_flows = set(fire_flow.values())
    is_one_flow_everywhere = len(asked_flows) == 1 and fire_flow.keys() >= min_pressure.keys()
    return Yardsticks(
        loading=base.loading,
        peak_time=peak_times(basis.full_demand)[0],
        served=frozenset(min_pressure),
        min_pressure=min_pressure,
        fire_pressure=pressure_in(in_fires, "fire_pressure"),
        outage_pressure=pressure_in(in_outages, "outage_pressure"),
        usual_fire_flow=asked_flows.pop() if is_one_flow_everywhere else usual_fire_flow(units),
        fire_flow=fire_flow,
        has_outages=bool(in_outages),
    )
