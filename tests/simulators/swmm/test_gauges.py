"""Peaks, volumes and drain times come from every routing step, and count only the storm at hand."""

import math

import numpy as np
import pytest
from sewers import CATCHMENT, sewer, stock_flood, with_overflow
from swmm_replay import route
from test_swmm import opened, routed, with_tanks

import headworks
from headworks import Problem, Variable
from headworks.simulators.swmm import runner
from headworks.simulators.swmm.engine import Engine, Watch
from headworks.simulators.swmm.tanks import ThrottledTank

QUICK = {"workers": 1, "max_simulations": 20}
CHICAGO = [{"chicago": {"a": 900, "b": 10, "n": 0.8, "duration": "1 h"}}]
A_FORTNIGHT = {"FLOW_ROUTING": "KINWAVE", "END_DATE": "01/15/2020", "ROUTING_STEP": "20"}


def test_a_tank_drains_in_the_time_that_torricelli_gives_however_long_the_run():
    model = opened(sewer(A_FORTNIGHT, timeseries="wave 0:00 0.4\nwave 0:05 0.4\nwave 0:05:01 0"))
    run = routed(model, with_tanks(model, [ThrottledTank(0, 200.0, 0.1)]), Watch(["A"]))
    area, discharge = 200 / 2.5, 0.65 * math.pi / 4 * 0.1**2 * math.sqrt(2 * 9.81)
    top, bottom = (math.sqrt(depth - 0.05) for depth in (run.peak_depth[run.index["A"]], 0.25))
    assert run.drain_time["A"] == pytest.approx(2 * area * (top - bottom) / discharge, rel=0.02)


@pytest.mark.slow
def test_a_limit_on_the_time_to_drain_binds_in_a_long_run(write):
    result = headworks.storage(
        write("m.inp", sewer(A_FORTNIGHT)),
        candidates="B",
        max_total_flood="0 m3",
        max_drain_time="2 min",
        workers=1,
        max_simulations=12,
    )
    assert not result.feasible


def test_a_peak_in_a_problem_of_ones_own_is_that_of_any_step(write):
    text = sewer({"END_DATE": "01/04/2020"})
    problem = Problem(
        write("m.inp", text), [Variable("diameter", "BC", [0.8])], lambda run: run.outflow.max()
    )
    result = headworks.optimize(problem, workers=1, max_simulations=5)
    routing = route(
        result.design.decode()
        .replace("01/04/2020", "01/01/2020")
        .replace("END_TIME 3:00", "END_TIME 3:00:00"),
        write("r.inp", ""),
    )
    assert result.objective == pytest.approx(routing.outflow["Out"].max(), rel=1e-3)
    assert result.objective > 0.75


def test_a_tide_that_comes_in_is_no_outflow(write):
    text = sewer(
        {"END_TIME": "3:00:00", "ROUTING_STEP": "2"},
        junctions="A 12 2.5\nB 11 2.5\nC 10 1.2",
        outfalls="Out 9 TIMESERIES tide",
        timeseries="wave 0:00 0\nwave 0:20 0.1\nwave 0:40 0\ntide 0:00 9 1:00 9 2:00 12 3:00 12",
    )
    routing, run = route(text, write("m.inp", "")), routed(opened(text))
    flow, outfall = routing.outflow["Out"], run.index["Out"]
    assert -flow.min() > 3 * flow.max()
    assert run.peak_inflow[outfall] == pytest.approx(flow.max(), rel=0.01)
    assert run.discharged[outfall] == pytest.approx(np.trapezoid(np.maximum(flow, 0), routing.time), rel=0.01)


def test_water_that_is_sent_to_another_outfall_is_told(write, tmp_path):
    text = with_overflow(step=2)
    result = headworks.storage(
        write("m.inp", text),
        candidates="B",
        volume=["5 m3", "20 m3"],
        out=tmp_path / "out",
        allow_worse="all",
        **QUICK,
    )
    routing = route(result.design.decode(), write("r.inp", ""))
    table = result.tables["outfalls"].set_index("outfall")
    for name, flow in routing.outflow.items():
        assert table["volume_m3"][name] == pytest.approx(np.trapezoid(flow, routing.time), rel=0.01)
        assert table["peak_m3_per_s"][name] == pytest.approx(flow.max(), abs=0.002)
    assert any(text.startswith("At outfall Brook, the volume rises") for text in result.record["much_worse"])
    assert "Brook" in (tmp_path / "out" / "outfalls.csv").read_text()


