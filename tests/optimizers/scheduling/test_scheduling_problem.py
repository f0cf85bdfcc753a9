"""The search scores a design as a fresh run of its written file does."""

import numpy as np
import pytest
from pumping import design_of, lifted, priced, twin_pumps

from headworks.optimizers.scheduling.verify import verify
from headworks.optimizers.search.problem import FAILED


@pytest.mark.parametrize(
    "sections",
    [
        {"pumps": {"max_starts": 2}},
        {"pumps": {"slot": "1 min", "speeds": {"P2": [0.9, 1.1]}}, "energy": {"demand_charge": 2}},
        {
            "pumps": {"max_starts": 2},
            "limits": {"min_pressure": "26 m", "max_velocity": "1.0 m/s", "max_tank_drop": "1 m"},
        },
        {
            "limits": {
                "min_pressure": "20 m",
                "tanks_may_fill": False,
                "max_tank_drop": "2 m",
                "reserve": "20 %",
            }
        },
        {"pumps": {"triggers": True, "min_on": "2 h", "min_off": "1 h"}},
    ],
)
def test_the_search_scores_a_design_as_its_written_file_runs(build, opened, sections):
    text = twin_pumps(
        tanks="T 45 3 0.5 6 22 0", times="Duration 24\nPattern Timestep 4\nStart ClockTime 5 pm"
    )
    pumps = {"slot": "15 min", "recheck": True} | sections.get("pumps", {})
    limits = {"min_pressure": "24 m", "allow_worse": []} | sections.get("limits", {})
    problem = build(text, **sections | {"pumps": pumps, "limits": limits})
    simulator = opened(problem)
    random = np.random.default_rng(0)
    verdicts = []
    while len(verdicts) < 60 and min(map(verdicts.count, (True, False))) < 5:
        design = random.integers(problem.choices)
        if len(verdicts) % 2:  # shorter runs, or nearly every design would pump all day
            design = design // 2
        score = simulator.score(design)
        verified = verify(problem, design)
        verdicts.append(verified.holds)
        assert score.feasible == verified.holds
        if score.violation < FAILED:
            assert score.objective == pytest.approx(verified.operation.bill.total, rel=1e-9)
    assert set(verdicts) == {True, False}


def test_a_timetable_must_keep_the_reserve_on_the_later_days_of_the_file(build, opened):
    # The second day draws 1.2 m more, and the timetable has 0.4 m to spare each day.
    text = lifted(
        junctions="A 9967 20 days",
        patterns="tariff 1 1 3 3 3 1\ndays 1 1 1 1 1 1 1 1 1.75 1 1 1",
        tanks="T 9997 3 0 6.5 15.1388 0",
        controls="LINK PU CLOSED IF NODE T ABOVE 4\nLINK PU OPEN IF NODE T BELOW 3",
        times="Duration 48\nPattern Timestep 4",
    )
    limits = {"allow_worse": ["fire_flow", "tank_drift", "settled_pressure"]}
    for reserve, holds in (("0.1 m", True), ("0.5 m", False)):
        problem = build(text, limits=limits | {"reserve": reserve}, duration="24 h")
        assert opened(problem).score(design_of(problem, [(2, 8), (20, 24)])).feasible == holds


def test_a_limit_must_hold_at_a_step_of_a_minute_too(build, opened):
    # A filling tank throttles the pump, which a step of four hours does not see.
    times = "Duration 4\nPattern Timestep 4\nHydraulic Timestep 4\nReport Timestep 4"
    text = priced(times=times, tanks="T 45 3 0.5 6 22 0")
    for recheck in (False, True):
        problem = build(text, pumps={"recheck": recheck}, limits={"tanks_may_fill": False})
        simulator = opened(problem)
        trial = simulator.trial(problem.start)
        lost = (trial.slack - simulator.recheck(problem.start, trial).slack)[simulator.meter.ends]
        assert (lost[0] > 0.01) == recheck
