"""Rules of good practice, the limit on head loss, and what each adds to the cost."""

from collections import defaultdict
from functools import partial

import pytest
import wntr
from networks import hazen_williams, inp, looped, random_looped, simulate_with_wntr, single

import headworks
from headworks.jobs.listener import Listener

GRID = random_looped(11, junctions=24, loops=6)
# The long main is dear to widen, so the cheapest sizes widen below it.
WIDENING = inp(
    junctions="A 0 1\nB 0 30",
    reservoirs="R 50",
    pipes="main R A 3000 300 120\nlast A B 100 300 120",
)


@pytest.fixture
def size_grid(size_bare):
    """The programs keep the rules from their first attempt on, so a short search will do."""
    return partial(size_bare, GRID, max_simulations=300)


def pipes_by_junction(path):
    """As (diameter, inflow) pairs, from WNTR."""
    model = wntr.network.WaterNetworkModel(str(path))
    flow = simulate_with_wntr(model).link["flowrate"].iloc[0]
    found = defaultdict(list)
    for name, pipe in model.pipes():
        found[pipe.start_node_name].append((pipe.diameter, -flow[name]))
        found[pipe.end_node_name].append((pipe.diameter, flow[name]))
    return {junction: found[junction] for junction in model.junction_name_list}


def broken_rules(path):
    at_junctions = pipes_by_junction(path).values()
    broken = set()
    for pipes in at_junctions:
        widest_feed = max(diameter for diameter, inflow in pipes if inflow > 0)
        if any(diameter > widest_feed for diameter, inflow in pipes if inflow < -1e-4):
            broken.add("taper")
        if len(pipes) == 2 and pipes[0][0] != pipes[1][0]:
            broken.add("uniform_runs")
    sizes = {diameter for pipes in at_junctions for diameter, _ in pipes}
    return broken | ({"max_sizes"} if len(sizes) > 2 else set())


def test_the_cheapest_design_breaks_every_rule(size_grid, written):
    assert broken_rules(written(size_grid(min_pressure=35))) == {"taper", "uniform_runs", "max_sizes"}


@pytest.mark.parametrize("method", ["successive", "annealing"])
@pytest.mark.parametrize(
    "rules",
    [
        {"taper": True},
        {"uniform_runs": True},
        {"max_sizes": 2},
        {"taper": True, "uniform_runs": True, "max_sizes": 2},
    ],
    ids=" ".join,
)
def test_a_design_keeps_the_rules_that_the_cheapest_one_breaks(size_grid, written, rules, method):
    result = size_grid(
        min_pressure=35, method=method, max_simulations=300 if method == "successive" else 1500, **rules
    )
    assert result.feasible
    assert broken_rules(written(result)).isdisjoint(rules)
    assert result.objective < result.record["cost_before"]


def test_rules_hold_under_uncertainty_and_along_a_front(size_grid, written, tmp_path):
    rules = {"taper": True, "uniform_runs": True, "max_sizes": 2}
    uncertain = size_grid(min_pressure=35, demand_cv=0.1, confidence=0.9, max_simulations=1000, **rules)
    assert (uncertain.feasible, broken_rules(written(uncertain))) == (True, set())
    front = size_grid(min_pressure=35, trade_off="network_resilience", **rules)
    assert len(front.front) > 2
    for row in front.front["row"]:
        assert not broken_rules(front.export(row, tmp_path / f"{row}.inp"))


def test_no_pipe_is_laid_below_the_least_diameter(size_grid):
    assert size_grid(min_pressure=35).pipes["diameter_mm"].min() == 100
    assert size_grid(min_pressure=35, min_diameter="120 mm").pipes["diameter_mm"].min() == 150


def test_a_pipe_that_is_kept_breaks_no_rule(size):
    text = looped(pipes="1 R A 600 250 120\n2 A B 800 300 120\n3 B C 700 200 120\n4 C D 900 300 120")
    rules = {"taper": True, "uniform_runs": True, "max_sizes": 1, "min_diameter": "300 mm"}
    result = size(text, min_pressure=20, actions=["keep", "replace"], **rules)
    assert (result.feasible, result.objective) == (True, 0)


@pytest.mark.parametrize(("share", "diameter"), [(1.02, 200), (0.98, 250)])
def test_head_loss_per_length_is_limited(size, check, written, share, diameter):
    limit = f"{share * hazen_williams(0.03, 1000, 0.2, 120)} m/km"
    assert size(single(), min_pressure=5, max_headloss=limit).pipes["diameter_mm"].tolist() == [diameter]
    assert check(single(pipes="P R J 1000 200 120"), min_pressure=5, max_headloss=limit).feasible == (
        share > 1
    )


def test_head_loss_is_limited_in_loops_too(size_grid, written):
    def steepest(result):
        return simulate_with_wntr(written(result)).link["headloss"].abs().max(axis=None)

    assert steepest(size_grid(min_pressure=20)) > 0.012
    assert 0.008 < steepest(size_grid(min_pressure=20, max_headloss="10 m/km")) < 0.01001


def groups(write):
    small = write("small.csv", "diameter_mm,cost_per_m\n100,20\n150,32\n")
    large = write("large.csv", "diameter_mm,cost_per_m\n200,47\n250,65\n")
    return [{"catalog": small, "select": ["main"]}, {"catalog": large}]


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({"taper": True}, "taper.*pipe last must be at least 200 mm"),
        ({"uniform_runs": True}, "uniform_runs.*share no size"),
        ({"max_sizes": 1}, "max_sizes.*Allow 2 sizes"),
        ({"min_diameter": "200 mm"}, "min_diameter.*largest size, 150 mm"),
    ],
)
def test_rules_that_the_catalogs_cannot_keep_are_refused(size, write, rule, words):
    with pytest.raises(headworks.InputError, match=words):
        size(WIDENING, pipes=groups(write), min_pressure=1, **rule)


def test_each_requirement_is_priced_as_if_it_stood_alone(size_bare):
    alone = {"fires": {"fire_flow": "60 L/s"}, "min_diameter": {"min_diameter": "200 mm"}}
    together = alone["fires"] | alone["min_diameter"]
    studies = {"none": {}, **alone, "all": together}
    costs = {
        name: size_bare(looped(), min_pressure=25, max_simulations=500, **options).objective
        for name, options in studies.items()
    }
    assert len(set(costs.values())) == 4

    result = size_bare(looped(), min_pressure=25, price_requirements=True, max_simulations=2500, **together)
    table = result.requirements.set_index("requirement")
    assert table["cost"].to_dict() == costs
    assert table["added_cost"].tolist() == [cost - costs["none"] for cost in costs.values()]


def test_there_must_be_a_requirement_to_price(size_bare):
    with pytest.raises(headworks.InputError, match="no fire, outage, rule"):
        size_bare(looped(), min_pressure=25, price_requirements=True)


def test_a_budget_too_small_for_the_prices_is_refused_before_the_search(size, monkeypatch):
    monkeypatch.setattr(Listener, "progress", lambda *_: pytest.fail("the search has begun"))
    rules = {"taper": True, "uniform_runs": True, "max_sizes": 2, "min_diameter": "150 mm"}
    uncertainty = {"demand_cv": 0.1, "confidence": 0.9, "check_samples": 300}
    with pytest.raises(headworks.InputError, match="for each design that is sought"):
        size(looped(), min_pressure=25, price_requirements=True, **rules, **uncertainty)
