"""The fires that a design cannot serve, each with the most that can be had there."""

from dataclasses import replace

import numpy as np

from headworks.optimizers.service.loading_cases import LimitKind, LoadingCase
from headworks.optimizers.service.side_effects.fire_flow import available_fire_flow
from headworks.optimizers.sizing.fresh_run import WrittenDesign
from headworks.optimizers.sizing.problem import SizingProblem
from headworks.simulators.epanet.events import EventEngine
from headworks.simulators.epanet.model import Model

from ..service.side_effects import ENOUGH

_MOST_NAMED = 5


def unserved_fires(problem: SizingProblem, written: WrittenDesign) -> list[str]:
    """A line for each of the worst fires. One that fails only a limit on velocity is left out."""
    failing = {outcome.name: outcome.slack for outcome in written.verdict.outcomes if not outcome.holds}
    fires = {case.name: case for case in problem.cases if len(case.loading.extra_demand) == 1}
    events = {
        family.name_of(event): (family, event)
        for family in problem.own_families
        for event in range(len(family))
        if family.events[event].hydrant
    }
    worst_first = [
        name for name in sorted(failing, key=failing.__getitem__) if name in fires or name in events
    ]

    show = written.model.network.units.show
    lines = []
    for name in worst_first[:_MOST_NAMED]:
        case = fires.get(name) or events[name][0].case(events[name][1])
        ((hydrant, flow),) = case.loading.extra_demand
        available = _available(written.model, case)
        if available < ENOUGH * flow:
            where = f" in '{name}'" * (not name.startswith("fires: "))
            lines.append(
                f"Junction {hydrant} can give at most {show(available, 'flow')}{where}, of the "
                f"{show(flow, 'flow')} that is asked."
            )
    if lines and len(worst_first) > _MOST_NAMED:
        lines.append(f"{len(worst_first) - _MOST_NAMED:,} more fires fail.")
    return lines


def _available(model: Model, case: LoadingCase) -> float:
    network = model.network
    ((hydrant, flow),) = case.loading.extra_demand
    limits = case.limits[LimitKind.MIN_PRESSURE]
    min_pressure = np.array([limits.get(name, -np.inf) for name in network.nodes])
    with EventEngine(model, replace(case.loading, extra_demand=((hydrant, 0.0),))) as engine:
        return available_fire_flow(engine, network.node_index[hydrant], min_pressure, flow, most=flow)
