"""Only fresh samples certify a design, and the stages go on until they do."""

import json
import math
import signal
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from networks import CATALOG, hazen_williams, looped, single
from scipy import stats

import headworks
from headworks.jobs.driver import job_of
from headworks.optimizers.search.loop import SearchSettings
from headworks.optimizers.sizing import solve
from headworks.optimizers.sizing.uncertainty.certification import Certificate
from headworks.optimizers.sizing.uncertainty.chance import ChanceConstraint, chance_of
from headworks.optimizers.sizing.uncertainty.draws import Uncertainty
from headworks.optimizers.sizing.uncertainty.labels import saved_level, stage_label
from headworks.optimizers.sizing.uncertainty.quantiles import clopper_pearson
from headworks.studies.origin import Origin

PUMP = {"energy_price": 0.2, "interest_rate": 0.08, "years": 20}
LOSS = hazen_williams(0.03, 1000, 0.15, 120)
ONE_PIPE = single(pipes="P R J 1000 200 120")  # at 33 m, it holds in about four samples of five


@pytest.fixture
def problem_of(write):
    def problem_of(text=ONE_PIPE, **keys):
        study = {
            "task": "size",
            "model": write("m.inp", text),
            "pipes": [{"actions": ["keep"]}],
            "limits": {"min_pressure": 33},
            "uncertainty": {"confidence": 0.9, "demand_cv": 0.2, "samples": 200, "check_samples": 1000},
        }
        return job_of(study | keys, Origin()).build().problem

    return problem_of


@pytest.fixture
def size_pump(write):
    """The head is the only choice, and a hundred samples often make it too low or too high."""

    def size_pump(seed):
        return headworks.size(
            write("m.inp", single(reservoirs="R 10")),
            catalog=write("c.csv", "diameter_mm,cost_per_m\n150,32\n"),
            min_pressure=20,
            pump=PUMP,
            confidence=0.9,
            demand_cv=0.1,
            min_pressure_cv=0.2,
            samples=100,
            check_samples=2000,
            max_simulations=20_000,
            workers=1,
            seed=seed,
        )

    return size_pump


@pytest.fixture
def checks(monkeypatch):
    """The level and the certificate of each stage that is checked."""
    made = []
    certify = ChanceConstraint.certify

    def recorded(chance, *arguments, **options):
        certificate = certify(chance, *arguments, **options)
        made.append((chance.level, certificate))
        return certificate

    monkeypatch.setattr(ChanceConstraint, "certify", recorded)
    return made


def certificate_of(problem, **options):
    return chance_of(problem).certify(problem.verified(problem.today), seed=1, **options)


def test_the_interval_is_clopper_pearsons():
    assert clopper_pearson(180, 200, 0.95) == pytest.approx(tuple(stats.binomtest(180, 200).proportion_ci()))
    assert clopper_pearson(50, 50, 0.95) == pytest.approx((0.025 ** (1 / 50), 1))


def test_the_low_end_of_the_interval_must_reach_the_confidence():
    certificate = Certificate(0.9, 1000, 919, failures=[], peak_flows=np.empty(0), was_given_up=False)
    assert certificate.passes
    assert not replace(certificate, held=918).passes
    assert not replace(certificate, was_given_up=True).passes


def test_a_hopeless_check_is_given_up_early_and_a_close_one_is_not(problem_of):
    problem = problem_of()
    whole = certificate_of(problem)
    assert certificate_of(problem, give_up_below=whole.reliability).samples == whole.samples == 1000
    hopeless = certificate_of(problem, give_up_below=0.99)
    assert hopeless.was_given_up
    assert hopeless.samples < 200


def test_a_check_past_its_deadline_counts_the_samples_that_it_ran(problem_of):
    certificate = certificate_of(problem_of(), deadline=0.0)
    assert 0 < certificate.samples < 1000
    assert not certificate.was_given_up


def test_a_sample_must_hold_in_every_loading_case(problem_of):
    for factors in ([2, 0.5], [0.5, 2]):
        certificate = certificate_of(problem_of(cases=[{"demand_factor": factor} for factor in factors]))
        assert certificate.reliability < 0.1
        assert certificate.failures[0].case == f"case {1 + factors.index(2)}"


