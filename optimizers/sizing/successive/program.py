"""The linear or integer program over a forecast, on HiGHS: at most one change for each variable."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints

from ...search.evaluator import Evaluator
from .forecast import Forecast

_NEGLIGIBLE = 1e-6  # metres
_ROWS_PER_PASS = 40
_MOST_PASSES = 12


@dataclass(frozen=True, eq=False)
class Plan:
    share: Floats  # of each change
    value: float  # the change of cost, with the penalty for limits that stay broken
    price: Floats  # of a metre of each limit's slack
    shortfall: float


class Program:
    """Few limits bind, so a limit becomes a row only once a solution breaks it."""

    def __init__(
        self, forecast: Forecast, variable: Ints, cost: Floats, penalty: float, evaluator: Evaluator[Any]
    ) -> None:
        self._evaluator = evaluator
        self._effect, self._slack = forecast.effect[:-1], forecast.slack
        self._changes = len(cost)
        self._scale = float(np.abs(cost).mean()) or 1.0
        self._penalty = penalty / self._scale
        self._rows = np.empty(0, np.int64)
        self._highs = highs = highspy.Highs()
        for option, value in (("output_flag", False), ("presolve", "off")):
            highs.setOptionValue(option, value)
        none = np.empty(0, np.int32)
        highs.addCols(
            len(cost), cost / self._scale, np.zeros(len(cost)), np.ones(len(cost)), 0, none, none, np.empty(0)
        )
        starts = np.flatnonzero(np.diff(variable, prepend=-1)).astype(np.int32)
        self._variables = len(starts)
        ones, columns = np.ones(len(cost)), np.arange(len(cost), dtype=np.int32)
        highs.addRows(
            len(starts), np.full(len(starts), -np.inf), np.ones(len(starts)), len(cost), starts, columns, ones
        )

    def solve(self, likely: Flags) -> Plan | None:
        """`likely` marks the limits that are expected to bind."""
        self._add_rows(np.flatnonzero(likely))
        return self._solve()

    def solve_whole(self, most_undecided: int, nodes: int) -> Plan | None:
        """After `solve`: whole changes only, among those that the linear program found nearest to a tie."""
        highs, count = self._highs, self._changes
        solution = highs.getSolution()
        share, regret = np.array(solution.col_value[:count]), np.array(solution.col_dual[:count])
        fixed = np.argsort(np.abs(regret), kind="stable")[most_undecided:].astype(np.int32)
        highs.changeColsBounds(len(fixed), fixed, share[fixed].round(), share[fixed].round())
        highs.changeColsIntegrality(count, np.arange(count, dtype=np.int32), np.ones(count, np.uint8))
        for option, value in (
            ("presolve", "on"),
            ("mip_max_nodes", nodes),
            ("mip_rel_gap", 0.0),
            ("mip_abs_gap", 0.02),
            ("mip_allow_restart", False),
            ("mip_heuristic_run_rins", False),
            ("mip_heuristic_run_rens", False),
            ("mip_heuristic_run_root_reduced_cost", False),
            ("mip_heuristic_run_feasibility_jump", False),
            ("mip_pscost_minreliable", 0),
        ):
            highs.setOptionValue(option, value)
        return self._solve(passes=2)

    def _solve(self, passes: int = _MOST_PASSES) -> Plan | None:
        highs = self._highs
        for remaining in reversed(range(passes)):
            self._evaluator.check()
            highs.setOptionValue("time_limit", highs.getRunTime() + max(self._evaluator.seconds_left, 0.01))
            highs.run()
            solution = highs.getSolution()
            if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
                return None
            values = np.array(solution.col_value)
            share = values[: self._changes]
            taken = np.flatnonzero(share > 1e-9)
            left = self._slack + share[taken] @ self._effect[taken]
            left[self._rows] = 0.0
            broken = np.argsort(left, kind="stable")[:_ROWS_PER_PASS]
            broken = broken[left[broken] < -1e-4]
            if not len(broken) or not remaining:
                break
            self._add_rows(broken)
        price = np.zeros(len(self._slack))
        price[self._rows] = np.abs(solution.row_dual[self._variables :]) * self._scale
        return Plan(
            share, highs.getObjectiveValue() * self._scale, price, float(values[self._changes :].sum())
        )

    def _add_rows(self, limits: Ints) -> None:
        """Each with a column of its own for its shortfall, so that the program always has a solution."""
        if not (count := len(limits)):
            return
        highs, first_row = self._highs, self._variables + len(self._rows)
        block = self._effect[:, limits].T
        rows, columns = np.nonzero(np.abs(block) > _NEGLIGIBLE)
        starts = np.searchsorted(rows, np.arange(count)).astype(np.int32)
        endless, own = np.full(count, np.inf), np.arange(count, dtype=np.int32)
        values = block[rows, columns].astype(float)
        highs.addRows(
            count, -self._slack[limits], endless, len(values), starts, columns.astype(np.int32), values
        )
        highs.addCols(
            count,
            np.full(count, self._penalty),
            np.zeros(count),
            endless,
            count,
            own,
            own + first_row,
            np.ones(count),
        )
        self._rows = np.concatenate([self._rows, limits])
