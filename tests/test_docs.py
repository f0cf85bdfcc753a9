"""The manual against the code: its examples run, its links lead somewhere, and its reference is whole."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path
from unittest import mock

import pytest
from typer.testing import CliRunner

import headworks
from headworks.cli import app
from headworks.jobs.registry import JOBS
from headworks.optimizers.algorithms.methods import FOR_TWO_OBJECTIVES
from headworks.optimizers.scheduling.solve import methods_for as scheduling_methods
from headworks.optimizers.search.parameters import settable_in
from headworks.optimizers.sizing.solve import LEAST_COST_METHODS
from headworks.optimizers.storage.solve import OWN_METHODS
from headworks.optimizers.zoning.solve import methods_for
from headworks.simulators import job_clock
from headworks.studies.declaring import keys_of

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?ms)^```(\w+)(?: file=(\S+))?\n(.*?)^```")
# Commands are shown at their default budgets, which would take a minute each.
BUDGETS = {
    "storage": 20,
    "tanks.toml": 60,
    "storms.toml": 40,
    "--confidence": 3000,
    "uncertainty": 8000,
    "schedule": 250,
    "speeds.toml": 250,
}
SEARCHES = ("size", "storage", "zone", "schedule", "run", "demo")


def text_of(page):
    return page.read_text(encoding="utf-8")


def run_command(line):
    words = shlex.split(line, comments=True)[1:]
    if words[0] in SEARCHES:
        budget = next((BUDGETS[word] for word in words if word in BUDGETS), 700)
        words += ["--max-simulations", str(budget), "--workers", "1"]
    with mock.patch("headworks.command_line.STARTED", job_clock.now()):  # as in a new process
        done = CliRunner().invoke(app, words, catch_exceptions=False)
    assert done.exit_code == 0, f"{line}\n{done.output}"


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search(r"(?m)^```(python|sh)$", text_of(page))],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "inp_models", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    ran = 0
    for language, file, content in BLOCK.findall(text_of(page)):
        if file:
            Path(file).write_text(content, encoding="utf-8")
        elif language == "python":
            exec(content, names)
            assert "result" not in names or names["result"].feasible
            ran += 1
        elif language == "sh":
            for line in re.findall(r"(?m)^headworks .*", content):
                run_command(line)
                ran += 1
    assert ran


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", text_of(target))
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def test_the_tables_of_figures_are_those_of_the_stored_results(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    import tables

    for page in tables.PAGES:
        assert text_of(page) == tables.with_tables(page), "Run: python benchmarks/tables.py"


def fields_of(section, path=()):
    """By their dotted names."""
    fields = {}
    for key in keys_of(section, path):
        fields |= fields_of(key.section, key.path) if key.section else {".".join(key.path): key.field}
    return fields


def test_the_reference_has_every_key_with_its_default_and_no_other():
    tables = []
    for part in text_of(ROOT / "docs" / "studies.md").split("\n## ")[1:]:
        rows = dict(re.findall(r"(?m)^\| `([\w.]+)` \| ?(.*?) ?\|", part))
        tables.append((re.findall(r"`(\w+)`", part.partition("\n")[0]), rows))
    for tasks, rows in tables:
        assert set(rows) <= {key for task in tasks for key in fields_of(JOBS[task].study)}
    for task, job in JOBS.items():
        documented = {key: text for tasks, rows in tables if task in tasks for key, text in rows.items()}
        for key, field in fields_of(job.study).items():
            assert (documented[key] == "required") == field.is_required(), key
            if not field.is_required() and field.default is not None:
                assert tomllib.loads(f"value = {documented[key].strip('`')}")["value"] == field.default, key


def test_the_api_pages_name_all_that_is_public():
    assert sorted(re.findall(r"::: headworks\.(\w+)", text_of(ROOT / "docs" / "api.md"))) == headworks.__all__
    table = text_of(ROOT / "docs" / "python.md").partition("\n\nOptions")[0]
    named = re.findall(r"`(\w+)`", " ".join(re.findall(r"(?m)^\|(.*?)\|", table)))
    assert sorted(named) == sorted(headworks.__all__)


def test_the_table_of_parameters_has_all_that_can_be_set():
    methods = LEAST_COST_METHODS | FOR_TWO_OBJECTIVES | methods_for(trade_off=False)
    methods |= scheduling_methods(has_triggers=False)
    parameters = {f"`{name}`": defaults for name, defaults in methods.items()}
    parameters |= {f"`{name}` of storage": defaults for name, defaults in OWN_METHODS.items()}
    declared = {
        (method, name): (settable.default, settable.least, settable.most, settable.meaning)
        for method, defaults in parameters.items()
        for name, settable in settable_in(type(defaults)).items()
    }

    def number(text):
        return float(text.replace(",", "")) if text else None

    row = r"(?m)^\| (`.*?) \| `(\w+)` \| (\S*?) ?\| (\S+) to (\S+) \| (.*) \|$"
    documented = {
        (method, name): (*map(number, numbers), meaning)
        for method, name, *numbers, meaning in re.findall(row, text_of(ROOT / "docs" / "methods.md"))
    }
    assert documented == declared
