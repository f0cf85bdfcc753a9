"""What a design does beyond its limits, against formulas and an independent replay."""

import math

import pytest
import wntr
from epanet_replay import Loading as Replayed
from epanet_replay import replay
from networks import hazen_williams, inp, looped, pumped, random_looped, simulate_with_wntr, single

import headworks


def figures(result, measure, when="after"):
    rows = result.record["side_effects"]
    return {row["element"]: row[when] for row in rows if row["measure"] == measure}


def worse(result):
    return {row["measure"] for row in result.record["side_effects"] if row["worse"]}


def test_fire_flow_age_and_velocity_of_one_pipe_follow_the_formulas(size_bare):
    result = size_bare(single(pipes="P R J 1000 200 120"), min_pressure=15)
    assert result.pipes["diameter_mm"].item() == 150
    for when, diameter in (("before", 0.2), ("after", 0.15)):
        area = math.pi / 4 * diameter**2
        flow_at_14_m = (26 / hazen_williams(1, 1000, diameter, 120)) ** (1 / 1.852)
        assert figures(result, "fire_flow", when) == pytest.approx({"J": flow_at_14_m - 0.03}, rel=0.01)
        assert figures(result, "water_age", when)["J"] == pytest.approx(1000 * area / 0.03, rel=1e-3)
        assert figures(result, "max_velocity", when)[""] == pytest.approx(0.03 / area, rel=1e-3)


def test_what_was_let_go_and_got_much_worse_stands_beside_the_verdict(size, tmp_path):
    bare = size(looped(), min_pressure=15, allow_worse="all")
    assert worse(bare) >= {"fire_flow", "outages"}
    report = (bare.save(tmp_path / "out") / "report.html").read_text(encoding="utf-8")
    assert "it makes fire flow and pipe outages much worse" in bare.record["answer"]["sentence"]
    assert all(
        words in report for words in ("Fire flow falls well short", "Newly critical", "get worse: everything")
    )
    for text in (str(bare), str(headworks.load(tmp_path / "out"))):
        assert "much worse: fire flow, outages" in text
        assert "allowed to get worse: everything" in text

    sound = size(looped(), min_pressure=15)
    assert worse(sound).isdisjoint({"fire_flow", "outages"})


def test_the_pressure_in_each_outage_is_epanets(check, write):
    text = looped(
        pipes="1 R A 600 300 120\n2 A B 800 150 120\n3 A C 700 200 120\n4 B D 900 150 120\n5 C D 500 200 120"
    )
    path = write("m.inp", text)
    expected = {
        pipe: min(replay(path, "2.2", Replayed(closed=[pipe])).steps[0].pressure.values()) for pipe in "2345"
    }
    result = check(text, min_pressure=20)
    assert {pipe: figures(result, "outages")[pipe] for pipe in "2345"} == pytest.approx(expected, abs=0.01)
    survived = 1 + sum(pressure >= 14 for pressure in expected.values())
    assert (survived < 5, f"14 m kept in {survived} of 5" in str(result)) == (True, True)
    assert "junctions are cut off in 1; not required" in str(result)


def test_tank_drift_and_water_age_are_those_of_a_stock_run(check, write):
    text = pumped(times="Duration 72\nPattern Timestep 4")
    model = wntr.network.WaterNetworkModel(str(write("m.inp", text)))
    model.options.quality.parameter = "AGE"
    stock = simulate_with_wntr(model).node
    result = check(text, min_pressure=20)
    assert figures(result, "tank_drift") == pytest.approx(
        {"T": stock["pressure"]["T"].iloc[-1] - 3}, abs=0.01
    )
    oldest = stock["quality"].loc[48 * 3600 :].max()
    ages = figures(result, "water_age")
    assert {name: ages[name] for name in "ABC"} == pytest.approx(
        {name: oldest[name] for name in "ABC"}, rel=0.05
    )


def test_a_starved_source_is_told(size_bare, written):
    text = inp(
        junctions="J 0 40",
        reservoirs="Near 50\nFar 50",
        pipes="near Near J 1000 200 120\nfar Far J 3000 300 120",
    )
    result = size_bare(text, min_pressure=40)
    flow = simulate_with_wntr(written(result)).link["flowrate"].iloc[0]
    assert figures(result, "source_share") == pytest.approx(
        {"Near": flow["near"] / 0.04, "Far": flow["far"] / 0.04}, abs=1e-3
    )
    assert "Source Far gives" in " ".join(result.record["much_worse"])


def test_with_little_time_both_models_get_one_sample_and_that_is_said(size_bare):
    text = random_looped(1, junctions=1500, loops=300).replace("R0 6", "R0 4006")
    result = size_bare(text, min_pressure=20, time_limit=1)
    assert "fire flow is of a random" in " ".join(result.notes)
    sampled = figures(result, "fire_flow")
    assert 0 < len(sampled) < 1500
    assert None not in [*sampled.values(), *figures(result, "fire_flow", "before").values()]


def test_a_model_with_no_sizes_yet_has_nothing_to_be_worse_than(size):
    result = size(single(pipes="P R J 1000 0.0001 120"), min_pressure=15)
    assert (figures(result, "fire_flow", "before"), worse(result)) == ({"J": None}, set())
    assert figures(result, "fire_flow")["J"] > 0


def older_water(result):
    (sentence,) = (text for text in result.record["much_worse"] if "much older" in text)
    return sentence


def test_narrower_pipes_are_advised_against_old_water_only_where_a_pipe_was_enlarged(write):
    def sized(model, catalog):
        prices = write("c.csv", f"diameter_mm,cost_per_m\n{catalog},10\n")
        options = {"select": "P", "min_pressure": 1, "allow_worse": "all", "workers": 1, "max_simulations": 9}
        return headworks.size(write("m.inp", model), catalog=prices, **options)

    enlarged = sized(single(junctions="J 10 1", pipes="P R J 1000 100 120"), 300)
    assert "Narrower pipes" in older_water(enlarged)
    # The water now takes the long way round, through a wide pipe that was there before.
    detour = single(
        junctions="J 10 3", reservoirs="R 50\nFar 49", pipes="P R J 100 150 120\nL Far J 3000 400 120 0 CV"
    )
    assert "Narrower pipes" not in older_water(sized(detour, 20))


@pytest.mark.parametrize(("hours", "is_too_short"), [(24, True), (96, False)])
def test_a_run_that_is_too_short_for_the_waters_age_quotes_none(write, hours, is_too_short):
    model = write("m.inp", single(junctions="J 10 1", pipes="P R J 1000 100 120", times=f"Duration {hours}"))
    prices = write("c.csv", "diameter_mm,cost_per_m\n300,10\n")
    result = headworks.size(model, catalog=prices, min_pressure=1, workers=1, max_simulations=9)
    assert any("too short" in note for note in result.notes) == is_too_short
    assert (" h (today: " in older_water(result)) != is_too_short
