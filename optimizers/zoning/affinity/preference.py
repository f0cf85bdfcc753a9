"""The tuning of the preference, which settles the number of clusters."""

import math
from collections.abc import Sequence

from .parameters import AffinityParameters
from .record import PreferenceTrial


def next_preference(
    number: int, trials: Sequence[PreferenceTrial], median_similarity: float, parameters: AffinityParameters
) -> float:
    """Choose the preference of the trial with this number, counted from 0, from the trials that have ended.

    A coarse scan comes first. Then it steps to either side of the best preference so far, and halves the
    step. The built benefit is a ragged function of the preference, so after the least step it starts again.
    """
    if parameters.preference is not None:
        return parameters.preference
    if number < len(parameters.scan):
        return median_similarity * math.exp(parameters.scan[number])
    best = max(trials, key=lambda trial: trial.benefit).preference if trials else median_similarity
    pair, side = divmod(number - len(parameters.scan), 2)
    step = parameters.first_step / 2 ** (pair % (parameters.halvings + 1))
    offset = math.log(best / median_similarity) + (step if side else -step)
    return median_similarity * math.exp(min(max(offset, -parameters.widest), parameters.widest))


def has_converged(trials: Sequence[PreferenceTrial], parameters: AffinityParameters) -> bool:
    """Whether the last `patience` trials have brought no notable gain."""
    earlier = trials[: -parameters.patience]
    if not earlier:
        return False
    best_earlier = max(trial.benefit for trial in earlier)
    return max(trial.benefit for trial in trials) <= best_earlier * (1 + parameters.least_gain)
