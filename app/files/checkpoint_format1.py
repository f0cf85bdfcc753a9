"""Checkpoints of format 1, which held designs as numbers of choices within each method's own state."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from headworks.optimizers.search.checkpoint import (
    BudgetSpent,
    CheckpointEntry,
    PackedScore,
    SavedDesign,
    SavedDesigns,
    WorkingState,
    unpacked_score,
)
from headworks.optimizers.search.problem import Design, Problem, Simulator
from headworks.optimizers.search.record import Ending
from headworks.optimizers.search.resuming import described, encoding_of

_Scored = tuple[list[int], PackedScore]


@dataclass(frozen=True)
class Format1Entry:
    job_seconds: float  # how long the job had run when the checkpoint was saved
    label: str
    ending: Ending | None
    simulations: int
    tasks: int
    spent: float
    random: dict[str, Any]
    best: tuple[_Scored]
    front: list[_Scored]
    history: list[tuple[int, float, PackedScore]]  # with the seconds before the entry was made
    algorithm: Any
    scoring: int = 1
    runners_up: list[_Scored] = field(default_factory=list)
    start: list[_Scored] = field(default_factory=list)

    def migrated(self, problem: Problem[Simulator]) -> CheckpointEntry:
        def saved(rows: list[_Scored]) -> list[SavedDesign]:
            return described(problem, [(_design(problem, row), unpacked_score(score)) for row, score in rows])

        pool = [(_design(problem, choices), None) for choices in _designs_in(self.algorithm)]
        encoding = encoding_of(problem, np.array(self.best[0][0], np.int64))
        return CheckpointEntry(
            label=self.label,
            ending=self.ending,
            spent=BudgetSpent(self.simulations, self.tasks, self.spent),
            designs=SavedDesigns(
                scoring=self.scoring,
                best=saved([*self.best, *self.runners_up]),
                start=saved(self.start),
                front=saved(self.front),
                pool=described(problem, pool),
            ),
            history=[(runs, max(self.job_seconds - ago, 0.0), score) for runs, ago, score in self.history],
            random=self.random,
            working_state=None if self.algorithm is None else WorkingState(None, 1, encoding, self.algorithm),
        )


def _design(problem: Problem[Simulator], choices: list[int]) -> Design:
    design = np.array(choices, np.int64)
    if len(design) == len(problem.choices):  # a variable may have lost choices since
        return np.minimum(design, problem.choices - 1)
    return design


def _designs_in(state: Any) -> list[list[int]]:
    """The designs in a method's state, the best first as far as the state tells.

    The zoning methods held partitions with no valve settings yet. Those stay in the working state.
    """
    if isinstance(state, dict) and "trials" in state:  # storage: design, flooding, violation, ...
        return [row[0] for row in sorted(state["trials"], key=lambda row: (not row[4], row[2], row[1]))]
    if isinstance(state, dict):  # the default sizing method
        return [design for design, _ in state.get("pool", [])]
    if state and state[0] and isinstance(state[0][0], list):  # annealing's chains, or the line-ups
        scored = [row for chain in state for row in chain]
        return [design for design, _ in sorted(scored, key=lambda row: unpacked_score(row[1]))]
    return list(state or [])  # pymoo's population
