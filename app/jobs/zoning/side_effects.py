"""What a zoning's side effects are measured against, the two that only zones have, and what prevents each."""

from collections.abc import Iterator

import numpy as np

from headworks.optimizers.service.side_effects.comparison import WHOLE_NETWORK, SideEffect
from headworks.optimizers.service.side_effects.survey import Measurements
from headworks.optimizers.zoning.checks import inlet_counts
from headworks.optimizers.zoning.performance import dead_ends, lost_without
from headworks.optimizers.zoning.plan import Plan
from headworks.optimizers.zoning.verify import VerifiedZoning

from ..service.side_effects import SideEffects
from ..service.surveying import side_effects_of, standards_of

_KEEP_OPEN = "To prevent it, name the pipes that must not be closed in keep_open under [zones]."
_KEEP_TRUNK = "To prevent it, keep the mains out of the zones with trunk_diameter under [zones]."
_REMEDIES = {
    "outages": "A second way in helps: give min_inlets = 2 under [zones] (--min-inlets), or keep_open.",
    "demand_cut_off": "To prevent it, give min_inlets = 2 under [zones] (--min-inlets).",
    "dead_ends": _KEEP_OPEN,
    "source_share": _KEEP_TRUNK,
    "water_age": "To prevent it, give max_age_rise under [limits] (--max-age-rise).",
}

EXPLANATIONS = {"dead_ends": "Each needs a wash-out."}

_NOTABLE_DEMAND = 0.05  # the share of all demand, that one pipe's loss may newly cut off


def remedies_for(verified: VerifiedZoning, is_given: bool) -> dict[str, str]:
    """The keys that would prevent each side effect. No key changes zones that the user has given."""
    if is_given:
        return {}
    remedies = dict(_REMEDIES)
    if 1 not in inlet_counts(verified.zoning, verified.base).values():
        remedies["outages"] = remedies["demand_cut_off"] = _KEEP_OPEN
    if verified.problem.age_limit:
        remedies["water_age"] = "To prevent it, give a smaller max_age_rise."
    return remedies


def surveyed(
    verified: VerifiedZoning, time_limit: float, is_stopped: bool, age_deadline: float
) -> SideEffects:
    """The water's age may take longer than the rest, as the tables of service need it too."""
    problem = verified.problem
    before = Measurements(problem.model, verified.base.today_steps)
    after = Measurements(verified.model, verified.steps.run) if verified.is_sound else None
    if verified.zoning.plan == Plan():
        after = before
    standards = standards_of(
        problem.base.case,
        problem.peaks[0],
        verified.network.units,
        {fire.hydrant: fire.flow for fire in problem.fires.asked},
        problem.fire_pressure,
        problem.outage_pressure,
    )
    own_rows = (*_demand_cut_off(verified), *_dead_ends(verified))
    return side_effects_of(
        verified.network, standards, before, after, time_limit, is_stopped, age_deadline, own_rows
    )


def _demand_cut_off(verified: VerifiedZoning) -> Iterator[SideEffect]:
    """The mean demand that is left without a source when an inlet is out of service."""
    network = verified.network
    steps = verified.steps
    demand = verified.demand.mean(axis=0)
    for inlet in verified.zoning.inlets_of_zones(network):
        is_lost = lost_without(verified.model.network, int(steps.links[inlet]))[steps.nodes]
        before = float(demand @ lost_without(network, inlet)[: network.junctions])
        after = float(demand @ is_lost[: network.junctions])
        is_worse = after - before > _NOTABLE_DEMAND * demand.sum()
        yield SideEffect("demand_cut_off", network.links[inlet], before, after, is_worse)


def _dead_ends(verified: VerifiedZoning) -> Iterator[SideEffect]:
    """The number of dead ends, and each new one. If it draws no water, the water in its pipe stands still."""
    network = verified.network
    before = dead_ends(network)
    after = dead_ends(verified.model.network)[verified.steps.nodes[: network.junctions]]
    yield SideEffect("dead_ends", WHOLE_NETWORK, float(before.sum()), float(after.sum()), False)
    for junction in np.flatnonzero(after & ~before).tolist():
        is_still = not (verified.problem.consumers[junction] or network.has_inflow[junction])
        yield SideEffect("dead_ends", network.nodes[junction], 0.0, 1.0, is_still)
