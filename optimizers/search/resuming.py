"""From a running search to its checkpoint entry, and back."""

import hashlib
import json
from collections.abc import Iterable, Sequence

import numpy as np

from .algorithm import Algorithm, Resumable
from .checkpoint import (
    CheckpointEntry,
    SavedDesign,
    SavedDesigns,
    WorkingState,
    as_differences,
    in_full,
    reading_saved_data,
    unpacked_history,
)
from .evaluator import Evaluator
from .front import Front
from .problem import FAILED_SCORE, Design, Problem, Score, Scored, Simulator
from .record import HistoryPoint, SearchRecord

# Raise this whenever a design may get another score than before, so that checkpoints are scored anew.
SCORING_VERSION = 6


def saved_designs(problem: Problem[Simulator], record: SearchRecord, algorithm: Algorithm) -> SavedDesigns:
    pool = algorithm.pool() if isinstance(algorithm, Resumable) else []
    return SavedDesigns(
        scoring=SCORING_VERSION,
        best=described(problem, [record.best, *record.runners_up]),
        start=described(problem, [record.start] if record.start else []),
        front=described(problem, record.front.members),
        pool=described(problem, [(design, None) for design in pool]),
    )


def described(
    problem: Problem[Simulator], designs: Iterable[tuple[Design, Score | None]]
) -> list[SavedDesign]:
    return as_differences((problem.describe(design), score) for design, score in designs)


def working_state(problem: Problem[Simulator], best: Design, algorithm: Algorithm) -> WorkingState | None:
    if not isinstance(algorithm, Resumable):
        return None
    return WorkingState(
        method=type(algorithm).__name__,
        version=algorithm.state_version,
        encoding=encoding_of(problem, best),
        state=algorithm.get_state(),
    )


def encoding_of(problem: Problem[Simulator], best: Design) -> str:
    """A digest that changes where a later release numbers the variables or their choices otherwise."""
    numbers = json.dumps([problem.choices.tolist(), best.tolist()])
    return hashlib.sha256(numbers.encode()).hexdigest()[:16]


def resumed(
    entry: CheckpointEntry,
    algorithm: Algorithm,
    problem: Problem[Simulator],
    simulator: Simulator,
    start_score: Score | None,  # where the caller has simulated the start
    seconds_before: float,  # from the job's beginning to this search's
) -> SearchRecord:
    """Restore the algorithm from a search's entry in a checkpoint, and return the search's record."""
    designs = entry.designs
    best, *runners_up = decoded(problem, designs.best)
    record = SearchRecord(
        best=best,
        start=next(iter(decoded(problem, designs.start)), None),
        simulations=entry.spent.simulations,
        history=unpacked_history(entry.history, seconds_before),
        front=Front(decoded(problem, designs.front)),
        runners_up=runners_up,
        tasks=entry.spent.tasks,
    )
    # These runs are not counted, which would shift the history of every later search.
    evaluator = Evaluator(simulator)
    scores_hold = _scores_hold(designs, problem, best, evaluator)
    if record.start is None or not scores_hold:
        record.start = Scored(problem.start, start_score or evaluator.score(problem.start))
    if not scores_hold:
        _score_anew(record, evaluator)
    restore_algorithm(algorithm, entry, problem, record.best.design, scores_hold)
    return record


def _scores_hold(
    designs: SavedDesigns, problem: Problem[Simulator], best: Scored, evaluator: Evaluator[Simulator]
) -> bool:
    """Whether the saved scores still hold: every saved value is on offer, and scoring has not changed."""
    for saved in (designs.best, designs.start, designs.front):
        for description, _ in in_full(saved):
            as_read = problem.describe(problem.design_of(description))
            if json.loads(json.dumps(as_read)) != json.loads(json.dumps(description)):
                return False
    if designs.scoring == SCORING_VERSION:
        return True
    return bool(np.allclose(evaluator.score(best.design), best.score, rtol=1e-6, atol=0))


def _score_anew(record: SearchRecord, evaluator: Evaluator[Simulator]) -> None:
    def anew(designs: Iterable[Scored]) -> list[Scored]:
        return [Scored(design, evaluator.score(design)) for design, _ in designs]

    assert record.start
    members = anew(record.front.members)
    leaders = sorted(anew([record.best, *record.runners_up]), key=lambda scored: scored.score)
    record.front = Front(members)
    record.best = min((*leaders, record.start, *members), key=lambda scored: scored.score)
    record.runners_up = [scored for scored in leaders if scored is not record.best]
    record.history.append(HistoryPoint(record.simulations, record.history[-1].seconds, record.best.score))


def decoded(problem: Problem[Simulator], saved: Sequence[SavedDesign]) -> list[Scored]:
    with reading_saved_data():
        return [
            Scored(problem.design_of(description), score or FAILED_SCORE)
            for description, score in in_full(saved)
        ]


def restore_algorithm(
    algorithm: Algorithm, entry: CheckpointEntry, problem: Problem[Simulator], best: Design, scores_hold: bool
) -> None:
    """Restore an algorithm from its saved state where that fits, and otherwise from the saved designs."""
    if isinstance(algorithm, Resumable) and not (scores_hold and _took_state(algorithm, entry, problem)):
        pool = [scored.design for scored in decoded(problem, entry.designs.pool)]
        algorithm.rebuild([best, *(design for design in pool if not np.array_equal(design, best))])


def _took_state(algorithm: Resumable, entry: CheckpointEntry, problem: Problem[Simulator]) -> bool:
    saved = entry.working_state
    (best,) = decoded(problem, entry.designs.best[:1])
    if (
        saved is None
        or saved.method not in (None, type(algorithm).__name__)
        or saved.version != algorithm.state_version
        or saved.encoding != encoding_of(problem, best.design)
    ):
        return False
    try:
        algorithm.set_state(saved.state)
    except (KeyError, IndexError, TypeError, ValueError):  # a damaged state must not cost the designs
        return False
    return True
