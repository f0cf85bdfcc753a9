"""How a storage design stands against today's service."""

import numpy as np

from ..service.rows import ServiceMargin, ServiceVerdict
from .breaches import figures_of, limits_by_breach, node_limits, todays_figures
from .problem import StorageProblem
from .trials import StormRun

_BINDS = 0.7  # the share of its allowance over today's figure from which a design has next to no room


def service_verdict(problem: StorageProblem, runs: list[StormRun]) -> ServiceVerdict:
    """`runs` are those of the written design, by storm. Of several storms, each margin names its own."""
    nodes = problem.sewer.network.nodes
    margins = []
    for storm, run in zip(problem.storms, runs, strict=True):
        if run.results.fault:
            continue
        bounds = node_limits(problem.limits, storm)
        detail = f"under '{storm.name}'" if len(runs) > 1 else ""
        for breach, limit in limits_by_breach(problem.limits).items():
            today = todays_figures(problem.limits, storm.as_given or storm)[breach]
            values = figures_of(problem.limits, run)[breach]
            margins += [
                ServiceMargin(
                    limit.row,
                    nodes[node],
                    bound=float(bounds[breach][node]),
                    value=float(values[node]),
                    is_broken=bool(run.excess[breach][node] > 0),
                    binds=bool(values[node] - today[node] > _BINDS * (bounds[breach][node] - today[node])),
                    detail=detail,
                )
                for node in np.flatnonzero(limit.kept).tolist()
            ]
    return ServiceVerdict(tuple(margins))
