"""The lowest valve settings that hold at every hydraulic step, found by runs with the valves built.

Levelling lowers all valves of a zone by the head that the zone has to spare. That settles a zone with one
inlet. Balancing sets the other valves against each other, by linear programs in a trust region. Last, a plan
that may become the leader is put to the full checks, and its valves are raised by what those find missing.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from headworks.simulators.arrays import Floats

from ...search.evaluator import Evaluator
from ...search.problem import FAILED
from ...service.baseline import TOLERANCE
from ..graph import least_by_group
from ..plan import SETTING_STEP, Plan, setting_of
from ..preview.snapshots import is_night
from ..segments import TRUNK
from ..simulator import ZoningSimulator
from .plan import BuiltPlan, PlanRuns

_MOST_CONSTRAINTS = 1500
# Metres that stand for infinity, where there is no limit or a junction is cut off.
_MOST_SLACK = 1e3
_MOST_RAISE = 50
_MOST_LOWERING = 500


@dataclass(frozen=True)
class TuningParameters:
    levelling_runs: int = 5  # the most runs of one levelling
    kept_slack: float = 0.001  # the metres that levelling leaves above the limits
    extra_raise: float = 0.02  # metres beyond what a check finds missing, so that the next check passes
    step_factor: float = 3.0  # by which a raise that falls short grows, and a trust region grows or shrinks
    halvings: int = 8  # to find the raise that keeps a limit on a total, such as the water delivered
    probe_step: float = 0.1  # the metres that a valve is lowered by, to find its effect
    least_effect: float = 0.02  # metres of slack for each metre of setting; less is the engine's noise
    first_radius: float = 0.5  # the metres that a setting may change by in the first balancing step
    steps_tried: int = 3  # with one set of sensitivities, before balancing ends


USUAL_TUNING = TuningParameters()


@dataclass(frozen=True, eq=False)
class TunedPlan:
    plan: Plan
    runs: PlanRuns
    benefit: float

    @property
    def violation(self) -> float:
        return self.runs.violation

    @property
    def rank(self) -> tuple[float, float]:
        """A lower rank is better."""
        return self.violation, -self.benefit


def tune(
    evaluator: Evaluator[ZoningSimulator],
    plan: Plan,
    rounds: int = 0,
    parameters: TuningParameters = USUAL_TUNING,
    benefit_to_beat: float = 0.0,
) -> TunedPlan:
    """Build the plan and level its valves. If it then holds, balance them for up to so many rounds.

    A plan that brings no more than `benefit_to_beat` is spared the full checks, and is then not recorded.
    """
    evaluator.check()
    plan = _raised(plan, 0.0)
    problem = evaluator.simulator.problem
    with BuiltPlan(problem, plan) as built:
        tuner = _Tuner(evaluator, built, parameters)
        tuned = tuner.levelled(plan)
        if tuned.runs.service.in_totals:
            tuned = tuner.raised_for_totals(tuned)
        elif not tuned.violation:
            tuned = tuner.balanced(tuned, rounds)
        may_lead = not tuned.violation and (tuned.benefit > benefit_to_beat or problem.trade_off)
        return tuner.levelled(tuned.plan, in_full=True) if may_lead and problem.has_full_checks else tuned


def most_runs(valves: int, rounds: int, parameters: TuningParameters = USUAL_TUNING) -> int:
    """The most scores that `tune` can take."""
    levelling = parameters.levelling_runs
    return 2 * levelling + parameters.halvings + rounds * (valves + parameters.steps_tried * levelling)


class _Sensitivities(NamedTuple):
    slack: Floats  # by limit
    slack_per_metre: Floats  # by limit and free valve, as its setting is raised
    benefit_per_metre: Floats  # by free valve


class _Tuner:
    def __init__(
        self, evaluator: Evaluator[ZoningSimulator], built: BuiltPlan, parameters: TuningParameters
    ) -> None:
        self._evaluator = evaluator
        self._problem = evaluator.simulator.problem
        self._built = built
        self._parameters = parameters
        network = self._problem.model.network
        zone = built.zoning.zone
        self._zone_of_junction = zone[: network.junctions]
        self._label_count = int(zone.max()) + 1
        # By valve: the zone that it feeds, and the one that it draws from. An existing valve feeds none.
        self._fed: list[int] = []
        self._supplier: list[int] = []
        for valve in built.opened.plan.valves:
            upstream = network.start[valve.link] + network.end[valve.link] - valve.outlet
            self._fed.append(int(zone[valve.outlet]) if network.is_pipe[valve.link] else TRUNK)
            self._supplier.append(int(zone[upstream]))
        self._has_several_inlets = np.bincount(np.array(self._fed, np.int64), minlength=self._label_count) > 1
        # Those that levelling does not settle.
        self._free = [
            valve for valve, fed in enumerate(self._fed) if fed == TRUNK or self._fed.count(fed) > 1
        ]

    def levelled(self, plan: Plan, in_full: bool = False) -> TunedPlan:
        """Level the valves. With the full checks it only raises them, until the plan holds."""
        trials: list[TunedPlan] = []
        boost = np.ones(self._label_count)
        while len(trials) < self._parameters.levelling_runs and all(plan != trial.plan for trial in trials):
            trials.append(self._run(plan, in_full))
            if trials[-1].violation == FAILED or (in_full and not trials[-1].violation):
                break
            spare = self._spare_head(trials[-1].runs) - self._parameters.kept_slack
            if spare[:, TRUNK].min() < -TOLERANCE - self._parameters.kept_slack:
                # Valves share a zone's water out otherwise than open pipes do, and less so once raised.
                for_trunk = self._parameters.step_factor * spare[:, [TRUNK]]
                spare = np.where(self._has_several_inlets, np.minimum(spare, for_trunk), spare)
            is_short = spare < -self._parameters.kept_slack
            if in_full:
                spare = np.where(is_short, spare - self._parameters.extra_raise, 0.0)
            rise = -np.where(is_short, boost * spare, spare)
            rise[:, TRUNK] = 0.0
            # A valve that is wide open passes no raise on, so a zone of several inlets is raised ever more.
            boost[is_short.any(axis=0) & self._has_several_inlets] *= self._parameters.step_factor
            plan = _raised(plan, rise[:, self._fed])
        return min(trials, key=lambda trial: trial.rank)

    def raised_for_totals(self, broken: TunedPlan) -> TunedPlan:
        """Raise all valves alike by the least that holds, as no slack tells what a total needs."""
        too_little = 0.0
        enough = float(self._built.opened.head_drops(broken.runs.base.run.head).max(initial=0))
        best = self._run(_raised(broken.plan, enough))
        if best.violation:
            return broken
        for _ in range(self._parameters.halvings):
            middle = (too_little + enough) / 2
            trial = self._run(_raised(broken.plan, middle))
            if trial.violation:
                too_little = middle
            else:
                enough = middle
                best = trial
        return best

    def balanced(self, best: TunedPlan, rounds: int) -> TunedPlan:
        if not self._free:
            return best
        parameters = self._parameters
        radius = parameters.first_radius
        for _ in range(rounds):
            if not self._can_check_after_a_round():
                break
            sensitivities = self._sensitivities(best)
            for _ in range(parameters.steps_tried):
                trial = self.levelled(self._stepped(best.plan, sensitivities, radius))
                if trial.rank < best.rank:
                    break
                radius /= parameters.step_factor
            else:
                return best
            best = trial
            radius *= parameters.step_factor
        return best

    def _can_check_after_a_round(self) -> bool:
        """A plan is lost if the budget ends before its full checks."""
        problem = self._problem
        if not problem.has_full_checks:
            return True
        scores = len(self._free) + self._parameters.levelling_runs
        runs = (scores + 2) * self._built.runs_per_score
        seconds = scores * problem.estimated_seconds + 2 * problem.seconds_for_full_checks
        return self._evaluator.can_afford(runs) and self._evaluator.seconds_left > seconds

    def _sensitivities(self, tuned: TunedPlan) -> _Sensitivities:
        """Find the effect of each free valve by a run in which it is lowered."""
        step = self._parameters.probe_step
        slack = self._slack(tuned.runs)
        slack_per_metre = []
        benefit_per_metre = []
        for only_one in np.eye(len(self._fed))[self._free]:
            lowered = self._run(_raised(tuned.plan, -step * only_one))
            if lowered.violation < FAILED:
                slack_per_metre.append((slack - self._slack(lowered.runs)) / step)
                benefit_per_metre.append((tuned.benefit - lowered.benefit) / step)
            else:  # then lowering it seems to cost slack everywhere, and to gain nothing
                slack_per_metre.append(np.ones(len(slack)))
                benefit_per_metre.append(0.0)
        return _Sensitivities(slack, np.array(slack_per_metre).T, np.array(benefit_per_metre))

    def _stepped(self, plan: Plan, sensitivities: _Sensitivities, radius: float) -> Plan:
        """The best settings within the radius, by the linear model. Only limits that could break enter it."""
        slack = np.maximum(sensitivities.slack, 0)
        effect = sensitivities.slack_per_metre
        effect = np.where(np.abs(effect) < self._parameters.least_effect, 0, effect)
        at_worst = slack - radius * np.abs(effect).sum(axis=1)
        rows = np.argsort(at_worst, kind="stable")[: min(int((at_worst < 0).sum()), _MOST_CONSTRAINTS)]
        step = linprog(-sensitivities.benefit_per_metre, -effect[rows], slack[rows], bounds=(-radius, radius))
        if not step.success:
            return plan
        rise = np.zeros(len(plan.valves))
        rise[self._free] = step.x
        return _raised(plan, rise)

    def _run(self, plan: Plan, in_full: bool = False) -> TunedPlan:
        self._evaluator.spend(self._built.runs_per_score)
        runs = self._built.run(plan, in_full)
        if in_full or not self._problem.has_full_checks:
            self._evaluator.record(plan.to_design(), self._problem.score_of(plan, runs.base, runs.violation))
        benefit = self._problem.benefit(plan, runs.base) if runs.violation < FAILED else -math.inf
        return TunedPlan(plan, runs, benefit)

    def _slack(self, runs: PlanRuns) -> Floats:
        """The slack of every limit on an ordinary day, and of each junction in its worst event."""
        assert runs.events
        base = self._problem.base
        parts = [base.pressure_slack(runs.base).min(axis=0), base.other_slack(runs.base), runs.events.slack]
        parts.append(runs.service.by_limit)
        return np.asarray(np.minimum(np.concatenate(parts), _MOST_SLACK))

    def _spare_head(self, runs: PlanRuns) -> Floats:
        """The head that each zone can spare, in one row for the day and one for the night."""
        assert runs.events
        problem = self._problem
        day = runs.base.run
        slack = np.ascontiguousarray(problem.base.pressure_slack(runs.base).T)
        by_step = least_by_group(self._zone_of_junction, slack, self._label_count).T
        ordinary = self._passed_on(by_step, self._built.opened.head_in_hand(day.head, day.flow))
        in_events = self._passed_on(runs.events.spare, runs.events.drop)
        at_night = is_night(problem.night, problem.model.network.clock_start + day.times)
        spare = []
        for in_period in (~at_night, at_night):
            steps = ordinary[in_period] if in_period.any() else ordinary
            spare.append(np.vstack([steps, in_events]).min(axis=0))
        return np.asarray(np.clip(spare, -_MOST_RAISE, _MOST_LOWERING))

    def _passed_on(self, spare: Floats, drops: Floats) -> Floats:
        """Lessen each zone's spare head by what the zones that it feeds need."""
        spare = spare.copy()
        for _ in range(self._label_count if any(self._supplier) else 0):
            for valve, (fed, supplier) in enumerate(zip(self._fed, self._supplier, strict=True)):
                spare[:, supplier] = np.minimum(spare[:, supplier], spare[:, fed] + drops[:, valve])
        return spare


def _raised(plan: Plan, metres: Floats | float) -> Plan:
    """Raise the settings and round them up. `metres` may differ by valve, and have rows for day and night."""
    by_day, by_night = np.broadcast_to(metres, (2, len(plan.valves))).tolist()
    valves = (
        replace(valve, day=_rounded_up(valve.day + day), night=_rounded_up(valve.night + night))
        for valve, day, night in zip(plan.valves, by_day, by_night, strict=True)
    )
    return replace(plan, valves=tuple(valves))


def _rounded_up(setting: float) -> float:
    return setting_of(max(math.ceil(setting / SETTING_STEP - 1e-6), 0))
