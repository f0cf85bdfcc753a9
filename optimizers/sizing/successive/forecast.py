"""A linear forecast of what each candidate change would do to each limit that is at risk."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints, Singles

from ...service.loading_cases import LimitArrays, LimitKind
from ..problem import Simulated, SizingSimulator, Survey
from ..split_pipes import Sizes
from .response import HARMLESS, Changes, Response

_TIMES = 8  # shared among the cases
_MOST_MOMENTS = 48
_TANK_STRETCHES = 6


@dataclass(frozen=True, eq=False)
class Forecast:
    limits: Ints  # numbered through all cases
    slack: Floats
    effect: Singles  # on the slack, by change and limit; a last row of zeros stands for no change


class _Moment(NamedTuple):
    """A hydraulic step of one case, and the limits that are tightest at about that time."""

    simulated: Simulated
    row: int
    numbers: Ints
    limits: LimitArrays
    slack: Floats

    def only(self, picked: Ints) -> "_Moment":
        return self._replace(
            numbers=self.numbers[picked], limits=self.limits.only(picked), slack=self.slack[picked]
        )


def forecast(
    simulator: SizingSimulator,
    survey: Survey,
    now: Sizes,
    changes: Changes,
    watched: Flags,
    most_limits: int,
) -> Forecast:
    """`now` describes every row of the pipe tables. `watched` limits have given trouble, and come first."""
    moments, ends = _critical_moments(survey.cases)
    priority = watched.astype(float)
    if survey.blend is not None:
        priority[np.flatnonzero(survey.blend)] = 3
    responses = [Response(simulator, moment.simulated, moment.row, now, changes) for moment in moments]
    if sum(len(moment.numbers) for moment in moments) > most_limits:
        pairs = zip(responses, moments, strict=True)
        urgency = np.concatenate([r.risk(m.limits, m.slack) - priority[m.numbers] for r, m in pairs])
        chosen = np.zeros(len(urgency), dtype=bool)
        chosen[np.argpartition(urgency, most_limits)[:most_limits]] = True
        parts = np.split(chosen, np.cumsum([len(moment.numbers) for moment in moments[:-1]], dtype=int))
        moments = [moment.only(np.flatnonzero(part)) for moment, part in zip(moments, parts, strict=True)]
    numbers = np.concatenate([np.empty(0, np.int64), *(moment.numbers for moment in moments + ends)])
    overall = np.flatnonzero(np.isfinite(survey.overall))
    effect = np.zeros((int(changes.change[-1]) + 2, len(numbers) + len(overall)), dtype=np.float32)
    first = 0
    for response, moment in zip(responses, moments, strict=True):
        if len(moment.numbers):
            response.add_limits(effect, first, moment.limits)
        first += len(moment.numbers)
    for end in ends:
        times = end.simulated.run.times
        edges = np.linspace(times[0], times[-1], min(end.row, _TANK_STRETCHES) + 1)
        for begins, stops in pairwise(edges.tolist()):
            response = Response(
                simulator, end.simulated, end.simulated.run.row_at((begins + stops) / 2), now, changes
            )
            response.add_tank_levels(effect, first, end.limits.element, stops - begins, times[-1] - stops)
        first += len(end.numbers)
    if survey.blend is not None:
        effect[:, first] = effect[:, :first] @ survey.blend[numbers].astype(np.float32)
    slack = np.concatenate([*(moment.slack for moment in moments + ends), survey.overall[overall]])
    return Forecast(np.append(numbers, len(watched) - len(survey.overall) + overall), slack, effect)


def _critical_moments(simulated: list[Simulated]) -> tuple[list[_Moment], list[_Moment]]:
    """The moments of pressure and velocity limits, and the ends of the runs that have limits on tanks."""
    moments, ends, offset = [], [], 0
    for one in simulated:
        slack, limits = one.slack, one.case.limits
        whole = _Moment(one, len(slack) - 1, offset + np.arange(slack.shape[1]), limits, slack.min(axis=0))
        offset += slack.shape[1]
        of_tanks = limits.kind == LimitKind.MIN_FINAL_LEVEL
        if of_tanks.any() and whole.row:
            ends.append(whole.only(np.flatnonzero(of_tanks)))
        live = np.flatnonzero((whole.slack < HARMLESS) & ~of_tanks)
        if not len(live):
            continue
        if not whole.row:
            moments.append(whole.only(live))
            continue
        rows = _covering_rows(slack[:, live], max(2, _TIMES // len(simulated)))
        nearest = slack[rows][:, live].argmin(axis=0)
        moments += [
            whole._replace(row=rows[place]).only(live[nearest == place]) for place in np.unique(nearest)
        ]
    if len(moments) > _MOST_MOMENTS:
        moments = sorted(moments, key=lambda moment: moment.slack.min())[:_MOST_MOMENTS]
    return moments, ends


def _covering_rows(slack: Floats, most: int) -> list[int]:
    """A few times at which every limit is nearly at its worst, the tightest limits first."""
    worst = slack.min(axis=0)
    waiting, rows = worst.copy(), list[int]()
    while len(rows) < most and np.isfinite(waiting).any():
        rows.append(int(slack[:, waiting.argmin()].argmin()))
        waiting[slack[rows[-1]] <= worst + 0.1 + 0.1 * np.abs(worst)] = np.inf
    return rows
