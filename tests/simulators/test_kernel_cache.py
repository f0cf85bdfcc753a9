"""Machine code on disk is used for as long as all that went into it is unchanged, and no longer."""

import importlib
import subprocess
import sys

import pytest

from headworks.simulators.kernel_digest import digest_of

CALLER = """
import numpy as np
from headworks.simulators.arrays import compiled
from . import constants
from .callee import Pair, doubled
from .constants import OFFSET, TABLE, Kind

@compiled
def total(pair: Pair):
    return _defined_later(pair.first) + constants.BASE + TABLE[0] + Kind.PUMP.value

@compiled
def _defined_later(x):
    return doubled(x) + np.float64(OFFSET)

@compiled
def alone(x):
    return x + 1
"""
CALLEE = """
from typing import NamedTuple
from numba.extending import intrinsic
from headworks.simulators.arrays import compiled, inlined
from .constants import FACTOR

class Pair(NamedTuple):
    first: int
    second: int

@intrinsic
def _same(_, value):
    return value(value), lambda context, builder, signature, values: values[0]

@inlined
def _scaled(x, extra=0):
    return FACTOR * _same(x) + extra

@compiled
def doubled(x):
    return _scaled(x) + 0

def unrelated():
    return "before"
"""
CONSTANTS = """
from enum import IntEnum
import numpy as np

FACTOR = 2
OFFSET = 10
BASE = 100
UNUSED = 5
TABLE = np.array([1000.0])

class Kind(IntEnum):
    PUMP = 10000
"""
SCRIPT = """
from kernels.caller import Pair, alone, total
print(total(Pair(first=1, second=7)), alone(1), len(total.stats.cache_hits), len(alone.stats.cache_hits))
"""


@pytest.fixture
def package(write, tmp_path):
    for name, text in {"__init__": "", "caller": CALLER, "callee": CALLEE, "constants": CONSTANTS}.items():
        write(f"kernels/{name}.py", text)
    return tmp_path / "kernels"


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def test_a_caller_follows_an_edit_of_its_callee_in_another_file(package, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)

    def in_new_process():
        """The two kernels' results, and for each whether it came from the disk."""
        command = [sys.executable, "-B", "-c", SCRIPT]
        return subprocess.check_output(command, cwd=package.parent, text=True).split()

    assert in_new_process() == ["11112.0", "2", "0", "0"]
    first_files = list(package.rglob("*.nb[ic]"))
    edit(package / "callee.py", "_scaled(x) + 0", "_scaled(x) + 5")
    of_a_renamed_kernel = first_files[0].name.replace(".", ".renamed_", 1)
    (package / "__pycache__" / of_a_renamed_kernel).touch()
    assert in_new_process() == ["11117.0", "2", "0", "1"]
    assert len(list(package.rglob("*.nb[ic]"))) == len(first_files)


@pytest.fixture
def digest(package, monkeypatch):
    """Of the caller, as its files are now."""
    monkeypatch.syspath_prepend(package.parent)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def digest(**options):
        function = importlib.import_module("kernels.caller").total.py_func
        for name in [name for name in sys.modules if name.partition(".")[0] == "kernels"]:
            del sys.modules[name]
        return digest_of(function, options)

    return digest


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        pytest.param("callee", "FACTOR * _same(x)", "FACTOR - _same(x)", id="an inlined function"),
        pytest.param("callee", "values[0]", "builder.neg(values[0])", id="an intrinsic"),
        pytest.param("callee", "extra=0", "extra=1", id="a default"),
        pytest.param("callee", "first: int\n    second: int", "second: int\n    first: int", id="fields"),
        pytest.param("constants", "FACTOR = 2", "FACTOR = 3", id="a callee's constant"),
        pytest.param("constants", "OFFSET = 10", "OFFSET = 11", id="a constant imported by name"),
        pytest.param("constants", "BASE = 100", "BASE = 101", id="a constant of a module"),
        pytest.param("constants", "1000.0", "1000.0000000001", id="an array"),
        pytest.param("constants", "PUMP = 10000", "PUMP = 10001", id="an enumeration"),
    ],
)
def test_the_digest_changes_with_all_that_a_kernel_uses(package, digest, file, old, new):
    before = digest()
    edit(package / f"{file}.py", old, new)
    assert digest() != before


def test_the_digest_changes_with_the_compilers_options(digest):
    assert digest(fastmath={"nsz"}) != digest(fastmath={"nsz", "nnan"})


def test_the_digest_stays_through_edits_of_anything_else(package, digest):
    before = digest()
    edit(package / "constants.py", "UNUSED = 5", "UNUSED = 6")
    edit(package / "callee.py", '"before"', '"after"')
    edit(package / "callee.py", "@inlined", "# A comment\n@inlined")
    assert digest() == before
