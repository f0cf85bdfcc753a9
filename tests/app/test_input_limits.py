"""An input beyond its limit is refused by its place, before anything is simulated."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from networks import CATALOG, inp, looped

import headworks
from headworks import Problem, Variable
from headworks.files import inputs
from headworks.simulators.epanet import native
from headworks.simulators.inp.document import Document
from headworks.simulators.inp.opening import read_document
from headworks.simulators.input_limits import InputLimit
from headworks.simulators.swmm.engine import Engine as SewerEngine

SEWER = headworks.example("storm-sewer.inp")
UNCERTAIN = {"confidence": 0.9, "demand_cv": 0.1}
CHICAGO = {"a": 1100, "b": 10, "n": 0.78}
EVERY_PAIR = {"fire_flow": {"*": "5 L/s"}, "closed": "*", "one_at_a_time": True}


class SimulatedError(Exception):
    """The input was accepted."""


@pytest.fixture
def no_runs(monkeypatch):
    def run(*_, **__):
        raise SimulatedError

    monkeypatch.setattr(native, "run", run)
    monkeypatch.setattr(SewerEngine, "run", run)


def street(junctions, **sections):
    return inp(
        junctions="\n".join(f"J{number} 0 0.01" for number in range(junctions)),
        reservoirs="J-1 90",
        pipes="\n".join(f"P{number} J{number - 1} J{number} 10 300 120" for number in range(junctions)),
        **sections,
    )


def catalog(sizes):
    return pd.DataFrame({"diameter_mm": np.linspace(100, 1500, sizes), "cost_per_m": np.arange(1, sizes + 1)})


def values(count):
    return np.linspace(0.5, 0.9, count).tolist()


def millimetres(count):
    return [f"{100 + number} mm" for number in range(count)]


def rain(rows):
    return pd.DataFrame({"time_h": 24 * np.arange(rows), "depth_mm": 1})


def idf(days):
    return {"table": pd.DataFrame({"duration_h": [1, 24 * days], "depth_mm": [30, 300]})}


def is_limited_to(job, most, message):
    with pytest.raises(SimulatedError):
        job(most)
    with pytest.raises(headworks.InputError, match=rf"{message} are beyond the limit of [\d,]+\. \w"):
        job(most + 1)


# The junctions of the model, its options by an amount, the greatest amount, and the message for one more.
OF_SIZE = [
    (5, lambda n: {"catalog": catalog(n)}, 1000, "DataFrame: 1,001 sizes or more"),
    (
        2500,
        lambda n: {"catalog": catalog(1000), "actions": ["replace", "parallel", "keep"][:n]},
        2,
        "catalog: 5,002,500 elements times their options",
    ),
    (
        5,
        lambda n: {**UNCERTAIN, "sweep": True, "sweep_confidence": values(n), "sweep_spread": [0.1]},
        500,
        "sweep_confidence: 501 points of a sweep",
    ),
    (
        5,
        lambda n: {**UNCERTAIN, "sweep": True, "sweep_confidence": values(n), "sweep_spread": values(20)},
        25,
        "sweep: 520 points of a sweep",
    ),
    (
        12,
        lambda n: {**UNCERTAIN, "samples": n},
        2_000_000,
        "samples: 50,000,025 samples times nodes and links",
    ),
    (
        5,
        lambda n: {**UNCERTAIN, "confidence": 1 - 0.1**n},
        5,
        "confidence: [\\d,]+ samples times nodes and links",
    ),
    (5, lambda n: {"cases": [{}] * n}, 1000, "cases: 1,001 loading cases"),
    (2000, lambda n: {"cases": [{}] * n}, 499, "cases: 2,000,500 loading cases times nodes and links"),
    (400, lambda n: {"cases": [EVERY_PAIR] * n}, 6, "cases: 1,120,000 fires and outages in all cases so far"),
    (5, lambda n: {"duration": f"{24 * n} h"}, 400, "duration: 401 days of simulation"),
    (5, lambda n: {"cases": [{"duration": f"{24 * n} h"}]}, 400, "duration: 401 days of simulation"),
    (5, lambda n: {"cases": [{"start": f"{24 * n} h"}]}, 400, "start: 401 days of simulation"),
]


@pytest.mark.parametrize(
    ("junctions", "options", "most", "message"), OF_SIZE, ids=[row[3] for row in OF_SIZE]
)
def test_the_limits_of_size(write, no_runs, junctions, options, most, message):
    model = write("m.inp", street(junctions))
    is_limited_to(lambda n: headworks.size(model, min_pressure=20, **options(n)), most, message)


OF_STORAGE = [
    (lambda n: {"conduits": {"catalog": catalog(n)}}, 1000, "DataFrame: 1,001 sizes or more"),
    (lambda n: {"orifice_sizes": millimetres(n)}, 1000, "orifice_sizes: 1,001 sizes"),
    (lambda n: {"sweep": True, "sweep_weight": values(n)}, 125, "sweep: 504 points of a sweep"),
    (lambda n: {"storms": [{}] * n}, 200, "storms: 201 storms"),
    (
        lambda n: {"storms": [{"chicago": CHICAGO | {"duration": f"{24 * n} h"}}]},
        31,
        "duration: 32 days of rain",
    ),
    (
        lambda n: {"storms": [{"chicago": CHICAGO | {"duration": f"{n} s", "step": "1 s"}}]},
        100_000,
        "duration: 100,001 steps of rain",
    ),
    (lambda n: {"storms": [{"idf": idf(n)}]}, 31, "duration: 32 days of rain"),
    (lambda n: {"storms": [{"hyetograph": rain(n)}]}, 31, "hyetograph: 32 days of rain"),
    (lambda n: {"max_drain_time": f"{24 * n} h"}, 31, "max_drain_time: 32 days to drain"),
]


@pytest.mark.parametrize(("options", "most", "message"), OF_STORAGE, ids=[row[2] for row in OF_STORAGE])
def test_the_limits_of_storage(no_runs, options, most, message):
    is_limited_to(lambda n: headworks.storage(SEWER, **options(n)), most, message)


def test_the_limits_of_check(write, no_runs):
    def check(text, **options):
        headworks.check(write("m.inp", text), min_pressure=20, **options)

    is_limited_to(lambda n: check(street(n), cases=[EVERY_PAIR]), 447, "200,704 fires and outages")
    is_limited_to(lambda n: check(looped(), demand_cv=0.1, confidence=1 - 0.1**n), 6, "samples of a check")
    is_limited_to(lambda n: check(looped(times=f"Duration {24 * n}")), 400, r"m\.inp: 401 days of simulation")
    by_the_second = street(500, times="Hydraulic Timestep 0:00:01")
    is_limited_to(
        lambda n: check(by_the_second, duration=n), 27, "duration: [\\d,]+ hydraulic steps .* links"
    )


def test_the_limit_of_junctions_that_stay_apart(write, no_runs):
    model = write("m.inp", street(448))
    names = [f"J{number}" for number in range(448)]
    is_limited_to(
        lambda n: headworks.zone(model, min_pressure=20, apart=[names[:n]]), 447, "apart: .* junctions"
    )


def test_the_limits_of_a_problem_of_ones_own(write, no_runs):
    model = write("m.inp", street(100))

    def solve(elements, count):
        variable = Variable("diameter", elements, np.linspace(0.1, 1, count))
        headworks.optimize(Problem(model, [variable], lambda run: 0), workers=1)

    is_limited_to(lambda n: solve("P1", n), 100_000, r"no\. 1 \(diameter\): 100,001 values")
    is_limited_to(lambda n: solve("*", n), 50_000, "5,000,100 elements times their options")
    with pytest.raises(headworks.InputError, match="1,000,000,000,000 values"):
        Problem(model, [Variable("diameter", "P1", range(10**12))], lambda run: 0)


def test_the_families_of_a_line_up_must_fit_in_memory(write):
    model = write("m.inp", street(2001))
    problem = Problem(model, [Variable("diameter", "*", [0.1, 0.2])], lambda run: 0)
    with pytest.raises(headworks.InputError, match="families: 20,010,000 families times variables"):
        headworks.optimize(problem, method="lineup", parameters={"families": 10_000}, workers=1)


def test_a_long_model_may_be_run_for_less_unless_todays_service_needs_all_of_it(write):
    model = write("m.inp", looped(times="Duration 87600"))
    assert headworks.check(model, min_pressure=20, duration="2 h").feasible
    with pytest.raises(headworks.InputError, match=r"m\.inp: 3,650 days .* under \[TIMES\]"):
        headworks.size(model, min_pressure=20, duration="2 h")


def test_fires_that_are_each_run_in_full_count_as_cases(write):
    with pytest.raises(headworks.InputError, match="fire_flow: 1,001 loading cases are beyond the limit"):
        headworks.check(write("m.inp", street(1001)), min_pressure=20, fire_flow="5 L/s", demand_cv=0.1)


@pytest.mark.parametrize(
    ("job", "key"),
    [("check", "fire_table"), ("size", "nodes"), ("size", "links"), ("zone", "fire_table")],
)
def test_tables_are_read_before_any_run(write, no_runs, monkeypatch, job, key):
    monkeypatch.setattr(inputs, "TABLE_BYTES", InputLimit(10, "bytes", ""))
    with pytest.raises(headworks.InputError, match=r"t\.csv: .* beyond the limit"):
        getattr(headworks, job)(write("m.inp", looped()), min_pressure=20, **{key: write("t.csv", CATALOG)})


def test_groups_that_share_a_catalog_read_it_once(write, no_runs, monkeypatch):
    table = write("catalog.csv", CATALOG)
    read_bytes = Path.read_bytes
    read = []
    monkeypatch.setattr(Path, "read_bytes", lambda path: read.append(path) or read_bytes(path))
    groups = [{"select": pipe, "catalog": table} for pipe in "12345"]
    with pytest.raises(SimulatedError):
        headworks.size(write("m.inp", looped()), min_pressure=20, pipes=groups)
    assert read.count(table) == 1


def test_a_study_file_is_refused_by_its_line_without_quoting_the_list(write):
    write("m.inp", looped())
    keys = "task = 'size'\nmodel = 'm.inp'\n[uncertainty]\ndemand_cv = 0.1\n"
    with pytest.raises(
        headworks.InputError, match=r"line 5: \[uncertainty\] sweep_spread: 10,000 points"
    ) as raised:
        headworks.run(write("s.toml", f"{keys}sweep_spread = {values(10_000)}"))
    assert str(raised.value).endswith("limit of 500. List fewer values.")
    with pytest.raises(headworks.InputError, match=r"line 5: .* but is \[0\.5, .{200,400} \.\.\.\.$"):
        headworks.run(write("s.toml", f"{keys}confidence = {values(10_000)}"))


@pytest.mark.parametrize(
    ("codec", "line_end"),
    [
        pytest.param(codec, line_end, marks=[pytest.mark.slow] * (row != column))
        for row, codec in enumerate(["utf-8", "utf-8-sig", "utf-16"])
        for column, line_end in enumerate(["\n", "\r\n", "\r"])
    ],
)
def test_a_models_lines_are_counted_before_it_is_decoded(monkeypatch, codec, line_end):
    def read(pipes, vertices=0):
        lines = ["[JUNCTIONS]", "J ;[TAGS]", ";[TAGS]", " [pipes] ;[END]", *["P"] * pipes, "[VERTICES]"]
        read_document(line_end.join([*lines, *["V"] * vertices, ""]).encode(codec), None, "m.inp")

    def decode(*_):
        raise SimulatedError

    monkeypatch.setattr(Document, "from_bytes", decode)
    is_limited_to(read, 999_998, r"m\.inp: 1,000,001 lines of nodes and links")
    is_limited_to(lambda n: read(0, n), 4_999_995, r"m\.inp: 5,000,001 lines")


@pytest.mark.parametrize(("amount", "shown"), [(31.5, "31.5"), (3650.04, "3,650"), (1e300, "1e+300")])
def test_an_amount_is_shown_so_that_it_is_seen_to_be_beyond_the_limit(amount, shown):
    with pytest.raises(
        headworks.InputError, match=re.escape(f"here: {shown} days are beyond the limit of 31.")
    ):
        InputLimit(31, "days", "Give fewer.").check(amount, "here")
