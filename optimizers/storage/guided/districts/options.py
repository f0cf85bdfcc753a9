"""What has been tried in a district, and the best choice among the options of all districts."""

import math
from collections.abc import Hashable, Iterable

import numpy as np

from headworks.simulators.swmm.tanks import Tank

from ...formulation import Formulation
from ...measures import Measures, count_new
from ...targets import Target
from ...trials import Trial
from .partition import District

_PROHIBITIVE = 1e4  # cubic metres of storage: no saving makes up for a broken limit


class DistrictOptions:
    """An option is a district's part of a design, with the district's view of its latest run."""

    def __init__(self, problem: Formulation, district: District, today: Trial, most_options: int) -> None:
        self.problem = problem
        self.district = district
        self.tank_sites = [site for site in problem.sites.new if district.has_node[site.node]]
        self.link_sites = [site for site in problem.sites.links if district.has_link[site.link]]
        self.today = district.view_of(today, problem)
        self.tried = {self.today.measures: self.today}
        self.asked = {self.today.measures}  # with those that are running or forgotten
        self.greatest_inflow = today.peak_inflow  # by node, in any run
        self._tried_without_volumes: set[Measures] = set()
        self._most_options = most_options

    def add(self, trial: Trial) -> None:
        view = self.district.view_of(trial, self.problem)
        # A run that did not finish says little of a district, but a walk that waits for it must be told.
        is_own = view.measures in self.asked or view.measures == trial.measures
        if view.is_complete or (is_own and view.measures not in self.tried):
            self.tried[view.measures] = view
            self.asked.add(view.measures)
            self._tried_without_volumes.add(self._without_volumes(view.measures))
            self.greatest_inflow = np.maximum(self.greatest_inflow, trial.peak_inflow)
        if len(self.tried) > 2 * self._most_options:
            self._forget_poor_options()

    def tanks_in_use(self, measures: Measures) -> list[Tank]:
        """The new tanks, and the existing ones that are larger than their least volume."""
        return [tank for tank in measures.tanks if self.problem.sites.by_node[tank.node].is_used_by(tank)]

    def has_tried_like(self, measures: Measures) -> bool:
        """Whether an option has been tried that differs from this one in its volumes at most."""
        return self._without_volumes(measures) in self._tried_without_volumes

    def merit(self, trial: Trial, flood_weight: float, violation_price: float | None = None) -> float:
        """A score that can be added up over the districts. Lower is better.

        Without a price for the violation, any design that keeps the limits beats any that breaks them.
        """
        if not trial.is_complete:
            return math.inf
        if violation_price is None and trial.violation:
            return trial.objective(flood_weight) + _PROHIBITIVE * self.problem.storage_price * (
                1 + trial.violation
            )
        return trial.objective(flood_weight) + (violation_price or 0.0) * trial.violation

    def leader(self, target: Target) -> Trial:
        return min(self._admitted(target), key=lambda trial: self.merit(trial, target.flood_weight))

    def best_of_each_layout(self, target: Target, violation_price: float) -> list[Trial]:
        """The best design of each layout, with the best layout first."""
        layouts: dict[Hashable, Trial] = {}
        weight = target.flood_weight
        for trial in sorted(self._admitted(target), key=lambda one: self.merit(one, weight, violation_price)):
            layouts.setdefault(trial.measures.form, trial)
        return list(layouts.values())

    def best_by_count(self, flood_weight: float) -> dict[int, Trial]:
        """The best option for each number of new tanks."""
        worst_first = sorted(self.tried.values(), key=lambda trial: -self.merit(trial, flood_weight))
        return {count_new(trial.tanks): trial for trial in worst_first}

    def _without_volumes(self, measures: Measures) -> Measures:
        return measures.with_tanks(tank.with_volume(0.0) for tank in self.tanks_in_use(measures))

    def _admitted(self, target: Target) -> list[Trial]:
        admitted = [
            trial for trial in self.tried.values() if trial.is_complete and target.admits(trial.tanks)
        ]
        return admitted or [self.today]

    def _forget_poor_options(self) -> None:
        weight = self.problem.flood_weight
        trials = list(self.tried.values())
        best = sorted(trials, key=lambda trial: self.merit(trial, weight))[: self._most_options]
        kept = {trials[0], *best, *self.best_by_count(weight).values(), *trials[-self._most_options // 2 :]}
        self.tried = {trial.measures: trial for trial in trials if trial in kept}


def best_choice(all_options: Iterable[DistrictOptions], target: Target) -> list[Trial]:
    """Choose an option for each district, with no more tanks than the target allows: a knapsack problem."""
    choices: dict[int, tuple[float, list[Trial]]] = {0: (0.0, [])}  # by the number of tanks so far
    for options in all_options:
        extended: dict[int, tuple[float, list[Trial]]] = {}
        for count, option in options.best_by_count(target.flood_weight).items():
            own_merit = options.merit(option, target.flood_weight)
            for count_before, (merit_before, chosen) in choices.items():
                total = count_before + count
                is_better = total not in extended or merit_before + own_merit < extended[total][0]
                if total <= target.max_count and is_better:
                    extended[total] = (merit_before + own_merit, [*chosen, option])
        choices = extended
    _, chosen = min(choices.values(), key=lambda choice: choice[0])
    return chosen
