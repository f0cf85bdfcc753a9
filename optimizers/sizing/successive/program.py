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

import numpy as np
from scipy.sparse import csr_array

from headworks.simulators.arrays import Floats, Ints

from ...algorithms.linear_program import PLAIN_BRANCH_AND_BOUND, LinearProgram
from .linearisation import Linearisation
from .rule_effects import RuleEffects
from .subproblem import Subproblem

_NEGLIGIBLE_EFFECT = 1e-6  # metres
_NEGLIGIBLE_SHORTFALL = 1e-4  # metres
_NEGLIGIBLE_SHARE = 1e-9
_METRES_PER_BUDGET = 1e4  # of shortfall, so that no gain in the limits pays for going over one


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
        self._share = np.zeros(len(linearisation.cost))  # in the last solution
        costs = np.abs(linearisation.cost)
        self._cost_unit = float(costs.mean()) if costs.any() else 1.0  # keeps HiGHS's numbers near 1
        self._limits_in_rows = np.empty(0, np.int64)

        self._program = LinearProgram(subproblem.evaluator, presolve="off")
        self._changes = self._program.columns(linearisation.cost / self._cost_unit, most=1.0)
        first_changes = np.flatnonzero(np.diff(linearisation.variable, prepend=-1))
        self._program.rows((first_changes, self._changes, np.ones(len(self._changes))), most=1.0)
        self._add_rule_rows(linearisation.rules)
        for shares in budgets:
            effects = -_METRES_PER_BUDGET * np.minimum(shares, 2.0)
            self._add_rows(
                np.array([_METRES_PER_BUDGET]), np.zeros(1, np.int64), np.arange(len(shares)), effects
            )
        self._first_limit_row = self._program.row_count

    def solve_linear(self) -> ProgramSolution | None:
        """Solve it, beginning with the limits that have lately been binding. HiGHS may find no solution."""
        self._add_limit_rows(np.flatnonzero(self._subproblem.is_binding[self._limits]))
        return self._solve(passes=len(self._slack) + 1)

    def best_changes(self) -> Ints:
        """The whole changes to take. The linear program first tells which limits bind."""
        if (linear := self.solve_linear()) is None:
            return np.empty(0, np.int64)
        self._subproblem.shadow_price[self._limits] = linear.shadow_price
        binding_count = max(int((linear.shadow_price > 0).sum()), 1)
        whole = self.solve_integer(
            min(self._parameters.undecided, self._parameters.most_terms // binding_count)
        )
        return np.flatnonzero(whole.share > 0.5) if whole else np.empty(0, np.int64)

    def solve_integer(self, undecided: int) -> ProgramSolution | None:
        """Call after `solve_linear`. All changes are fixed but so many, those of the least reduced cost."""
        program = self._program
        fixed = np.argsort(np.abs(program.reduced_costs[self._changes]), kind="stable")[undecided:]
        program.set_bounds(fixed, self._share[fixed].round(), self._share[fixed].round())
        program.make_whole(self._changes)
        program.set_options(
            presolve="on",
            mip_rel_gap=0.0,
            mip_abs_gap=self._parameters.integer_gap,
            mip_max_nodes=self._parameters.most_nodes,
            **PLAIN_BRANCH_AND_BOUND,
        )
        return self._solve(self._parameters.integer_passes)

    def _solve(self, passes: int) -> ProgramSolution | None:
        """Solve, add the limits that the solution breaks, and solve again."""
        for passes_left in reversed(range(passes)):
            if (solution := self._program.solve()) is None:
                return None
            values = solution
            self._share = share = values[self._changes]
            broken = self._most_broken(share)
            if not len(broken) or not passes_left:
                break
            self._add_limit_rows(broken)

        duals = self._program.shadow_prices[self._first_limit_row :]
        shadow_price = np.zeros(len(self._slack))
        shadow_price[self._limits_in_rows] = np.abs(duals) * self._cost_unit
        return ProgramSolution(
            share=share,
            cost_change=self._program.objective * self._cost_unit,
            shadow_price=shadow_price,
            shortfall=float(values[len(share) :].sum()),
        )

    def _most_broken(self, share: Floats) -> Ints:
        """The most broken of the limits that are not yet rows."""
        taken = np.flatnonzero(share > _NEGLIGIBLE_SHARE)
        slack = self._slack + share[taken] @ self._effect[taken]
        slack[self._limits_in_rows] = 0.0
        tightest = np.argsort(slack, kind="stable")[: self._parameters.rows_per_pass]
        return np.asarray(tightest[slack[tightest] < -_NEGLIGIBLE_SHORTFALL])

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
        """Add rows, each with a column of its own for its shortfall."""
        places = np.arange(len(slack))
        new_rows = self._program.row_count + places
        self._program.rows((row_starts, changes, effects), least=-slack)
        price = np.full(len(slack), self._subproblem.shortfall_price / self._cost_unit)
        self._program.columns(price, entries=(places, new_rows, np.ones(len(slack))))
