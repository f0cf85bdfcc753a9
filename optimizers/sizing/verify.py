"""The tests that a search's winner must pass, and what is done when it fails them."""

from dataclasses import replace
from typing import cast

import numpy as np

from ..search.problem import Design
from ..search.sequence import SearchSequence
from .budget import FoundDesign
from .event_stages import until_events_hold
from .fresh_run import WrittenDesign, write_and_verify
from .problem import SizingProblem
from .repair import repaired
from .sampled import PumpedProblem
from .uncertainty.certification import certify, fresh_random
from .uncertainty.chance import ChanceProblem
from .uncertainty.stages import until_certified


def verify_least_cost(found: FoundDesign[SizingProblem]) -> WrittenDesign:
    """The search's design, or today's sizes where those hold and that one fails or is no cheaper."""
    written = _verified(found)
    problem = found.problem
    fallback = problem.fallback
    if fallback is None or np.array_equal(fallback.design, written.design):
        return written
    if written.feasible and written.cost < fallback.score.objective:
        return written
    today = verify_sizes(problem, fallback.design, found.budget.searches)
    return today if today.feasible else written


def _verified(found: FoundDesign[SizingProblem]) -> WrittenDesign:
    if isinstance(found.problem, ChanceProblem):
        return until_certified(cast(FoundDesign[ChanceProblem], found))
    if isinstance(found.problem, PumpedProblem):
        return _first_that_holds(cast(FoundDesign[PumpedProblem], found))
    if found.problem.is_searched_in_stages:
        return until_events_hold(found)
    return _holding_or_repaired(found)


def verify_sizes(problem: SizingProblem, design: Design, searches: SearchSequence) -> WrittenDesign:
    """The same tests for sizes that no search has found, such as those that the model already has."""
    written = write_and_verify(problem, design)
    searches.simulations += problem.runs_to_verify
    if not isinstance(problem, ChanceProblem):
        return written
    certificate = certify(problem, written.model, fresh_random(searches.settings.seed))
    searches.simulations += certificate.samples * len(problem.cases)
    return replace(written, certificate=certificate)


def _holding_or_repaired(found: FoundDesign[SizingProblem]) -> WrittenDesign:
    problem = found.problem
    searches = found.budget.searches
    winner = found.result.best
    written = write_and_verify(problem, winner.design)
    searches.simulations += len(problem.cases)
    if winner.score.feasible and not written.feasible:
        written, runs = repaired(problem, found.result, written)
        searches.simulations += runs
    return written


def _first_that_holds(found: FoundDesign[PumpedProblem]) -> WrittenDesign:
    """The winner, or else a runner-up. Each design has a pump head of its own, so none is repaired."""
    problem = found.problem
    return found.budget.searches.first_that_holds(
        found.result,
        lambda design: write_and_verify(problem, design, problem.on_own_sample(design).pump),
        lambda written: written.feasible,
        problem.runs_per_score + len(problem.cases),
    )
