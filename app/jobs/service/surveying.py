"""Surveys a design's side effects: the standards that they are held against, and the time to spend."""

from collections.abc import Mapping, Sequence

from headworks.optimizers.service.loading_cases import LoadingCase
from headworks.optimizers.service.side_effects.comparison import SideEffect
from headworks.optimizers.service.side_effects.survey import (
    Measurements,
    Standards,
    estimated_seconds,
    survey,
)
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.network import Network
from headworks.simulators.run_count import counted_apart
from headworks.simulators.units import UnitSystem

from .fires import usual_fire_flow, usual_fire_pressure
from .side_effects import SideEffects

_SHARE_OF_TIME = 0.08  # as a share of the time limit; the last run may end a little later
_UNPLANNED_SECONDS = 1.0  # so little is not worth taking from the search
SECONDS_ONCE_STOPPED = 2.0


def seconds_to_keep(network: Network, loading: Loading, time_limit: float, models: int = 2) -> float:
    """The time that a search must leave for the side effects."""
    in_full = models * estimated_seconds(network, loading)
    return max(min(in_full, _SHARE_OF_TIME * time_limit) - _UNPLANNED_SECONDS, 0.0)


def standards_of(
    base: LoadingCase,
    peak_time: int,
    units: UnitSystem,
    fire_flow: Mapping[str, float] | None = None,
    fire_pressure: float | None = None,
    outage_pressure: float | None = None,
    has_outages: bool = False,
) -> Standards:
    """The standards for the side effects: the study's own fires and pressures, or else the usual ones."""
    served = base.served
    usual_pressure = min(usual_fire_pressure(units), max(served.values(), default=0.0))
    asked = {hydrant: flow for hydrant, flow in (fire_flow or {}).items() if flow}
    flows = set(asked.values())
    is_one_flow_everywhere = len(flows) == 1 and asked.keys() >= served.keys()
    return Standards(
        loading=base.loading,
        peak_time=peak_time,
        served=served,
        fire_pressure=usual_pressure if fire_pressure is None else fire_pressure,
        outage_pressure=usual_pressure if outage_pressure is None else outage_pressure,
        usual_fire_flow=flows.pop() if is_one_flow_everywhere else usual_fire_flow(units),
        fire_flow=asked,
        has_outages=has_outages,
    )


def side_effects_of(
    network: Network,
    standards: Standards,
    before: Measurements | None,
    after: Measurements | None,
    time_limit: float,
    is_stopped: bool,
    age_deadline: float = 0.0,
    own_rows: Sequence[SideEffect] = (),
) -> SideEffects:
    """Survey today's model and the design. Pass None for a model whose run is unusable."""
    seconds = _SHARE_OF_TIME * time_limit
    if is_stopped:
        seconds = min(seconds, SECONDS_ONCE_STOPPED)
    models = list(dict.fromkeys(one for one in (before, after) if one))
    with counted_apart() as count:
        survey(models, network, standards, seconds, age_deadline)
    return SideEffects(network, standards, before, after, own_rows, count.runs)
