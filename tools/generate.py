"""Write the files that are made from the declarations of the study keys: `python bootstrap.py generate`.

The Python functions are written out so that editors and mypy see their options, and the commands so that
--help need not load the studies. A test fails while any of these files is stale.
"""

import json
import textwrap
from dataclasses import dataclass
from pathlib import Path

import key_help
import key_tables
import key_types
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from headworks.jobs.registry import JOBS
from headworks.studies.declaring import Flag, Option, docstring_of
from headworks.studies.demos import DEMOS
from headworks.studies.options import AnyStudy, FlatOption, options_of

ROOT = Path(__file__).resolve().parents[1]
_LINE_LENGTH = 110


@dataclass(frozen=True)
class PythonOption:
    declaration: str  # as it stands in the signature
    help: str  # as it stands in the docstring


@dataclass(frozen=True)
class FlagRow:
    option: str
    value_type: str  # as source code
    flag: str  # the call that declares it to Typer


def _flag_row(command: str, option: FlatOption) -> FlagRow:
    flag = option.key.mark(Flag)
    assert flag is not None
    metavar = json.dumps(flag.metavar) if flag.metavar else "None"
    help_text = json.dumps(key_help.flag_help(option.key))
    call = f'flag("{option.flag_name(command)}", {metavar}, {help_text})'
    return FlagRow(option.name, key_types.of_flag(option.key), call)


def _flag_table(command_options: dict[str, list[FlatOption]]) -> list[tuple[FlagRow, list[str]]]:
    """Each flag with the commands that have it. Every command finds its own flags in their order."""
    table: list[tuple[FlagRow, list[str]]] = []
    for command, options in command_options.items():
        place = len(table)
        for row in reversed([_flag_row(command, option) for option in options if option.flag_name(command)]):
            earlier = [other for other, _ in table[:place]]
            if row in earlier:
                place = earlier.index(row)
            else:
                table.insert(place, (row, []))
            table[place][1].append(command)
    return table


def _python_options(options: list[FlatOption]) -> list[PythonOption]:
    return [
        PythonOption(_declaration(option), _wrapped(f"{option.name}: {key_help.option_help(option)}"))
        for option in options
        if option.is_in_python
    ]


def _declaration(option: FlatOption) -> str:
    annotation = key_types.of_option(option.key)
    renamed = option.key.mark(Option)
    if renamed and renamed.is_required:
        return f"{option.name}: {annotation}"
    if annotation == "Any":
        return f"{option.name}: Any = None"
    return f"{option.name}: {annotation} | None = None"


def _wrapped(help_text: str) -> str:
    return textwrap.fill(help_text, _LINE_LENGTH, initial_indent=" " * 8, subsequent_indent=" " * 12)


def generated_files() -> dict[str, str]:
    """The text of each, by its path from the root of the project."""
    job_options = {task: list(options_of(job.study).values()) for task, job in JOBS.items()}
    run_options = list(options_of(AnyStudy).values())
    search_options = [option for option in run_options if option.key.path[0] == "search"]
    command_options = job_options | {"run": run_options, "demo": search_options}
    function_options = job_options | {"run": run_options, "optimize": search_options}
    docstrings = {task: docstring_of(job.study) for task, job in JOBS.items()}
    templates = Environment(
        loader=FileSystemLoader(ROOT / "tools" / "templates"),
        undefined=StrictUndefined,
        keep_trailing_newline=True,
        trim_blocks=True,
    )
    return {
        "app/functions.py": templates.get_template("functions.py.jinja").render(
            jobs=JOBS,
            searching=["run", "optimize", *(task for task, job in JOBS.items() if job.searches)],
            docstrings=docstrings,
            options={name: _python_options(options) for name, options in function_options.items()},
        ),
        "app/commands.py": templates.get_template("commands.py.jinja").render(
            docstrings=docstrings,
            flags=_flag_table(command_options),
            encoding=_flag_row("run", options_of(AnyStudy)["encoding"]),
            job_names=key_help.listed(list(JOBS), "or"),
            demo_names=key_help.listed(list(DEMOS), "or"),
        ),
        "docs/studies.md": templates.get_template("studies.md.jinja").render(tables=key_tables.tables()),
    }


def main() -> None:
    for path, text in generated_files().items():
        (ROOT / path).write_text(text, encoding="utf-8", newline="\n")
        print(f"Wrote {path}")


if __name__ == "__main__":
    main()
