"""Fires and lost inlets in previews, against EPANET with the valves built; and the mending of a winner."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from zoning_problems import TOWN, chain, partition_of, plan_of, problem_of

from headworks.optimizers.search.evaluator import Evaluator
from headworks.optimizers.search.loop import SearchSettings
from headworks.optimizers.search.sequence import SearchSequence
from headworks.optimizers.zoning.built.tuning import tune
from headworks.optimizers.zoning.partition import STANDBY, Partition
from headworks.optimizers.zoning.partition_repair import repaired
from headworks.optimizers.zoning.plan import Plan
from headworks.optimizers.zoning.simulator import ZoningSimulator
from headworks.optimizers.zoning.subtrees import Subtrees
from headworks.optimizers.zoning.verify import verify_plan
from headworks.optimizers.zoning.winner import verified_winner

RING = {
    "junctions": "H 70 5\nL1 20 20\nL2 20 2",
    "pipes": "1 R H 500 400 130\n2 H L1 300 250 130\n3 L1 L2 1000 150 130\n4 L2 H 300 250 130",
}


@pytest.mark.parametrize(("limits", "rules"), [({"fire_flow": "20 L/s"}, {}), ({}, {"min_inlets": 2})])
def test_a_preview_sets_the_valves_of_any_subtree_as_epanet_would(write, limits, rules):
    problem = problem_of(write, TOWN, limits, min_nodes=4, **rules)
    segments = problem.segments
    subtrees = Subtrees(problem)
    compared = 0
    with closing(ZoningSimulator(problem)) as simulator:
        for root in subtrees.roots:
            label = subtrees.tree.labels([root])
            partition = repaired(
                segments, label, Partition.empty(segments).inlet, segments.flow, segments.demand, 1
            )
            if partition is None or not partition.count:
                continue
            preview = simulator.previewer.preview(partition)
            plan = preview.plan(segments)
            built = tune(Evaluator(simulator), plan)
            assert bool(preview.violation) == bool(built.violation)
            if not built.violation:
                assert plan.valves[0].day == pytest.approx(built.plan.valves[0].day, abs=0.05)
                compared += 1
    assert compared >= 3


def test_an_inlet_on_standby_is_shut_by_day_and_carries_a_fire(write):
    problem = problem_of(write, chain(**RING), {"fire_flow": {"L2": "50 L/s"}})
    alone = partition_of(problem, ["2"], closed=["4"])
    edge = int(np.flatnonzero(problem.segments.link == problem.model.network.link_index["4"])[0])
    with closing(ZoningSimulator(problem)) as simulator:
        without = simulator.previewer.preview(alone)
        preview = simulator.previewer.preview(
            alone.with_inlet(edge, -STANDBY)
        )  # against the pipe's direction
    verified = verify_plan(problem, preview.plan(problem.segments))
    run = verified.steps.run
    (fire,) = verified.events.duties
    assert preview.saving > 5 * without.saving
    assert not verified.faults
    assert run.flow[0, run.network.link_index["4_PRV"]] == 0
    assert fire.flow[1] > 0.04


def test_a_preview_near_another_solves_few_fires_and_still_finds_the_one_that_binds(write):
    count = 150
    text = chain(
        junctions="H 70 5\n" + "\n".join(f"J{i} 20 0.1" for i in range(count)),
        pipes="1 R H 500 400 130\nP0 H J0 10 300 130\n"
        + "\n".join(f"P{i} J{i - 1} J{i} 20 150 130" for i in range(1, count)),
    )
    problem = problem_of(write, text, {"fire_flow": "10 L/s"})
    with closing(ZoningSimulator(problem)) as simulator:
        first = simulator.previewer.preview(partition_of(problem, ["P20"]))
        partial = simulator.previewer.preview(partition_of(problem, ["P5"]), near=first)
        complete = simulator.previewer.preview(partition_of(problem, ["P5"]))
    assert (first.is_complete, partial.is_complete) == (True, False)
    assert partial.outlet_head.item() == pytest.approx(complete.outlet_head.item(), abs=1e-3)
    assert complete.outlet_head.item() > first.outlet_head.item() + 1


def test_in_a_zone_with_two_inlets_only_the_fires_that_set_a_valve_show_no_slack(write):
    pipes = (
        "1 R H 2000 250 130\n2 H L1 10 300 130\n3 L1 L2 500 200 130\n4 H L2 10 300 130\n5 L2 End 500 150 130"
    )
    text = chain(junctions="H 20 5\nL1 20 20\nL2 20 20\nEnd 20 1", pipes=pipes)
    problem = problem_of(write, text, {"fire_flow": {"L1": "40 L/s", "End": "30 L/s"}})
    with closing(ZoningSimulator(problem)) as simulator:
        at_the_inlet, at_the_end = simulator.previewer.preview(partition_of(problem, ["2", "4"])).fires.least
    assert at_the_end == pytest.approx(0, abs=0.05)
    assert at_the_inlet > 10


def winner_of(problem, *plans):
    searches = SearchSequence(SearchSettings())
    return verified_winner(problem, [plan.to_design() for plan in plans], Plan.of, searches)


def blind_to_its_fires(problem):
    """As if the screen could take none of them, and none had been seen to bind."""
    active_set = problem.fires.active_set
    nothing = tuple(np.zeros_like(flags) for flags in active_set.is_screened)
    blind = replace(active_set, is_screened=nothing, is_active=nothing)
    return replace(problem, fires=replace(problem.fires, active_set=blind))


def test_a_winner_that_loses_a_fire_in_epanet_is_levelled_again_for_it(write):
    problem = blind_to_its_fires(problem_of(write, chain(), {"fire_flow": {"L2": "40 L/s"}}))
    with closing(ZoningSimulator(problem)) as simulator:
        found = tune(Evaluator(simulator), plan_of(problem, {"2": 60})).plan
    assert verify_plan(problem, found).faults
    winner = winner_of(problem, found)
    assert not winner.faults
    assert winner.events.fires[0][0].lowest_pressure == pytest.approx(14, abs=0.02)


def test_a_zone_that_no_setting_can_mend_is_given_up_and_the_other_is_kept(write):
    text = chain(junctions=RING["junctions"] + "\nB 20 10", pipes=RING["pipes"] + "\n5 H B 500 300 130")
    problem = blind_to_its_fires(problem_of(write, text, {"fire_flow": {"L2": "70 L/s"}}))
    winner = winner_of(problem, plan_of(problem, {"2": 21, "5": 21}, closed=["4"]))
    network = problem.model.network
    assert not winner.faults
    assert winner.zoning.plan.closed == ()
    assert [network.links[valve.link] for valve in winner.zoning.plan.valves] == ["5"]


def test_with_no_plan_that_holds_the_model_stays_as_it_is(write):
    problem = problem_of(write, chain())
    assert winner_of(problem, plan_of(problem, {"2": 5})).zoning.plan == Plan()
