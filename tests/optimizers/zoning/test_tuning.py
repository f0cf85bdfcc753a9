"""Built plans: their scores, their previews, and the tuning of their valves."""

from contextlib import closing

import pytest
from zoning_problems import CHAIN_PIPES, chain, partition_of, plan_of, problem_of

from headworks.optimizers.search.evaluator import Evaluator
from headworks.optimizers.zoning.built.plan import BuiltPlan
from headworks.optimizers.zoning.built.tuning import most_runs, tune
from headworks.optimizers.zoning.simulator import ZoningSimulator
from headworks.optimizers.zoning.verify import verify_front, verify_plan

DAY = {
    "junctions": "H 70 5 day\nL1 20 20 day\nL2 30 20 day",
    "patterns": "day 0.2 1.5 1.5 1.5",
    "times": "Duration 23\nPattern Timestep 6",
}
FIRE = {"fire_flow": {"L2": "40 L/s"}, "fire_pressure": "15 m"}


def tuned(problem, settings, rounds=0):
    with closing(ZoningSimulator(problem)) as simulator:
        evaluator = Evaluator(simulator)
        result = tune(evaluator, plan_of(problem, settings), rounds)
    assert evaluator.log.simulations <= problem.runs_per_score * most_runs(len(settings), rounds)
    return result


def previewed(problem, inlets, closed=()):
    with closing(ZoningSimulator(problem)) as simulator:
        return simulator.previewer.preview(partition_of(problem, inlets, closed))


def pressure_at(problem, run, junction):
    return run.pressure[:, problem.model.network.node_index[junction]]


def in_the_fire(problem, plan, node):
    with BuiltPlan(problem, plan) as built:
        (fire,) = built.events.in_epanet(0, built.run().base.run, [0])
    return fire.judged.run.pressure[0, fire.judged.run.network.node_index[node]]


@pytest.mark.parametrize("setting", [10, 70])
def test_levelling_brings_the_critical_junction_to_its_limit_from_either_side(write, setting):
    problem = problem_of(write, chain())
    result = tuned(problem, {"2": setting})
    assert result.violation == 0
    assert 20 <= pressure_at(problem, result.runs.base, "L2")[0] < 20.02


def test_day_and_night_are_levelled_apart(write):
    problem = problem_of(write, chain(**DAY), night=["0:00", "6:00"])
    pressure = pressure_at(problem, tuned(problem, {"2": 60}).runs.base, "L2")
    assert 20 <= pressure.min() <= pressure.max() < 20.02


def test_settings_change_on_the_second_at_times_that_epanet_would_read_early(write):
    short_night = DAY | {"patterns": "day 1.5 0.2 1.5 1.5", "times": "Duration 7\nPattern Timestep 2:10"}
    problem = problem_of(write, chain(**short_night), night=["2:10", "4:20"])
    run = tuned(problem, {"2": 60}).runs.base
    pressure = pressure_at(problem, run, "L2")
    assert 20 <= pressure.min() <= pressure.max() < 20.02
    assert not (run.run.times % 60).any()


def test_a_zone_passes_on_the_head_that_the_next_one_needs(write):
    problem = problem_of(write, chain(), series=True)
    result = tuned(problem, {"2": 60, "3": 40})
    assert result.violation == 0
    assert pressure_at(problem, result.runs.base, "L2")[0] == pytest.approx(20, abs=0.03)
    first, _ = previewed(problem, ["2", "3"]).plan(problem.segments).valves
    open_loss = 6 * (0.02 / 0.0314) ** 2 / (2 * 9.81)  # of the second valve, which previews leave out
    assert first.day + open_loss == pytest.approx(result.plan.valves[0].day, abs=0.03)


def test_a_valve_that_starves_a_pressure_driven_demand_is_raised_no_more_than_is_needed(write):
    text = chain(junctions="H 50 5\nL1 20 20\nL2 30 20", options="Demand Model PDA\nRequired Pressure 40")
    problem = problem_of(write, text)
    result = tuned(problem, {"2": 35})
    share = 1 - 0.01 * 45 / 20  # that L2 must get, as the others get all of theirs
    assert result.violation == 0
    assert pressure_at(problem, result.runs.base, "L2")[0] == pytest.approx(40 * share**2 + 0.1, abs=0.12)


