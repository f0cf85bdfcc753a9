"""Every limit's slack in every sample."""

import numpy as np

from headworks.simulators.arrays import Floats, Singles
from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.ensemble import solve_each, solve_together
from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.sparse import Pattern

from ..service.loading_cases import CUT_OFF_HEAD, HEAD_PER_VELOCITY, BoundCase, LimitKind, imbalance_of
from .uncertainty import Draws


def slack_in_epanet(case: BoundCase, engine: Engine, draws: Draws, diameter: Floats) -> Singles:
    """By limit and sample, at the worst time.

    A sample that fails to run, cuts a junction off or lives on an empty tank breaks all.
    """
    slack = np.empty((draws.factors.samples, len(case.limits.kind)), np.float32)
    for sample, run in enumerate(
        solve_each(engine, draws.factors, Detail.FLOWS if case.needs_flows else Detail.HEADS)
    ):
        if run.fault_code or imbalance_of(run) or (run.cut_off_count and (run.cut_off & case.supplied).any()):
            slack[sample] = -CUT_OFF_HEAD
        else:
            by_time = case.slack(run, diameter)
            slack[sample] = by_time[0] if len(by_time) == 1 else by_time.min(axis=0)
    return _with_required(case, np.ascontiguousarray(slack.T), draws)


def slack_at_once(
    case: BoundCase, engine: Engine, draws: Draws, diameter: Floats, pattern: Pattern, mean: Run
) -> Singles:
    """The same, for a model that the many-sample solver covers."""
    kind, element, bound = case.limits
    nodes = int((kind <= LimitKind.MAX_PRESSURE).sum())
    diameter = diameter[element[nodes:]]
    per_flow = np.where(diameter > 0, 4 / np.pi / np.where(diameter > 0, diameter, 1) ** 2, 0).astype(
        np.float32
    )
    sign = ((1 - 2 * (kind % 2)) * np.where(kind <= LimitKind.MAX_PRESSURE, 1, HEAD_PER_VELOCITY)).astype(
        np.float32
    )
    worst = None
    for head, flow, settled in solve_together(engine, pattern, mean, draws.factors, case.needs_flows):
        slack = head[element[:nodes]]
        if case.needs_flows:
            slack = np.vstack([slack, np.abs(flow[element[nodes:]]) * per_flow[:, None]])
        slack -= bound.astype(np.float32)[:, None]
        slack *= sign[:, None]
        slack[:, ~settled] = -CUT_OFF_HEAD
        worst = slack if worst is None else np.minimum(worst, slack)
    assert worst is not None
    worst[nodes:][diameter <= 0] = np.inf
    return _with_required(case, worst, draws)


def _with_required(case: BoundCase, slack: Singles, draws: Draws) -> Singles:
    if len(draws.required):
        kind, element, bound = case.limits
        rows = np.flatnonzero(kind == LimitKind.MIN_PRESSURE)
        pressure = (bound[rows] - case.network.elevation[element[rows]]).astype(np.float32)
        slack[rows] -= pressure[:, None] * (draws.required[element[rows]] - 1)
    return slack
