"""The default method: changes that the last runs' flooding suggests, ranked by a forecast."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...algorithms.mutation import scalar_random
from ...search.algorithm import SearchState
from ...search.problem import Score, Scored
from ..archive import TrialArchive, TrialTask
from ..problem import StorageProblem
from ..sites import Units
from ..targets import Target
from ..trials import Trial
from .adjustments import trimmed, with_narrower_orifices
from .distances import LinkDistances
from .layouts import Layouts
from .neighbourhood import Iteration, Neighbourhood
from .parameters import GuidedParameters
from .probes import probe
from .proposals import Proposer, first_design


class Candidate(NamedTuple):
    """Its run is given up once it is sure to be `allowance` times worse than `to_beat`."""

    units: Units
    to_beat: Trial
    allowance: float = 1.0


class GuidedSearch(TrialArchive):
    def __init__(
        self,
        problem: StorageProblem,
        targets: Sequence[Target],
        trials: Sequence[Trial],
        parameters: GuidedParameters,
    ) -> None:
        super().__init__(problem, targets, trials)
        self._parameters = parameters
        self._distances = LinkDistances(problem.sewer.network, parameters.downstream_distance)
        # When these came, in tasks told.
        self._last_gain = 0
        self._last_large_gain = 0

    def ask(self, state: SearchState) -> TrialTask | None:
        if self._is_busy(state.workers) or self._time_since(self._last_gain, self._parameters.patience) > 1:
            return None
        iteration = Iteration(
            problem=self.problem,
            parameters=self._parameters,
            distances=self._distances,
            trials=self.trials,
            seen=self.seen,
            target=self._next_target(),
            random=scalar_random(state.random),
            spent=state.spent,
        )
        candidate = self._candidate(iteration, state.best)
        if candidate is None:
            return None
        return self._start(candidate.units, self._give_up_above(candidate, iteration.target))

    def tell(self, task: TrialTask, answer: Trial | None, best: Scored | None) -> None:
        old_leaders = [self.best(target) for target in self.targets]
        super().tell(task, answer, best)
        for target, old_leader in zip(self.targets, old_leaders, strict=True):
            if answer and self.best(target) is answer:
                gain = self._gain(old_leader.score(target.flood_weight), answer.score(target.flood_weight))
                if gain > self._parameters.least_gain:
                    self._last_gain = self.told
                if gain > self._parameters.large_gain:
                    self._last_large_gain = self.told

    def set_state(self, saved: Any) -> None:
        super().set_state(saved)
        self._last_gain = self.told
        self._last_large_gain = self.told

    def _candidate(self, iteration: Iteration, best: Scored) -> Candidate | None:
        layouts = Layouts(iteration)
        if units := self._next_to_rerun(best) or self._overtaking_when_trimmed(iteration, layouts):
            return Candidate(units, iteration.leader, self._parameters.probe_allowance)
        for _ in range(self._parameters.most_draws):
            if candidate := self._random_candidate(iteration, layouts):
                return candidate
        return None

    def _overtaking_when_trimmed(self, iteration: Iteration, layouts: Layouts) -> Units | None:
        """A late trial of another layout, without its unused room, if it would then take the lead."""
        target = iteration.target
        to_beat = (1 - self._parameters.trim_gain) * layouts.leader_value
        for trial in reversed(self.trials[-self._parameters.trim_latest :]):
            is_feasible = trial.is_complete and not trial.violation and target.admits(trial.units)
            if is_feasible and layouts.lacks_a_leading_site(trial):
                units = trimmed(Neighbourhood(iteration, trial))
                objective = self.problem.sites.cost(units) + target.flood_weight * trial.flood
                if objective < to_beat and units not in self.seen:
                    return units
        return None

    def _random_candidate(self, iteration: Iteration, layouts: Layouts) -> Candidate | None:
        """None if this draw gave only designs that have been run."""
        parameters = self._parameters
        random = iteration.random
        refused = layouts.refused_for_continuity()
        if refused and random.random() < parameters.mend_continuity_chance:
            mended = with_narrower_orifices(Neighbourhood(iteration, refused))
            return None if mended in self.seen else Candidate(mended, iteration.leader)

        # Other layouts get their turn early in the budget, and when large gains have stalled.
        stall = min(self._time_since(self._last_large_gain, parameters.stall), 1.0)
        exploration = stall * math.sqrt(max(1 - iteration.spent / parameters.exploring_until, 0.0))
        is_probing = random.random() < parameters.probes.chance * exploration
        if is_probing and (units := probe(iteration, layouts)):
            return Candidate(units, iteration.leader, parameters.probe_allowance)

        parent = layouts.parent(exploration)
        units = first_design(iteration)
        if units is None:
            idleness = min(self._time_since(self._last_gain, parameters.idle), 1.0)
            units = Proposer(iteration, parent).propose(idleness)
        return None if units is None else Candidate(units, parent)

    def _give_up_above(self, candidate: Candidate, own_target: Target) -> float:
        """The flooding at which a design is of no use to any target."""
        cost = self.problem.sites.cost(candidate.units)
        most = 0.0
        for target in self.targets:
            if target == own_target:
                score = candidate.to_beat.score(target.flood_weight)
                score = score._replace(objective=candidate.allowance * score.objective)
            else:
                score = self.best(target).score(target.flood_weight)
            most = max(most, self._most_flood_to_beat(score, cost, target.flood_weight))
        return most

    def _most_flood_to_beat(self, score: Score, cost: float, flood_weight: float) -> float:
        problem = self.problem
        if not score.feasible or problem.trade_off:
            return math.inf
        by_objective = (score.objective - cost) / flood_weight if flood_weight else math.inf
        by_limit = problem.limits.total_flood * sum(storm.weight for storm in problem.storms)
        by_limit += 1 + self._parameters.near_miss * self.today.flood
        return min(by_objective, by_limit)

    def _gain(self, before: Score, after: Score) -> float:
        if before.violation:
            return self._parameters.violation_gain * (1 - after.violation / before.violation)
        return 1 - after.objective / before.objective

    def _time_since(self, told_then: int, runs_per_target: int) -> float:
        """As a share of that many runs for each target."""
        return (self.told - told_then) / (runs_per_target * len(self.targets))
