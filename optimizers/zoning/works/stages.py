"""An order in which to close the boundaries and set the valves, so that every stage keeps the limits.

Until a station's valve is set, it is on its bypass: a plain pipe. Each stage is judged as the search judges a
plan, but for the age of the water and the checks that are kept for leaders.
"""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from headworks.simulators import job_clock

from ..built.plan import BuiltPlan
from ..plan import Plan
from ..segments import TRUNK
from ..verify import VerifiedZoning

_MOST_TRIED = 6  # steps, for one stage; if none holds alone, the first is taken together with another


def stages_of(verified: VerifiedZoning, most_stages: int, seconds: float) -> list[Plan]:
    """Group the closures into about `most_stages`. What is left when the time is up becomes one stage.

    Each stage but the last has been seen to hold. The last completes the design, and holds if that does.
    """
    deadline = job_clock.now() + seconds
    problem = replace(verified.problem, age_limit=None)
    steps = _steps(verified, most_stages)
    stages = []
    done = Plan()
    begun = Plan()  # steps that do not hold without more
    built: BuiltPlan | None = None

    def holds(plan: Plan) -> bool:
        nonlocal built
        if built is None or not built.opened.can_run(plan):
            exits.close()
            built = exits.enter_context(BuiltPlan(problem, plan))
        return not built.run(plan).violation

    with ExitStack() as exits:
        while len(steps) > 1 and job_clock.now() < deadline:
            ready = [step for step in steps if _is_ready(step, steps, verified)][:_MOST_TRIED]
            step = next((step for step in ready if holds(done + begun + step)), None)
            steps.remove(step or ready[0])
            begun += step or ready[0]
            if step:
                stages.append(begun)
                done += begun
                begun = Plan()
    return [*stages, sum(steps, begun)] if steps else []


def _steps(verified: VerifiedZoning, most_stages: int) -> list[Plan]:
    """Each zone has its closures, the least busy first, and then its valves. Existing valves come last."""
    network = verified.network
    zone = verified.zoning.zone
    plan = verified.zoning.plan
    flow = np.abs(verified.problem.today.flow).mean(axis=0)
    waiting = sorted(verified.problem.closures(plan), key=lambda link: flow[link])
    stations = plan.stations(network)
    at_one_go = math.ceil(len(waiting) / max(most_stages - zone.max(), 1)) or 1

    steps = []
    for number in [*range(1, zone.max() + 1), TRUNK]:
        own = [link for link in waiting if number in (zone[network.start[link]], zone[network.end[link]])]
        waiting = [link for link in waiting if link not in own]
        steps += [
            Plan(closed=tuple(own[first : first + at_one_go])) for first in range(0, len(own), at_one_go)
        ]
        if valves := tuple(valve for valve in stations if zone[valve.outlet] == number):
            steps.append(Plan(valves=valves))
    if existing := tuple(valve for valve in plan.valves if valve not in stations):
        steps.append(Plan(valves=existing))
    return steps


def _is_ready(step: Plan, waiting: Sequence[Plan], verified: VerifiedZoning) -> bool:
    """A zone's valves can hold its pressure only once it is closed in."""
    network = verified.network
    zone = verified.zoning.zone
    still_open = [link for other in waiting for link in other.closed]
    open_zones = {*zone[network.start[still_open]], *zone[network.end[still_open]]}
    return not any(zone[valve.outlet] in open_zones for valve in step.valves)
