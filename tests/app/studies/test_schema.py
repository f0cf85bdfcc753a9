"""`headworks schema`: every key describes itself, and the schema agrees with what a job accepts."""

import json
import re
import tomllib
from itertools import product
from types import SimpleNamespace

import pytest
from jsonschema import Draft202012Validator
from typer.testing import CliRunner

import headworks
from headworks.cli import app
from headworks.inp_models import FOLDER
from headworks.inspection.model import inspect_model
from headworks.jobs.registry import JOBS
from headworks.studies.declaring import keys_of
from headworks.studies.starters.writing import write_starter


def schema_of(*job):
    return json.loads(CliRunner().invoke(app, ["schema", *job], catch_exceptions=False).output)


def keys_in(schema, path=""):
    for name, key in schema.get("items", schema).get("properties", {}).items():
        yield path + name, key
        yield from keys_in(key, f"{path}{name}.")


def declared_keys(section, path=()):
    for key in keys_of(section, path):
        yield key
        yield from declared_keys(key.section, key.path) if key.section else ()


@pytest.mark.parametrize("job", JOBS)
def test_every_key_has_a_description_and_every_quantity_a_dimension(job):
    schema = schema_of(job)
    Draft202012Validator.check_schema(schema)
    keys = dict(keys_in(schema))
    declared = {".".join(key.path): key for key in declared_keys(JOBS[job].study)}
    assert keys.keys() == declared.keys()
    for name, key in keys.items():
        assert re.fullmatch(r"[^\[\]]*\w.*[.\"]", key["description"]), name
        assert key.keys() & {"type", "enum", "anyOf"}, name
        if declared[name].section:
            continue
        value = json.dumps(
            {part: key[part] for part in key.keys() & {"type", "items", "additionalProperties"}}
        )
        assert ('["string", "number"]' in value) == ("x-dimension" in key), name
        if '["string", "integer"]' in value:
            assert "x-element" in key, name


def test_a_key_tells_its_dimension_choices_elements_bounds_and_default():
    keys = dict(keys_in(schema_of("size")))
    assert keys["limits.min_pressure"]["x-dimension"] == "pressure"
    assert (keys["limits.fire_flow"]["x-dimension"], keys["limits.fire_flow"]["x-element"]) == (
        "flow",
        "junction",
    )
    assert (keys["pipes.select"]["x-element"], keys["pipes.select"]["default"]) == ("pipe", ["*"])
    assert keys["limits.apply_to"]["enum"] == ["demand", "all"]
    assert (keys["energy.interest_rate"]["minimum"], keys["energy.interest_rate"]["maximum"]) == (0, 1)
    assert keys["pipes.catalog"]["x-default"] == "illustrative"
    assert "successive" in keys["search.method"]["enum"]


@pytest.mark.parametrize("job", [job for job, entry in JOBS.items() if entry.searches])
def test_the_methods_are_those_that_some_study_of_the_job_may_choose(job):
    entry = JOBS[job]
    trade_offs = dict(keys_in(schema_of(job))).get("objective.trade_off", {})
    methods = set()
    for trade_off in [None, *trade_offs.get("enum", [trade_offs.get("const")])]:
        study = SimpleNamespace(
            objective=SimpleNamespace(trade_off=trade_off, sweep=False), pumps=SimpleNamespace(triggers=False)
        )
        methods |= set(entry.job_class()(study, None).methods())
    assert set(entry.study.methods) == methods


@pytest.mark.parametrize(
    ("job", "model"),
    [
        *product(["size", "check", "zone", "validate", "schedule"], ["two-tanks.inp"]),
        ("storage", "storm-sewer.inp"),
    ],
)
def test_a_starter_file_with_all_its_examples_fits_the_schema(job, model, tmp_path):
    study, *_ = write_starter(inspect_model(headworks.example(model)), job, tmp_path / "study.toml", None)
    keys = tomllib.loads(re.sub(r"(?m)^# (?=\w+ = |\[)", "", study.read_text(encoding="utf-8")))
    Draft202012Validator(schema_of(job)).validate(keys)


def test_the_schema_of_any_job_takes_the_shipped_studies_and_refuses_mistakes():
    validator = Draft202012Validator(schema_of())
    studies = [tomllib.loads(path.read_text(encoding="utf-8")) for path in FOLDER.glob("*.toml")]
    assert studies
    assert all(map(validator.is_valid, studies))
    study = {"task": "size", "model": "m.inp"}
    assert validator.is_valid(study | {"limits": {"allow_worse": "all", "exempt": ["J1", 2]}})
    for mistake in (
        {"limit": {}},
        {"search": {"workers": 0}},
        {"limits": {"allow_worse": ["fires"]}},
        {"task": "storage", "rules": {}},
    ):
        assert not validator.is_valid(study | mistake)


def test_an_unknown_job_is_refused_with_the_choices():
    with pytest.raises(headworks.InputError, match=r"no job 'paint'\. Choose from: size, check"):
        schema_of("paint")
