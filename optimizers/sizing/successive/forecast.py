"""A linear forecast of what each candidate change would do to each limit that is at risk:

slack after some changes = slack now + the sum of those changes' effects
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats, Ints, Singles

from ...service.loading_cases import LimitArrays, LimitKind
from ..analysis import OVERALL_LIMITS, Analysis, CaseRun
from ..split_pipes import Sizes
from .compensation import PipeChanges
from .event_forecast import event_effects, urgent_pairs
from .parameters import ForecastParameters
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
    """`sizes` are those of every sized pipe in the analysis.

    The columns are the limits on pressure and velocity, those on tanks, the screens' pairs of an event and a
    limit, and last the overall limits.
    """
    simulator = subproblem.simulator
    moments, run_ends = _critical_moments(analysis.cases, subproblem.parameters.forecast)
    sensitivities = [
        Sensitivities(simulator, moment.case_run, moment.step, sizes, changes) for moment in moments
    ]
    if sum(len(moment.numbers) for moment in moments) > most_limits:
        moments = _most_urgent(subproblem, analysis, moments, sensitivities, most_limits)

    case_limits = np.concatenate([np.empty(0, np.int64), *(moment.numbers for moment in moments + run_ends)])
    pairs = urgent_pairs(subproblem, analysis, most_limits)
    overall = np.flatnonzero(np.isfinite(analysis.overall_slack))
    change_count = int(changes.change[-1]) + 1
    effect = np.zeros(
        (change_count + 1, len(case_limits) + len(pairs.numbers) + len(overall)), dtype=np.float32
    )
    column = 0
    for moment, at_moment in zip(moments, sensitivities, strict=True):
        if len(moment.numbers):
            at_moment.add_limit_effects(effect, column, moment.limits)
        column += len(moment.numbers)
    for end in run_ends:
        for start, stop in _periods(end, subproblem.parameters.forecast.tank_periods):
            run = end.case_run.run
            midway = Sensitivities(simulator, end.case_run, run.row_at((start + stop) / 2), sizes, changes)
            midway.add_tank_effects(
                effect, column, end.limits.element, stop - start, run.times[end.step] - stop
            )
        column += len(end.numbers)
    for screening, places in zip(analysis.screenings, pairs.places, strict=True):
        effect[:, column : column + len(places)] = event_effects(
            simulator, screening, places, sizes, changes
        ).T
        column += len(places)
    if analysis.joint_weights is not None:  # the joint chance is the first of the overall limits
        weights = analysis.joint_weights[case_limits].astype(np.float32)
        effect[:, column] = effect[:, : len(weights)] @ weights

    first_overall = len(subproblem.shadow_price) - OVERALL_LIMITS
    slacks = [moment.slack for moment in moments + run_ends]
    return Forecast(
        limits=np.concatenate([case_limits, pairs.numbers, first_overall + overall]),
        slack=np.concatenate([*slacks, pairs.slack, analysis.overall_slack[overall]]),
        effect=effect,
    )


def _critical_moments(
    case_runs: list[CaseRun], parameters: ForecastParameters
) -> tuple[list[_CriticalMoment], list[_CriticalMoment]]:
    """The moments of pressure and velocity limits, and those at which a limit on a tank is judged."""
    steps_per_case = max(parameters.fewest_critical_steps, parameters.critical_steps // len(case_runs))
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
        for limit in np.flatnonzero(is_reserve & (end.slack < parameters.near_reserve)):
            run_ends.append(end._replace(step=int(case_run.slack[:, limit].argmin())).only(np.array([limit])))
        in_reach = np.flatnonzero((end.slack < AMPLE_SLACK) & ~is_on_tank & ~is_reserve)
        if not len(in_reach):
            continue
        if step_count == 1:
            moments.append(end.only(in_reach))
            continue
        steps = _critical_steps(case_run.slack[:, in_reach], steps_per_case, parameters)
        tightest_at = case_run.slack[steps][:, in_reach].argmin(axis=0)  # by limit, its place in `steps`
        for place in np.unique(tightest_at):
            moments.append(end._replace(step=steps[place]).only(in_reach[tightest_at == place]))

    if len(moments) > parameters.most_moments:
        moments = sorted(moments, key=lambda moment: moment.slack.min())[: parameters.most_moments]
    return moments, run_ends


def _critical_steps(slack: Floats, most: int, parameters: ForecastParameters) -> list[int]:
    """A few steps, at one of which each limit is nearly at its worst. The tightest limits choose first."""
    worst = slack.min(axis=0)
    nearly_worst = worst + parameters.near_worst_metres + parameters.near_worst_share * np.abs(worst)
    unserved = worst.copy()  # infinite for a limit that has its step
    steps: list[int] = []
    while len(steps) < most and np.isfinite(unserved).any():
        step = int(slack[:, unserved.argmin()].argmin())
        steps.append(step)
        unserved[slack[step] <= nearly_worst] = np.inf
    return steps


def _most_urgent(
    subproblem: Subproblem,
    analysis: Analysis,
    moments: list[_CriticalMoment],
    sensitivities: list[Sensitivities],
    count: int,
) -> list[_CriticalMoment]:
    """The same moments, with only so many limits among them."""
    parameters = subproblem.parameters.forecast
    priority = parameters.watched_priority * subproblem.is_binding
    if analysis.joint_weights is not None:
        priority[np.flatnonzero(analysis.joint_weights)] = parameters.joint_chance_priority
    ranks = [
        at_moment.relative_slack(moment.limits, moment.slack, parameters.screening) - priority[moment.numbers]
        for moment, at_moment in zip(moments, sensitivities, strict=True)
    ]
    rank = np.concatenate(ranks)
    is_kept = np.zeros(len(rank), dtype=bool)
    is_kept[np.argpartition(rank, count)[:count]] = True
    by_moment = np.split(is_kept, np.cumsum([len(moment.numbers) for moment in moments[:-1]], dtype=int))
    return [moment.only(np.flatnonzero(kept)) for moment, kept in zip(moments, by_moment, strict=True)]


def _periods(end: _CriticalMoment, most: int) -> list[tuple[float, float]]:
    """The run up to that moment, cut into equal parts, each as its start and stop in seconds."""
    times = end.case_run.run.times
    edges = np.linspace(times[0], times[end.step], min(end.step, most) + 1)
    return list(pairwise(edges.tolist()))
