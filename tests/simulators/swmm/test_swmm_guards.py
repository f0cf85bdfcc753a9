"""What keeps a SWMM run true, and its side files the user's own."""

import math
from dataclasses import replace
from pathlib import Path

import pytest
from sewers import CATCHMENT, sewer, stock_report

from headworks import InputError
from headworks.inspection.model import inspect_model
from headworks.simulators.inp.document import Document
from headworks.simulators.swmm import hot_start, side_files
from headworks.simulators.swmm.engine import Engine, SwmmResults, Watch
from headworks.simulators.swmm.model import parse_sewer
from headworks.simulators.swmm.runner import Reply

WAVE = "01/01/2020 0:00 0\n0:20 0.8\n0:40 0\n"


def document_of(text):
    return Document.from_bytes(text.encode())


@pytest.fixture(scope="module")
def engine():
    with Engine(document_of(sewer()), {}) as engine:
        yield engine


def run_of(engine, text, watch=None):
    return engine.run(engine.prepared(document_of(text)), watch)


# Continuity and faults


def test_the_continuity_error_is_that_of_the_engines_report_and_inspect_tells_it(write):
    path = write("m.inp", sewer({"ROUTING_STEP": "120"}))
    routing = stock_report(path).partition("Flow Routing Continuity")[2]
    reported = float(routing.partition("Continuity Error (%) .....")[2].split()[0])
    record = inspect_model(path).record
    assert record["today"]["continuity_error_percent"] == pytest.approx(reported, abs=0.001)
    assert any("continuity error" in problem for problem in record["problems"])


@pytest.mark.parametrize(("today", "allowed"), [(0.1, 1.0), (3.0, 3.5), (-3.0, 3.5)])
def test_an_edit_may_have_little_more_continuity_error_than_today(today, allowed):
    assert SwmmResults(fault=None, continuity_error=today).greatest_error == allowed


def test_a_refused_edit_is_a_fault_in_the_engines_words(engine):
    assert "ERROR 209" in run_of(engine, sewer(conduits="AB A Z 150 0.013 0 0")).fault


@pytest.mark.parametrize(("flood", "error"), [(math.nan, 0.0), (0.0, math.nan)])
def test_figures_that_are_not_numbers_are_a_fault(engine, monkeypatch, flood, error):
    reply = Reply(node_statistics=[(flood, 0.0, 0.0, 0.0)] * 4, continuity_error=error)
    monkeypatch.setattr(engine.process, "ask", lambda *_: reply)
    assert run_of(engine, sewer()).fault == "SWMM's figures are not numbers"


def test_a_run_that_is_stopped_for_flooding_says_so(engine):
    whole = run_of(engine, sewer())
    stopped = run_of(engine, sewer(), Watch(give_up_above=10))
    assert (whole.gave_up, stopped.gave_up) == (False, True)
    assert 10 < stopped.total_flood < whole.total_flood / 2
    assert run_of(engine, sewer(), Watch(give_up_above=10, give_up_after=3600)).lost == whole.lost


def test_a_run_does_not_settle_while_a_node_floods(engine):
    whole = run_of(engine, sewer())
    settled = run_of(engine, sewer(), Watch(settle_after=1200))
    assert settled.times[-1] < whole.times[-1] / 2
    assert settled.lost == whole.lost


@pytest.mark.parametrize("options", [{"IGNORE_ROUTING": "YES"}, {"FLOW_ROUTING": "NONE"}])
def test_a_model_that_routes_nothing_is_refused(options):
    with pytest.raises(InputError, match="routes no flow"):
        parse_sewer(sewer(options).encode(), Path("m.inp"))


def test_names_in_quotes_lose_them_with_a_note():
    text = sewer().replace("\nB ", '\n"Mill Lane" ').replace(" B ", ' "Mill Lane" ')
    model = parse_sewer(text.encode(), Path("m.inp"))
    assert model.network.nodes[1] == "Mill_Lane"
    assert "Mill Lane" in model.notes[0]


# Side files


def test_a_side_file_from_another_computer_is_found_beside_the_model(write, tmp_path):
    path = write("wave.dat", WAVE)
    document = document_of(sewer(timeseries='wave FILE "C:\\Users\\me\\Wave.dat"'))
    (found,) = side_files.locate(document, tmp_path / "m.inp").values()
    assert found.samefile(path)


def test_side_files_get_names_that_stay_in_the_output_folder_and_replace_nothing():
    written = [
        "..\\rain.dat",
        "C:\\data\\Rain.dat",
        "/etc/tide.dat",
        "data\\flow.dat",
        "units.csv",
        "design.inp",
    ]
    assert list(side_files.portable_names(written, taken={"units.csv"}).values()) == [
        "rain.dat",
        "side-Rain.dat",
        "tide.dat",
        "data/flow.dat",
        "side-units.csv",
        "side-design.inp",
    ]


def test_no_run_writes_the_users_lid_report(engine, tmp_path):
    report = tmp_path / "lid.txt"
    barrel = {
        "lid_controls": "barrel RB\nbarrel STORAGE 900 0.75 0 0\nbarrel DRAIN 1 0.5 0 6",
        "lid_usage": f'S barrel 4 1 0 0 10 0 "{report}"',
    }
    assert run_of(engine, sewer(**CATCHMENT, **barrel)).fault is None
    assert not report.exists()


def test_a_hot_start_in_an_old_format_cannot_take_new_nodes():
    document = document_of(sewer())
    with pytest.raises(InputError, match="old format"):
        hot_start.rebuilt(b"SWMM5-HOTSTART2" + bytes(200), document, document)


def test_an_rdii_file_leaves_no_room_for_new_nodes():
    model = parse_sewer(sewer().encode(), Path("m.inp"))
    assert model.has_room_for_nodes()
    assert not replace(model, files={"rdii.bin": b"SWMM5-RDII" + bytes(20)}).has_room_for_nodes()
