"""The steps of the `zone` and `validate` jobs."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from headworks.optimizers.algorithms.methods import Method
from headworks.optimizers.search.parameters import Parameters
from headworks.optimizers.search.problem import Problem, Simulator
from headworks.optimizers.search.sequence import SearchSequence
from headworks.optimizers.zoning.boundary import Zoning
from headworks.optimizers.zoning.plan import Plan
from headworks.optimizers.zoning.problem import ZoningProblem
from headworks.optimizers.zoning.solve import ZoningSearch, methods_for, search_zones
from headworks.optimizers.zoning.subtrees import Subtrees
from headworks.optimizers.zoning.verify import FrontPlan, verify, verify_front, verify_plan
from headworks.optimizers.zoning.winner import verified_winner

from ...files.inputs import SupplyInputs
from ...result import Result
from ..front_files import FrontRow, rows_that_fit
from ..job import Job, SearchJob, SearchOutputs
from ..service.todays_service import telling_of_a_wait
from . import messages
from .appraisal import AppraisedZoning, appraise, seconds_to_appraise
from .build import build_problem, node_positions
from .given_zones import read_zoning
from .results import front_row, result_of
from .study import ValidateStudy, ZoneStudy

# The default time limit, in the time of one full run, and its bounds in seconds.
_DEFAULT_FULL_RUNS = 150
_DEFAULT_FULL_RUNS_WITH_FIRES = 450
_DEFAULT_SECONDS = (55, 600)
_LEAST_TIME_TO_VALIDATE = 200.0  # seconds, of which the side effects and the stages take their shares
_ZONED_FIRE_TIME = 1.2  # times what the fires took today
_LEAST_SEARCH_SHARE = 0.25  # of the time limit
_TRYING_FIRES = "Trying the zones in every fire"
_MOST_FRONT_ROWS = 25
_FRONT_TIME_SHARE = 0.15  # of the time limit, for the fresh runs of a front's rows


class CutZones(SearchJob[ZoneStudy, SupplyInputs, ZoningProblem, ZoningSearch, AppraisedZoning]):
    def methods(self) -> Mapping[str, Parameters]:
        return methods_for(bool(self.study.objective.trade_off))

    @property
    def maximises(self) -> bool:
        """The benefit is maximised, but a front's first objective is its cost."""
        return not self.study.objective.trade_off

    def build(self) -> ZoningProblem:
        return build_problem(self.study, self.inputs)

    def default_seconds(self, problem: ZoningProblem) -> float:
        return _default_seconds(problem)

    def search(self, problem: ZoningProblem, method: Method, searches: SearchSequence) -> ZoningSearch:
        plans_to_verify = 1 + _front_rows(problem, searches)
        runs_kept = plans_to_verify * problem.runs_to_verify
        for_fires = _ZONED_FIRE_TIME * sum(family.seconds for family in problem.fires.today)
        seconds_to_verify = max(problem.seconds_to_verify, for_fires)
        seconds_kept = plans_to_verify * seconds_to_verify + problem.estimated_seconds
        seconds_kept += seconds_to_appraise(problem, self.time_limit(problem, searches))
        settings = searches.part(1.0, runs_kept, seconds_kept)
        if len(problem.fires):  # in a large model they alone could take all the time
            least = _LEAST_SEARCH_SHARE * searches.settings.time_limit
            settings = replace(settings, time_limit=max(settings.time_limit, least))
        return search_zones(problem, method, searches, settings, lambda: node_positions(problem.model))

    def verify(
        self, problem: ZoningProblem, found: ZoningSearch, searches: SearchSequence
    ) -> AppraisedZoning:
        front: list[FrontPlan] = []
        if problem.trade_off:
            plans = [
                found.plan_of(one.design)
                for one in found.result.front.thinned(_front_rows(problem, searches))
            ]
            front = verify_front(problem, plans)
            verified = verify_plan(problem, front[0].plan if front and front[0].benefit > 0 else Plan())
        else:
            designs = [found.result.best.design, *found.result.runners_up]
            progress = telling_of_a_wait(self.inputs, _TRYING_FIRES)
            verified = verified_winner(problem, designs, found.plan_of, searches, progress)

        time_limit = self.time_limit(problem, searches)
        has_converged = searches.ending == "converged"
        best = appraise(verified, time_limit, searches.is_stopped, has_converged)
        return replace(best, front=front, affinity=found.affinity)

    def front(self, problem: ZoningProblem, verified: AppraisedZoning) -> list[FrontRow] | None:
        return [front_row(problem, member) for member in verified.front] if problem.trade_off else None

    def remarks(self, verified: AppraisedZoning) -> list[str]:
        return messages.remarks(verified)

    def results(self, verified: AppraisedZoning, record: dict[str, Any], outputs: SearchOutputs) -> Result:
        return result_of(self.study, verified, record, outputs)

    def problem_to_export(self, problem: ZoningProblem) -> tuple[Problem[Simulator], int]:
        return Subtrees(problem), problem.objective_count


def _default_seconds(problem: ZoningProblem) -> float:
    full_runs = _DEFAULT_FULL_RUNS_WITH_FIRES if problem.fires.of_study else _DEFAULT_FULL_RUNS
    seconds = np.clip(full_runs * problem.estimated_seconds, *_DEFAULT_SECONDS)
    # Every fire is run in EPANET before the search and after it, however long that takes.
    return float(np.round(seconds + 2 * (problem.seconds_to_verify - problem.estimated_seconds)))


def _front_rows(problem: ZoningProblem, searches: SearchSequence) -> int:
    """A front has as many rows as there is time to verify and room to pack."""
    if not problem.trade_off:
        return 0
    rows = _MOST_FRONT_ROWS
    time_limit = searches.settings.time_limit
    if math.isfinite(time_limit):
        rows = min(rows, int(_FRONT_TIME_SHARE * time_limit / problem.seconds_to_verify + 2))
    return rows_that_fit(len(problem.model.document.to_bytes()), rows)


class GivenZoning(NamedTuple):
    problem: ZoningProblem
    zoning: Zoning


class ValidateZones(Job[ValidateStudy, SupplyInputs, GivenZoning, None, AppraisedZoning]):
    def build(self) -> GivenZoning:
        problem = build_problem(self.study, self.inputs)
        return GivenZoning(problem, read_zoning(self.study.zones, self.inputs, problem.today))

    def verify(self, problem: GivenZoning, found: None, searches: SearchSequence) -> AppraisedZoning:
        zoning_problem, zoning = problem
        progress = telling_of_a_wait(self.inputs, _TRYING_FIRES)
        verified = verify(zoning_problem, zoning, self.study.limits.max_reversals, progress)
        time_limit = max(_default_seconds(zoning_problem), _LEAST_TIME_TO_VALIDATE)
        return appraise(verified, time_limit)

    def remarks(self, verified: AppraisedZoning) -> list[str]:
        return messages.remarks(verified)

    def results(self, verified: AppraisedZoning, record: dict[str, Any], outputs: SearchOutputs) -> Result:
        return result_of(self.study, verified, record, outputs)
