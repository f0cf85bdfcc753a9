"""A linear forecast of what each candidate change would do to each limit that is at risk:

slack after some changes = slack now + the sum of those changes' effects
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats, Ints, Singles

from ...service.loading_cases import LimitArrays, LimitKind
from ..analysis import Analysis, CaseRun
from ..split_pipes import Sizes
from .compensation import PipeChanges
from .event_forecast import event_effects, urgent_pairs
from .parameters import SuccessiveParameters
from .sensitivities import AMPLE_SLACK, Sensitivities
from .subproblem import Subproblem


class Forecast(NamedTuple):
    limits: Ints  # those that it covers, numbered as in `Analysis.slack`
    slack: Floats
    effect: Singles  # on the slack, by change and limit; a last row of zeros stands for no change


class _CriticalMoment(NamedTuple):
    """A hydraulic step of one case, and the limits that are tightest at about that time."""

    case_run: CaseRun
    step: int
    numbers: Ints  # of the limits, through all cases
    limits: LimitArrays
    slack: Floats  # of each, at its own worst time

    def only(self, picked: Ints) -> "_CriticalMoment":
        return self._replace(
            numbers=self.numbers[picked], limits=self.limits.only(picked), slack=self.slack[picked]
        )


def forecast(
    subproblem: Subproblem, analysis: Analysis, sizes: Sizes, changes: PipeChanges, most_limits: int
) -> Forecast:
    """The forecast at one analysis, in which the sized pipes had these `sizes`.

    The columns are the limits on pressure and velocity, those on tanks, the screens' pairs of an event and a
    limit, and last the overall limits.
    """
    simulator = subproblem.simulator
    moments, run_ends = _critical_moments(analysis.cases, subproblem.parameters)
    if sum(len(moment.numbers) for moment in moments) > most_limits:
        moments = _most_urgent(subproblem, analysis, moments, most_limits)

    case_limits = np.concatenate([np.empty(0, np.int64), *(moment.numbers for moment in moments + run_ends)])
    pairs = urgent_pairs(subproblem, analysis, most_limits)
    watched = simulator.watched_pairs
    overall = np.flatnonzero(np.isfinite(analysis.overall_slack))
    limits = np.concatenate([case_limits, watched.start + pairs, watched.stop + overall])
    effect = np.zeros((changes.change_count + 1, len(limits)), dtype=np.float32)
    column = 0
    for moment in moments:
        if len(moment.numbers):
            at_moment = Sensitivities(simulator, moment.case_run, moment.step, sizes, changes)
            at_moment.add_limit_effects(effect, column, moment.limits)
        column += len(moment.numbers)
    for end in run_ends:
        for start, stop in _periods(end, subproblem.parameters.forecast.moments):
            run = end.case_run.run
            midway = Sensitivities(simulator, end.case_run, run.row_at((start + stop) / 2), sizes, changes)
            midway.add_tank_effects(
                effect, column, end.limits.element, stop - start, run.times[end.step] - stop
            )
        column += len(end.numbers)
    for screening, places in zip(analysis.screenings, subproblem.focus.by_screen(pairs), strict=True):
        effect[:, column : column + len(places)] = event_effects(
            simulator, screening, places, sizes, changes
        ).T
        column += len(places)
    if analysis.joint_weights is not None:  # the joint chance is the first of the overall limits
        weights = analysis.joint_weights[case_limits].astype(np.float32)
        effect[:, column] = effect[:, : len(weights)] @ weights
    return Forecast(limits, analysis.slack()[limits], effect)


def _critical_moments(
    case_runs: list[CaseRun], parameters: SuccessiveParameters
) -> tuple[list[_CriticalMoment], list[_CriticalMoment]]:
    """The moments of pressure and velocity limits, and those at which a limit on a tank is judged."""
    steps_per_case = math.ceil(parameters.forecast.moments / len(case_runs))
    moments = []
    run_ends = []
    first_number = 0
    for case_run in case_runs:
        step_count, limit_count = case_run.slack.shape
        numbers = first_number + np.arange(limit_count)
        first_number += limit_count
        limits = case_run.case.limits
        end = _CriticalMoment(case_run, step_count - 1, numbers, limits, case_run.slack.min(axis=0))

        is_on_tank = limits.kind == LimitKind.MIN_FINAL_LEVEL
        if step_count > 1 and is_on_tank.any():
            run_ends.append(end.only(np.flatnonzero(is_on_tank)))
        is_reserve = (limits.kind == LimitKind.MIN_PRESSURE) & (
            limits.element >= case_run.run.network.junctions
        )
        for limit in np.flatnonzero(is_reserve & (end.slack < parameters.tight_slack)):
            run_ends.append(end._replace(step=int(case_run.slack[:, limit].argmin())).only(np.array([limit])))
        in_reach = np.flatnonzero((end.slack < AMPLE_SLACK) & ~is_on_tank & ~is_reserve)
        if not len(in_reach):
            continue
        if step_count == 1:
            moments.append(end.only(in_reach))
            continue
        steps = _critical_steps(case_run.slack[:, in_reach], steps_per_case, parameters.forecast.near_worst)
        tightest_at = case_run.slack[steps][:, in_reach].argmin(axis=0)  # by limit, its place in `steps`
        for place in np.unique(tightest_at):
            moments.append(end._replace(step=steps[place]).only(in_reach[tightest_at == place]))

    if len(moments) > parameters.forecast.most_moments:
        moments = sorted(moments, key=lambda moment: moment.slack.min())[: parameters.forecast.most_moments]
    return moments, run_ends


def _critical_steps(slack: Floats, most: int, near: float) -> list[int]:
    """A few steps, at one of which each limit is nearly at its worst. The tightest limits choose first."""
    worst = slack.min(axis=0)
    nearly_worst = worst + near * (1 + np.abs(worst))
    unserved = worst.copy()  # infinite for a limit that has its step
    steps: list[int] = []
    while len(steps) < most and np.isfinite(unserved).any():
        step = int(slack[:, unserved.argmin()].argmin())
        steps.append(step)
        unserved[slack[step] <= nearly_worst] = np.inf
    return steps


def _most_urgent(
    subproblem: Subproblem, analysis: Analysis, moments: list[_CriticalMoment], count: int
) -> list[_CriticalMoment]:
    """The same moments with only so many limits: those that have lately been binding, then the tightest."""
    has_priority = subproblem.is_binding
    if analysis.joint_weights is not None:
        has_priority[np.flatnonzero(analysis.joint_weights)] = True
    numbers = np.concatenate([moment.numbers for moment in moments])
    slack = np.concatenate([moment.slack for moment in moments])
    is_kept = np.zeros(len(slack), dtype=bool)
    is_kept[np.lexsort((slack, ~has_priority[numbers]))[:count]] = True
    by_moment = np.split(is_kept, np.cumsum([len(moment.numbers) for moment in moments[:-1]], dtype=int))
    return [moment.only(np.flatnonzero(kept)) for moment, kept in zip(moments, by_moment, strict=True)]


def _periods(end: _CriticalMoment, most: int) -> list[tuple[float, float]]:
    """The run up to that moment, cut into equal parts, each as its start and stop in seconds."""
    times = end.case_run.run.times
    edges = np.linspace(times[0], times[end.step], min(end.step, most) + 1)
    return list(pairwise(edges.tolist()))
