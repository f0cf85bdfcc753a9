"""The tests that a search's winner must pass, and what is done when it fails them."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..search.problem import Design
from ..search.sequence import SearchSequence
from .budget import DesignBudget, FoundDesign
from .event_stages import first_event_stage, until_events_hold
from .fresh_run import WrittenDesign
from .parts import Verification
from .problem import SizingProblem
from .repair import holding_or_repaired
from .uncertainty.chance import ChanceConstraint
from .uncertainty.stages import first_stage, until_certified


def verify_least_cost(found: FoundDesign) -> WrittenDesign:
    """The search's design, or today's sizes where those hold and that one fails or is no cheaper."""
    problem = found.problem
    written = PROCEDURES[problem.verification].verify(found)
    fallback = problem.fallback
    if fallback is None or np.array_equal(fallback.design, written.design):
        return written
    if written.feasible and written.cost < fallback.score.objective:
        return written
    today = verify_sizes(problem, fallback.design, found.budget.searches)
    return today if today.feasible else written


def verify_sizes(problem: SizingProblem, design: Design, searches: SearchSequence) -> WrittenDesign:
    """Verify and certify sizes that no search has found, such as those that the model already has."""
    written = problem.verified(design)
    for chance in problem.parts_of(ChanceConstraint):
        written = replace(written, certificate=chance.certify(written, searches.settings.seed))
    return written


def _first_that_holds(found: FoundDesign) -> WrittenDesign:
    """The winner if it holds, or else the best runner-up that does."""
    problem = found.problem
    return found.result.first_that_holds(
        lambda design: problem.verified(design, problem.evaluated(design).analysis.pump),
        lambda written: written.feasible,
    )


class Procedure(NamedTuple):
    first_search: Callable[[DesignBudget, SizingProblem], FoundDesign]
    verify: Callable[[FoundDesign], WrittenDesign]  # which may search on


PROCEDURES = {
    Verification.REPAIR: Procedure(
        DesignBudget.search, lambda found: holding_or_repaired(found.problem, found.result)
    ),
    Verification.ACTIVE_SET: Procedure(first_event_stage, until_events_hold),
    Verification.RUNNERS_UP: Procedure(DesignBudget.search, _first_that_holds),
    Verification.FRESH_SAMPLES: Procedure(first_stage, until_certified),
}
