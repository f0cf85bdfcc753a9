"""Relaid conduits and changed orifices, weighed against tanks."""

import tomllib

import pandas as pd
import pytest
from sewers import in_feet, sewer, stock_flood
from typer.testing import CliRunner

import headworks
from headworks.cli import app

CATALOG = pd.DataFrame({"diameter_mm": [300, 600, 700, 1000], "cost_per_m": [1, 400, 500, 900]})
# These sewers have one bottleneck, so whatever relieves it raises the outfall's peak.
PIPES_ONLY = {"allow_worse": "outfall_peak", "max_units": 0, "flood_weight": 2000, "max_simulations": 30}
FINE = {"ROUTING_STEP": "4"}


def with_sections(bc="CIRCULAR 0.45 0 0 0", **changes):
    return sewer(FINE, xsections=f"AB CIRCULAR 0.8 0 0 0\nBC {bc}\nCO CIRCULAR 0.8 0 0 0", **changes)


def with_pond_orifice(diameter):
    return sewer(
        FINE,
        junctions="A 12 2.5\nC 10 2",
        storage="B 11 2 0 FUNCTIONAL 0 0 150",
        conduits="AB A B 150 0.013 0 0\nCO C Out 150 0.013 0 0",
        weirs="[ORIFICES]\nO B C SIDE 0 0.65",
        xsections=f"AB CIRCULAR 0.8 0 0 0\nO CIRCULAR {diameter} 0 0 0\nCO CIRCULAR 0.8 0 0 0",
    )


@pytest.mark.parametrize("text", [sewer(), in_feet()], ids=["SI", "US"])
def test_the_bottleneck_alone_is_relaid_at_the_least_size_that_serves(storage, text, tmp_path):
    result = storage(text, conduits={"catalog": CATALOG}, **PIPES_ONLY, out=tmp_path / "out")
    assert result.pipes["pipe"].tolist() == ["BC"]
    assert result.record["cost"] == pytest.approx(150 * 400, rel=1e-3)
    assert stock_flood(tmp_path / "out" / "design.inp") < 2
    changed = set(result.design.decode().splitlines()) ^ set(text.splitlines())
    assert {line.split()[0] for line in changed} == {"BC"}


@pytest.mark.parametrize(("price_of_storage", "tanks", "pipes"), [(20, 1, 0), (1500, 0, 1)])
def test_the_prices_decide_between_a_tank_and_a_pipe(storage, price_of_storage, tanks, pipes):
    prices = {"cost_coefficient": price_of_storage, "flood_weight": 5000, "allow_worse": "outfall_peak"}
    result = storage(conduits={"catalog": CATALOG}, max_units=1, max_simulations=24, **prices)
    assert (len(result.units), len(result.pipes)) == (tanks, pipes)


@pytest.mark.parametrize("method", ["annealing", "ga"])
def test_the_other_methods_relay_too(storage, method):
    result = storage(conduits={"catalog": CATALOG}, **PIPES_ONLY | {"method": method, "max_simulations": 16})
    assert "BC" in result.pipes["pipe"].tolist()


def test_no_pipe_is_narrowed_though_that_would_keep_a_limit(storage):
    result = storage(conduits={"catalog": CATALOG}, max_outflow="200 L/s", **PIPES_ONLY)
    assert not result.feasible
    assert (result.pipes["diameter_m"] > result.pipes["diameter_before_m"]).all()


def test_a_relaid_conduit_keeps_its_cover(storage):
    def laid(cover):
        conduits = {
            "catalog": CATALOG.tail(2).assign(cost_per_m=[900, 100]),
            "select": "BC",
            "min_cover": cover,
        }
        return storage(conduits=conduits, **PIPES_ONLY).pipes["diameter_m"].item()

    assert (laid("1 m"), laid("1.1 m")) == (1.0, 0.7)


