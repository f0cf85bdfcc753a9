"""A design as a written file, with the user's functions on a fresh run of it."""

import math
from dataclasses import dataclass
from typing import Generic

import numpy as np

from headworks.simulators.inp.document import Document

from ..search.problem import Design, Score
from .problem import CustomProblem, Evaluation, RunT
from .values import Values

_NEGLIGIBLE_MARGIN = 1e-6  # the written file holds ten digits, which may move a margin by this much


@dataclass(frozen=True, eq=False)
class VerifiedDesign(Generic[RunT]):
    values: Values
    document: Document
    run: RunT
    evaluation: Evaluation  # if the run failed, its objectives are NaN and it has no margins

    @property
    def score(self) -> Score:
        return self.evaluation.score

    @property
    def feasible(self) -> bool:
        return self.score.feasible


def verify(problem: CustomProblem[RunT], design: Design) -> VerifiedDesign[RunT]:
    """Write the design into the user's file, and score one fresh run of that file."""
    values = problem.space.values_of(design)
    document = problem.adapter.written(values)
    run, readout = problem.adapter.run_written(document, values)
    if readout is None:
        failed = Evaluation([math.nan] * len(problem.objectives), margins=[], unsoundness=math.inf)
        return VerifiedDesign(values, document, run, failed)
    evaluation = problem.evaluate(readout)
    rounded = [np.where(np.abs(margins) < _NEGLIGIBLE_MARGIN, 0.0, margins) for margins in evaluation.margins]
    return VerifiedDesign(values, document, run, evaluation._replace(margins=rounded))
