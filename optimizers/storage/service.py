"""How a storage design stands against today's service."""

import numpy as np

from headworks.simulators.arrays import Flags

from ..service.rows import ServiceMargin, ServiceVerdict
from .breaches import figures_of, limits_by_breach, node_limits
from .trials import Breach
from .verify import VerifiedDesign

_BINDS = 0.7  # the share of its allowance over today's figure from which a design has next to no room


def service_verdict(verified: VerifiedDesign) -> ServiceVerdict:
    """Judge the runs of the written design. With several storms, each margin names its storm."""
    problem = verified.problem
    runs = verified.checked.runs
    refusing = _nodes_that_refuse_better(verified)
    nodes = problem.sewer.network.nodes
    margins = []
    for storm, run in zip(problem.storms, runs, strict=True):
        if run.results.fault:
            continue
        bounds = node_limits(problem.limits, storm)
        detail = f"under '{storm.name}'" if len(runs) > 1 else ""
        for breach, limit in limits_by_breach(problem.limits).items():
            today = figures_of(problem.limits, (storm.as_given or storm).today)[breach]
            values = figures_of(problem.limits, run)[breach]
            is_near = values - today > _BINDS * (bounds[breach] - today)
            # An overflow has two limits, and that on its volume is by far the tighter.
            is_volumes = problem.limits.outfall_volume.kept & (breach == Breach.OUTFLOW)
            margins += [
                ServiceMargin(
                    limit.row,
                    nodes[node],
                    bound=float(bounds[breach][node]),
                    value=float(values[node]),
                    is_broken=bool(run.excess[breach][node] > 0),
                    binds=bool(is_near[node] or (refusing[node] and not is_volumes[node])),
                    detail=detail,
                )
                for node in np.flatnonzero(limit.kept).tolist()
            ]
    return ServiceVerdict(tuple(margins))


def _nodes_that_refuse_better(verified: VerifiedDesign) -> Flags:
    """The nodes at which the best design tried breaks a limit, if it beats the one that is handed out."""
    problem = verified.problem
    trials = [trial for trial in verified.first.solver.trials if trial.is_complete] if verified.first else []
    best = min([verified.checked.trial, *trials], key=lambda trial: problem.score_of(trial).objective)
    return best.violation_by_node > 0
