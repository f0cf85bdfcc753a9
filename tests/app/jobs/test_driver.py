"""The driver's steps, on a job that only records them; and the choice of a method and its parameters."""

from dataclasses import dataclass

import pandas as pd
import pytest
from networks import looped

import headworks
from headworks.jobs.context import Context
from headworks.jobs.driver import job_of, run_job
from headworks.jobs.job import SearchJob
from headworks.jobs.listener import Listener
from headworks.optimizers.search.parameters import Parameters, settable
from headworks.simulators import job_clock
from headworks.simulators.run_count import count_runs
from headworks.studies.origin import Origin


@dataclass(frozen=True)
class TrialParameters(Parameters):
    rounds: int = settable(3, "Rounds to make.", least=1, most=9, whole=True)
    hidden: float = 0.5


class Recorder(SearchJob):
    def methods(self):
        return {"first": TrialParameters(), "second": Parameters()}

    def default_seconds(self, problem):
        return 7.0

    def build(self):
        return ["build"]

    def search(self, problem, method, searches):
        self.method = method
        searches.ending = "time limit"
        return [*problem, "search"]

    def verify(self, problem, found, searches):
        count_runs(2)
        return [*found, "verify"]

    def further_tables(self, problem, verified, method, searches):
        searches.ending = "converged"
        count_runs(3)
        return {"sweep": pd.DataFrame({"step": [*verified, "sweep"]})}

    def remarks(self, verified):
        return ["a remark"]

    def results(self, verified, record, outputs):
        return headworks.Result(record, b"", outputs.tables, ())

    def problem_to_export(self, problem):
        raise NotImplementedError


@pytest.fixture
def run(write):
    def run(**search):
        sizing = job_of({"task": "size", "model": write("m.inp", looped()), "search": search}, Origin())
        job = Recorder(sizing.study, sizing.inputs)
        return job, run_job(job, Context(Listener(), job_clock.now()))[0]

    return run


def test_each_step_gets_what_the_one_before_made(run):
    job, result = run()
    assert list(result.sweep["step"]) == ["build", "search", "verify", "sweep"]
    assert (result.record["simulations"], result.notes) == (5, ("a remark",))
    assert result.record["ending"] == "time limit"  # the search's own, not the sweep's
    assert result.record["study"]["search"]["time_limit"] == 7
    assert (job.method.name, job.method.parameters) == ("first", TrialParameters())


def test_a_users_parameter_reaches_the_method_and_the_record(run):
    job, result = run(method="FIRST", parameters={"rounds": 5.0})
    assert job.method.parameters == TrialParameters(rounds=5)
    assert type(job.method.parameters.rounds) is int
    assert result.record["study"]["search"]["parameters"] == {"rounds": 5}


@pytest.mark.parametrize(
    ("search", "message"),
    [
        ({"method": "frist"}, "no method 'frist'. Did you mean 'first'"),
        ({"parameters": {"round": 2}}, "no parameter 'round'. Did you mean 'rounds'"),
        ({"parameters": {"hidden": 2}}, "no parameter 'hidden'.* Its parameters are: rounds."),
        ({"parameters": {"rounds": 10}}, "whole number from 1 to 9"),
        ({"parameters": {"rounds": 2.5}}, "whole number from 1 to 9"),
        ({"method": "second", "parameters": {"rounds": 2}}, "choose the method first, which has it"),
        ({"method": "second", "parameters": {"luck": 2}}, "It has none to set"),
    ],
)
def test_a_wrong_method_or_parameter_is_named(run, search, message):
    with pytest.raises(headworks.InputError, match=message):
        run(**search)
