"""What a search takes over from the earlier rounds of its job.

An earlier search for the same goal may have had other terms, such as fewer fires or another level of
reliability. So its best design is scored again, and its other scores count only if that one is unchanged.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from headworks.simulators import job_clock

from .algorithm import Algorithm
from .checkpoint import CheckpointEntry, CheckpointStore
from .evaluator import BudgetSpentError, Evaluator
from .problem import Problem, Scored, Simulator
from .record import HistoryPoint, SearchRecord
from .resuming import SCORING_VERSION, decoded, restore_algorithm


class _Leader(NamedTuple):
    best: Scored  # with the score that it has now
    entry: CheckpointEntry
    is_same_search: bool


def inherit(
    record: SearchRecord,
    algorithm: Algorithm,
    problem: Problem[Simulator],
    evaluator: Evaluator[Simulator],
    store: CheckpointStore,
    label: str,
    started: float,
) -> None:
    """Give a search that has only scored its start the best of the earlier ones. The runs are counted."""
    leaders = []
    with suppress(BudgetSpentError):
        # The search of the same label comes first, and then the latest.
        for entry in sorted(store.earlier_for_goal, key=lambda entry: entry.label == label)[::-1]:
            (saved,) = decoded(problem, entry.designs.best[:1])
            score = evaluator.score(saved.design)
            is_alike = entry.label == label and entry.designs.scoring == SCORING_VERSION
            is_same = is_alike and np.allclose(score, saved.score, rtol=1e-6, atol=0)
            leaders.append(_Leader(Scored(saved.design, score), entry, is_same))
            for member in decoded(problem, entry.designs.front):
                record.front.offer(member.design, member.score if is_same else evaluator.score(member.design))
    if not leaders:
        return

    best, entry, is_same = min(leaders, key=lambda leader: leader.best.score)
    # A search that goes on after a pause in this round knows more than the earlier one did.
    takes_state = is_same and not store.has_searched(label)
    if takes_state or best.score < record.best.score:
        restore_algorithm(algorithm, entry, problem, best.design, scores_hold=takes_state)
    record.add(evaluator.log, started)
    if is_same:
        record.keep_as_runners_up(decoded(problem, entry.designs.best)[1:])
    record.history = [HistoryPoint(record.simulations, job_clock.now() - started, record.best.score)]
    record.tasks = max(leader.entry.spent.tasks for leader in leaders)  # so that the tasks draw new numbers
