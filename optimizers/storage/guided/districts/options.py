"""What has been tried in a district, and the best choice among the options of all districts."""

from collections.abc import Hashable, Sequence

import numpy as np

from headworks.simulators.swmm.storage_units import OffLineTank, StorageUnit, ThrottledTank

from ...measures import Measures, count_new
from ...problem import StorageProblem
from ...targets import Target
from ...trials import Trial
from .partition import District

_VIOLATION_PRICE = 1e4  # in cubic metres of storage: no saving makes up for a broken limit


class DistrictOptions:
    """Each is a district's part of a design, with the district's view of its latest run."""

    def __init__(self, problem: StorageProblem, district: District, today: Trial) -> None:
        self.problem = problem
        self.district = district
        self.today = district.view_of(today, problem)
        self.tried = {self.today.measures: self.today}
        self.asked = {self.today.measures}  # with those that are running
        self.lines_tried = 0  # of the first designs with pipes alone
        self.greatest_inflow = today.peak_inflow  # by node, in any run
        # By layout: the option with which it was last taken up, and the sizings that followed.
        self.sizing_steps: dict[Hashable, list[Measures]] = {
            self.layout_of(self.today.measures): [self.today.measures]
        }

    def add(self, trial: Trial) -> None:
        view = self.district.view_of(trial, self.problem)
        self.tried[view.measures] = view
        self.asked.add(view.measures)
        self.greatest_inflow = np.maximum(self.greatest_inflow, trial.peak_inflow)

    def keep_best(self, count: int, flood_weight: float) -> None:
        """And as many of the latest, and today's."""
        if len(self.tried) > 2 * count:
            trials = list(self.tried.values())
            best = sorted(trials, key=lambda trial: merit(self.problem, trial, flood_weight))[:count]
            kept = {trials[0], *best, *trials[-count // 2 :]}
            self.tried = {trial.measures: trial for trial in trials if trial in kept}

    def by_layout(self, most_tanks: int) -> list[list[Trial]]:
        """Those that differ in their volumes alone are together, the latest last."""
        layouts: dict[Hashable, list[Trial]] = {}
        for trial in self.tried.values():
            if count_new(trial.units) <= most_tanks:
                layouts.setdefault(self.layout_of(trial.measures), []).append(trial)
        return list(layouts.values())

    def like(self, measures: Measures) -> list[Trial]:
        """Those of its layout, the latest last."""
        layout = self.layout_of(measures)
        return [trial for trial in self.tried.values() if self.layout_of(trial.measures) == layout]

    def best_by_count(self, flood_weight: float) -> dict[int, Trial]:
        """By the number of new tanks."""
        worst_first = sorted(self.tried.values(), key=lambda trial: -merit(self.problem, trial, flood_weight))
        return {count_new(trial.units): trial for trial in worst_first}

    def layout_of(self, measures: Measures) -> Hashable:
        sites = self.problem.sites.by_node
        return tuple(
            _form(unit) for unit in measures.units if sites[unit.node].is_used_by(unit)
        ), measures.links


def _form(unit: StorageUnit) -> Hashable:
    if isinstance(unit, OffLineTank):
        return unit.node, "crest", unit.crest
    return unit.node, "orifice", unit.orifice if isinstance(unit, ThrottledTank) else None


def merit(problem: StorageProblem, trial: Trial, flood_weight: float) -> float:
    """A score that can be added up over the districts. Lower is better."""
    penalty = _VIOLATION_PRICE * problem.storage_price * (1 + trial.violation) if trial.violation else 0.0
    return trial.objective(flood_weight) + penalty


def best_choice(all_options: Sequence[DistrictOptions], target: Target) -> list[Trial]:
    """An option for each district, with no more tanks in all than the target allows: a knapsack problem."""
    choices: dict[int, tuple[float, list[Trial]]] = {0: (0.0, [])}  # by the number of tanks so far
    for options in all_options:
        extended: dict[int, tuple[float, list[Trial]]] = {}
        for count, option in options.best_by_count(target.flood_weight).items():
            own_merit = merit(options.problem, option, target.flood_weight)
            for count_before, (merit_before, chosen) in choices.items():
                total = count_before + count
                is_better = total not in extended or merit_before + own_merit < extended[total][0]
                if total <= target.max_count and is_better:
                    extended[total] = (merit_before + own_merit, [*chosen, option])
        choices = extended
    _, chosen = min(choices.values(), key=lambda choice: choice[0])
    return chosen
