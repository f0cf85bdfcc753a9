"""The rows of a front or a sweep. Each must stand the recheck, so there are as many as the budget allows."""

from functools import cache

from ..search.front import Front
from .measures import Measures
from .recheck import CheckedDesign
from .solve import MOST_FRONT_ROWS, StorageSolver
from .targets import Target
from .trials import Trial

_TRIES_FOR_A_TARGET = 3


def front_rows(solver: StorageSolver, front: Front) -> list[Trial]:
    """The ends are rechecked first, and then whichever design adds the most to the front."""
    sites = solver.problem.sites
    front = Front(front.thinned(MOST_FRONT_ROWS))
    by_importance = (
        sites.decode(design)
        for count in range(2, len(front.members) + 2)
        for design, _ in front.thinned(count)
    )
    designs = map(solver.rechecks.checked, solver.recheck_rows(list(dict.fromkeys(by_importance))))
    return [design.trial for design in designs if design.is_feasible]


def sweep_rows(solver: StorageSolver, rechecked: list[Measures]) -> dict[Target, CheckedDesign]:
    """Each target's best among the designs that stand at its weight. `rechecked` need no more runs."""
    checked = cache(solver.rechecks.checked)
    rechecked = [*rechecked, *solver.recheck_rows([solver.today.measures])]

    def best_for(target: Target) -> CheckedDesign | None:
        weight = target.flood_weight
        designs = [checked(measures, weight) for measures in rechecked if target.admits(measures.tanks)]
        return min(designs, key=lambda one: (not one.is_feasible, one.trial.score(weight)), default=None)

    def next_to_try(target: Target) -> Measures | None:
        weight = target.flood_weight
        best = best_for(target)
        refused = {one.form for one in rechecked if not checked(one, weight).is_feasible}
        for trial in target.ranked(solver.trials):
            if best and best.is_feasible and best.trial.score(weight) <= trial.score(weight):
                return None
            if trial.measures not in rechecked and trial.measures.form not in refused:
                return trial.measures
        return None

    for _ in range(_TRIES_FOR_A_TARGET):
        wanted = filter(None, map(next_to_try, solver.sweep_targets))
        rechecked += solver.recheck_rows(list(dict.fromkeys(wanted)))
    return {target: best for target in solver.sweep_targets if (best := best_for(target))}
