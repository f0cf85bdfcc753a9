"""Toolkit calls and the reading of .inp rows are in simulators/ alone.

import-linter sees who imports a toolkit. It cannot see one that is reached through an engine or a document.
"""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
ENGINE_PACKAGES = {"ctypes", "epanet", "pyswmm", "swmm"}
ENGINE_FUNCTION = re.compile(r"(EN|swmm)_(get|set|open|run|init|next|step|add|delete)\w*")
ATTRIBUTES = {"project", "node_rows", "link_rows", "cross_sections"}
METHODS = {"word", "line_with", "commented_out", "place_for"}
OF_A_DOCUMENT = {"lines", "sections", "rows", "headers", "extended", "edited", "changed"}


def trespasses(source):
    return [
        f"{node.lineno}: {ast.unparse(node)}" for node in ast.walk(ast.parse(source)) if is_trespass(node)
    ]


def is_trespass(node):
    match node:
        case ast.Import(names=names):
            return any(alias.name.partition(".")[0] in ENGINE_PACKAGES for alias in names)
        case ast.ImportFrom(module=str(module), level=0):
            return module.partition(".")[0] in ENGINE_PACKAGES
        case ast.Constant(value=str(text)):
            return bool(ENGINE_FUNCTION.fullmatch(text))
        case ast.Call(func=ast.Attribute(attr="rows"), args=[ast.Constant(value=str(section))]):
            return section.isupper()
        case ast.Call(func=ast.Attribute(attr=method)):
            return method in METHODS
        case ast.Subscript(value=ast.Attribute(attr="fields"), slice=ast.Constant(value=int())):
            return True
        case ast.Attribute(value=owner, attr=name):
            return name in ATTRIBUTES or (name in OF_A_DOCUMENT and ast.unparse(owner).endswith("document"))
    return False


def test_no_job_or_optimizer_calls_a_toolkit_or_reads_a_row():
    paths = [path for folder in ("app", "optimizers") for path in (ROOT / folder).rglob("*.py")]
    assert len(paths) > 50
    found = [f"{path.relative_to(ROOT)}:{line}" for path in paths for line in trespasses(path.read_bytes())]
    assert found == [], "Give simulators/ a function for each of these."


@pytest.mark.parametrize(
    "source",
    [
        "from swmm.toolkit import solver",
        "import ctypes",
        "engine.project.call(name, 1)",
        "model.open().real('EN_getoption', 1)",
        "source.rows('EVENTS')",
        "model.document.rows(section)",
        "document.lines[3]",
        "row.word(3) == 'IF'",
        "float(row.fields[1])",
        "network.link_rows",
    ],
)
def test_each_way_round_the_imports_is_seen(source):
    assert trespasses(source)
