"""What a sized design's side effects are measured against, and what prevents them."""

from headworks.optimizers.service.loading_cases import LimitKind, LoadingCase
from headworks.optimizers.service.side_effects.survey import Measurements, Standards
from headworks.simulators.epanet.run import peak_times

from ...measures.measure import SAME_SIZE
from ..service.side_effects import SideEffects
from ..service.surveying import side_effects_of, standards_of
from .basis import DesignBasis
from .sized_network import SizedNetwork

_KEEP_MAINS = 'To prevent it, put its mains in a first [[pipes]] group with actions = ["keep"].'
_NARROWER_PIPES = (
    "Narrower pipes keep the water moving: give min_velocity under [limits] (--min-velocity), or for some "
    "pipes under links."
)


def remedies_for(sized: SizedNetwork) -> dict[str, str]:
    """The keys that would prevent each side effect. Narrower pipes help only if the design adds capacity."""
    today = sized.source.network
    is_enlarged = any(
        option.action.is_beside or option.laid.diameter > SAME_SIZE * today.diameter[today.link_index[pipe]]
        for pipe, option in sized.chosen.items()
        if option.laid
    )
    return {"source_share": _KEEP_MAINS, "water_age": _NARROWER_PIPES if is_enlarged else ""}


def surveyed(sized: SizedNetwork, time_limit: float, is_stopped: bool) -> SideEffects:
    basis = sized.basis
    after = Measurements(sized.model, sized.run) if sized.run.pressure_if_sound is not None else None
    before = Measurements(sized.source, basis.today) if has_today(basis) else None
    if sized.is_check:
        before = after
    return side_effects_of(sized.source.network, _standards(basis), before, after, time_limit, is_stopped)


def has_today(basis: DesignBasis) -> bool:
    """A model that awaits its sizes or its pump has none to compare with."""
    return not (basis.pumping or basis.inputs.model.network.is_unsized.any() or basis.today.fault_code)


def _standards(basis: DesignBasis) -> Standards:
    problem = basis.problem
    fire_flow: dict[str, float] = {}
    for hydrant, flow in (
        *(fire for case in problem.cases for fire in case.loading.extra_demand),
        *(event[:2] for family in problem.own_families for event in family.events if event.hydrant),
    ):
        fire_flow[hydrant] = max(flow, fire_flow.get(hydrant, 0.0))

    in_fires = [case for case in problem.cases if case.loading.extra_demand]
    in_fires += [family.shared for family in problem.own_families if family.events[0].hydrant]
    in_outages = [case for case in problem.cases if case.loading.closed]
    in_outages += [family.shared for family in problem.own_families if family.events[0].closed]

    def pressure_in(cases: list[LoadingCase], key: str) -> float | None:
        if (given := getattr(basis.study.limits, key)) is not None:
            return basis.inputs.quantity(given, "limits", key)
        limits = cases[0].limits[LimitKind.MIN_PRESSURE] if cases else {}
        return max(limits.values(), default=None)

    return standards_of(
        problem.cases[0],
        peak_times(basis.full_demand)[0],
        basis.inputs.units,
        fire_flow,
        fire_pressure=pressure_in(in_fires, "fire_pressure"),
        outage_pressure=pressure_in(in_outages, "outage_pressure"),
        has_outages=bool(in_outages),
    )
