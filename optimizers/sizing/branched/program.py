"""The integer program of a branched network, written as changes from one analysed design.

With x[variable, option] = 1 for the option that is taken, and h the change of a junction's head in one case:

    minimise     cost . x  (+ the price of a pump's head x its change)
    subject to   sum(x) = 1                                  over the options of each variable
                 h = h upstream - change of loss . x         along each pipe
                 -slack of its minimum <= h <= slack of its maximum

An option that breaks a limit in its own pipe is left out, and the rules are rows.
"""

from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats, Ints, compiled
from headworks.simulators.epanet.headloss import Law, head_loss, law_of

from ...algorithms.linear_program import LinearProgram, Term
from ...search.evaluator import Evaluator
from ...search.problem import Design
from ...service.loading_cases import LimitArrays, LimitKind
from ..analysis import PUMP_HEAD, PUMP_RATING, Analysis
from ..rules import RuleTables
from ..simulator import SizingSimulator
from .tree import Tree

OPTIMAL_GAP = 1e-7  # as a share of the cost
_MOST_NODES = 50_000  # of branch and bound; unlike a time limit, this repeats on every machine


class FlowCase(NamedTuple):
    """One loading case or event in the analysed design."""

    flow: Floats  # by link
    limits: LimitArrays
    slack: Floats


class TreeSolution(NamedTuple):
    design: Design | None  # None if HiGHS has found none
    lower_bound: float  # on the cost; infinite if no design can hold


