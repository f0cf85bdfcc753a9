"""Which methods suit a zoning problem, and the search with the one that was chosen."""

from collections.abc import Callable
from dataclasses import dataclass, field

from headworks.simulators.arrays import Floats

from ..algorithms.methods import FOR_ONE_OBJECTIVE, FOR_TWO_OBJECTIVES, Method, general_method
from ..search.loop import SearchResult, SearchSettings
from ..search.parameters import Parameters
from ..search.problem import Design
from ..search.sequence import SearchSequence
from .affinity.method import Affinity
from .affinity.parameters import AffinityParameters
from .affinity.record import AffinityRecord
from .plan import Plan
from .problem import ZoningProblem
from .refine.method import Refine
from .refine.parameters import RefineParameters
from .simulator import Plans
from .subtrees import Subtrees


@dataclass(frozen=True)
class ZoningSearch:
    result: SearchResult
    plan_of: Callable[[Design], Plan]  # reads the result's designs
    affinity: AffinityRecord = field(default_factory=AffinityRecord)  # empty after any other method


def methods_for(trade_off: bool) -> dict[str, Parameters]:
    """The methods that suit the study, with their default parameters. The first is the default method."""
    if trade_off:
        return {"refine": RefineParameters(), **FOR_TWO_OBJECTIVES}
    return {"refine": RefineParameters(), "affinity": AffinityParameters(), **FOR_ONE_OBJECTIVE}


def search_zones(
    problem: ZoningProblem,
    method: Method,
    searches: SearchSequence,
    settings: SearchSettings,
    node_positions: Callable[[], Floats],
) -> ZoningSearch:
    """Positions are asked for only if the method needs them, since a model without any must be laid out."""
    if isinstance(method.parameters, RefineParameters):
        refine = Refine(problem, method.parameters)
        result = searches.search(Plans(problem), refine, settings, start_score=problem.score_today())
        return ZoningSearch(result, Plan.of)
    if isinstance(method.parameters, AffinityParameters):
        affinity = Affinity(problem, node_positions(), method.parameters)
        result = searches.search(Plans(problem), affinity, settings, start_score=problem.score_today())
        return ZoningSearch(result, Plan.of, affinity.record)
    subtrees = Subtrees(problem)
    algorithm = general_method(method, subtrees, settings, problem.objective_count)
    return ZoningSearch(searches.search(subtrees, algorithm, settings), subtrees.plan_of)
