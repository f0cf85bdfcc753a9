"""The tests that a search's winner must pass, and what is done when it fails them."""

from dataclasses import replace

import numpy as np

from ..search.problem import Design
from ..search.sequence import SearchSequence
from .budget import FoundDesign
from .event_stages import until_events_hold
from .fresh_run import WrittenDesign
from .parts import Verification
from .problem import SizingProblem
from .repair import holding_or_repaired
from .uncertainty.chance import ChanceConstraint
from .uncertainty.stages import until_certified


def verify_least_cost(found: FoundDesign) -> WrittenDesign:
    """The search's design, or today's sizes where those hold and that one fails or is no cheaper."""
    problem = found.problem
    written = _verified_winner(found)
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


def _verified_winner(found: FoundDesign) -> WrittenDesign:
    """Verify the winner as its problem needs. A verification in stages searches on."""
    problem = found.problem
    match problem.verification:
        case Verification.REPAIR:
            return holding_or_repaired(problem, found.result)
        case Verification.ACTIVE_SET:
            return until_events_hold(found)
        case Verification.RUNNERS_UP:
            return found.result.first_that_holds(
                lambda design: problem.verified(design, problem.evaluated(design).analysis.pump),
                lambda written: written.feasible,
            )
        case Verification.FRESH_SAMPLES:
            return until_certified(found)
