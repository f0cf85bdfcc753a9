"""From a study to the problem that is searched. Whatever could not be run is refused here."""

import math
from dataclasses import dataclass, replace

import numpy as np

from headworks.optimizers.search.loop import SearchSettings
from headworks.optimizers.sizing.obstacles import Obstacle, find_obstacles
from headworks.optimizers.sizing.options import KEEP, Option, PipeVariable
from headworks.optimizers.sizing.problem import SizingProblem
from headworks.simulators.errors import InputError

from ...files.inputs import SupplyInputs
from ...studies.elements import pipes_of
from ...studies.origin import Origin
from ..context import time_limit_of
from .basis import DesignBasis, design_basis
from .catalogs import variables_of
from .requirements import priced_requirements
from .study import CheckStudy, SizeStudy
from .sweep import SweepPoint, sweep_points
from .uncertainty import check_sample_sizes, check_spreads, uncertainty_of

# Shares of the budget where a sweep follows. The points count on a little less than the rest.
_SHARE_BEFORE_A_SWEEP = 0.3
_SURE_SHARE_OF_THE_REST = 0.98

# The default time limit.
_SECONDS_PER_VARIABLE = 0.04
_SCORES = 4000
_SCORES_OF_SERVICE = 600  # most scores solve only a few of its fires and outages
_FEWEST_SECONDS = 55
_MOST_SECONDS = 600


@dataclass(frozen=True, eq=False)
class BuiltSizing:
    basis: DesignBasis
    problem: SizingProblem  # under the study's own uncertainty
    obstacles: list[Obstacle]  # limits that no sizes can meet
    sweep_points: list[SweepPoint]
    requirements: dict[str, SizeStudy]  # those to find the price of, each with its study
    budget_share: float  # for the study's own design; a sweep or the prices have the rest
    default_seconds: float
    time_limit: float  # the default one, where only the runs are limited


@dataclass(frozen=True, eq=False)
class BuiltCheck:
    basis: DesignBasis
    problem: SizingProblem  # whose one design keeps every pipe
    time_limit: float  # that sizing it would have


def build_sizing(study: SizeStudy, inputs: SupplyInputs) -> BuiltSizing:
    _check_trade_off(study, inputs.origin)
    check_spreads(study, inputs.origin)
    points = sweep_points(study.uncertainty, inputs.origin)
    for keys in (study.uncertainty, *(point.keys for point in points)):
        check_sample_sizes(keys, inputs)
    basis = design_basis(study, inputs, variables_of(study, inputs))

    requirements = priced_requirements(basis)
    later_searches = [point.keys for point in points] + [study.uncertainty] * len(requirements)
    share = _SHARE_BEFORE_A_SWEEP if later_searches else 1.0
    default_seconds = _suitable_seconds(basis.problem_under(study.uncertainty, SearchSettings()))
    if later_searches:
        default_seconds *= 2

    # The budget decides how many fresh samples a design is checked on.
    seconds = time_limit_of(study.search, inputs.origin, default_seconds)
    runs = study.search.max_simulations or math.inf
    budget = SearchSettings(study.search.seed, time_limit=share * seconds, max_simulations=share * runs)
    problem = basis.problem_under(study.uncertainty, budget)
    for keys in later_searches:  # refuse now what could not be run later
        runs_for_each = _SURE_SHARE_OF_THE_REST * (1 - share) * runs / len(later_searches)
        basis.problem_under(keys, replace(budget, max_simulations=runs_for_each))

    return BuiltSizing(
        basis=basis,
        problem=problem,
        obstacles=find_obstacles(problem, added_head=basis.pumping.rating if basis.pumping else 0.0),
        sweep_points=points,
        requirements=requirements,
        budget_share=share,
        default_seconds=default_seconds,
        time_limit=seconds if math.isfinite(seconds) else default_seconds,
    )


def build_check(study: CheckStudy, inputs: SupplyInputs) -> BuiltCheck:
    check_spreads(study, inputs.origin)
    check_sample_sizes(study.uncertainty, inputs)
    keep = (Option(KEEP),)
    variables = [PipeVariable((pipe,), keep) for pipe in pipes_of(inputs.model.network).matching(["*"])]
    basis = design_basis(study, inputs, variables)
    problem = basis.problem_under(study.uncertainty, SearchSettings(study.search.seed))
    return BuiltCheck(basis, problem, _suitable_seconds(basis.problem))


def _suitable_seconds(problem: SizingProblem) -> float:
    own = problem.without_service().estimated_seconds
    scoring = _SCORES * own + _SCORES_OF_SERVICE * (problem.estimated_seconds - own)
    seconds = _SECONDS_PER_VARIABLE * len(problem.choices) + scoring
    return float(np.clip(seconds, _FEWEST_SECONDS, _MOST_SECONDS).round())


def _check_trade_off(study: SizeStudy, origin: Origin) -> None:
    trade_off = study.objective.trade_off
    if trade_off is None:
        return
    place = origin.place("objective", "trade_off")
    if study.pump or (study.uncertainty and study.uncertainty.sweep):
        raise InputError(f"{place}: a front cannot go with [pump] or a sweep. Take one of them out.")
    mismatch = f"{place}: '{trade_off}' does not suit this study's uncertainty."
    is_uncertain = bool(uncertainty_of(study.uncertainty))
    if trade_off == "reliability" and not is_uncertain:
        raise InputError(f"{mismatch} Give a spread, such as demand_cv = 0.1.")
    if trade_off != "reliability" and is_uncertain:
        raise InputError(f"{mismatch} Take the spreads out.")