@pytest.mark.parametrize(
    "keys",
    [
        {"text": looped(options="Trials 1\nUnbalanced Continue")},
        {"cases": [{"closed": "P", "min_pressure": -1e12}]},
    ],
    ids=["unbalanced", "cut off"],
)
def test_a_sample_whose_run_is_unsound_does_not_hold(problem_of, keys):
    assert certificate_of(problem_of(limits={"min_pressure": 1}, **keys)).held == 0


def test_each_check_draws_independent_samples_that_nothing_has_seen(size_pump, checks, monkeypatch):
    own_streams = set()
    fresh_streams = []
    draw = Uncertainty.draw

    def recorded(self, network, samples, random, *, stratified):
        stream = json.dumps(random.bit_generator.state)
        (own_streams.add if stratified else fresh_streams.append)(stream)
        return draw(self, network, samples, random, stratified=stratified)

    monkeypatch.setattr(Uncertainty, "draw", recorded)
    size_pump(seed=1)
    assert len(own_streams) == 1
    assert len(fresh_streams) >= len(checks) > 1
    assert len(own_streams | set(fresh_streams)) == 1 + len(fresh_streams)


def test_the_level_rises_after_a_failed_check_and_falls_after_one_with_room_to_spare(size_pump, checks):
    normal = np.random.default_rng(0).standard_normal((2, 100_000))
    head_needed = 20 * (1 + 0.2 * normal[0]) + LOSS * (1 + 0.1 * normal[1]) ** 1.852
    changes = set()
    for seed in range(6):
        checks.clear()
        result = size_pump(seed)
        assert result.feasible
        assert (head_needed <= result.record["pump"]["head_m"]).mean() >= 0.898
        last_passed = [certificate for _, certificate in checks if certificate.passes][-1]
        assert result.record["reliability"]["held"] == last_passed.held
        for (level, certificate), (next_level, _) in pairwise(checks):
            changes.add((certificate.passes, math.copysign(1, next_level - level)))
    assert changes == {(False, 1), (True, -1)}


def test_ctrl_c_during_a_check_begins_no_further_stage(size_pump, checks, monkeypatch):
    recorded = ChanceConstraint.certify

    def interrupted(*arguments, **options):
        signal.raise_signal(signal.SIGINT)
        return recorded(*arguments, **options)

    monkeypatch.setattr(ChanceConstraint, "certify", interrupted)
    assert size_pump(seed=1).record["ending"] == "interrupted"
    assert len(checks) == 1


@pytest.mark.parametrize("method", ["lineup", "ga"])
def test_a_population_is_kept_from_one_stage_to_the_next(write, monkeypatch, method):
    seeds_given = []
    algorithms = []
    general_method = solve.general_method

    def recorded(*arguments, seeds):
        seeds_given.append(seeds)
        algorithms.append(general_method(*arguments, seeds=seeds))
        return algorithms[-1]

    monkeypatch.setattr(solve, "general_method", recorded)
    headworks.size(
        write("m.inp", looped()),
        catalog=write("c.csv", CATALOG),
        min_pressure=30,
        confidence=0.8,
        demand_cv=0.2,
        samples=60,
        check_samples=100,
        method=method,
        max_simulations=700,
        workers=1,
    )
    assert len(seeds_given[0]) == 0
    assert len(seeds_given[1]) > 1
    for earlier, seeds in zip(algorithms, seeds_given[1:], strict=False):
        assert np.array_equal(seeds, earlier.pool())


class SavedLabel:
    def __init__(self, label):
        self.next_label = label


def test_a_stage_has_the_label_that_stored_checkpoints_hold(problem_of):
    chance = chance_of(problem_of())
    first_release = (
        "Chance(uncertainty=Uncertainty(demand_cv=0.2, min_pressure_cv=0.0, roughness_cv=0.0, "
        "demand_distribution='normal', demand_correlation=0.0), level=0.925, samples=200, seed=0)"
    )
    label = f"{first_release} in stage 2 towards 0.9"
    assert stage_label(replace(chance, level=0.925), 2, SearchSettings()) == label
    assert saved_level(chance, 2, SearchSettings(checkpoints=SavedLabel(label))) == 0.925
    assert saved_level(chance, 1, SearchSettings(checkpoints=SavedLabel(label))) is None
    assert saved_level(chance, 0, SearchSettings(checkpoints=SavedLabel(first_release))) == 0.925
