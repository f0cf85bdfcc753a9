"""A mixed-integer program, written row by row and solved on HiGHS."""

from collections.abc import Iterable
from typing import Any

import highspy
import numpy as np

from headworks.simulators.arrays import Floats, Ints

from ...search.evaluator import Evaluator

_NEGLIGIBLE = 1e-9
# These programs are solved often and need not be proved, so plain branch and bound is the quickest.
_OPTIONS: dict[str, object] = {
    "output_flag": False,
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_pscost_minreliable": 0,
}

Term = tuple[Any, Any]  # columns, and their coefficients or one for all


class IntegerProgram:
    def __init__(self, evaluator: Evaluator[Any], **options: object) -> None:
        """The evaluator tells how much time is left. The options are HiGHS's."""
        self._evaluator = evaluator
        self._highs = highspy.Highs()
        for option, value in (_OPTIONS | options).items():
            self._highs.setOptionValue(option, value)

    def columns(self, cost: Any, least: Any = 0.0, most: Any = np.inf) -> Ints:
        """New variables, whose numbers come in the shape of `cost`."""
        cost, least, most = (np.asarray(one, float) for one in np.broadcast_arrays(cost, least, most))
        first: int = self._highs.getNumCol()
        self._highs.addCols(cost.size, cost.ravel(), least.ravel(), most.ravel(), 0, [], [], [])
        return np.arange(first, first + cost.size).reshape(cost.shape)

    def row(self, terms: Iterable[Term], least: float = -np.inf, most: float = np.inf) -> int:
        """Returns its number."""
        coefficients: dict[int, float] = {}
        for term in terms:
            for column, value in np.broadcast(*term):
                coefficients[column] = coefficients.get(column, 0.0) + value
        kept = {column: value for column, value in coefficients.items() if abs(value) > _NEGLIGIBLE}
        self._highs.addRow(
            least, most, len(kept), np.fromiter(kept, np.int32), np.fromiter(kept.values(), float)
        )
        return int(self._highs.getNumRow()) - 1

    def set_least_of_row(self, row: int, least: float) -> None:
        self._highs.changeRowBounds(row, least, np.inf)

    def set_bounds(self, columns: Ints, least: Any, most: Any) -> None:
        bounds = (np.broadcast_to(one, columns.shape).astype(float).ravel() for one in (least, most))
        self._highs.changeColsBounds(columns.size, columns.ravel().astype(np.int32), *bounds)

    def make_whole(self, columns: Ints) -> None:
        count = columns.size
        self._highs.changeColsIntegrality(count, columns.ravel().astype(np.int32), np.ones(count, np.uint8))

    def solve(self) -> Floats | None:
        """By column. None if HiGHS has no solution within the time that the search has left."""
        highs = self._highs
        self._evaluator.check()
        highs.setOptionValue("time_limit", max(self._evaluator.seconds_left, 0.01))
        highs.run()
        if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        return np.array(highs.getSolution().col_value)
