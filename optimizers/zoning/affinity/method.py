"""The affinity method makes a trial for each preference, and judges it by the zones that it builds."""

import math
from collections.abc import Sequence
from typing import Any

from headworks.simulators.arrays import Floats

from ...search.algorithm import SearchState
from ...search.problem import Design, Scored
from ..problem import ZoningProblem
from .clustering import median_similarity, segment_features
from .parameters import AffinityParameters
from .pipeline import Pipeline, TrialOutcome
from .preference import has_converged, next_preference
from .record import AffinityRecord, PreferenceTrial, Stage


class Affinity:
    """`positions` are the nodes' x and y."""

    state_version = 2

    def __init__(self, problem: ZoningProblem, positions: Floats, parameters: AffinityParameters) -> None:
        self._parameters = parameters
        self._features = segment_features(problem, positions)
        self._can_be_zoned = not problem.segments.is_pinned.all()
        self._under_way = 0
        self.record = AffinityRecord()

    def ask(self, state: SearchState) -> Pipeline | None:
        parameters = self._parameters
        trials = self.record.trials
        number = len(trials) + self._under_way
        if not self._can_be_zoned or number >= parameters.trials or has_converged(trials, parameters):
            return None
        if self._under_way > state.workers:  # one in waiting keeps the workers busy; more would be ill chosen
            return None
        self._under_way += 1
        median = median_similarity(self._features, parameters.most_points)
        preference = next_preference(number, trials, median, parameters)
        return Pipeline(self._features, preference, self.record.best_benefit, parameters)

    def tell(self, task: Pipeline, answer: TrialOutcome | None, best: Scored | None) -> None:
        self._under_way -= 1
        if answer is not None:
            self.record.add(answer.trial, answer.stages)

    def pool(self) -> list[Design]:
        """The pool is empty, because the method goes on from a preference and not from a design."""
        return []

    def rebuild(self, designs: Sequence[Design]) -> None:
        """The tuning starts again. The search loop keeps the best design meanwhile."""

    def get_state(self) -> Any:
        trials = [trial._asdict() for trial in self.record.trials]
        for trial in trials:
            if math.isinf(trial["payback"]):
                del trial["payback"]
        return {"trials": trials, "stages": [stage._asdict() for stage in self.record.stages]}

    def set_state(self, saved: Any) -> None:
        self.record = AffinityRecord(
            [PreferenceTrial(**trial) for trial in saved["trials"]],
            [Stage(**stage) for stage in saved["stages"]],
        )
