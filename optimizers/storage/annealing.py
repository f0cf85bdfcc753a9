"""The simulated annealing of the paper: random changes of site, volume and orifice, cooled geometrically."""

import math
from collections.abc import Sequence
from random import Random

from headworks.simulators.swmm.edits import NO_ORIFICE, Unit

from ..search.algorithm import SearchState
from ..search.problem import FAILED, Scored
from .archive import Archive, Goal, Try
from .problem import StorageProblem, Trial
from .sites import Site, Units, count_of, ordered, orifice_for

_HOT, _COLD = 0.1, 0.001  # as shares of today's objective
_TRIES = 50


class SiteAnnealing(Archive):
    """A chain for each goal, taken in turn.

    With several workers, changes of one state are tried side by side.
    """

    def __init__(self, problem: StorageProblem, goals: Sequence[Goal], trials: Sequence[Trial]) -> None:
        super().__init__(problem, goals, trials)
        self._at: dict[Goal, Trial] = {}
        self._waiting: list[tuple[Goal, float]] = []  # and the rise that will be accepted

    def ask(self, state: SearchState) -> Try | None:
        if len(self._waiting) > state.workers - (state.workers == 1):
            return None
        quick = Random(int(state.random.integers(2**63)))
        goal = self.goals[(self.told + len(self._waiting)) % len(self.goals)]
        at = self._at.setdefault(goal, self.best(goal))
        for _ in range(_TRIES):
            units = self.untried(state.best) or self._neighbour(at.units, goal, quick)
            if units not in self.seen:
                temperature = self._scale(goal) * _HOT * (_COLD / _HOT) ** state.spent
                self._waiting.append((goal, -temperature * math.log(1 - quick.random())))
                self.seen.add(units)
                return Try(units)
        return None

    def tell(self, task: Try, answer: Trial | None, best: Scored | None) -> None:
        super().tell(task, answer, best)
        goal, allowed = self._waiting.pop(0)
        if (
            answer
            and answer.violation < FAILED
            and self._energy(answer, goal) <= self._energy(self._at[goal], goal) + allowed
        ):
            self._at[goal] = answer

    def _scale(self, goal: Goal) -> float:
        return self.trials[0].score(goal.weight).objective or 1.0

    def _energy(self, trial: Trial, goal: Goal) -> float:
        today = self.trials[0]
        price = 10 * max(self._scale(goal), self.problem.dearest) / (today.flood + today.violation + 1)
        return trial.score(goal.weight).objective + price * trial.violation

    def _neighbour(self, units: Units, goal: Goal, quick: Random) -> Units:
        sites, kind = self.problem.sites, quick.random()
        free = [site for site in sites.new if all(unit.node != site.node for unit in units)]
        if free and count_of(units) < goal.max_count and (kind < 0.25 or not units):
            return ordered([*units, self._first_guess(quick.choice(free), quick)])
        if not units:
            return units
        unit = quick.choice(units)
        site, others = sites.by_node[unit.node], [other for other in units if other is not unit]
        if site.orifice and kind > 0.95:
            return ordered(others)
        if site.orifice and free and kind > 0.7:
            return ordered([*others, self._first_guess(quick.choice(free), quick, unit.volume)])
        if site.orifice and unit.orifice and quick.random() < 0.5:
            widest = site.orifices_that_fit[1]
            orifice = min(unit.orifice, widest) * quick.lognormvariate(0, 0.3)
            return ordered([*others, site.unit(unit.volume, orifice if orifice <= widest else NO_ORIFICE)])
        step = quick.gauss(0, quick.choice((0.01, 0.05, 0.2)) * (site.volume[1] - site.volume[0]))
        return ordered([*others, site.unit(unit.volume + step, unit.orifice)])

    def _first_guess(self, site: Site, quick: Random, volume: float | None = None) -> Unit:
        """The orifice that passes today's peak inflow with the tank full; or as often none, since a
        full tank backs water up into the sewer above it."""
        assert site.orifice
        flow, depth = self.trials[0].peak_inflow[site.node], self.problem.sewer.network.depth[site.node]
        orifice = orifice_for(flow, depth, self.problem.coefficient)
        if quick.random() < 0.5:
            orifice = NO_ORIFICE
        return site.unit(volume or quick.uniform(*site.volume), orifice)
