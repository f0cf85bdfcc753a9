"""The linear or integer program over a linearisation, on HiGHS.

With x the share taken of each change, and s the shortfall of each limit:

    minimise     cost . x  +  shortfall price x sum(s)
    subject to   slack + effect . x + s >= 0      for each limit
                 sum(x) <= 1                      over the changes of each variable
                 0 <= x <= 1,   s >= 0

The shortfalls give it a solution even where no change can meet a limit. Each of the rules' pairs of pipes is
a row like a limit's.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import highspy
import numpy as np
from scipy.sparse import csr_array

from headworks.simulators.arrays import Floats, Ints

from .linearisation import Linearisation
from .rule_effects import RuleEffects
from .subproblem import Subproblem

_NEGLIGIBLE_EFFECT = 1e-6  # metres
_NEGLIGIBLE_SHORTFALL = 1e-4  # metres
_NEGLIGIBLE_SHARE = 1e-9
_METRES_PER_BUDGET = 1e4  # of shortfall, so that no gain in the limits pays for going over one

# Programs this small are solved quickest by plain branch and bound.
_INTEGER_OPTIONS = {
    "presolve": "on",
    "mip_rel_gap": 0.0,
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_pscost_minreliable": 0,
}


@dataclass(frozen=True, eq=False)
class ProgramSolution:
    share: Floats  # of each change
    cost_change: float  # with the price of the shortfalls
    shadow_price: Floats  # of a metre of each limit's slack
    shortfall: float  # over all limits


class Program:
    """Few limits bind, so a limit becomes a row only once a solution breaks it.

    The columns are the changes and then the shortfalls. The rows are the variables, the rules' pairs, any
    budgets and then the limits.
    """

    def __init__(
        self, subproblem: Subproblem, linearisation: Linearisation, budgets: Sequence[Floats] = ()
    ) -> None:
        """Each of the `budgets` has the share of it that each change uses."""
        self._subproblem = subproblem
        self._parameters = subproblem.parameters.program
        self._limits = linearisation.forecast.limits
        self._slack = linearisation.forecast.slack
        self._effect = linearisation.forecast.effect[:-1]
        self._change_count = len(linearisation.cost)
        self._cost_unit = float(np.abs(linearisation.cost).mean()) or 1.0  # keeps HiGHS's numbers near 1
        self._limits_in_rows = np.empty(0, np.int64)

        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        self._add_change_columns(linearisation.cost)
        self._add_variable_rows(linearisation.variable)
        self._add_rule_rows(linearisation.rules)
        for shares in budgets:
            effects = -_METRES_PER_BUDGET * np.minimum(shares, 2.0)
            self._add_rows(
                np.array([_METRES_PER_BUDGET]), np.zeros(1, np.int64), np.arange(len(shares)), effects
            )
        self._first_limit_row = self._highs.getNumRow()

    def solve_linear(self) -> ProgramSolution | None:
        """It begins with the limits that have lately been binding. None if HiGHS finds no solution."""
        self._add_limit_rows(np.flatnonzero(self._subproblem.is_binding[self._limits]))
        return self._solve(self._parameters.linear_passes)

    def solve_integer(self, undecided: int) -> ProgramSolution | None:
        """After `solve_linear`. All changes are fixed but so many, those of the least reduced cost."""
        highs = self._highs
        count = self._change_count
        linear = highs.getSolution()
        share = np.array(linear.col_value[:count])
        reduced_cost = np.array(linear.col_dual[:count])
        fixed = np.argsort(np.abs(reduced_cost), kind="stable")[undecided:].astype(np.int32)
        highs.changeColsBounds(len(fixed), fixed, share[fixed].round(), share[fixed].round())
        highs.changeColsIntegrality(count, np.arange(count, dtype=np.int32), np.ones(count, np.uint8))

        for option, value in _INTEGER_OPTIONS.items():
            highs.setOptionValue(option, value)
        highs.setOptionValue("mip_max_nodes", self._parameters.most_nodes)
        highs.setOptionValue("mip_abs_gap", self._parameters.integer_gap)
        return self._solve(self._parameters.integer_passes)

    def _solve(self, passes: int) -> ProgramSolution | None:
        """Solve, add the limits that the solution breaks, and solve again."""
        for passes_left in reversed(range(passes)):
            if not self._run():
                return None
            solution = self._highs.getSolution()
            values = np.array(solution.col_value)
            share = values[: self._change_count]
            broken = self._most_broken(share)
            if not len(broken) or not passes_left:
                break
            self._add_limit_rows(broken)

        duals = solution.row_dual[self._first_limit_row :]
        shadow_price = np.zeros(len(self._slack))
        shadow_price[self._limits_in_rows] = np.abs(duals) * self._cost_unit
        return ProgramSolution(
            share=share,
            cost_change=self._highs.getObjectiveValue() * self._cost_unit,
            shadow_price=shadow_price,
            shortfall=float(values[self._change_count :].sum()),
        )

    def _run(self) -> bool:
        """Whether HiGHS has a solution within the time that the search has left."""
        highs = self._highs
        evaluator = self._subproblem.evaluator
        evaluator.check()
        highs.setOptionValue("time_limit", highs.getRunTime() + max(evaluator.seconds_left, 0.01))
        highs.run()
        return bool(highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible)

    def _most_broken(self, share: Floats) -> Ints:
        """Among the limits that are no rows yet."""
        taken = np.flatnonzero(share > _NEGLIGIBLE_SHARE)
        slack = self._slack + share[taken] @ self._effect[taken]
        slack[self._limits_in_rows] = 0.0
        tightest = np.argsort(slack, kind="stable")[: self._parameters.rows_per_pass]
        return np.asarray(tightest[slack[tightest] < -_NEGLIGIBLE_SHORTFALL])

    # HiGHS takes new rows or columns as: their count, (costs,) lower and upper bounds, and then their
    # nonzero entries as a count, where each row or column starts, the indices and the values.

    def _add_change_columns(self, cost: Floats) -> None:
        count = len(cost)
        no_indices = np.empty(0, np.int32)
        no_entries = (0, no_indices, no_indices, np.empty(0))
        self._highs.addCols(count, cost / self._cost_unit, np.zeros(count), np.ones(count), *no_entries)

    def _add_variable_rows(self, variable: Ints) -> None:
        first_changes = np.flatnonzero(np.diff(variable, prepend=-1)).astype(np.int32)
        count = len(first_changes)
        changes = np.arange(len(variable), dtype=np.int32)
        entries = (len(changes), first_changes, changes, np.ones(len(changes)))
        self._highs.addRows(count, np.full(count, -np.inf), np.ones(count), *entries)

    def _add_rule_rows(self, rules: RuleEffects) -> None:
        if len(rules.slack):
            shape = (len(rules.first) - 1, len(rules.slack))
            by_pair = csr_array((rules.effect, rules.pair, rules.first), shape).tocsc()
            self._add_rows(rules.slack, by_pair.indptr[:-1], by_pair.indices, by_pair.data)

    def _add_limit_rows(self, limits: Ints) -> None:
        if not len(limits):
            return
        effects = self._effect[:, limits].T
        rows, changes = np.nonzero(np.abs(effects) > _NEGLIGIBLE_EFFECT)
        row_starts = np.searchsorted(rows, np.arange(len(limits)))
        self._add_rows(self._slack[limits], row_starts, changes, effects[rows, changes].astype(float))
        self._limits_in_rows = np.concatenate([self._limits_in_rows, limits])

    def _add_rows(self, slack: Floats, row_starts: Ints, changes: Ints, effects: Floats) -> None:
        """Each with a column of its own for its shortfall."""
        count = len(slack)
        unbounded = np.full(count, np.inf)
        first_row = self._highs.getNumRow()
        entries = (len(changes), row_starts.astype(np.int32), changes.astype(np.int32), effects)
        self._highs.addRows(count, -slack, unbounded, *entries)

        places = np.arange(count, dtype=np.int32)
        entries = (count, places, first_row + places, np.ones(count))
        price = np.full(count, self._subproblem.shortfall_price / self._cost_unit)
        self._highs.addCols(count, price, np.zeros(count), unbounded, *entries)
