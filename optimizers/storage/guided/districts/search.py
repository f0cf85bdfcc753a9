"""All districts together: the next design to run, and the best that their options make."""

from dataclasses import replace

from ...measures import Measures, count_new, together
from ...problem import StorageProblem
from ...targets import Target
from ...trials import Trial
from ..neighbourhood import Iteration
from .blame import OutfallBlame
from .options import DistrictOptions, best_choice, merit
from .partition import District
from .proposals import DistrictProposer
from .sizing import Sizing, sized

_MOST_SIZINGS = 5000  # that are remembered


class DistrictSearch:
    def __init__(self, problem: StorageProblem, districts: list[District], today: Trial) -> None:
        self._problem = problem
        self.options = [DistrictOptions(problem, district, today) for district in districts]
        self._sizings: dict[object, Sizing] = {}
        self._blame = OutfallBlame(problem, districts, today)

    def add(self, trial: Trial, most_options: int) -> None:
        if trial.is_complete:
            trial = self._blame.laid(trial)
            for options in self.options:
                options.add(trial)
                options.keep_best(most_options // 2, self._problem.flood_weight)

    def assembled(self, target: Target) -> tuple[Measures, float]:
        """The best option of each district together, and the merit that they promise."""
        chosen = best_choice(self.options, target)
        promise = sum(merit(self._problem, option, target.flood_weight) for option in chosen)
        return together(option.measures for option in chosen), promise

    def merit_by_districts(self, trial: Trial, flood_weight: float) -> float:
        trial = self._blame.laid(trial)
        views = (options.district.view_of(trial, self._problem) for options in self.options)
        return sum(merit(self._problem, view, flood_weight) for view in views)

    def resized(self, iteration: Iteration) -> Measures:
        """The best option of each district, with other volumes."""
        parts = []
        for options, option in zip(self.options, best_choice(self.options, iteration.target), strict=True):
            measures = sized(iteration, options.like(option.measures)).measures
            if measures in options.asked:
                spread = iteration.parameters.districts.cut_outs.resizing
                units = [
                    unit.with_volume(unit.volume * iteration.random.lognormvariate(0, spread))
                    for unit in option.units
                ]
                measures = option.measures.with_units(tuple(map(self._problem.sites.nearest, units)))
            options.asked.add(measures)
            parts.append(measures)
        return together(parts)

    def proposal(self, iteration: Iteration) -> Measures:
        """Something new in every district. More tanks than are allowed tell what each would be worth."""
        if len(self._sizings) > _MOST_SIZINGS:
            self._sizings.clear()
        target = iteration.target
        counts = [count_new(option.units) for option in best_choice(self.options, target)]
        spare = target.max_count - sum(counts)
        parts = []
        for options, count in zip(self.options, counts, strict=True):
            if len(self.options) == 1:
                count = target.max_count
            else:
                count += iteration.random.choice(iteration.parameters.districts.count_changes) + min(spare, 1)
                count = min(max(count, 0 if self._problem.sites.links else 1), target.max_count)
            own = replace(iteration, target=replace(target, max_count=count))
            parts.append(DistrictProposer(own, options, self._sizings).propose())
        return together(parts)
