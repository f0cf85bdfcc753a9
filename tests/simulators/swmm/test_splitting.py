"""A gain must be there with the conduits in pieces too, and a coarse step must not block a design."""

import pytest
from sewers import in_feet, one_long_reach, sewer, stock_flood, stock_report, with_overflow
from test_swmm import ELEVATIONS, opened, routed

import headworks
from headworks.jobs.storage.messages import percent
from headworks.simulators.swmm.splitting import PIECES, with_split_conduits


@pytest.mark.parametrize(
    "text",
    [
        sewer(),
        in_feet(),
        sewer({"LINK_OFFSETS": "ELEVATION"}, conduits=ELEVATIONS),
        sewer(
            conduits="AB A B 150 0.013 0.2 0.4\nBC B C 150 0.013 0 0\nCO C Out 150 0.013 0 0",
            losses="BC 0.5 1 0.4",
        ),
    ],
    ids=["SI", "US", "elevations", "offsets and losses"],
)
def test_short_conduits_flood_much_the_same_in_pieces(text):
    model = opened(text.replace("ROUTING_STEP 10", "ROUTING_STEP 1"))
    split = opened(with_split_conduits(model.document).to_bytes())
    whole, pieces = routed(model), routed(split)
    assert len(split.network.links) == PIECES * len(model.network.links)
    assert pieces.total_flood == pytest.approx(whole.total_flood, rel=0.15)
    assert pieces.flood.sum() == pytest.approx(pieces.flood[pieces.index["B"]], abs=0.5)


def test_only_the_conduits_at_given_nodes_may_be_split():
    model = opened(sewer())
    links = opened(with_split_conduits(model.document, ["a"]).to_bytes()).network.links
    assert links == ("AB", "AB~1", "AB~2", "AB~3", "BC", "CO")


@pytest.mark.parametrize(
    "files", [pytest.param("", marks=pytest.mark.slow), 'USE HOTSTART "state.hsf"'], ids=["cold", "hot"]
)
def test_a_real_gain_stands(write, files):
    stock_report(
        write("spin.inp", sewer(timeseries="wave 0:00 0.1 9:00 0.1", files='SAVE HOTSTART "state.hsf"'))
    )
    record = headworks.storage(write("m.inp", sewer(files=files)), workers=1, max_simulations=25).record
    assert record["stands"]
    assert record["split_conduits"]["gain_split"] >= 0.8 * record["split_conduits"]["gain"] > 0.4


@pytest.mark.parametrize("budget", [20, pytest.param(150, marks=pytest.mark.slow)])
def test_a_gain_that_one_long_conduit_makes_up_does_not_stand(write, budget):
    result = headworks.storage(
        write("m.inp", one_long_reach()),
        candidates="B",
        volume=["10 m3", "80 m3"],
        allow_worse="all",
        workers=1,
        max_simulations=budget,
    )
    assert (result.feasible, result.design) == (True, one_long_reach().encode())
    assert "keep today's" in str(result)
    assert any("did not stand the recheck and was set aside" in note for note in result.notes)
    assert any("conduits are too long to trust" in note for note in result.notes)
    assert result.record["simulations"] <= budget


def test_a_model_that_is_too_coarse_is_offered_split_with_both_figures(write, tmp_path):
    out = tmp_path / "out"
    options = {"candidates": "B", "volume": ["10 m3", "80 m3"], "flood_weight": 5, "workers": 1, "out": out}
    # No design that stands keeps this limit, so the one that does not stand is shown.
    limits = {"max_total_flood": "4500 m3", "allow_worse": "all"}
    result = headworks.storage(write("m.inp", one_long_reach()), max_simulations=20, **options | limits)
    assert not result.feasible
    assert "does not stand the recheck" in str(result)
    split = result.record["split_conduits"]
    assert split["objective_before"] == pytest.approx(5 * stock_flood(out / "today-split.inp"), rel=0.01)
    design_flood = stock_flood(out / "design-split.inp")
    assert split["objective"] == pytest.approx(result.record["cost"] + 5 * design_flood, rel=0.01)
    assert f"Split conduits {split['objective']:,.0f}" in " ".join(str(result).split())

    headworks.storage(
        write("m.inp", sewer({"ROUTING_STEP": "4"})), max_simulations=12, **options | {"volume": None}
    )
    assert not list(out.glob("*-split.inp"))


def test_a_small_gain_is_not_told_as_nothing():
    assert [percent(share) for share in (0.00074, 0.052, 0.664, 1.0)] == ["0.074%", "5.2%", "66%", "100%"]


def test_a_finer_step_is_taken_where_the_continuity_error_alone_refuses_a_tank(write):
    text = with_overflow(step=10)
    result = headworks.storage(
        write("m.inp", text), candidates="B", allow_worse="all", workers=1, max_simulations=100
    )
    record = result.record
    assert record["routing_step_s"] < 10
    assert any("The search went on at" in note for note in result.notes)
    assert (result.feasible, result.objective < 0.5 * record["objective_before"]) == (True, True)
    assert stock_flood(write("design.inp", result.design)) == pytest.approx(record["flood_m3"], abs=2)
