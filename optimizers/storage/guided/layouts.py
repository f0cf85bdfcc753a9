"""The trials by their layout, and the choice of the design to change next."""

from ..measures import Units, new_units
from ..sites import Layout
from ..trials import Trial
from .neighbourhood import Iteration, unused_volume


class Layouts:
    def __init__(self, iteration: Iteration) -> None:
        self._iteration = iteration
        self._parameters = iteration.parameters.layouts
        self._sites = iteration.problem.sites
        self._trials: dict[Layout, list[Trial]] = {}
        for trial in iteration.trials:
            if not trial.has_failed and iteration.target.admits(trial.units):
                self._trials.setdefault(self._sites.layout(trial.units), []).append(trial)
        self.leader_value = self.penalised(iteration.leader)

    def trials_like(self, units: Units) -> list[Trial]:
        return self._trials.get(self._sites.layout(units), [])

    def penalised(self, trial: Trial) -> float:
        """The objective, with about what it would cost to store the excess over the limits."""
        price = self._parameters.violation_price * self._iteration.storage_price
        return trial.objective(self._iteration.target.flood_weight) + price * trial.violation

    def prospect(self, trials: list[Trial], optimism: float) -> float:
        """What a layout may come to: less than its best, the fewer trials it has had."""
        parameters = self._parameters
        values = [self.penalised(trial) for trial in trials]
        best = min(values)
        good_below = parameters.good_trial_within * best
        count = sum(1 if value <= good_below else parameters.poor_trial_counts for value in values)
        return float(best * (1 - optimism / count**0.5))

    def lacks_a_leading_site(self, trial: Trial) -> bool:
        """Otherwise it is the leader's layout, perhaps with more units."""
        leading_sites = set(self._sites.layout(self._iteration.leader.units))
        return not leading_sites <= set(self._sites.layout(trial.units))

    def parent(self, exploration: float) -> Trial:
        """The leader, or the best of a layout that may overtake it. `exploration` is from 0 to 1."""
        parameters = self._parameters
        random = self._iteration.random
        other_chance = parameters.other_chance + parameters.other_chance_exploring * exploration
        if not self._trials or random.random() > other_chance:
            return self._iteration.leader
        parent = None
        if exploration and random.random() < parameters.contender_chance:
            parent = self._contender()
        if parent is None and random.random() < parameters.roomy_chance * exploration:
            parent = self._roomy()
        return parent or self._of_best_prospect(exploration * (parameters.most_optimism * random.random()))

    def refused_for_continuity(self) -> Trial | None:
        """The latest trial that would lead by far, but for its continuity error."""
        to_beat = self._parameters.far_better * self.leader_value
        for trial in self._latest():
            is_admitted = self._iteration.target.admits(trial.units)
            if trial.continuity_violation and is_admitted and self.penalised(trial) < to_beat:
                return trial
        return None

    def refused_at_an_outfall(self) -> Trial | None:
        """The best late trial that would lead if its tanks held the outfalls' excess too."""
        iteration = self._iteration
        is_outfall = iteration.problem.sewer.network.is_outfall

        def with_excess_stored(trial: Trial) -> float:
            return trial.objective(iteration.target.flood_weight) + iteration.storage_price * trial.violation

        refused = [
            trial
            for trial in self._latest()
            if trial.violation_by_node @ is_outfall > trial.violation / 2
            and new_units(trial.units)
            and iteration.target.admits(trial.units)
        ]
        best = min(refused, key=with_excess_stored, default=None)
        return best if best and with_excess_stored(best) < self.leader_value else None

    def refused_for_a_limit(self) -> Trial | None:
        """The best late trial that would lead once the excess over the limits is stored."""
        to_beat = (1 - self._iteration.parameters.repair_gain) * self.leader_value
        refused = [
            trial
            for trial in self._latest()
            if trial.is_complete
            and trial.violation > trial.continuity_violation
            and self._iteration.target.admits(trial.units)
        ]
        best = min(refused, key=self.penalised, default=None)
        if best is None or self.penalised(best) >= to_beat:
            return None
        # Otherwise a repair that does not help would be repaired in its turn, for ever.
        return best if best is min(self.trials_like(best.units), key=self.penalised) else None

    def _latest(self) -> list[Trial]:
        """The last first."""
        return self._iteration.trials[-self._parameters.latest_trials :][::-1]

    def _contender(self) -> Trial | None:
        """A late trial that is the best of another layout, and near the leader."""
        near_below = self._parameters.contender_within * self.leader_value
        for trial in self._latest():
            value = self.penalised(trial)
            if trial.is_complete and value < near_below and self.lacks_a_leading_site(trial):
                alike = self.trials_like(trial.units)
                if alike and all(value <= self.penalised(other) for other in alike if other.is_complete):
                    return trial
        return None

    def _roomy(self) -> Trial | None:
        """The last trial of a seldom tried layout, whose units had the room to take all that flooded."""
        parameters = self._parameters

        def is_hopeful(trial: Trial) -> bool:
            room = sum(unused_volume(trial, unit) for unit in trial.units)
            return room > trial.flood and trial.cost < parameters.roomy_within * self.leader_value

        latest = [
            trials[-1] for trials in self._trials.values() if len(trials) < parameters.roomy_most_trials
        ]
        return min(filter(is_hopeful, latest), key=lambda trial: trial.flood, default=None)

    def _of_best_prospect(self, optimism: float) -> Trial:
        trials = min(self._trials.values(), key=lambda trials: self.prospect(trials, optimism))
        return min(trials, key=lambda trial: (not trial.is_complete, self.penalised(trial)))
