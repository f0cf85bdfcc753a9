"""A linear or mixed-integer program that is built up in steps, and solved by HiGHS within a search's time."""

from collections.abc import Iterable
from typing import Any

import highspy
import numpy as np

from headworks.simulators.arrays import Floats, Ints

from ..search.evaluator import Evaluator

# Small programs that are solved often, and need not be proved, are quickest by plain branch and bound.
PLAIN_BRANCH_AND_BOUND: dict[str, object] = {
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_pscost_minreliable": 0,
}
_NEGLIGIBLE = 1e-9

Term = tuple[Any, Any]  # columns, and their coefficients or one for all
Entries = tuple[Any, Any, Any]  # of a sparse matrix: where each new row or column starts, indices and values
_NO_ENTRIES: Entries = ((), (), ())


class LinearProgram:
    """A program that HiGHS solves with these options. The evaluator tells how much time is left."""

    def __init__(self, evaluator: Evaluator[Any], **options: object) -> None:
        self._evaluator = evaluator
        self._highs = highspy.Highs()
        self.set_options(output_flag=False, **options)

    def set_options(self, **options: object) -> None:
        for option, value in options.items():
            self._highs.setOptionValue(option, value)

    @property
    def row_count(self) -> int:
        return int(self._highs.getNumRow())

    def columns(
        self, cost: Any, least: Any = 0.0, most: Any = np.inf, entries: Entries = _NO_ENTRIES
    ) -> Ints:
        """Add variables, and return their numbers in the shape of `cost`."""
        cost, least, most = (np.asarray(one, float) for one in np.broadcast_arrays(cost, least, most))
        first: int = self._highs.getNumCol()
        self._highs.addCols(cost.size, cost.ravel(), least.ravel(), most.ravel(), *_packed(entries))
        return np.arange(first, first + cost.size).reshape(cost.shape)

    def rows(self, entries: Entries, least: Any = -np.inf, most: Any = np.inf) -> None:
        count = len(entries[0])
        self._highs.addRows(
            count, np.full(count, least, float), np.full(count, most, float), *_packed(entries)
        )

    def row(self, terms: Iterable[Term], least: float = -np.inf, most: float = np.inf) -> int:
        """Add one constraint, and return its number."""
        coefficients: dict[int, float] = {}
        for term in terms:
            for column, value in np.broadcast(*term):
                coefficients[column] = coefficients.get(column, 0.0) + value
        kept = {column: value for column, value in coefficients.items() if abs(value) > _NEGLIGIBLE}
        self.rows(([0], list(kept), list(kept.values())), least, most)
        return self.row_count - 1

    def add_constant(self, cost: float) -> None:
        self._highs.changeObjectiveOffset(cost)

    def set_least_of_row(self, row: int, least: float) -> None:
        self._highs.changeRowBounds(row, least, np.inf)

    def set_bounds(self, columns: Ints, least: Any, most: Any) -> None:
        bounds = (np.broadcast_to(one, columns.shape).astype(float).ravel() for one in (least, most))
        self._highs.changeColsBounds(columns.size, columns.ravel().astype(np.int32), *bounds)

    def make_whole(self, columns: Ints) -> None:
        count = columns.size
        self._highs.changeColsIntegrality(count, columns.ravel().astype(np.int32), np.ones(count, np.uint8))

    def solve(self, share_of_time: float = 1.0) -> Floats | None:
        """The value of each variable, or None if no solution is found in that share of the time left."""
        highs = self._highs
        self._evaluator.check()
        # HiGHS counts its time over all the solves of a program.
        self.set_options(
            time_limit=highs.getRunTime() + max(share_of_time * self._evaluator.seconds_left, 0.01)
        )
        highs.run()
        if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        return np.array(highs.getSolution().col_value)

    def stop_with_the_search(self) -> None:
        """Let the user's stop end a long branch and bound, which then keeps its best solution."""
        self._highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(self._evaluator.is_over()))

    @property
    def objective(self) -> float:
        return float(self._highs.getObjectiveValue())

    @property
    def reduced_costs(self) -> Floats:
        return np.array(self._highs.getSolution().col_dual)

    @property
    def shadow_prices(self) -> Floats:
        return np.array(self._highs.getSolution().row_dual)

    def lower_bound(self, is_whole: bool) -> float:
        """The least objective that the last solve has proved; infinite if there is no solution."""
        status = self._highs.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            return np.inf
        if is_whole:
            return float(self._highs.getInfo().mip_dual_bound)
        return self.objective if status == highspy.HighsModelStatus.kOptimal else -np.inf


def _packed(entries: Entries) -> tuple[int, Any, Any, Floats]:
    starts, indices, values = entries
    return len(values), np.asarray(starts, np.int32), np.asarray(indices, np.int32), np.asarray(values, float)
