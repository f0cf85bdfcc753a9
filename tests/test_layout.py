"""The shape of the project that import-linter cannot hold."""

import ast
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SETUPTOOLS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
JOBS = sorted(path.parent.name for path in (ROOT / "app" / "jobs").glob("*/job.py"))
FILES_OF_A_JOB = {
    "app/jobs": ("job.py", "study.py", "build.py", "results.py", "report.py"),
    "optimizers": ("problem.py", "solve.py", "verify.py"),
}


@pytest.mark.parametrize("job", JOBS)
def test_every_job_has_the_same_files(job):
    expected = [ROOT / folder / job / name for folder, names in FILES_OF_A_JOB.items() for name in names]
    assert [path for path in expected if not path.is_file()] == []


def test_every_package_is_installed():
    packages = [
        ".".join([package, *path.parent.relative_to(ROOT / folder).parts])
        for package, folder in SETUPTOOLS["package-dir"].items()
        for path in (ROOT / folder).rglob("__init__.py")
    ]
    assert sorted(SETUPTOOLS["packages"]) == sorted(packages)


def test_a_statement_assigns_one_thing_unless_it_swaps():
    def is_bundle(node):
        if not (isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Tuple)):
            return False
        if not isinstance(node.value, ast.Tuple):
            return False
        return sorted(map(ast.unparse, node.targets[0].elts)) != sorted(map(ast.unparse, node.value.elts))

    bundles = [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for folder in SETUPTOOLS["package-dir"].values()
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if is_bundle(node)
    ]
    assert bundles == []


@pytest.mark.slow
def test_every_benchmark_still_imports():
    pytest.importorskip("distributed")
    pytest.importorskip("playwright")
    names = ", ".join(path.stem for path in (ROOT / "benchmarks").glob("*.py"))
    command = [sys.executable, "-c", f"import {names}"]
    done = subprocess.run(command, cwd=ROOT / "benchmarks", capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
