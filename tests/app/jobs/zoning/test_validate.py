import numpy as np
import pandas as pd
import pytest
from networks import inp, looped, model_of, simulate_with_wntr

import headworks
from headworks.optimizers.zoning import performance
from headworks.simulators.epanet.engine import Detail, Engine

ZONES = "node,zone\nB,low\nC,low\nD,low\nA,\n"
BOUNDARY = "link,action,setting_m\n2,prv,30\n3,close,\n"
PIPES = "1 R A 600 300 120\n2 A B 800 300 120\n3 A C 700 300 120\n4 B D 900 300 120\n5 C D 500 300 120"
JUNCTIONS = "A 12 10\nB 15 25\nC 10 18\nD 14 22"


@pytest.fixture
def validate(write):
    def validate(model=None, zones=ZONES, boundary=BOUNDARY, **options):
        tables = {"zones": write("z.csv", zones), "boundary": boundary and write("b.csv", boundary)}
        return headworks.validate(write("m.inp", model or looped()), min_pressure="20 m", **tables, **options)

    return validate


def at_fault(result):
    assert not result.feasible
    return set(
        result.checks.query("verdict == 'fail'")[["check", "element"]].itertuples(index=False, name=None)
    )


def test_a_sound_zoning_passes_with_figures_that_wntr_confirms(validate):
    result = validate()
    pressure = simulate_with_wntr(result.to_wntr()).node["pressure"].iloc[0][["B", "C", "D"]]
    row = result.summary.set_index("zone").loc["low"]
    assert result.feasible
    assert (row["mean_pressure_m"], row["min_pressure_m"]) == pytest.approx(
        (pressure.mean(), pressure.min()), abs=1e-3
    )
    assert row["normalised_variance"] == pytest.approx(
        np.var((pressure - pressure.min()) / np.ptp(pressure)), abs=1e-3
    )
    assert (row["demand_l_per_s"], row["pipe_length_m"]) == (65, 1400 + 750)
    assert result.inlets.iloc[0][["demand_cut_off_l_per_s", "junctions_cut_off"]].tolist() == [65, 3]


def test_it_catches_a_cut_off_junction_that_draws_nothing(validate):
    model = looped(junctions=JUNCTIONS + "\nE 10 0", pipes=PIPES + "\n6 D E 100 100 120")
    assert at_fault(validate(model, boundary=BOUNDARY + "6,close,\n")) == {("supplied", "E")}


@pytest.mark.parametrize(
    ("options", "lost"),
    [({}, ["Hill"]), ({"dry_pressure": "12 m"}, ["Hill", "Knoll"]), ({"allow_worse": "dry_pressure"}, [])],
)
def test_it_catches_junctions_without_demand_that_lose_their_pressure(validate, options, lost):
    model = looped(
        junctions=JUNCTIONS + "\nKnoll 33 0\nHill 41 0\nValley 5 0",
        pipes=PIPES + "".join(f"\n{name} D {name} 100 100 120" for name in ("Knoll", "Hill", "Valley")),
    )
    result = validate(model, zones=ZONES + "Knoll,low\nHill,low\nValley,low\n", **options)
    pressure = simulate_with_wntr(result.to_wntr()).node["pressure"].iloc[0]
    assert 0 < pressure["Hill"] < 5 < pressure["Knoll"] < 12
    assert result.record["todays_service"]["lost"].get("dry_pressure", []) == lost
    assert (result.feasible, len(result.faults)) == (not lost, bool(lost))


