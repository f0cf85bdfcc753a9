from contextlib import ExitStack, closing

import pytest
from pumping import lifted

from headworks.jobs.driver import job_of
from headworks.optimizers.scheduling.balance.parameters import BalanceParameters
from headworks.optimizers.scheduling.balance.pump_sets import survey_pumps
from headworks.optimizers.scheduling.balance.trials import Trials
from headworks.optimizers.search.evaluator import Evaluator
from headworks.studies.origin import Origin


@pytest.fixture
def build(write):
    """A problem with slots of an hour, no recheck, and none of today's service, unless the test says so."""

    def build(text=None, pumps=(), limits=(), tariff=None, **sections):
        study = {
            "task": "schedule",
            "model": write("m.inp", text or lifted()),
            "pumps": {"slot": "1 h", "recheck": False} | dict(pumps),
            "limits": {"min_pressure": "20 m", "allow_worse": "all"} | dict(limits),
            "energy": {"tariff": tariff and write("t.csv", tariff)},
        }
        return job_of(study | sections, Origin()).build().problem

    return build


@pytest.fixture
def opened():
    with ExitStack() as stack:
        yield lambda problem: stack.enter_context(closing(problem.open()))


@pytest.fixture
def trials_of(build, opened):
    def trials_of(text=None, parameters=(), **sections):
        problem = build(text, **sections)
        parameters = BalanceParameters(**dict(parameters))
        return Trials(Evaluator(opened(problem)), parameters, survey_pumps(problem, parameters))

    return trials_of
