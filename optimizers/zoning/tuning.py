"""The lowest valve settings that hold at every hydraulic step, found on the real valves."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linprog

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.valves import Valve

from ..search.evaluator import Evaluator
from ..search.problem import FAILED, Score
from .limits import ZonedRun
from .plan import SETTING_STEP, Plan
from .problem import Built, ZoningProblem, ZoningSimulator
from .segments import least_by

LEVELLING_RUNS = 5
_SPARE = 0.001  # metres
_NUDGE = 0.1
_MOST_CONSTRAINTS = 1500


@dataclass(frozen=True, eq=False)
class Tuned:
    plan: Plan
    outcomes: list[ZonedRun]
    violation: float
    benefit: float

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation, -self.benefit


def tune(
    evaluator: Evaluator[ZoningSimulator], plan: Plan, rounds: int = 0, worth_more: float = -math.inf
) -> Tuned:
    """Level each zone's valves together; then, if the benefit exceeds `worth_more`, set valves
    against each other."""
    problem = evaluator.simulator.problem
    evaluator.check()
    with Built(problem, plan := _rounded(plan)) as built:
        tuner = _Tuner(evaluator, problem, built, plan)
        best, reach = tuner.levelled(plan), 0.5
        if not tuner.free or best.violation or best.benefit < worth_more:
            return best
        for _ in range(rounds):
            slopes = tuner.slopes(best)
            for _ in range(3):
                if (trial := tuner.levelled(tuner.stepped(best, *slopes, reach))).rank < best.rank:
                    break
                reach /= 4
            else:
                break
            gain, best, reach = trial.benefit - best.benefit, trial, 3 * reach
            if gain < 2e-4 * abs(best.benefit):
                break
    return best


def most_runs(valves: int, rounds: int) -> int:
    return LEVELLING_RUNS + rounds * (valves + 3 * LEVELLING_RUNS)


class _Tuner:
    def __init__(
        self, evaluator: Evaluator[ZoningSimulator], problem: ZoningProblem, built: Built, plan: Plan
    ) -> None:
        self._evaluator, self._problem, self._built = evaluator, problem, built
        network = problem.model.network
        zone = plan.zones(network)
        self._zone, self._count = zone[: network.junctions], int(zone.max()) + 1
        self._fed = [int(zone[v.outlet]) if network.is_pipe[v.link] else 0 for v in plan.valves]
        self._feeder = [
            int(zone[network.start[v.link] + network.end[v.link] - v.outlet]) for v in plan.valves
        ]
        # Levelling settles a zone with one inlet; the others, and the existing valves, have more freedom.
        self.free = [i for i, fed in enumerate(self._fed) if not fed or self._fed.count(fed) > 1]

    def levelled(self, plan: Plan) -> Tuned:
        tried: list[Tuned] = []
        while len(tried) < LEVELLING_RUNS and all(plan != one.plan for one in tried):
            tried.append(self._run(plan))
            if tried[-1].violation == FAILED:
                break
            day, night = self._spare(tried[-1].outcomes) - _SPARE
            valves = [
                replace(valve, day=valve.day - day[fed], night=valve.night - night[fed]) if fed else valve
                for valve, fed in zip(plan.valves, self._fed, strict=True)
            ]
            plan = _rounded(replace(plan, valves=tuple(valves)))
        return min(tried, key=lambda one: one.rank)

    def slopes(self, at: Tuned) -> tuple[Floats, Floats, Floats]:
        """The slack of each limit; and how it and the benefit change as each free valve is raised."""
        slack, changes, gains = self._slack(at.outcomes), [], []
        for valve in self.free:
            moved = self._run(_shifted(at.plan, {valve: -_NUDGE}))
            is_sound = moved.violation < FAILED
            changes.append(
                (slack - self._slack(moved.outcomes)) / _NUDGE if is_sound else np.ones(len(slack))
            )
            gains.append((at.benefit - moved.benefit) / _NUDGE if is_sound else 0.0)
        return slack, np.array(changes).T, np.array(gains)

    def stepped(self, at: Tuned, slack: Floats, changes: Floats, gains: Floats, reach: float) -> Plan:
        changes = np.where(np.abs(changes) < 0.02, 0, changes)  # the engine's noise
        risk = np.maximum(slack, 0) - reach * np.abs(changes).sum(axis=1)
        rows = np.argsort(risk, kind="stable")[: min(int((risk < 0).sum()), _MOST_CONSTRAINTS)]
        found = linprog(-gains, -changes[rows], np.maximum(slack[rows], 0), bounds=(-reach, reach))
        return (
            _shifted(at.plan, dict(zip(self.free, found.x.tolist(), strict=True)))
            if found.success
            else at.plan
        )

    def _run(self, plan: Plan) -> Tuned:
        self._evaluator.spend(self._evaluator.simulator.runs_per_score)
        outcomes = self._built.run(plan.valves)
        score: Score = self._evaluator.record(plan.to_design(), self._problem.score_of(plan, outcomes))
        benefit = self._problem.benefit(plan, outcomes[0]) if score.violation < FAILED else -math.inf
        return Tuned(plan, outcomes, score.violation, benefit)

    def _slack(self, outcomes: list[ZonedRun]) -> Floats:
        parts = [
            part
            for duty, outcome in zip(self._problem.duties, outcomes, strict=True)
            for part in (duty.pressure_slack(outcome).min(axis=0), duty.other_slack(outcome))
        ]
        return np.asarray(np.minimum(np.concatenate(parts), 1e3))

    def _spare(self, outcomes: list[ZonedRun]) -> Floats:
        """The head that each zone could do without, by day and by night."""
        spares = []
        for duty, outcome in zip(self._problem.duties, outcomes, strict=True):
            spare = np.array([least_by(self._zone, row, self._count) for row in duty.pressure_slack(outcome)])
            drops = self._built.drops(outcome)
            for _ in range(self._count if any(self._feeder) else 0):
                for i, (fed, feeder) in enumerate(zip(self._fed, self._feeder, strict=True)):
                    spare[:, feeder] = np.minimum(spare[:, feeder], spare[:, fed] + drops[:, i])
            spares.append(spare)
        night, clock = self._problem.night, self._problem.model.network.clock_start + outcomes[0].run.times
        dark = np.array([bool(night and night.holds(time)) for time in clock.tolist()])
        periods = [rows if rows.any() else ~rows for rows in (~dark, dark)]
        least = [np.vstack([spares[0][rows], *spares[1:]]).min(axis=0) for rows in periods]
        return np.asarray(np.clip(least, -50, 500))


def _shifted(plan: Plan, by: dict[int, float]) -> Plan:
    valves = (
        replace(v, day=v.day + by.get(i, 0), night=v.night + by.get(i, 0)) for i, v in enumerate(plan.valves)
    )
    return _rounded(replace(plan, valves=tuple(valves)))


def _rounded(plan: Plan) -> Plan:
    def up(setting: float) -> float:
        return round(max(math.ceil(setting / SETTING_STEP - 1e-6), 0) * SETTING_STEP, 6)

    return replace(plan, valves=tuple(Valve(v.link, v.outlet, up(v.day), up(v.night)) for v in plan.valves))