def test_a_design_storm_is_routed_though_it_lies_outside_the_models_events(write):
    def flood_today(**sections):
        model = write("m.inp", sewer({"END_TIME": "8:00"}, **CATCHMENT, **sections))
        return headworks.storage(model, storms=CHICAGO, workers=1, max_simulations=8).record[
            "flood_before_m3"
        ]

    assert flood_today(events="01/01/2020 6:00 01/01/2020 8:00") == flood_today() > 100


@pytest.mark.parametrize(
    ("options", "sections"),
    [
        (
            {},
            {"raingages": CATCHMENT["raingages"], "timeseries": f"wave 0:00 0.8\n{CATCHMENT['timeseries']}"},
        ),
        ({"IGNORE_RAINFALL": "YES"}, CATCHMENT),
    ],
    ids=["no subcatchment", "rain ignored"],
)
@pytest.mark.parametrize("storms", [CHICAGO, [{"rain_factor": 2}]], ids=["chicago", "factor"])
def test_a_storm_that_would_change_nothing_is_refused(write, options, sections, storms):
    with pytest.raises(headworks.InputError, match="so this storm would change nothing"):
        headworks.storage(write("m.inp", sewer(options, **sections)), storms=storms, **QUICK)


@pytest.mark.parametrize(
    ("sections", "later"),
    [
        (CATCHMENT, "rain 3:10 150\nrain 3:20 150\nrain 3:30 150"),
        ({}, "wave 3:05 0\nwave 3:20 2\nwave 3:50 0"),
    ],
    ids=["rain", "inflow"],
)
def test_the_longer_recheck_leaves_the_next_storm_out(write, sections, later):
    series = sections.get("timeseries", "wave 0:00 0\nwave 0:20 0.8\nwave 0:40 0")
    text = sewer({"ROUTING_STEP": "4"}, **sections | {"timeseries": f"{series}\n{later}"})
    record = headworks.storage(write("m.inp", text), candidates="B", **QUICK).record
    (storm,) = record["storms"]
    assert stock_flood(write("longer.inp", text.replace("END_TIME 3:00", "END_TIME 5:00"))) > 1000
    assert storm["flood_rechecked_m3"] == pytest.approx(storm["flood_m3"], abs=3)
    assert record["stands"]


def test_the_longer_recheck_goes_on_while_a_node_floods(write):
    series = "wave 0:00 0\nwave 0:10 0.6\nwave 1:30 0.6\nwave 1:40 0"
    model = write("m.inp", sewer({"END_TIME": "0:30"}, timeseries=series))
    (storm,) = headworks.storage(model, fixed_cost=1e6, flood_weight=1, **QUICK).record["storms"]
    whole = stock_flood(write("whole.inp", sewer(timeseries=series)))
    assert storm["flood_rechecked_m3"] == pytest.approx(whole, rel=0.02)
    assert storm["flood_m3"] < 0.4 * whole


def test_sections_are_known_by_their_first_letters_as_in_swmm(write):
    text = sewer({"ROUTING_STEP": "4"})
    short = text.replace("[JUNCTIONS]", "[JUNC]").replace("[OPTIONS]", "[option]")
    short = short.replace("[CONDUITS]", "[CONDUIT]").replace("[XSECTIONS]", "[XSECT]")
    full, found = (headworks.storage(write("m.inp", one), **QUICK) for one in (text, short))
    assert found.objective == full.objective < found.record["objective_before"]
    assert stock_flood(write("design.inp", found.design)) == pytest.approx(found.record["flood_m3"], abs=2)


def test_the_written_design_gets_its_last_run_in_pyswmm(write, tmp_path, monkeypatch):
    import pyswmm

    runs, real_run = [], Engine.run

    def run(self, prepared, watch=None, *arguments, **options):
        runs.append((prepared, watch))
        return real_run(self, prepared, watch, *arguments, **options)

    monkeypatch.setattr(Engine, "run", run)
    result = headworks.storage(write("m.inp", sewer()), **QUICK)
    (last,) = [prepared for prepared, watch in runs if watch.through_pyswmm]
    assert set(result.design.decode().splitlines(keepends=True)) <= set(last.lines)

    started, real_start = [], pyswmm.Simulation.start
    monkeypatch.setattr(pyswmm.Simulation, "start", lambda self: started.append(real_start(self)))
    monkeypatch.chdir(tmp_path)
    reply = runner.answer(
        runner.Request(last.to_bytes(), Watch(samples=1, through_pyswmm=True), 3600), tmp_path
    )
    assert started
    assert reply.lost == pytest.approx(result.record["flood_m3"], abs=0.5)
