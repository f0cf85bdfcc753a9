"""A key is declared once, and reaches the study file, function, command, starter file and manual."""

import inspect
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import pytest
import typer
from networks import looped
from pydantic import Field
from typer.testing import CliRunner

import headworks
from headworks.files.inputs import SupplyInputs
from headworks.inspection.model import inspect_model
from headworks.jobs.registry import JOBS, JobEntry
from headworks.jobs.sizing.study import CheckStudy, LoadingCaseKeys, PipeLimitKeys
from headworks.studies.declaring import Example, Flag, Help, Option, Section, by_units
from headworks.studies.starters.writing import write_starter
from headworks.studies.values import ANY_CASE, Quantity

ROOT = Path(__file__).parents[3]


@pytest.fixture
def generated_files(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tools")
    import generate

    return generate.generated_files


def test_the_generated_files_are_up_to_date(generated_files):
    for path, text in generated_files().items():
        assert (ROOT / path).read_text(encoding="utf-8") == text, "Run: python bootstrap.py generate"


class LimitsWithNewKeys(PipeLimitKeys):
    max_gradient: Annotated[
        float | None,
        Field(gt=0),
        Help("Greatest head loss per length.", more="It binds every pipe.", default="unlimited"),
        Option("max_head_loss"),
        Flag("SHARE", such_as="0.01"),
        Example(by_units(0.01, 0.02)),
    ] = None
    strictness: Annotated[Literal["mild", "harsh"], ANY_CASE, Help("How limits are read.")] = "mild"


class CaseWithNewKey(LoadingCaseKeys):
    tank_level: Annotated[Quantity, Help("The tanks' level at the start.")] = "1 m"


class StudyWithNewKeys(CheckStudy):
    limits: LimitsWithNewKeys = LimitsWithNewKeys()
    cases: list[CaseWithNewKey] = Field(default=[])


@dataclass
class Program:
    """The functions, the commands and the reference page that the registry now leads to."""

    functions: dict
    commands: dict
    page: str

    @classmethod
    def of(cls, files):
        modules = {}
        for path in ("app/functions.py", "app/commands.py"):
            modules[path] = {"__package__": "headworks", "__name__": "headworks.generated"}
            exec(files[path], modules[path])
        return cls(modules["app/functions.py"], modules["app/commands.py"], files["docs/studies.md"])

    def invoke(self, *arguments):
        app = typer.Typer(rich_markup_mode=None)
        for command in self.commands["JOB_COMMANDS"]:
            app.command()(command)
        return CliRunner().invoke(app, arguments, catch_exceptions=False)


@pytest.fixture
def model(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write("m.inp", looped())


@pytest.fixture
def with_new_keys(generated_files, monkeypatch):
    monkeypatch.setitem(JOBS, "check", JOBS["check"]._replace(study=StudyWithNewKeys))
    return Program.of(generated_files())


def test_a_new_key_reaches_the_function_with_its_type_and_help(with_new_keys, model):
    check = with_new_keys.functions["check"]
    options = inspect.signature(check).parameters
    assert options["max_head_loss"].annotation == float | None
    assert options["strictness"].annotation == str | None
    docstring = " ".join(check.__doc__.split())
    assert (
        "max_head_loss: Greatest head loss per length. It binds every pipe. Default: unlimited." in docstring
    )
    assert "strictness: How limits are read. Give `mild` or `harsh`. Default: mild." in docstring
    assert "exempt and tank_level." in docstring

    result = check(model, min_pressure="20 m", max_head_loss=0.01, strictness="HARSH")
    assert result.record["study"]["limits"].items() >= {"max_gradient": 0.01, "strictness": "harsh"}.items()
    with pytest.raises(headworks.InputError, match=r"^max_head_loss: should be greater than 0"):
        check(model, max_head_loss=0)


def test_a_new_key_reaches_the_command_only_if_it_has_a_flag(with_new_keys, model):
    help_text = " ".join(with_new_keys.invoke("check", "--help").output.split())
    assert (
        "--max-head-loss SHARE Greatest head loss per length, such as 0.01. Default: unlimited." in help_text
    )
    assert "--strictness" not in help_text

    with_new_keys.invoke("check", "m.inp", "--min-pressure", "20 m", "--max-head-loss", "0.03")
    assert headworks.load("m-check").record["study"]["limits"]["max_gradient"] == 0.03
    with pytest.raises(headworks.InputError, match=r"^--max-head-loss: should be greater than 0"):
        with_new_keys.invoke("check", "m.inp", "--max-head-loss", "0")


def test_a_new_key_reaches_the_starter_file_and_is_read_from_it(with_new_keys, model):
    [study] = write_starter(inspect_model(model), "check", None, None)
    text = study.read_text()
    assert "# max_gradient = 0.01  # greatest head loss per length\n" in text
    assert '# strictness = "mild"  # how limits are read\n' in text
    uncommented = tomllib.loads(re.sub(r"(?m)^# (?=\w+ = |\[)", "", text))
    assert [case.get("tank_level") for case in uncommented["cases"]] == ["1 m", None, None]

    study.write_text(text.replace("# max_gradient", "max_gradient"))
    assert headworks.run(study).record["study"]["limits"]["max_gradient"] == 0.01


def test_a_new_key_reaches_the_reference_page(with_new_keys):
    assert (
        "| `limits.max_gradient` | unlimited | Greatest head loss per length. It binds every pipe. Only for "
        "`check`. | `max_head_loss` `--max-head-loss` |\n"
    ) in with_new_keys.page
    assert '| `cases.tank_level` | `"1 m"` | The tanks\' level at the start.' in with_new_keys.page


class AuditorKeys(Section):
    """Who audits."""

    auditor: Annotated[str, Help("The auditor's name."), Flag("NAME")] = "nobody"


class AuditStudy(CheckStudy):
    """Audit a model."""

    task: Annotated[Literal["audit"], ANY_CASE]
    audit: AuditorKeys = AuditorKeys()


def test_a_registry_entry_gives_a_job_its_function_command_starter_and_reference(
    generated_files, monkeypatch, model
):
    entry = JobEntry(AuditStudy, SupplyInputs, "sizing", "CheckDesign", folder_suffix="audit")
    monkeypatch.setitem(JOBS, "audit", entry)
    program = Program.of(generated_files())

    record = program.functions["audit"](model, min_pressure="20 m", auditor="Ann").record
    assert (record["task"], record["study"]["audit"]) == ("audit", {"auditor": "Ann"})
    assert "Audit a model." in program.invoke("--help").output
    program.invoke("audit", "m.inp", "--min-pressure", "20 m", "--auditor", "Bo")
    assert headworks.load("m-audit").record["study"]["audit"] == {"auditor": "Bo"}
    [study] = write_starter(inspect_model(model), "audit", None, None)
    assert '# Who audits.\n[audit]\n# auditor = "nobody"' in study.read_text()
    assert "| `audit.auditor` |" in program.page


class WithoutHelp(CheckStudy):
    margin: float = 0.0


class WithTwoOptionsOfOneName(CheckStudy):
    exempt: Annotated[bool, Help("As under [limits].")] = False


class WithUnknownType(CheckStudy):
    phase: Annotated[bytes, Help("A type that no option has.")] = b""


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (WithoutHelp, "margin has no help"),
        (WithTwoOptionsOfOneName, "two options 'exempt'"),
        (WithUnknownType, "Give it a TypedAs"),
    ],
)
def test_a_faulty_declaration_is_refused_with_its_remedy(generated_files, monkeypatch, study, message):
    monkeypatch.setitem(JOBS, "check", JOBS["check"]._replace(study=study))
    with pytest.raises(TypeError, match=message):
        generated_files()


def test_a_key_with_nothing_to_show_in_a_starter_is_refused(monkeypatch, model):
    class WithoutExample(CheckStudy):
        margin: Annotated[float | None, Help("A margin.")] = None

    monkeypatch.setitem(JOBS, "check", JOBS["check"]._replace(study=WithoutExample))
    with pytest.raises(TypeError, match="margin has no default to show"):
        write_starter(inspect_model(model), "check", None, None)


def test_every_job_is_a_public_function():
    assert set(JOBS) <= set(headworks.__all__)