def test_zones_that_fail_claim_no_saving(validate, tmp_path):
    result = validate(boundary=BOUNDARY.replace("30", "15"), out=tmp_path / "out")
    told = str(result) + (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert not result.feasible
    assert result.record["payback_years"] is None
    assert not [words for words in ("pays back", "Net benefit", "m3 a year") if words in told]


def test_it_catches_an_open_boundary_pipe(validate):
    assert at_fault(validate(boundary="link,action,setting_m\n2,prv,30\n")) == {("closed in", "3")}


def test_it_catches_a_valve_set_too_low_and_tells_when(validate):
    model = looped(
        junctions="A 12 10\nB 15 25\nC 10 18\nD 14 22 day", patterns="day 1 1 3 1", times="Duration 3"
    )
    result = validate(model, boundary=BOUNDARY.replace("30", "21"))
    assert at_fault(result) == {("pressure", "D")}
    assert result.checks.query("verdict == 'fail'")["time_h"].item() == 2
    assert "below its minimum of 20 m at 2:00" in result.faults[0]


def test_it_catches_a_starved_tank(validate):
    model = looped(tanks="T 48 3 0 6 30 0", pipes=PIPES + "\n6 D T 100 150 120", times="Duration 24")
    assert at_fault(validate(model, ZONES + "T,low\n", allow_worse="all")) == {("tank levels", "T")}
    assert validate(model, ZONES + "T,low\n").record["todays_service"]["lost"]["tank_drift"] == ["T"]


def test_it_catches_a_tank_that_a_valve_lets_drain_slowly_and_never_refill(validate):
    model = inp(
        junctions="A 0 10 day",
        reservoirs="R 50",
        tanks="T 45 3 0 6 40 0",
        pipes="Main R A 1000 150 120\nOutlet T A 100 200 120",
        patterns="day 0.2 2",
        times="Duration 24\nPattern Timestep 12",
    )
    result = validate(model, "node,zone\nA,z\n", "link,action,setting_m\nMain,meter,\nOutlet,prv,60\n")
    level = simulate_with_wntr(result.to_wntr()).node["pressure"]["T"]
    assert 3 - 0.6 < level.iloc[-1] < 3  # within a tenth of its range
    assert result.faults == ("Tank levels: T drains, and no longer refills as it does today.",)
    assert "check valve" in result.stations["remark"].item()


def test_it_catches_a_tank_that_gives_water_while_it_is_empty(validate):
    model = inp(
        junctions="Foot 30 0\nTown 5 14\nEnd 5 1",
        reservoirs="R 60",
        tanks="T 44 0.2 0 3 6 0",
        pipes="Main R Town 4000 100 120\nOutlet T Foot 0.5 400 120\nHill Foot Town 300 200 120\n"
        "Feed R End 500 300 120\nCross End Town 100 250 120",
        times="Duration 24",
    )
    result = validate(
        model, "node,zone\nEnd,z\n", "link,action\nFeed,meter\nCross,close\n", allow_worse="all"
    )
    assert at_fault(result) == {("tank levels", "T")}
    assert "while it is empty" in result.faults[0]


def test_it_catches_a_design_that_epanet_does_not_balance(validate):
    model = looped(options="Trials 3")  # enough today, and too few for two valves that work together
    result = validate(model, boundary="link,action,setting_m\n2,prv,25\n3,prv,40\n")
    assert at_fault(result) == {("balanced", "")}
    assert result.checks.set_index("check")["verdict"]["pressure"] == "not checked"


def test_a_fire_is_drawn_at_each_peak_that_differs(validate):
    model = looped(
        junctions="A 12 10\nB 15 25\nC 10 18\nD 14 22 day",
        reservoirs="R 60 head",
        patterns="day 1 2 1 2\nhead 1 1 1 0.9",
        times="Duration 3",
    )
    result = validate(model, fire_flow={"D": "80 L/s"}, fire_pressure="20 m")
    fires = {detail.partition(" under the ")[2].partition(",")[0] for detail in result.checks["detail"]}
    assert not result.feasible
    assert fires - {""} == {"fire at D", "fire at D at 3:00"}


def test_it_catches_a_control_that_reopens_a_closed_pipe(validate):
    result = validate(looped(controls="LINK 3 OPEN AT TIME 2", times="Duration 4"))
    assert at_fault(result) == {("closed in", "3")}
    assert result.faults == ("Closed in: 3 is opened by a control at 2:00.",)


def test_it_catches_a_zone_in_two_pieces_and_one_with_no_inlet(validate):
    found = at_fault(
        validate(
            zones="node,zone\nB,x\nC,x\nD,y\n",
            boundary="link,action\n2,meter\n3,meter\n4,close\n5,close\n",
            allow_worse="fire_flow",
        )
    )
    assert found == {("connected", "C"), ("supplied", "y"), ("supplied", "D")}


def test_velocity_and_reversals_fail_only_where_they_are_limited(validate):
    result = validate()
    assert list(result.checks.query("verdict == 'note'")["element"]) == ["5"]
    assert at_fault(validate(max_reversals=0, max_velocity="0.8 m/s")) == {
        ("flow reversals", "5"),
        ("velocity", "2"),
    }


def test_with_no_boundary_the_strongest_inflow_is_metered(validate):
    result = validate(boundary=None)
    assert result.feasible
    assert result.boundary[["link", "action"]].to_numpy().tolist() == [["3", "meter"], ["2", "close"]]


@pytest.mark.parametrize(("model", "boundary"), [("today", True), ("design", True), ("design", False)])
def test_our_own_zones_pass_on_either_model(tmp_path, model, boundary):
    town, out = headworks.example("hillside.inp"), tmp_path / "out"
    zoned = headworks.zone(town, min_pressure=20, workers=1, max_simulations=200, out=out)
    tables = {"zones": out / "zones.csv", "boundary": out / "boundary.csv" if boundary else None}
    result = headworks.validate(town if model == "today" else out / "design.inp", min_pressure=20, **tables)
    assert result.feasible
    assert result.objective == pytest.approx(zoned.objective if model == "today" else 0, abs=1)


@pytest.mark.parametrize("boundary", ["2,prv,25\n3,close,", "2,close,\n3,prv,25"])
def test_a_boundary_may_run_just_below_an_existing_valve(validate, boundary):
    model = inp(
        junctions="In 0 0\nOut 0 0\nA 0 5",
        reservoirs="R 60",
        pipes="1 R In 100 200 120\n2 Out A 100 200 120\n3 R A 100 200 120",
        valves="V In Out 200 PRV 50",
    )
    result = validate(model, "node,zone\nA,z\n", f"link,action,setting_m\n{boundary}\n")
    assert result.feasible
    assert validate(result.design, "node,zone\nA,z\n", None).feasible


def test_spaces_that_look_alike_do_not_split_a_zone(validate):
    result = validate(zones="node,zone\nB,low town\nC,low\u00a0town\nD,low  town\n")
    assert set(result.zones["zone"]) == {"", "low town"}


def test_a_results_own_tables_can_be_validated_and_saved(validate, tmp_path):
    first = validate()
    tables = {"zones": first.zones, "boundary": first.boundary}
    headworks.validate(tmp_path / "m.inp", min_pressure="20 m", **tables, out=tmp_path / "out")
    assert headworks.load(tmp_path / "out").objective == first.objective


def test_a_built_zone_whose_pipe_was_opened_again_fails_without_a_boundary_table(validate):
    reopened = validate().design.decode().replace("Closed", "Open")
    assert at_fault(validate(reopened, boundary=None)) == {("closed in", "3")}


def test_a_valve_at_a_reservoir_and_two_at_one_junction_are_built_so_that_epanet_accepts_them(validate):
    model = inp(junctions="A 0 5", reservoirs="R 60", pipes="1 R A 100 200 120\n2 A R 100 200 120")
    result = validate(model, "node,zone\nA,z\n", "link,action,setting_m\n1,prv,30\n2,prv,29\n")
    assert result.nodes["min_pressure_m"][0] == pytest.approx(30, abs=0.01)


def test_resilience_agrees_with_wntr(write):
    import wntr

    text = looped()
    with Engine(model_of(text)) as engine:
        run = engine.run(Detail.DEMANDS)
    network = wntr.network.WaterNetworkModel(str(write("m.inp", text)))
    theirs = simulate_with_wntr(network)
    tables = [theirs.node[name] for name in ("head", "pressure", "demand")]
    assert performance.todini(run, 20) == pytest.approx(
        wntr.metrics.todini_index(*tables, theirs.link["flowrate"], network, 20).iloc[0], rel=1e-3
    )


@pytest.mark.parametrize(
    ("zones", "boundary", "message"),
    [
        (ZONES + "Q,low\n", BOUNDARY, "z.csv, line 6: the model has no node 'Q'"),
        (ZONES + "B,high\n", BOUNDARY, "line 6: node B is in zone 'low' and in zone 'high'"),
        ("node,zone\nA,\n", BOUNDARY, "no node has a zone"),
        (ZONES, "link,action\n2,shut\n", "b.csv, line 2: there is no action 'shut'"),
        (ZONES, "link,action\n2,prv\n", "a prv needs a setting"),
        (ZONES, BOUNDARY + "2,close,\n", "2 has a row already"),
    ],
)
def test_bad_tables_are_named_with_their_line(validate, zones, boundary, message):
    with pytest.raises(headworks.InputError, match=message):
        validate(zones=zones, boundary=boundary)


def test_zones_may_come_as_a_data_frame(write):
    zones = pd.DataFrame({"node": list("BCD"), "zone": [1, 1, 1]})
    assert list(
        headworks.validate(write("m.inp", looped()), zones=zones, min_pressure=20).summary["zone"]
    ) == ["1", ""]
