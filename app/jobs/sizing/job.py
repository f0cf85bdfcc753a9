"""The steps of the `size` and `check` jobs."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from headworks.optimizers.algorithms.methods import Method
from headworks.optimizers.search.parameters import Parameters
from headworks.optimizers.search.problem import Problem, Simulator
from headworks.optimizers.search.sequence import SearchSequence
from headworks.optimizers.sizing.binding import with_binding_rows
from headworks.optimizers.sizing.budget import FoundDesign
from headworks.optimizers.sizing.fresh_run import WrittenDesign
from headworks.optimizers.sizing.front import TRADE_OFFS, FoundFront, search_front, verify_front
from headworks.optimizers.sizing.limits import KeptService
from headworks.optimizers.sizing.problem import SizingProblem
from headworks.optimizers.sizing.solve import (
    LEAST_COST_METHODS,
    score_largest_sizes,
    search_least_cost,
    with_feasible_start,
)
from headworks.optimizers.sizing.verify import verify_least_cost, verify_sizes

from ...files.inputs import SupplyInputs
from ...result import Result
from ..front_files import FrontRow
from ..job import Job, SearchJob, SearchOutputs
from ..service.surveying import seconds_to_keep
from . import messages
from .build import BuiltCheck, BuiltSizing, build_check, build_sizing
from .front import front_row, front_size
from .remarks import remarks
from .requirements import price_table
from .results import check_result, sizing_result
from .side_effects import has_today, surveyed
from .sized_network import SizedNetwork
from .study import CheckStudy, SizeStudy
from .sweep import run_sweep

Found = FoundDesign | FoundFront

_NOTABLE_WAIT = 10.0  # seconds
_LEAST_SHARE_TO_SEARCH = 0.3  # of the time limit


class SizePipes(SearchJob[SizeStudy, SupplyInputs, BuiltSizing, Found, SizedNetwork]):
    """The cheapest pipes that meet the limits in every loading case."""

    _largest: WrittenDesign | None = None  # the largest sizes, where they have been found to fail

    def methods(self) -> Mapping[str, Parameters]:
        trade_off = self.study.objective.trade_off
        return TRADE_OFFS[trade_off].methods if trade_off else LEAST_COST_METHODS

    def build(self) -> BuiltSizing:
        return build_sizing(self.study, self.inputs)

    def default_seconds(self, built: BuiltSizing) -> float:
        return built.default_seconds

    def search(self, built: BuiltSizing, method: Method, searches: SearchSequence) -> Found:
        if built.obstacles:
            return score_largest_sizes(built.problem.without_service(), searches)

        self._allow_for_todays_service(built.problem, searches)
        problem = with_feasible_start(
            built.problem, built.basis.today, partial(self._warn_of_largest_sizes, built)
        )
        if trade_off := self.study.objective.trade_off:
            size = front_size(self.study, problem, searches.settings)
            return search_front(problem, TRADE_OFFS[trade_off], method, searches, size)
        loading = built.basis.problem.cases[0].loading
        models = 2 if has_today(built.basis) else 1
        seconds_kept = seconds_to_keep(self.inputs.model.network, loading, built.time_limit, models)
        return search_least_cost(problem, method, searches, built.budget_share, seconds_kept)

    def verify(self, built: BuiltSizing, found: Found, searches: SearchSequence) -> SizedNetwork:
        """A fresh run of the written file, a repair if that fails, and under uncertainty certification."""
        if (seconds := _seconds_to_check(built.problem)) > _NOTABLE_WAIT:
            events = sum(map(len, built.problem.service.families))
            self.inputs.announce(
                f"Checking the design in {events:,} fires and outages takes about {seconds:,.0f} s."
            )
        if isinstance(found, FoundFront):
            front = verify_front(found, searches)
            sized = SizedNetwork(built.basis, front.cheapest, front_rows=front.rows)
        else:
            written = verify_least_cost(found)
            sized = SizedNetwork(
                built.basis, written, obstacles=built.obstacles, lower_bound=found.lower_bound
            )
        written = with_binding_rows(built.basis.problem, sized.written)
        sized = replace(sized, written=written, largest=self._largest)
        return replace(sized, side_effects=surveyed(sized, built.time_limit, searches.is_stopped))

    def front(self, built: BuiltSizing, sized: SizedNetwork) -> list[FrontRow] | None:
        if not self.study.objective.trade_off or built.obstacles:
            return None
        return [front_row(SizedNetwork(built.basis, written)) for written in sized.front_rows]

    def further_tables(
        self, built: BuiltSizing, sized: SizedNetwork, method: Method, searches: SearchSequence
    ) -> dict[str, pd.DataFrame]:
        if searches.is_stopped:
            return {}
        if built.requirements:
            return {"requirements": price_table(built.requirements, sized, method, searches)}
        if built.sweep_points and not built.obstacles:
            return {"sweep": run_sweep(built.basis, built.sweep_points, method, searches)}
        return {}

    def remarks(self, sized: SizedNetwork) -> list[str]:
        return remarks(sized)

    def results(self, sized: SizedNetwork, record: dict[str, Any], outputs: SearchOutputs) -> Result:
        return sizing_result(sized, record, outputs)

    def problem_to_export(self, built: BuiltSizing) -> tuple[Problem[Simulator], int]:
        if trade_off := self.study.objective.trade_off:
            return TRADE_OFFS[trade_off].added_to(built.problem), 2
        return built.problem, 1

    def _allow_for_todays_service(self, problem: SizingProblem, searches: SearchSequence) -> None:
        """A large model's fires and outages, today and in the design, must not leave the search no time."""
        settings = searches.settings
        overrun = 2 * _seconds_to_check(problem) - (1 - _LEAST_SHARE_TO_SEARCH) * settings.time_limit
        if overrun > _NOTABLE_WAIT:
            searches.settings = replace(settings, time_limit=round(settings.time_limit + overrun))
            self.inputs.note(
                f"To run all of today's fires and outages, the time limit is raised by {overrun:,.0f} s."
            )

    def _warn_of_largest_sizes(self, built: BuiltSizing, largest: WrittenDesign) -> None:
        self._largest = largest
        self.inputs.announce(messages.largest_sizes_fail(built.problem, largest))


def _seconds_to_check(problem: SizingProblem) -> float:
    return KeptService(problem.service).seconds_to_verify(problem.options.model.network)


class CheckDesign(Job[CheckStudy, SupplyInputs, BuiltCheck, None, SizedNetwork]):
    """Whether the pipes that the model already has meet the limits, and how reliably."""

    def build(self) -> BuiltCheck:
        return build_check(self.study, self.inputs)

    def verify(self, built: BuiltCheck, found: None, searches: SearchSequence) -> SizedNetwork:
        checked = SizedNetwork(built.basis, verify_sizes(built.problem, built.problem.today, searches))
        return replace(checked, side_effects=surveyed(checked, built.time_limit, searches.is_stopped))

    def remarks(self, checked: SizedNetwork) -> list[str]:
        return remarks(checked)

    def results(self, checked: SizedNetwork, record: dict[str, Any], outputs: SearchOutputs) -> Result:
        return check_result(checked, record)
