"""An order in which to close the boundaries and set the valves, so that every stage keeps the limits.

Until a station's valve is set, it is on its bypass: a plain pipe. Each stage is judged as the search judges a
plan, but for the age of the water and the checks that are kept for leaders.
"""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from headworks.simulators import job_clock
from headworks.simulators.epanet.valves import Valve

from ..built.plan import BuiltPlan
from ..plan import Plan
from ..segments import TRUNK
from ..verify import VerifiedZoning

_MOST_TRIED = 6  # steps, for one stage; if none holds alone, the first is taken together with another


@dataclass(frozen=True)
class Stage:
    """The works that are done together."""

    closed: tuple[int, ...] = ()
    valves: tuple[Valve, ...] = ()
    holds: bool = True

    def __add__(self, other: "Stage") -> "Stage":
        return Stage(self.closed + other.closed, self.valves + other.valves)


def stages_of(verified: VerifiedZoning, most_stages: int, seconds: float) -> list[Stage]:
    """Group the closures into about `most_stages`. What is left when the time is up becomes one stage."""
    deadline = job_clock.now() + seconds
    steps = _steps(verified, most_stages)
    stages = []
    done = Stage()
    begun = Stage()  # steps that do not hold without more
    with ExitStack() as exits:
        judge = _StageJudge(verified, exits)
        while len(steps) > 1 and job_clock.now() < deadline:
            ready = [step for step in steps if _is_ready(step, steps, verified)][:_MOST_TRIED]
            step = next((step for step in ready if judge.holds(done + begun + step)), None)
            steps.remove(step or ready[0])
            begun += step or ready[0]
            if step:
                stages.append(begun)
                done += begun
                begun = Stage()
    if steps:  # the last stage is the design itself
        stages.append(replace(sum(steps, begun), holds=verified.holds))
    return stages


def _steps(verified: VerifiedZoning, most_stages: int) -> list[Stage]:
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
            Stage(closed=tuple(own[first : first + at_one_go])) for first in range(0, len(own), at_one_go)
        ]
        if valves := tuple(valve for valve in stations if zone[valve.outlet] == number):
            steps.append(Stage(valves=valves))
    if existing := tuple(valve for valve in plan.valves if valve not in stations):
        steps.append(Stage(valves=existing))
    return steps


def _is_ready(step: Stage, waiting: Sequence[Stage], verified: VerifiedZoning) -> bool:
    """A zone's valves can hold its pressure only once it is closed in."""
    network = verified.network
    zone = verified.zoning.zone
    still_open = [link for other in waiting for link in other.closed]
    open_zones = {*zone[network.start[still_open]], *zone[network.end[still_open]]}
    return not any(zone[valve.outlet] in open_zones for valve in step.valves)


class _StageJudge:
    """The judge keeps a model open for as long as only plain pipes are closed in it."""

    def __init__(self, verified: VerifiedZoning, exits: ExitStack) -> None:
        self._problem = replace(verified.problem, age_limit=None)
        self._exits = exits
        self._written = Plan()
        self._built: BuiltPlan | None = None

    def holds(self, works: Stage) -> bool:
        plan = Plan(works.closed, works.valves)
        if self._built is None or not self._is_within_reach(plan):
            self._exits.close()
            self._built = self._exits.enter_context(BuiltPlan(self._problem, plan))
            self._written = plan
        return not self._built.run(plan).violation

    def _is_within_reach(self, plan: Plan) -> bool:
        network = self._problem.model.network
        more = list(set(plan.closed) - set(self._written.closed))
        has_all = plan.valves == self._written.valves and set(self._written.closed) <= set(plan.closed)
        return has_all and bool((network.is_pipe & ~network.is_controlled)[more].all())