def test_every_barrel_is_priced_and_the_catalogs_roughness_is_laid(storage):
    catalog = CATALOG.assign(roughness=0.011)
    result = storage(with_sections("CIRCULAR 0.32 0 0 0 2"), conduits={"catalog": catalog}, **PIPES_ONLY)
    assert result.record["cost"] == pytest.approx(2 * 150 * 400)
    assert b"BC B C 150 0.011 0 0" in result.design


@pytest.mark.parametrize(
    ("text", "catalog", "reason"),
    [
        (with_sections("RECT_CLOSED 0.4 0.4 0 0"), CATALOG, "are not round, so they are not relaid: BC"),
        (with_sections(), CATALOG.head(1), "ends at 0.3 m, and has no size above .*: BC"),
        (with_sections(junctions="A 12 2.5\nB 11 2\nC 10 0.8"), CATALOG.tail(1), "above the rim .*: BC"),
    ],
    ids=["not round", "no larger size", "would lift a rim"],
)
def test_a_conduit_that_cannot_be_relaid_is_named(storage, text, catalog, reason):
    conduits = {"catalog": catalog, "select": "BC"}
    notes = pd.Series(storage(text, conduits=conduits, max_simulations=6).notes)
    assert notes.str.contains(reason).sum() == 1
    with pytest.raises(headworks.InputError, match=f"(?s)nothing to build.*{reason}"):
        storage(text, conduits=conduits, **PIPES_ONLY)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"conduits": {"select": "BX"}}, "the model has no conduit 'BX'"),
        ({"conduits": {"catalog": CATALOG.assign(cost_per_m=0)}}, "row 1: relaying a pipe cannot be free"),
        (
            {"conduits": {"catalog": CATALOG.rename(columns={"diameter_mm": "diameter"})}},
            "300 m is no sewer's",
        ),
        ({"conduits": {}, "max_units": 0}, "flooding needs a price"),
        ({"orifices": {}}, "the model has no orifice"),
    ],
)
def test_bad_links_are_named_with_their_remedy(storage, options, message):
    with pytest.raises(headworks.InputError, match=message):
        storage(**options)


def test_an_orifice_is_opened_against_a_flood_and_what_it_would_store_is_priced(storage, tmp_path):
    orifices = {"sizes": ["150 mm", "500 mm", "3 m"], "cost": 100}
    result = storage(with_pond_orifice(0.2), orifices=orifices, **PIPES_ONLY, out=tmp_path / "out")
    (row,) = result.orifices.to_dict("records")
    assert (row["orifice"], row["diameter_m"]) == ("O", 0.5)
    assert row["cost"] == pytest.approx(100 + 60.96 * 3.1416 / 4 * (0.5**2 - 0.2**2), rel=1e-3)
    assert stock_flood(tmp_path / "out" / "design.inp") == 0 < result.record["flood_before_m3"]


def test_an_orifice_is_throttled_to_keep_a_peak_down(storage):
    result = storage(with_pond_orifice(0.7), orifices={}, max_outflow="500 L/s", **PIPES_ONLY)
    assert result.feasible
    assert result.orifices["diameter_m"].item() < 0.7
    assert result.outfalls["peak_m3_per_s"].item() <= 0.5 < result.outfalls["peak_before_m3_per_s"].item()


def test_a_starter_switches_every_measure_on_and_lists_the_storage_that_floods(write, tmp_path):
    study = tmp_path / "s.toml"
    done = CliRunner().invoke(app, ["init", str(write("m.inp", with_pond_orifice(0.2))), "--out", str(study)])
    assert done.exit_code == 0, done.output
    keys = tomllib.loads(study.read_text())
    assert (keys["units"]["resize"], keys["units"]["kinds"]) == (["B"], ["in-line", "off-line"])
    assert {"conduits", "orifices"} <= set(keys)
    result = headworks.run(study, workers=1, max_simulations=24)
    assert result.objective < 0.5 * result.record["objective_before"]
    assert result.units.set_index("node")["volume_m3"]["B"] >= 300
