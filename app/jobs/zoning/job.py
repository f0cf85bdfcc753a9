"""The steps of the `zone` and `validate` jobs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from headworks.optimizers.algorithms.methods import Method
from headworks.optimizers.search.parameters import Parameters
from headworks.optimizers.search.problem import Problem, Simulator
from headworks.optimizers.search.sequence import SearchSequence
from headworks.optimizers.zoning.affinity.record import AffinityRecord
from headworks.optimizers.zoning.boundary import Zoning
from headworks.optimizers.zoning.plan import Plan
from headworks.optimizers.zoning.problem import ZoningProblem
from headworks.optimizers.zoning.solve import ZoningSearch, methods_for, search_zones
from headworks.optimizers.zoning.subtrees import Subtrees
from headworks.optimizers.zoning.verify import FrontPlan, VerifiedZoning, verify, verify_front, verify_plan

from ...files.inputs import SupplyInputs
from ...result import Result
from ..front_files import rows_that_fit
from ..job import Job, SearchJob, SearchOutputs
from . import messages
from .build import build_problem, node_positions
from .given_zones import read_zoning
from .results import front_files, result_of
from .study import ValidateStudy, ZoneStudy

# The default time limit, in the time of one full run, and its bounds in seconds.
_DEFAULT_FULL_RUNS = 150
_DEFAULT_SECONDS = (55, 600)
_MOST_FRONT_ROWS = 25
_FRONT_TIME_SHARE = 0.15  # of the time limit, for the fresh runs of a front's rows


@dataclass(frozen=True)
class ChosenZoning:
    best: VerifiedZoning
    front: list[FrontPlan] = field(default_factory=list)
    affinity: AffinityRecord = field(default_factory=AffinityRecord)


class CutZones(SearchJob[ZoneStudy, SupplyInputs, ZoningProblem, ZoningSearch, ChosenZoning]):
    def methods(self) -> Mapping[str, Parameters]:
        return methods_for(bool(self.study.objective.trade_off))

    @property
    def maximises(self) -> bool:
        """The benefit. A front's first objective is its cost."""
        return not self.study.objective.trade_off

    def build(self) -> ZoningProblem:
        return build_problem(self.study, self.inputs)

    def default_seconds(self, problem: ZoningProblem) -> float:
        return float(np.clip(_DEFAULT_FULL_RUNS * problem.estimated_seconds, *_DEFAULT_SECONDS).round())

    def search(self, problem: ZoningProblem, method: Method, searches: SearchSequence) -> ZoningSearch:
        cases = len(problem.baselines)
        searches.simulations += cases  # today's runs
        plans_to_verify = 1 + _front_rows(problem, searches)
        seconds_kept = (plans_to_verify + 1) * problem.estimated_seconds
        settings = searches.part(1.0, plans_to_verify * cases, seconds_kept)
        return search_zones(problem, method, searches, settings, lambda: node_positions(problem.model))

    def verify(self, problem: ZoningProblem, found: ZoningSearch, searches: SearchSequence) -> ChosenZoning:
        cases = len(problem.baselines)
        if problem.trade_off:
            rows = _front_rows(problem, searches)
            plans = [found.plan_of(member.design) for member in found.result.front.thinned(rows)]
            front = verify_front(problem, plans)
            searches.simulations += (1 + rows) * cases
            return ChosenZoning(verify_plan(problem, front[0].plan if front else Plan()), front)
        verified = searches.first_that_holds(
            found.result,
            lambda design: verify_plan(problem, found.plan_of(design)),
            lambda zoning: not zoning.faults,
            cases,
        )
        return ChosenZoning(verified, affinity=found.affinity)

    def front(self, problem: ZoningProblem, verified: ChosenZoning) -> tuple[pd.DataFrame, bytes] | None:
        return front_files(problem, verified.front) if problem.trade_off else None

    def remarks(self, verified: ChosenZoning) -> list[str]:
        if not verified.best.zoning.plan.valves:
            return [messages.NOTHING_PAYS]
        return messages.low_without_demand(verified.best)

    def results(self, verified: ChosenZoning, record: dict[str, Any], outputs: SearchOutputs) -> Result:
        return result_of(verified.best, record, outputs, verified.affinity)

    def problem_to_export(self, problem: ZoningProblem) -> tuple[Problem[Simulator], int]:
        return Subtrees(problem), problem.objective_count

    def verified_plan(self, problem: ZoningProblem, plan: Plan) -> ChosenZoning:
        """For `results`, of a plan that no search of this job found."""
        return ChosenZoning(verify_plan(problem, plan))


def _front_rows(problem: ZoningProblem, searches: SearchSequence) -> int:
    """As many as there is time to verify and room to pack. None with one objective."""
    if not problem.trade_off:
        return 0
    rows = _MOST_FRONT_ROWS
    time_limit = searches.settings.time_limit
    if math.isfinite(time_limit):
        rows = min(rows, int(_FRONT_TIME_SHARE * time_limit / problem.estimated_seconds + 2))
    return rows_that_fit(len(problem.model.document.to_bytes()), rows)


class GivenZoning(NamedTuple):
    problem: ZoningProblem
    zoning: Zoning


class ValidateZones(Job[ValidateStudy, SupplyInputs, GivenZoning, None, VerifiedZoning]):
    output_files = ("design.inp", "result.json", "report.html", "zones.csv", "boundary.csv")

    def build(self) -> GivenZoning:
        problem = build_problem(self.study, self.inputs)
        return GivenZoning(problem, read_zoning(self.study.zones, self.inputs, problem.today))

    def verify(self, problem: GivenZoning, found: None, searches: SearchSequence) -> VerifiedZoning:
        zoning_problem, zoning = problem
        searches.simulations += 2 * len(zoning_problem.baselines)  # today's runs, and those with the zones
        return verify(zoning_problem, zoning, self.study.limits.max_reversals)

    def remarks(self, verified: VerifiedZoning) -> list[str]:
        return messages.low_without_demand(verified)

    def results(self, verified: VerifiedZoning, record: dict[str, Any], outputs: SearchOutputs) -> Result:
        return result_of(verified, record, outputs, AffinityRecord())
