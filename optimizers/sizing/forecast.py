"""A linear forecast of what each candidate change would do to each limit that is at risk."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from headworks.optimizers.sizing.cases import HEAD_PER_VELOCITY, Kind
from headworks.optimizers.sizing.ladder import Sizes
from headworks.optimizers.sizing.problem import Simulated, SizingOracle
from headworks.optimizers.sizing.response import add_effects, detours, most_at_risk
from headworks.simulators.arrays import Flags, Floats, Ints, Singles
from headworks.simulators.epanet.headloss import law_of
from headworks.simulators.epanet.linear import Linearisation

_MOST_MOMENTS = 16
_HARMLESS = 1e3  # metres of slack; a limit this far off needs no forecast


class Changes(NamedTuple):
    """Candidate changes pipe by pipe: one change of a variable has an entry for each of its pipes."""

    change: Ints
    row: Ints  # of the pipe tables
    sizes: Sizes
    rerouted: Flags  # let the flow answer the change; otherwise take the loss at today's flow


@dataclass(frozen=True, eq=False)
class Forecast:
    limits: Ints  # numbered through all cases
    slack: Floats
    effect: Singles  # on the slack, by change and limit; a last row of zeros stands for no change


class _Moment(NamedTuple):
    """A reporting time of one case, and the limits that are tightest at about that time."""

    simulated: Simulated
    row: int
    limits: Ints  # within the case
    offset: int
    slack: Floats


def forecast(
    oracle: SizingOracle,
    simulated: list[Simulated],
    now: Sizes,
    changes: Changes,
    watched: Flags,
    most_limits: int,
    stated_diameter: Floats | None = None,
) -> Forecast:
    """`now` describes every row of the pipe tables. `watched` limits have given trouble and come first.

    Velocities are judged by `stated_diameter`, where it is not NaN: the simulated one may stand for mixed sizes.
    """
    moments = _critical_moments(simulated, stated_diameter)
    responses = [_Response(oracle, moment, now, changes) for moment in moments]
    chosen = [np.arange(len(moment.limits)) for moment in moments]
    if sum(map(len, chosen)) > most_limits:
        urgency = [r.risk() - watched[m.offset + m.limits] for r, m in zip(responses, moments, strict=True)]
        cut = np.partition(np.concatenate(urgency), most_limits)[most_limits]
        chosen = [np.flatnonzero(values <= cut)[:most_limits] for values in urgency]
    effect = np.zeros((int(changes.change[-1]) + 2, sum(map(len, chosen))), dtype=np.float32)
    first = 0
    for response, picked in zip(responses, chosen, strict=True):
        if len(picked):
            response.add_to(effect, first, picked)
        first += len(picked)
    pairs = list(zip(moments, chosen, strict=True))
    return Forecast(
        np.concatenate([np.empty(0, np.int64), *(m.offset + m.limits[picked] for m, picked in pairs)]),
        np.concatenate([np.empty(0), *(m.slack[picked] for m, picked in pairs)]),
        effect,
    )


def _critical_moments(simulated: list[Simulated], stated_diameter: Floats | None) -> list[_Moment]:
    moments, offset = [], 0
    most_per_case = max(2, _MOST_MOMENTS // 2 // len(simulated))
    for one in simulated:
        diameter = (
            one.diameter
            if stated_diameter is None
            else np.where(stated_diameter > 0, stated_diameter * np.sign(one.diameter), one.diameter)
        )
        slack = one.case.slack(one.run, diameter)
        worst = slack.min(axis=0)
        live = np.flatnonzero(worst < _HARMLESS)
        rows = [0] if len(slack) == 1 else _covering_rows(slack[:, live], most_per_case)
        nearest = slack[rows][:, live].argmin(axis=0) if len(rows) > 1 else None
        for place, row in enumerate(rows):
            limits = live if nearest is None else live[nearest == place]
            if len(limits):
                moments.append(_Moment(one, row, limits, offset, worst[limits]))
        offset += len(worst)
    if len(moments) > _MOST_MOMENTS:
        moments = sorted(moments, key=lambda moment: moment.slack.min())[: 4 * _MOST_MOMENTS]
    return moments


def _covering_rows(slack: Floats, most: int) -> list[int]:
    """A few times at which every limit is nearly at its worst, the tightest limits first."""
    worst = slack.min(axis=0)
    waiting, rows = worst.copy(), []
    while len(rows) < most and np.isfinite(waiting).any():
        rows.append(int(slack[:, waiting.argmin()].argmin()))
        waiting[slack[rows[-1]] <= worst + 0.1 + 0.1 * np.abs(worst)] = np.inf
    return rows


class _Response:
    """The network's answer, at one moment, to each change by itself."""

    def __init__(self, oracle: SizingOracle, moment: _Moment, now: Sizes, changes: Changes) -> None:
        options, network, simulated = oracle.options, oracle.network, moment.simulated
        self._oracle, self._moment, self._changes = oracle, moment, changes
        self._linear = linear = Linearisation(
            oracle.pattern, simulated.run, moment.row, simulated.diameter, simulated.roughness
        )
        self._flow, self._conductance = linear.flow, linear.conductance
        self._area = np.pi / 4 * simulated.diameter**2
        self._area[options.pipe] = now.area
        self._kind, self._element, self._bound = (column[moment.limits] for column in simulated.case.limits)
        if len(options.links) > len(options.pipe):
            self._join_twins()
        self._link = options.pipe[changes.row]
        self._detour, self._new_flow = detours(
            law_of(network),
            self._link,
            changes.row,
            changes.rerouted,
            now.diameter,
            now.roughness,
            changes.sizes.diameter,
            changes.sizes.roughness,
            network.length,
            network.minor_loss,
            self._flow,
            linear.head[network.start] - linear.head[network.end],
            self._conductance,
            linear.resistances(),
            simulated.case.unusable(simulated.run, moment.row, simulated.diameter),
        )

    def _join_twins(self) -> None:
        """Take each pipe and its twin as one link, under the pipe's number."""
        options = self._oracle.options
        pipe, twin = options.pipe[options.twin >= 0], options.twin[options.twin >= 0]
        self._flow, self._conductance = self._flow.copy(), self._conductance.copy()
        self._flow[pipe] += self._flow[twin]
        self._conductance[pipe] += self._conductance[twin]
        joined = np.arange(len(self._flow))
        joined[twin] = pipe
        of_links = self._kind >= Kind.MIN_VELOCITY
        self._element[of_links] = joined[self._element[of_links]]

    def risk(self) -> Floats:
        """Each limit's slack as a share of how far the changes could move it. Lower is more urgent."""
        network, linear = self._oracle.network, self._linear
        return most_at_risk(
            linear,
            network,
            self._moment.slack,
            self._kind,
            self._element,
            self._link,
            self._detour,
            self._flow,
            self._new_flow,
            self._area,
            self._changes.sizes.area,
        )

    def add_to(self, effect: Singles, first: int, picked: Ints) -> None:
        network, linear = self._oracle.network, self._linear
        kind, element, bound = self._kind[picked], self._element[picked], self._bound[picked]
        sign = 1.0 - 2 * (kind % 2)  # slack rises with a value held above its limit
        weights, columns = linear.blank(len(picked)), np.arange(len(picked))
        at_node = kind <= Kind.MAX_PRESSURE
        weights[linear.place[element[at_node]], columns[at_node]] = sign[at_node]
        column, link = columns[~at_node], element[~at_node]
        # A velocity limit is linear as a bound on flow; dividing by today's area keeps its unit.
        per_flow = sign[column] * HEAD_PER_VELOCITY / self._area[link]
        along = per_flow * np.where(self._flow[link] < 0, -1.0, 1.0)
        weights[linear.place[network.start[link]], column] += along * self._conductance[link]
        weights[linear.place[network.end[link]], column] -= along * self._conductance[link]
        add_effects(
            effect,
            first,
            linear.influences(weights),
            self._changes.change,
            linear.place[network.start[self._link]],
            linear.place[network.end[self._link]],
            self._detour,
        )
        if len(link):
            self._add_own_velocities(
                effect, first + column, link, per_flow, along, bound[column], kind[column]
            )

    def _add_own_velocities(
        self,
        effect: Singles,
        column: Ints,
        link: Ints,
        per_flow: Floats,
        along: Floats,
        bound: Floats,
        kind: Ints,
    ) -> None:
        """A changed pipe's own flow and area, which the heads alone do not tell."""
        changes = self._changes
        for wanted in (Kind.MIN_VELOCITY, Kind.MAX_VELOCITY):
            limit_of = np.full(len(self._flow), -1)
            limit_of[link[kind == wanted]] = np.flatnonzero(kind == wanted)
            entry = np.flatnonzero(limit_of[self._link] >= 0)
            limit, new_area = limit_of[self._link[entry]], changes.sizes.area[entry]
            own = along[limit] * self._detour[entry]
            own -= per_flow[limit] * bound[limit] * (new_area - self._area[self._link[entry]])
            effect[changes.change[entry], column[limit]] += np.where(new_area > 0, own, _HARMLESS)