def test_balancing_sets_two_inlets_against_each_other(write):
    pipes = "1 R H 50 500 130\n2 H L1 300 300 130\n3 L1 L2 1000 150 130\n4 H L2 300 300 130"
    problem = problem_of(write, chain(pipes=pipes))
    levelled = tuned(problem, {"2": 40, "4": 25})
    balanced = tuned(problem, {"2": 40, "4": 25}, rounds=8)
    assert pressure_at(problem, levelled.runs.base, "L1")[0] > 30
    assert balanced.violation == 0
    # L2 needs a head of 50 m, so L1 is lowest when all its water comes from there.
    head_loss = 10.667 * 1000 * 0.02**1.852 / (130**1.852 * 0.15**4.871)
    assert pressure_at(problem, balanced.runs.base, "L1")[0] == pytest.approx(50 - head_loss - 20, abs=0.02)


def test_a_preview_gives_the_setting_and_the_benefit_of_the_built_valve(write):
    two_moments = DAY | {"patterns": "day 0.2 0.2 1.5 1.5"}  # which a preview stands for exactly
    problem = problem_of(write, chain(**two_moments))
    preview = previewed(problem, ["2"])
    built = tuned(problem, {"2": 60})
    (valve,) = preview.plan(problem.segments).valves
    assert valve.day == pytest.approx(built.plan.valves[0].day, abs=0.02)
    assert preview.benefit == pytest.approx(built.benefit, rel=0.001)


def test_a_fire_sets_the_valve_where_it_asks_more_than_the_day(write):
    problem = problem_of(write, chain(), FIRE)
    result = tuned(problem, {"2": 70})
    (valve,) = previewed(problem, ["2"]).plan(problem.segments).valves
    assert in_the_fire(problem, result.plan, "L2") == pytest.approx(15, abs=0.02)
    assert valve.day == pytest.approx(result.plan.valves[0].day, abs=0.02)


def test_a_fire_by_day_meets_the_nights_lower_setting_too(write):
    problem = problem_of(write, chain(**DAY), FIRE, night=["0:00", "6:00"])
    with closing(ZoningSimulator(problem)) as simulator:
        assert simulator.score(plan_of(problem, {"2": 60}).to_design()).feasible
        assert not simulator.score(plan_of(problem, {"2": (60, 31)}).to_design()).feasible
    (fault,) = verify_plan(problem, plan_of(problem, {"2": (60, 31)})).faults
    assert (fault.check, fault.element) == ("pressure", "L2")
    assert "under the fire at L2" in fault.text


def test_a_hydrant_without_demand_is_held_to_the_fire_pressure(write):
    text = chain(junctions="H 70 5\nL1 20 20\nL2 30 0")
    problem = problem_of(write, text, FIRE)
    assert in_the_fire(problem, tuned(problem, {"2": 70}).plan, "L2") == pytest.approx(15, abs=0.02)


def test_a_fire_meets_the_tank_level_that_the_zones_leave(write):
    text = chain(
        **DAY, tanks="T 60 3 0 20 10 0", pipes=CHAIN_PIPES + "\n4 L2 T 100 200 130", reservoirs="R 95"
    )
    problem = problem_of(write, text, FIRE)
    result = tuned(problem, {"2": 30})
    day = result.runs.base
    peak = day.run.row_at(problem.fires.families[0].loading.start)
    assert peak > 0
    assert in_the_fire(problem, result.plan, "T") == pytest.approx(
        pressure_at(problem, day, "T")[peak], abs=1e-3
    )


LOOP = "1 R H 500 400 130\n2 H L1 1000 200 130\n3 L1 L2 200 300 130\n4 H L2 1000 200 130"


def test_a_preview_refuses_a_closure_that_makes_a_pipe_too_fast(write):
    limited = problem_of(write, chain(pipes=LOOP), {"max_velocity": "1 m/s"})
    assert previewed(limited, ["2"], closed=["4"]).violation > 0
    assert previewed(problem_of(write, chain(pipes=LOOP)), ["2"], closed=["4"]).violation == 0


def test_a_preview_refuses_a_closure_that_starves_a_tank(write):
    pipes = LOOP + "\n5 L2 T 100 200 130"
    problem = problem_of(write, chain(pipes=pipes, tanks="T 80 3 0 20 30 0", times="Duration 6"))
    preview = previewed(problem, ["2"], closed=["3"])
    assert preview.slack.min() > 0
    assert preview.violation > 0


def test_a_front_keeps_only_the_plans_that_hold_and_puts_the_best_first(write):
    problem = problem_of(write, chain())
    plans = [plan_of(problem, {"2": setting}) for setting in (50, 25, 35)]
    assert [member.plan for member in verify_front(problem, plans)] == [plans[2], plans[0]]
