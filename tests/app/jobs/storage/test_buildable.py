"""Off-line tanks, and tanks that keep to a site and to standard sizes."""

import numpy as np
import pandas as pd
import pytest
from sewers import sewer, stock_flood
from test_swmm import ELEVATIONS, opened, routed
from test_tank_water import FINE, sealed

import headworks
from headworks.simulators.swmm.edits import Editor
from headworks.simulators.swmm.engine import Watch
from headworks.simulators.swmm.link_changes import ResizedLink
from headworks.simulators.swmm.tanks import OffLineTank, PlainTank

POND = sewer(junctions="A 12 2.5\nC 10 2", storage="B 11 2 0 FUNCTIONAL 0 0 31")
OFFSETS = {
    "depths": sewer(FINE),
    "elevations": sewer(FINE | {"LINK_OFFSETS": "ELEVATION"}, conduits=ELEVATIONS),
}


def built(model, tank, deepest=None):
    return Editor(model.document, model.network, deepest_tanks=deepest).edited([tank])


@pytest.mark.parametrize("deepest", [None, {1: 1.2}], ids=["full depth", "shallow"])
@pytest.mark.parametrize("offsets", OFFSETS)
def test_an_off_line_tank_fills_only_over_its_crest_and_is_empty_after_the_storm(offsets, deepest):
    model = opened(OFFSETS[offsets])
    design = built(model, OffLineTank(1, 400.0, crest=1.0, outlet=0.3), deepest)
    run = routed(model, design, Watch(nodes=["B", "B_tank"], samples=2000))
    sewer_level, tank_level = (run.history(node)[2] for node in ("B", "B_tank"))
    before_spilling = np.arange(len(run.times)) < np.argmax(sewer_level > 0.95)
    assert sewer_level[before_spilling].max() > 0.8
    assert tank_level[before_spilling].max() < 1e-3
    assert tank_level.max() > 0.8
    assert tank_level[-1] < 0.03 * tank_level.max()
    assert run.total_flood < 0.3 * routed(model).total_flood
    assert abs(run.continuity_error) < 1


@pytest.mark.parametrize("deepest", [None, {0: 1.5}], ids=["full depth", "shallow"])
@pytest.mark.parametrize("length", [20, 400])
@pytest.mark.parametrize(
    "tank", [OffLineTank(0, 100.0, crest=3.5, outlet=0.1), PlainTank(0, 100.0)], ids=["off", "in"]
)
def test_a_high_weir_or_floor_gets_no_storage_from_the_conduits(tank, length, deepest):
    model = opened(sealed(length=length))
    gain = routed(model).total_flood - routed(model, built(model, tank, deepest)).total_flood
    assert gain == pytest.approx(100, rel=0.12)


def test_a_tank_stands_beside_its_junction_where_a_relaid_conduit_would_lend_it_much():
    model = opened(sealed(length=20))
    editor = Editor(model.document, model.network)
    tank = PlainTank(0, 100.0)
    wider = ResizedLink(0, 1.5)
    assert not tank.is_beside(editor)
    assert tank.is_beside(editor.with_diameters({wider.link: wider.diameter}))


def test_off_line_tanks_are_chosen_and_told(storage, tmp_path):
    result = storage(
        kinds="off-line", max_units=1, max_drain_time="3 h", max_simulations=24, out=tmp_path / "out"
    )
    (tank,) = result.units.to_dict("records")
    assert (result.feasible, tank["kind"], tank["drain_time_h"] < 3) == (True, "off-line", True)
    assert 0.4 <= tank["crest_m"] < tank["depth_m"]
    assert stock_flood(tmp_path / "out" / "design.inp") == pytest.approx(result.record["flood_m3"], abs=1)
    assert result.objective < 0.4 * result.record["objective_before"]


def test_kinematic_wave_has_no_off_line_tanks(storage):
    text = sewer({"FLOW_ROUTING": "KINWAVE"})
    result = storage(text, kinds=["in-line", "off-line"], max_simulations=10)
    assert any("which kinematic wave cannot route, so tanks are in line" in note for note in result.notes)
    with pytest.raises(headworks.InputError, match="Allow in-line tanks, or set FLOW_ROUTING DYNWAVE"):
        storage(text, kinds="off-line")


@pytest.mark.parametrize("method", ["guided", "annealing", "ga"])
def test_the_design_that_is_rechecked_has_rounded_volumes_and_standard_orifices(storage, method, tmp_path):
    result = storage(
        sewer({"FLOW_ROUTING": "KINWAVE"}),
        volume=["30 m3", "1500 m3"],
        volume_step="25 m3",
        orifice_sizes=["6 in", "250 mm", "300 mm"],
        max_outflow="200 L/s",
        method=method,
        out=tmp_path / "out",
    )
    tanks = result.units
    assert result.feasible
    assert (tanks["volume_m3"] % 25 == 0).all()
    assert set() < set(tanks["orifice_m"].dropna()) <= {0.1524, 0.25, 0.3}
    assert stock_flood(tmp_path / "out" / "design.inp") == pytest.approx(result.record["flood_m3"], abs=2)


def test_each_site_keeps_to_its_own_footprint_and_depth(storage):
    sites = pd.DataFrame(
        {"node": ["A", "B", "C"], "max_area_m2": [1, 60, None], "max_depth_m": [None, 1.5, None]}
    )
    result = storage(sites=sites, max_area="40 m2", max_simulations=24)
    tanks = result.units.set_index("node")
    assert (tanks["mean_area_m2"]["B"], tanks["depth_m"]["B"]) == (pytest.approx(60, rel=0.02), 1.5)
    assert (tanks["mean_area_m2"].drop("B") <= 40).all()
    assert any("fits the footprint and depth at: A" in note for note in result.notes)


def test_a_pond_that_may_only_grow_is_priced_for_what_is_added_and_keeps_to_its_footprint(storage):
    options = {
        "max_units": 0,
        "resize": "B",
        "only_enlarge": True,
        "volume_step": "20 m3",
        "max_simulations": 20,
    }
    (pond,) = storage(POND, max_area="85 m2", **options).units.to_dict("records")
    assert (pond["volume_m3"], pond["cost"]) == (162, 100)
    (pond,) = storage(POND, flood_weight=0.01, **options).units.to_dict("records")
    assert (pond["action"], pond["volume_m3"], pond["cost"]) == ("keep", 62, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"volume_step": "0 m3"}, "volume_step: it is zero"),
        ({"max_area": "3 m"}, "'m' is not a unit of area"),
        ({"orifice_sizes": ["2 m"]}, "none is within the range of `orifice`"),
        ({"orifice_sizes": [300]}, "no orifice's diameter"),
        ({"volume_step": "1000 m3"}, "(?s)nothing to build.*No tank of the volumes"),
    ],
)
def test_bad_sizes_are_named_with_their_remedy(storage, options, message):
    with pytest.raises(headworks.InputError, match=message):
        storage(**options)
