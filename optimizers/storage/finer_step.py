"""The same problem at a shorter routing step, where the continuity error alone refuses a far better design.

That step then goes into the design too.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from headworks.simulators.swmm.engine import Engine
from headworks.simulators.swmm.options import options_of, routing_step, with_finer_step

from ..search.problem import Score
from ..search.sequence import SearchSequence
from .measures import count_new
from .problem import StorageProblem
from .trials import FINER_STEP, Trial, watch_of_today

_FAR_BETTER = 0.8  # a refused design matters if its objective is below this share of the best
_MOST_REFINEMENTS = 2


class FinerProblem(NamedTuple):
    problem: StorageProblem
    today: Trial
    start: Trial  # of the design that was refused


def finer_problem(
    problem: StorageProblem, trials: list[Trial], best: Score, searches: SearchSequence, runs_kept: float
) -> FinerProblem | None:
    """The problem at a finer step, or None if no refused design holds there. The first trial is today's."""
    weight = problem.flood_weight
    to_beat = _FAR_BETTER * best.objective if best.feasible else math.inf
    refused = [trial for trial in trials if _is_refused_for_continuity_alone(trial)]
    refused = [trial for trial in refused if count_new(trial.tanks) <= problem.max_count]
    candidate = min(refused, key=lambda trial: trial.objective(weight), default=None)
    if candidate is None or candidate.objective(weight) >= to_beat:
        return None

    for _ in range(_MOST_REFINEMENTS):
        runs = 2 * len(problem.storms) + problem.runs_for_today
        if searches.simulations + runs + runs_kept >= searches.settings.max_simulations:
            return None
        finer = _at_finer_step(problem)
        if finer is None:
            return None
        today = finer.trial_of_today()
        trial = finer.trial(candidate.measures)
        # Today's flooding changes with the step too, and that is no gain.
        scale = (trials[0].objective(weight) + 1) / (today.objective(weight) + 1)
        if scale * trial.objective(weight) >= to_beat:
            return None
        if not trial.violation:
            return FinerProblem(finer, today, trial)
        problem = finer
    return None


def _is_refused_for_continuity_alone(trial: Trial) -> bool:
    return trial.is_complete and 0 < trial.violation <= trial.continuity_violation


def _at_finer_step(problem: StorageProblem) -> StorageProblem | None:
    """The problem with today's model run again at a finer step, or None if the model fails there."""
    sewer = problem.sewer
    document = with_finer_step(sewer.document, FINER_STEP)
    network = replace(sewer.network, step=routing_step(options_of(document)))
    run_seconds = problem.run_seconds / FINER_STEP
    storms = []
    with Engine(document, sewer.files) as engine:
        for storm in problem.storms:
            finer = with_finer_step(storm.document, FINER_STEP)
            today = engine.run(engine.prepared(finer), watch_of_today(network), seconds=run_seconds)
            if today.fault:
                return None
            storms.append(
                replace(storm, document=finer, today=today, as_given=storm.as_given or storm, today_rerun={})
            )
    return replace(
        problem,
        sewer=replace(sewer, document=document, network=network),
        storms=tuple(storms),
        run_seconds=run_seconds,
        users_step=problem.users_step or sewer.network.step,
    )
