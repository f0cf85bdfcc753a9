"""The slack of every limit in every sample: a row for each limit, at its worst time."""

import numpy as np

from headworks.simulators.arrays import Floats, Singles
from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.ensemble import solve_each, solve_together
from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.sparse import Pattern

from ...service.loading_cases import CUT_OFF_HEAD, IndexedCase, LimitKind, unsupplied
from .draws import Draws


def slack_in_epanet(case: IndexedCase, engine: Engine, draws: Draws, diameter: Floats) -> Singles:
    """The slack from one EPANET run for each sample. A run that cannot be trusted breaks every limit."""
    detail = Detail.FLOWS if case.needs_flows else Detail.HEADS
    slack = np.empty((draws.factors.samples, len(case.limits.kind)), np.float32)
    for sample, run in enumerate(solve_each(engine, draws.factors, detail)):
        if _is_unsound(case, run):
            slack[sample] = -CUT_OFF_HEAD
        else:
            by_time = case.slack(run, diameter)
            slack[sample] = by_time[0] if len(by_time) == 1 else by_time.min(axis=0)
    return _with_drawn_min_pressure(case, np.ascontiguousarray(slack.T), draws)


def slack_in_one_batch(
    case: IndexedCase, engine: Engine, draws: Draws, diameter: Floats, *, sparsity: Pattern, expected: Run
) -> Singles:
    """The slack from the batch solver, which starts from the run at expected values."""
    kind, element, bound = case.limits
    is_at_node = kind <= LimitKind.MAX_PRESSURE
    node_limits = int(is_at_node.sum())  # they come first
    nodes = element[:node_limits]
    pipes = element[node_limits:]

    is_open = diameter[pipes] > 0
    velocity_per_flow = np.zeros(len(pipes), np.float32)
    velocity_per_flow[is_open] = 4 / np.pi / diameter[pipes][is_open] ** 2
    slack_per_excess = case.limits.slack_per_value
    on_headloss = np.flatnonzero(kind == LimitKind.MAX_HEADLOSS)
    network = case.network
    lossy = element[on_headloss]

    worst = None
    for head, flow, has_converged in solve_together(
        engine, sparsity, expected, draws.factors, case.needs_flows
    ):
        slack = head[nodes]
        if case.needs_flows:
            slack = np.vstack([slack, np.abs(flow[pipes]) * velocity_per_flow[:, None]])
            slack[on_headloss] = (
                np.abs(head[network.start[lossy]] - head[network.end[lossy]]) / network.length[lossy, None]
            )
        slack -= bound.astype(np.float32)[:, None]
        slack *= slack_per_excess.astype(np.float32)[:, None]
        slack[:, ~has_converged] = -CUT_OFF_HEAD
        worst = slack if worst is None else np.minimum(worst, slack)
    assert worst is not None
    worst[node_limits:][~is_open] = np.inf  # a shut pipe has no velocity to keep
    return _with_drawn_min_pressure(case, worst, draws)


def _is_unsound(case: IndexedCase, run: Run) -> bool:
    """Whether it failed, lived on an empty tank, or cut a junction off."""
    if run.fault_code or case.case.unsoundness(run):
        return True
    return bool(run.cut_off_count and unsupplied(run, case.supplied).any())


def _with_drawn_min_pressure(case: IndexedCase, slack: Singles, draws: Draws) -> Singles:
    if len(draws.min_pressure):
        kind, element, bound = case.limits
        limits = np.flatnonzero(kind == LimitKind.MIN_PRESSURE)
        junctions = element[limits]
        min_pressure = (bound[limits] - case.network.elevation[junctions]).astype(np.float32)
        slack[limits] -= min_pressure[:, None] * (draws.min_pressure[junctions] - 1)
    return slack
