"""Which rows of today's service stand in the way of a cheaper design.

Sizes come in steps, so a limit may bind though it has metres to spare. It binds if it is the first that one
size less would break, in a pipe which the study's own limits would let shrink.
"""

from contextlib import closing
from dataclasses import replace

import numpy as np

from headworks.simulators.run_count import counted_apart

from ..search.evaluator import Evaluator
from ..search.problem import FAILED
from ..service.loading_cases import LimitKind
from ..service.rows import Row, ServiceVerdict
from ..service.today.service import TodaysService
from .fresh_run import WrittenDesign
from .problem import SizingProblem
from .simulator import SizingSimulator
from .successive.linearisation import neighbourhood_of
from .successive.parameters import SuccessiveParameters
from .successive.subproblem import Subproblem


@counted_apart()
def with_binding_rows(problem: SizingProblem, written: WrittenDesign) -> WrittenDesign:
    """The same design, with those rows marked as binding too. It goes by the default method's forecast."""
    can_shrink = np.flatnonzero(written.design > 0)
    if not (written.feasible and written.service.kept and len(can_shrink)):
        return written
    parameters = SuccessiveParameters()
    with closing(problem.open()) as simulator:
        subproblem = Subproblem(Evaluator(simulator), can_shrink, parameters)
        centre = subproblem.analyse(written.design)
        if centre.score.violation == FAILED:
            return written
        most_limits = parameters.forecast.most_limits
        smaller = neighbourhood_of(subproblem, centre, np.array([-1]), most_limits, reroutes_flow=True)
        limits, slack, effect = smaller.forecast
        rows = np.array(_rows_of_limits(simulator, problem.service))[limits]
    used = -effect[:-1] / np.maximum(slack, 1e-9)  # by change and limit, the share of its slack
    is_stopped = (smaller.cost < 0) & (used > 1).any(axis=1) & ~(used[:, rows == ""] > 1).any(axis=1)
    binding = {rows[shares.argmax()] for shares in used[is_stopped]}
    margins = (one._replace(binds=one.binds or one.row in binding) for one in written.service.margins)
    return replace(written, service=ServiceVerdict(tuple(margins)))


def _rows_of_limits(simulator: SizingSimulator, service: TodaysService) -> list[str]:
    """The row of each limit, in the order of `Analysis.slack`. A limit of the study's own has none."""
    rows: list[str] = []
    for case in simulator.cases:
        kinds = case.limits.kind.tolist()
        if case.case in service.cases:
            rows += [service.row_of(LimitKind(kind), case.element_name(at)) for at, kind in enumerate(kinds)]
        else:
            rows += [""] * len(kinds)
    for screen in simulator.screens:
        family = screen.events.family
        row = Row.FIRE_FLOW if family.events[0].hydrant else Row.OUTAGES
        rows += [row if family in service.families else ""] * screen.pair_count
    return rows