class TreeProgram:
    def __init__(
        self, evaluator: Evaluator[SizingSimulator], tree: Tree, design: Design, analysis: Analysis
    ) -> None:
        self._simulator = simulator = evaluator.simulator
        self._options = options = simulator.options
        self._tree = tree
        self._design = design
        self._length = analysis.cases[0].length
        self._is_allowed = options.is_option
        self._row_of_link = np.full(len(simulator.network.links), -1)
        self._row_of_link[options.pipe] = np.arange(len(options.pipe))

        self._program = program = LinearProgram(evaluator, mip_rel_gap=OPTIMAL_GAP, mip_max_nodes=_MOST_NODES)
        program.stop_with_the_search()
        self._column = program.columns(options.cost, most=1.0)  # by variable and option
        for columns in self._column:
            program.row([(columns, 1.0)], 1.0, 1.0)
        program.add_constant(analysis.running_cost)

        price_and_range = (0.0, 0.0, 0.0)
        if simulator.slack_per_head is not None:
            slack = analysis.overall_slack
            price_and_range = (simulator.head_price, -slack[PUMP_HEAD], slack[PUMP_RATING])
        self._source_head = int(program.columns(*price_and_range))
        if simulator.rule_tables:
            self._add_rules(simulator.rule_tables, analysis)

    def add_case(self, case: FlowCase) -> None:
        options = self._options
        network = self._simulator.network
        pipes = options.pipe
        sizes = (np.abs(options.diameter), options.roughness)
        loss = _losses(
            law_of(network), case.flow[pipes], self._length[pipes], network.minor_loss[pipes], *sizes
        )
        self._leave_out_options(case, loss)

        kind, node, _ = case.limits
        bounds: dict[int, list[float]] = {}
        for limit in np.flatnonzero(
            (kind >= LimitKind.MIN_PRESSURE) & (kind <= LimitKind.MAX_PRESSURE)
        ).tolist():
            lowest, highest = bounds.setdefault(int(node[limit]), [-np.inf, np.inf])
            if kind[limit] == LimitKind.MIN_PRESSURE:
                bounds[node[limit]][0] = max(lowest, -case.slack[limit])
            else:
                bounds[node[limit]][1] = min(highest, case.slack[limit])
        self._add_heads(bounds, _from_the_design(loss, self._design[options.variable]))

    def solve(self, is_whole: bool, share_of_time: float) -> TreeSolution:
        """Solve it. Unless `is_whole`, pipes may be split, and the design takes the larger part of each."""
        program = self._program
        program.set_bounds(self._column, 0.0, self._is_allowed)
        if is_whole:
            program.make_whole(self._column)
        values = program.solve(share_of_time)
        design = None if values is None else values[self._column].argmax(axis=1)
        return TreeSolution(design, program.lower_bound(is_whole))

    def _leave_out_options(self, case: FlowCase, loss: Floats) -> None:
        options = self._options
        on_sized_pipes = np.flatnonzero(case.limits.kind > LimitKind.MAX_PRESSURE)
        on_sized_pipes = on_sized_pipes[self._row_of_link[case.limits.element[on_sized_pipes]] >= 0]
        limits = case.limits.only(on_sized_pipes)
        rows = self._row_of_link[limits.element]
        velocity = np.abs(case.flow[limits.element, None]) / options.area[rows]
        gradient = np.abs(loss[rows]) / self._simulator.network.length[limits.element, None]
        value = np.where(limits.kind[:, None] == LimitKind.MAX_HEADLOSS, gradient, velocity)
        change = _from_the_design(value, self._design[options.variable[rows]])
        slack = case.slack[on_sized_pipes, None] + limits.slack_per_value[:, None] * change
        np.logical_and.at(self._is_allowed, options.variable[rows], slack >= 0)

    def _add_heads(self, bounds: dict[int, list[float]], loss_change: Floats) -> None:
        """Add a head for each junction that has bounds, and for those on its way to the source."""
        tree = self._tree
        network = self._simulator.network
        column_of: dict[int, int] = {}
        for node in bounds:
            while tree.parent[node] >= 0 and node not in column_of:
                column_of[node] = int(self._program.columns(0.0, *bounds.get(node, (-np.inf, np.inf))))
                node = int(tree.parent[node])
        for node, column in column_of.items():
            terms: list[Term] = [
                (column, 1.0),
                (column_of.get(int(tree.parent[node]), self._source_head), -1.0),
            ]
            link = tree.link[node]
            if (row := self._row_of_link[link]) >= 0:
                direction = 1 if network.end[link] == node else -1
                terms.append((self._column[self._options.variable[row]], direction * loss_change[row]))
            self._program.row(terms, 0.0, 0.0)

    def _add_rules(self, tables: RuleTables, analysis: Analysis) -> None:
        assert analysis.rule_pairs
        variable, slack = analysis.rule_pairs
        for (one, other), (of_one, of_other) in zip(variable.T, slack.transpose(1, 0, 2), strict=True):
            if one == other:
                self._is_allowed[one] &= of_one + of_other >= 0
            else:
                self._program.row([(self._column[one], of_one), (self._column[other], of_other)], least=0.0)
        if tables.rules.max_sizes is None:
            return
        sizes_on_offer = np.setdiff1d(tables.size, [0.0])
        is_used = self._program.columns(np.zeros(len(sizes_on_offer)), most=1.0)
        self._program.make_whole(is_used)
        for size, used in zip(sizes_on_offer, is_used, strict=True):
            for columns, sizes in zip(self._column, tables.size, strict=True):
                if (sizes == size).any():
                    self._program.row([(used, 1.0), (columns[sizes == size], -1.0)], least=0.0)
        self._program.row([(is_used, 1.0)], 0.0, tables.rules.max_sizes)


def _from_the_design(table: Floats, option: Ints) -> Floats:
    """The table, with each row's value in the design's own option subtracted from that row."""
    return np.asarray(table - np.take_along_axis(table, option[:, None], axis=1))


@compiled
def _losses(
    law: Law, flow: Floats, length: Floats, minor: Floats, diameter: Floats, roughness: Floats
) -> Floats:
    """The head loss from each pipe's first node to its second, by pipe and option."""
    loss = np.zeros(diameter.shape)
    for row in range(len(flow)):
        for option in range(diameter.shape[1]):
            if flow[row] != 0:
                lost, _ = head_loss(
                    law,
                    abs(flow[row]),
                    length[row],
                    diameter[row, option],
                    roughness[row, option],
                    minor[row],
                )
                loss[row, option] = np.sign(flow[row]) * lost
    return loss
