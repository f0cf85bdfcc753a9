"""Search and certification in turn, until the cheapest design that can be certified is found.

A search leans towards its own sample, so its winner is less reliable on fresh ones. Each stage measures
by how much, and the next asks that much more of the sample, or less where there was room to spare.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from ...search.loop import interruption
from ..budget import STAGES, DesignBudget, FoundDesign
from ..event_stages import is_revised, revised
from ..fresh_run import WrittenDesign
from ..problem import SizingProblem
from .certification import COVERAGE, Certificate
from .chance import ChanceConstraint, at_level, chance_of
from .labels import saved_level, stage_label
from .quantiles import clopper_pearson


class _NextStage(NamedTuple):
    problem: SizingProblem
    is_promising: bool  # whether a search of it may still gain anything


def first_stage(budget: DesignBudget, problem: SizingProblem) -> FoundDesign:
    chance = chance_of(problem)
    error = _sampling_error(chance)
    level = (chance.confidence or 0.0) + error
    runs_for_later = (1 - STAGES.stage_share) * budget.left_to_search(problem).runs
    if runs_for_later < len(problem.cases) * problem.check_samples:
        level += STAGES.safety_factor * error  # there are no runs for a second check, so this must pass
    return _search(at_level(problem, level), 0, budget)


def until_certified(first: FoundDesign) -> WrittenDesign:
    """The cheapest design that passes its check. If none does, the one that came nearest."""
    with interruption(first.budget.searches.settings.stop):
        stages = _Stages(first.budget)
        found = first
        for stage in range(STAGES.most_chance_stages):
            following = stages.check(found, stage)
            if not stages.should_begin(following, stage + 1):
                break
            found = _search(following.problem, stage + 1, first.budget)
        return stages.best_design()


def _search(problem: SizingProblem, stage: int, budget: DesignBudget) -> FoundDesign:
    # A level depends on the budget, which a resume may raise. The saved scores hold for the saved level.
    settings = budget.searches.settings
    if level := saved_level(chance_of(problem), stage, settings):
        problem = at_level(problem, level)
    is_last = stage == STAGES.most_chance_stages - 1
    share = 1.0 if is_last else STAGES.stage_share
    return budget.search(problem, share, label=stage_label(chance_of(problem), stage, settings))


def _sampling_error(chance: ChanceConstraint) -> float:
    """How far an estimate must lie above the confidence for its interval to clear it."""
    confidence = chance.confidence or 0.0
    held = round(confidence * chance.check_samples)
    return confidence - clopper_pearson(held, chance.check_samples, COVERAGE).low


class _Stages:
    """The designs that have been checked so far, and what they say of the next stage."""

    def __init__(self, budget: DesignBudget) -> None:
        self._budget = budget
        self._safety_factor = STAGES.safety_factor
        self._certified: WrittenDesign | None = None
        self._certified_cost = math.inf  # on the search's sample
        self._refused: list[WrittenDesign] = []

    def best_design(self) -> WrittenDesign:
        def least_reliability(written: WrittenDesign) -> float:
            return written.certificate.interval.low if written.certificate else 0.0

        return self._certified or max(self._refused, key=least_reliability)

    def check(self, found: FoundDesign, stage: int) -> _NextStage:
        """Certify the stage's winner, and choose the level of the next stage by the outcome."""
        problem = found.problem
        chance = chance_of(problem)
        design, score = found.result.best
        has_converged = found.result.ending == "converged"
        if self._certified and not (score.feasible and score.objective < self._certified_cost):
            return _NextStage(problem, is_promising=not has_converged)

        own_sample = problem.evaluated(design).analysis
        written = problem.verified(design, own_sample.pump)
        certificate = self._certify(chance, written, stage, score.feasible)
        written = replace(written, certificate=certificate)

        problem = replace(problem, given_start=design)
        if not written.service.holds:  # that is no matter of the level
            self._refused.append(written)
            problem = revised(problem, written)
            return _NextStage(problem, is_promising=is_revised(problem, found.problem) or not has_converged)

        # The level to ask of the search's own sample, so that a design would pass on fresh ones.
        level = (chance.confidence or 0.0) + own_sample.reliability - certificate.reliability
        level += self._safety_factor * _sampling_error(chance)
        if written.feasible:  # a cheaper design may pass too
            self._certified = written
            self._certified_cost = score.objective
            can_be_eased = score.feasible and level < chance.level
            eased = at_level(problem, min(level, own_sample.reliability))
            return _NextStage(eased, is_promising=can_be_eased or not has_converged)

        self._refused.append(written)
        if not score.feasible:  # the search has not even reached its own level
            return _NextStage(problem, is_promising=not has_converged)
        self._safety_factor += 1
        just_above = own_sample.reliability + 1 / chance.samples  # so that this design does not pass again
        return _NextStage(at_level(problem, max(level, just_above)), is_promising=True)

    def should_begin(self, following: _NextStage, stage: int) -> bool:
        if stage == STAGES.most_chance_stages:
            return False
        # A resumed job takes up every stage that it had begun, whatever its new checks say.
        if saved_level(chance_of(following.problem), stage, self._budget.searches.settings) is not None:
            return True
        return following.is_promising and self._budget.has_room_for_a_stage(following.problem, fewest_runs=0)

    def _certify(
        self, chance: ChanceConstraint, written: WrittenDesign, stage: int, has_reached_level: bool
    ) -> Certificate:
        # A design that may be the last is measured in full, to tell the user what was reached.
        may_give_up = has_reached_level and stage < STAGES.most_chance_stages - 1
        give_up_below = (chance.confidence or 0.0) if may_give_up else 0.0
        seed = self._budget.settings.seed
        return chance.certify(written, seed, stage, give_up_below, self._budget.deadline)
