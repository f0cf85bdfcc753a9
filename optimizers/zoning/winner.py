"""The winner is the first of a search's best plans that holds in EPANET under every fire.

The search has left most fires to the screen. Those that EPANET now shows it wrong about join the active set,
and the valves are levelled again. Where that is not enough, a zone is given up.
"""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from headworks.simulators import job_clock
from headworks.simulators.epanet.engine import Detail

from ..search.evaluator import Evaluator
from ..search.problem import Design
from ..search.sequence import SearchSequence
from .built.plan import BuiltPlan
from .built.tuning import tune
from .plan import Plan
from .problem import ZoningProblem
from .segments import TRUNK
from .simulator import ZoningSimulator
from .verify import Progress, VerifiedZoning, verify_plan

_MOST_MENDS = 8
# After this share of the time limit and so many seconds more, only the unchanged model is left.
_OVERRUN_SHARE = 1.1
_OVERRUN_SECONDS = 10.0


def verified_winner(
    problem: ZoningProblem,
    designs: Sequence[Design],
    plan_of: Callable[[Design], Plan],
    searches: SearchSequence,
    progress: Progress = lambda _: None,
) -> VerifiedZoning:
    """The first design that pays and holds, if need be after mending, or else the unchanged model."""
    mender = _Mender(problem, searches, progress)
    for number, design in enumerate(designs):
        if (number and mender.is_overdue) or (plan := plan_of(design)) == Plan():
            break
        verified = mender.mended(plan)
        if verified.holds and verified.benefit > 0:
            return verified
    return mender.verified(Plan())


class _Mender:
    def __init__(self, problem: ZoningProblem, searches: SearchSequence, progress: Progress) -> None:
        self._progress = progress
        self._problem = problem
        self._searches = searches
        self._mends_left = _MOST_MENDS

    @property
    def is_overdue(self) -> bool:
        settings = self._searches.settings
        return job_clock.now() > settings.started + _OVERRUN_SHARE * settings.time_limit + _OVERRUN_SECONDS

    def verified(self, plan: Plan) -> VerifiedZoning:
        return verify_plan(self._problem, plan, self._progress)

    def mended(self, plan: Plan) -> VerifiedZoning:
        """Mend a plan that fails in a fire. If that cannot be done, the result still fails."""
        first = self.verified(plan)
        verified = first
        while verified.events.worst and len(self._problem.fires) and self._mends_left:
            if verified is not first and self.is_overdue:
                break
            self._mends_left -= 1
            self._revise_active_set(verified)
            levelled = self._levelled(verified.zoning.plan)
            if levelled is None or levelled == verified.zoning.plan:
                levelled = self._levelled(self._without_worst_zone(verified))
            if levelled is None:
                break
            verified = self.verified(levelled)
        return verified

    def _revise_active_set(self, verified: VerifiedZoning) -> None:
        problem = self._problem
        families = range(len(problem.fires.families))
        with BuiltPlan(problem, verified.zoning.plan) as built:
            day = built.opened.run(Detail.HEADS).run
            on_screen = [built.events.slack_on_screen(family, day) for family in families]
        in_epanet = [np.array([fire.slack for fire in family]) for family in verified.events.fires]
        self._problem = replace(problem, fires=problem.fires.revised(in_epanet, on_screen))

    def _levelled(self, plan: Plan) -> Plan | None:
        """The plan with its valves levelled again, or None if the search would still refuse it."""
        with closing(ZoningSimulator(self._problem)) as simulator:
            tuned = tune(Evaluator(simulator), plan)
        return None if tuned.violation else tuned.plan

    def _without_worst_zone(self, verified: VerifiedZoning) -> Plan:
        """Give up the worst junction's zone or, if that is the trunk, the zone with the most closures."""
        network = verified.network
        plan = verified.zoning.plan
        zone = verified.zoning.zone
        assert verified.events.worst
        node = network.node_index.get(verified.events.worst.element)
        if node is not None and zone[node] != TRUNK:
            return plan.without_zone(int(zone[node]), network)
        closed = list(plan.closed)
        closures = np.bincount(zone[[*network.start[closed], *network.end[closed]]], minlength=2)
        return plan.without_zone(1 + int(closures[1:].argmax()), network)
