"""Why a search found no zoning: nothing can pay, some limits forbid it, or the budget ran out.

A limit is blamed only if a zone that pays can be built once that limit is lifted.
"""

import math
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from headworks.simulators import job_clock

from ..search.evaluator import BudgetSpentError, Evaluator, TaskLog
from ..service.loading_cases import LimitKind
from ..service.today.service import TodaysService
from .fires import Fires
from .preview.previewer import SafetyMargins
from .problem import ZoningProblem
from .refine.greedy import GreedySubtrees
from .refine.parameters import ChainParameters, RefineParameters
from .refine.subproblem import Subproblem
from .refine.tasks import Refinement
from .simulator import ZoningSimulator

Reason = Literal["nothing can pay", "limits", "budget", "none pays"]
Lifting = Callable[[ZoningProblem], ZoningProblem]

MIN_PRESSURE = "min_pressure"
TODAYS_FIRES = "today's fire flow"
TODAYS_SERVICE = "the rest of today's service"
_ONE_ZONE = Subproblem(max_zones=1)
_QUICK = RefineParameters(balancing_rounds=0, chain=ChainParameters(most_previews=80))


@dataclass
class Obstacles:
    reason: Reason
    most_saving: float  # each year, if every junction stood at its floor
    least_cost: float  # each year, of one zone's stations
    has_converged: bool  # the search
    # By key: what one zone would bring each year without it. Keys that must go together share one figure.
    limits: dict[str, float] = field(default_factory=dict)
    are_joint: bool = False
    missed_benefit: float = 0.0  # what a zone within the limits would bring, had the search found it


def obstacles_of(problem: ZoningProblem, has_converged: bool, seconds: float) -> Obstacles:
    """Look for the reason for at most so many seconds."""
    obstacles = Obstacles("nothing can pay", problem.most_saving, problem.least_cost, has_converged)
    if problem.most_saving <= problem.least_cost:
        return obstacles
    deadline = job_clock.now() + seconds

    def benefit_without(*liftings: Lifting) -> float:
        lifted = replace(problem, trade_off=False)
        for lifting in liftings:
            lifted = lifting(lifted)
        return _best_zone(lifted, deadline)

    if (benefit := benefit_without()) > 0:
        return replace(obstacles, reason="budget", missed_benefit=benefit)
    liftings = _liftings(problem)
    limits = {key: benefit for key, lifting in liftings.items() if (benefit := benefit_without(lifting)) > 0}
    if not limits and len(liftings) > 1 and (benefit := benefit_without(*liftings.values())) > 0:
        for key in list(liftings):  # each that need not go is put back
            others = {other: lifting for other, lifting in liftings.items() if other != key}
            if (still := benefit_without(*others.values())) > 0:
                liftings = others
                benefit = still
        limits = dict.fromkeys(liftings, benefit)
        obstacles.are_joint = True
    if (
        not limits
        and (benefit := benefit_without(_without_floors, _without_todays_fires, _without_service)) > 0
    ):
        limits = {MIN_PRESSURE: benefit}
    if limits:
        return replace(obstacles, reason="limits", limits=limits)
    return replace(obstacles, reason="none pays" if has_converged else "budget")


def _best_zone(problem: ZoningProblem, deadline: float) -> float:
    """The benefit of the best subtree that holds, or else of a short annealing. It is 0 if none pays."""
    if job_clock.now() > deadline:
        return 0.0
    annealing = Refinement(
        subproblem=_ONE_ZONE,
        start="spanning_tree",
        margins=SafetyMargins.none(problem.model.network),
        temperature=min(_QUICK.chain.first_temperature),
        is_careful=True,
        best_value=0.0,
        retuned=(),
        parameters=_QUICK,
    )
    with closing(ZoningSimulator(problem)) as simulator:
        evaluator = Evaluator(simulator, deadline=deadline)
        for task in (GreedySubtrees(_ONE_ZONE, (), _QUICK), annealing):
            if not _benefit_in(evaluator.log):
                with suppress(BudgetSpentError):
                    task.run(evaluator, np.random.default_rng(0))
    return _benefit_in(evaluator.log)


def _benefit_in(log: TaskLog) -> float:
    return max(-log.best.score.objective, 0.0) if log.best and log.best.score.feasible else 0.0


def _liftings(problem: ZoningProblem) -> dict[str, Lifting]:
    """The way to lift each limit that this study has, by the limit's key."""
    rules = problem.rules
    limits = problem.base.case.limits
    may_close = np.isfinite(rules.closure_cost)
    usual_cost = rules.closure_cost[may_close].min() if may_close.any() else 0.0
    candidates: dict[str, tuple[object, Lifting]] = {
        "fire_flow": (problem.fires.of_study, lambda one: replace(one, fires=Fires.of(one.fires.of_service))),
        TODAYS_FIRES: (problem.fires.of_service, _without_todays_fires),
        TODAYS_SERVICE: (problem.service.cases, _without_service),
        "max_age_rise": (problem.age_limit, lambda one: replace(one, age_limit=None)),
        "max_velocity": (limits.get(LimitKind.MAX_VELOCITY), _without_limit(LimitKind.MAX_VELOCITY)),
        "tank levels": (limits.get(LimitKind.MIN_FINAL_LEVEL), _without_limit(LimitKind.MIN_FINAL_LEVEL)),
        "min_inlets": (rules.min_inlets > 1, _with_rules(min_inlets=1)),
        "min_nodes": (rules.min_nodes > 1, _with_rules(min_nodes=1)),
        "max_nodes": (rules.max_nodes < math.inf, _with_rules(max_nodes=math.inf)),
        "min_demand": (rules.min_demand, _with_rules(min_demand=0.0)),
        "max_demand": (rules.max_demand < math.inf, _with_rules(max_demand=math.inf)),
        "trunk_diameter": (
            rules.trunk_mains.any(),
            _with_rules(trunk_mains=np.zeros_like(rules.trunk_mains)),
        ),
        "valves or keep_open": (
            not may_close.all(),
            _with_rules(closure_cost=np.where(may_close, rules.closure_cost, usual_cost)),
        ),
        "together": (rules.together, _with_rules(together=())),
        "apart": (rules.apart, _with_rules(apart=())),
    }
    return {key: lifting for key, (is_given, lifting) in candidates.items() if is_given}


def _with_rules(**changes: Any) -> Lifting:
    return lambda problem: replace(problem, rules=replace(problem.rules, **changes))


def _without_limit(kind: LimitKind) -> Lifting:
    return lambda problem: problem.with_limit(kind, {})


def _without_todays_fires(problem: ZoningProblem) -> ZoningProblem:
    return replace(problem, fires=Fires.of(problem.fires.of_study))


def _without_service(problem: ZoningProblem) -> ZoningProblem:
    """Today's fires stay, and they still need today's run."""
    service = problem.service
    floors = problem.base.case.limits[LimitKind.MIN_PRESSURE]
    at_zero = {name: min(floors[name], 0.0) for name in service.dry_junctions if name in floors}
    lifted = replace(problem, service=TodaysService(today=service.today))
    return lifted.with_limit(LimitKind.MIN_PRESSURE, floors | at_zero)


def _without_floors(problem: ZoningProblem) -> ZoningProblem:
    """Pressures need only stay above zero."""
    floors = problem.base.case.limits[LimitKind.MIN_PRESSURE]
    return problem.with_limit(
        LimitKind.MIN_PRESSURE, {name: min(floor, 0.0) for name, floor in floors.items()}
    )
