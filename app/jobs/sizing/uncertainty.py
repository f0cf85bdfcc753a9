"""From a study's [uncertainty] keys to what is drawn, and to how many samples are needed."""

import math

import numpy as np

from headworks.optimizers.search.loop import SearchSettings
from headworks.optimizers.sizing.problem import SizingProblem
from headworks.optimizers.sizing.uncertainty.certification import COVERAGE
from headworks.optimizers.sizing.uncertainty.chance import BATCH_SPEED_UP
from headworks.optimizers.sizing.uncertainty.draws import Uncertainty
from headworks.simulators.errors import InputError
from headworks.simulators.input_limits import CHECK_SAMPLES, DRAWS

from ...files.inputs import SupplyInputs
from ...studies.origin import Origin
from .study import CheckStudy, SizeStudy, SizingUncertaintyKeys, UncertaintyKeys

_WIDEST_UNIFORM_CV = 3**-0.5  # at which the least demand is zero

# The search's own sample: as many as one score can run in so many seconds, within a range.
_BATCHED_SECONDS = 0.012
_BATCHED_SAMPLES = (1000, 10_000)
_EPANET_SECONDS = 0.3
_EPANET_SAMPLES = (200, 2000)
_FEWEST_FAILURES = 10  # that it must be able to show, or its quantile is noise

# The fresh samples of one check, likewise.
_CHECK_SECONDS = 5.0
_CHECK_SAMPLES = (1000, 100_000)
_CHECK_FAILURES = 50  # that it should be able to show
_CHECK_SHARE_OF_TIME = 0.1
_CHECK_SHARE_OF_RUNS = 0.25

# The least budget, besides one check.
_FEWEST_SCORES = 4
_FEWEST_PLAIN_RUNS = 10  # of each case


def uncertainty_of(keys: UncertaintyKeys | None) -> Uncertainty:
    if keys is None:
        return Uncertainty()
    return Uncertainty(
        demand_cv=keys.demand_cv or 0.0,
        min_pressure_cv=keys.min_pressure_cv or 0.0,
        roughness_cv=keys.roughness_cv or 0.0,
        demand_distribution=keys.demand_distribution,
        demand_correlation=keys.demand_correlation,
    )


def level_of(keys: UncertaintyKeys) -> float:
    """The confidence that the study asks for, or a half for a check or a front that asks for none."""
    return keys.confidence or 0.5


def check_spreads(study: SizeStudy | CheckStudy, origin: Origin) -> None:
    keys = study.uncertainty
    if keys is None:
        return
    if keys.demand_cv is None and keys.min_pressure_cv is None and keys.roughness_cv is None:
        raise InputError(
            f"{origin.place('uncertainty', 'demand_cv')}: nothing is uncertain. Give a spread of demand, "
            "minimum pressure or roughness, such as 0.1."
        )
    needs_confidence = isinstance(study, SizeStudy) and not study.objective.trade_off
    if needs_confidence and keys.confidence is None:
        raise InputError(
            f"{origin.place('uncertainty', 'confidence')}: this is missing. Give the probability with which "
            "all limits must hold, such as 0.9."
        )
    if keys.demand_distribution == "uniform" and (keys.demand_cv or 0) > _WIDEST_UNIFORM_CV:
        raise InputError(
            f"{origin.place('uncertainty', 'demand_cv')}: a uniform demand this wide would be negative at "
            "times. Use 0.57 or less, or the lognormal distribution."
        )


def check_sample_sizes(keys: UncertaintyKeys | None, inputs: SupplyInputs) -> None:
    """Refuse too many samples before any run, whether the study gives them or its confidence needs them."""
    if keys is None or not uncertainty_of(keys):
        return
    confidence = level_of(keys)
    if isinstance(keys, SizingUncertaintyKeys):
        with inputs.origin.at("uncertainty", "samples" if keys.samples else "confidence"):
            DRAWS.check((keys.samples or 2 * _fewest_to_search(confidence)) * inputs.model.network.size)
    with inputs.origin.at("uncertainty", "confidence"):
        CHECK_SAMPLES.check(_fewest_to_certify(confidence))


def _fewest_to_search(confidence: float) -> int:
    return math.ceil(_FEWEST_FAILURES / (1 - confidence) - 1e-6)


def _fewest_to_certify(confidence: float) -> int:
    """With fewer samples, even a design that never failed would not be certified."""
    return math.ceil(math.log((1 - COVERAGE) / 2) / math.log(confidence))


def search_samples(
    keys: SizingUncertaintyKeys, problem: SizingProblem, origin: Origin, *, is_batched: bool
) -> int:
    """The size of the search's own sample."""
    confidence = level_of(keys)
    fewest = _fewest_to_search(confidence)
    run_seconds = problem.estimated_run_seconds
    if is_batched:
        suitable = np.clip(_BATCHED_SECONDS * BATCH_SPEED_UP / run_seconds, *_BATCHED_SAMPLES)
    else:
        suitable = np.clip(_EPANET_SECONDS / run_seconds, *_EPANET_SAMPLES)
    affordable = DRAWS.most // problem.options.source.network.size
    samples = keys.samples or max(int(min(suitable, affordable)), 2 * fewest)
    if samples < fewest:
        raise InputError(
            f"{origin.place('uncertainty', 'samples')}: {samples} samples are too few for a confidence of "
            f"{confidence:g}. Use {fewest:,} or more."
        )
    return samples


def check_samples(
    keys: UncertaintyKeys, problem: SizingProblem, budget: SearchSettings, origin: Origin
) -> int:
    """The number of fresh samples that a design is certified on."""
    confidence = level_of(keys)
    fewest = _fewest_to_certify(confidence)
    if keys.check_samples is not None and keys.check_samples < fewest:
        raise InputError(
            f"{origin.place('uncertainty', 'check_samples')}: {keys.check_samples} samples are too "
            f"few to show a confidence of {confidence:g}. Use {fewest:,} or more."
        )

    cases = len(problem.cases)
    seconds = min(_CHECK_SECONDS, _CHECK_SHARE_OF_TIME * budget.time_limit)
    within_time = np.clip(seconds / problem.estimated_run_seconds, *_CHECK_SAMPLES)
    wanted = max(within_time, _CHECK_FAILURES / (1 - confidence))
    affordable = _CHECK_SHARE_OF_RUNS * budget.max_simulations / cases
    samples = keys.check_samples or max(int(min(wanted, affordable, CHECK_SAMPLES.most)), fewest)

    least_runs = cases * (samples + _FEWEST_PLAIN_RUNS) + _FEWEST_SCORES * problem.runs_per_score
    if budget.max_simulations < least_runs:
        raise InputError(
            f"{origin.place('search', 'max_simulations')}: too few for the samples that this confidence "
            f"needs. Allow {least_runs:,} or more for each design that is sought."
        )
    return samples
