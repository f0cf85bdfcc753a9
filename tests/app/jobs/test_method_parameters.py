"""[search] parameters, the option `parameters` and the flag --parameter."""

import json

import numpy as np
import pytest
from networks import looped
from sewers import sewer
from typer.testing import CliRunner

import headworks
from headworks.cli import app

STUDY = """task = "size"
model = "m.inp"

[limits]
min_pressure = "30 m"

[search]
method = "annealing"
workers = 1
max_simulations = 200
"""
INLINE = "parameters = { first_temperature = 2, last_temperature = 0.5 }"
AS_SECTION = "[search.parameters]\nfirst_temperature = 2\nlast_temperature = 0.5"
DOTTED = "parameters.first_temperature = 2\nparameters.last_temperature = 0.5"


@pytest.fixture(autouse=True)
def model(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("m.inp", looped())


def command(*words, parameters=()):
    flags = [word for assignment in parameters for word in ("--parameter", assignment)]
    CliRunner().invoke(app, [*words, *flags, "--out", "out"], catch_exceptions=False)
    return headworks.load("out")


def recorded_parameters(result):
    return result.record["study"]["search"]["parameters"]


def test_parameters_steer_the_search_and_numpy_numbers_will_do():
    options = {"min_pressure": "30 m", "method": "annealing", "workers": 1, "max_simulations": 400}
    hot = {"first_temperature": np.int64(1000), "last_temperature": np.float32(1000)}
    usual = headworks.size("m.inp", **options)
    result = headworks.size("m.inp", **options, parameters=hot)
    assert (
        json.dumps(recorded_parameters(result)) == '{"first_temperature": 1000, "last_temperature": 1000.0}'
    )
    assert result.history["objective"].tolist() != usual.history["objective"].tolist()
    assert "parameters" not in usual.record["study"]["search"]


def test_a_flag_or_an_option_wins_for_its_name_and_leaves_the_files_others(write):
    write("s.toml", STUDY + INLINE)
    expected = {"first_temperature": 3, "last_temperature": 0.5, "moves_per_temperature": 7}
    typed = command("run", "s.toml", parameters=["first_temperature=3", " moves_per_temperature = 7"])
    called = headworks.run("s.toml", parameters={"first_temperature": 3, "moves_per_temperature": 7})
    assert recorded_parameters(typed) == recorded_parameters(called) == expected


@pytest.mark.parametrize(
    ("in_file", "typed", "message"),
    [
        ("", ["first_temperature"], r"--parameter: 'first_temperature' is not NAME=VALUE"),
        ("", ["=1"], r"--parameter: '=1' is not NAME=VALUE"),
        ("", ["first_temperature=hot"], r"--parameter: first_temperature is 'hot', which is not a number"),
        ("", ["first_temperature=nan"], r"--parameter: first_temperature is nan. Give a number from"),
        ("", ["moves_per_temperature=1.5"], r"--parameter: moves_per_temperature is 1.5. Give a whole"),
        ("", ["last_temperature=9"], r"--parameter: last_temperature \(9\) is above"),
        (INLINE, ["first_temp=1"], r"--parameter: .*Did you mean 'first_temperature'"),
        (INLINE, ["last_temperature=9"], r"s.toml, line 11: \[search\] parameters, with --parameter: last_"),
        (INLINE.replace("0.5", "-1"), ["first_temperature=3"], r"s.toml, line 11: \[search\] parameters: "),
        (AS_SECTION.replace("0.5", "-1"), ["first_temperature=3"], r"s.toml, line 13: .*is -1"),
        (DOTTED.replace("0.5", '"cold"'), [], r"s.toml, line 12: .*is 'cold'"),
        ("parameters = 3", ["first_temperature=3"], r"s.toml, line 11: .*should be a table of numbers"),
    ],
)
def test_a_mistake_names_the_line_or_the_flag(write, in_file, typed, message):
    write("s.toml", STUDY + in_file)
    with pytest.raises(headworks.InputError, match=f"^{message}"):
        command("run", "s.toml", parameters=typed)


@pytest.mark.parametrize("parameters", [3, {1: 2}, ["first_temperature=3"]])
def test_the_option_must_be_a_table_by_name(write, parameters):
    with pytest.raises(headworks.InputError, match=r"^parameters: should be a table of numbers by name"):
        headworks.run(write("s.toml", STUDY + INLINE), parameters=parameters)


def test_a_parameter_of_another_method_names_both():
    with pytest.raises(headworks.InputError, match=r"successive has no .* choose the method lineup, which"):
        headworks.size("m.inp", min_pressure="30 m", parameters={"families": 4})


def custom_problem():
    diameters = headworks.Variable("diameter", ["1"], values=[0.2, 0.3])
    return headworks.Problem("m.inp", [diameters], lambda run: 0.0)


@pytest.mark.parametrize(
    "search",
    [
        lambda **options: headworks.size("m.inp", min_pressure="30 m", **options),
        lambda **options: headworks.zone("m.inp", min_pressure="30 m", **options),
        lambda **options: headworks.storage("sewer.inp", **options),
        lambda **options: headworks.optimize(custom_problem(), **options),
    ],
    ids=["size", "zone", "storage", "optimize"],
)
def test_every_searching_function_hands_its_parameters_to_the_method(write, search):
    write("sewer.inp", sewer())
    with pytest.raises(headworks.InputError, match=r"^parameters: the method \w+ has no parameter 'luck'"):
        search(parameters={"luck": 1}, workers=1, max_simulations=20)


@pytest.mark.parametrize(
    "words", [["size", "m.inp"], ["demo", "size"], ["demo", "uncertainty"]], ids=" ".join
)
def test_jobs_and_demos_take_the_flag(words):
    with pytest.raises(headworks.InputError, match=r"^--parameter: the method \w+ has no parameter 'luck'"):
        command(*words, "--max-simulations", "20", parameters=["luck=1"])
