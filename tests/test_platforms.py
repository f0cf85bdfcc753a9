"""What differs between systems: held files, closed folders, code pages, threads and versions."""

import ast
import errno
import gc
import importlib
import importlib.util
import json
import os
import pkgutil
import re
import signal
import subprocess
import sys
import tempfile
import threading
import tomllib
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import packages_distributions
from pathlib import Path

import numba
import numpy as np
import pytest
from networks import QUICK, looped
from scipy.sparse import csgraph, csr_array
from sewers import CATCHMENT, sewer

import headworks
from headworks.files import checkpoint, writing
from headworks.files.output_folder import claimed
from headworks.jobs.listener import Listener
from headworks.simulators import arrays, folders
from headworks.simulators.epanet import codes, toolkit

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
FOREIGN = "水道 вода पानी"  # no ANSI code page has all of these


def size(write, out, **options):
    return headworks.size(write("m.inp", looped()), min_pressure=30, out=out, **QUICK | options)


# Files that another program holds


@pytest.fixture
def hold(monkeypatch):
    """Open a file as another program would. Other systems are made to refuse what Windows refuses."""
    handles = {}

    def guarded(action):
        def call(*paths, **options):
            if any(not handles[path].closed for path in map(Path, paths) if path in handles):
                raise PermissionError(errno.EACCES, "Access is denied")
            return action(*paths, **options)

        return call

    if os.name != "nt":
        monkeypatch.setattr(os, "replace", guarded(os.replace))
        monkeypatch.setattr(os, "unlink", guarded(os.unlink))

    def hold(path, seconds=None):
        handles[path] = path.open("rb")
        if seconds:
            threading.Timer(seconds, handles[path].close).start()

    yield hold
    for handle in handles.values():
        handle.close()


@pytest.mark.slow
def test_a_search_ends_with_its_result_while_the_checkpoint_is_held(write, hold, tmp_path, caplog):
    out = tmp_path / "out"
    size(write, out, seed=1)
    hold(out / "checkpoint.json")
    result = size(write, out, seed=2)
    assert headworks.load(out).record == result.record
    assert caplog.text.count("A checkpoint is skipped") == 1
    assert not list(out.glob(f"*{writing.DRAFT_SUFFIX}"))


@pytest.mark.slow
@pytest.mark.parametrize("is_let_go", [True, False])
def test_the_last_save_of_an_interrupted_search_waits_longer(
    write, hold, tmp_path, monkeypatch, caplog, is_let_go
):
    path = tmp_path / "out" / "checkpoint.json"
    pressed = []

    def press(*_):
        if path.exists() and not pressed:
            pressed.append(True)
            hold(path, seconds=2 if is_let_go else None)
            signal.raise_signal(signal.SIGINT)

    size(write, None, method="annealing")  # so that no compiling outlasts the hold
    monkeypatch.setattr(Listener, "progress", press)
    if not is_let_go:
        monkeypatch.setattr(checkpoint, "_LAST_PATIENCE", 0.1)
    size(write, path.parent, method="annealing")
    assert headworks.load(path.parent).record["ending"] == "interrupted"
    assert (json.loads(path.read_bytes())["searches"][-1]["ending"] == "interrupted") == is_let_go
    assert ("The last checkpoint is not saved" in caplog.text) != is_let_go


def test_a_brief_hold_on_an_output_file_is_waited_out(write, hold):
    path = write("out/pipes.csv", "earlier")
    hold(path, seconds=0.5)
    writing.write_whole(path.parent, {path.name: b"later"})
    assert path.read_bytes() == b"later"


def test_a_lasting_hold_on_an_output_file_is_an_error(write, hold):
    path = write("out/pipes.csv", "earlier")
    hold(path)
    with pytest.raises(headworks.InputError, match="Close any program"):
        writing.write_whole(path.parent, {path.name: b"later"}, patience=0.1)
    assert list(path.parent.iterdir()) == [path]


# Folders that cannot be written


@pytest.fixture
def close_off(monkeypatch):
    """Refuse new entries below a folder, which permissions cannot do for an administrator."""
    closed = []

    def guarded(action, kind):
        def call(path, *arguments, **options):
            for folder, kinds in closed:
                if kind in kinds and Path(path).is_relative_to(folder):
                    raise PermissionError(errno.EACCES, "Access is denied")
            return action(path, *arguments, **options)

        return call

    def wary(action):
        def call(*arguments, dir=None, **options):
            is_closed = dir and any(Path(dir).is_relative_to(folder) for folder, _ in closed)
            assert not is_closed, "on Windows, tempfile would try for ever"
            return action(*arguments, dir=dir, **options)

        return call

    monkeypatch.setattr(os, "mkdir", guarded(os.mkdir, "folders"))
    monkeypatch.setattr(Path, "write_bytes", guarded(Path.write_bytes, "files"))
    for name in ("TemporaryFile", "NamedTemporaryFile", "mkstemp", "mkdtemp"):
        monkeypatch.setattr(tempfile, name, wary(getattr(tempfile, name)))

    def close_off(folder, kinds=("files", "folders")):
        folder.mkdir(parents=True, exist_ok=True)
        closed.append((folder, kinds))
        return folder

    return close_off


@pytest.mark.parametrize("below", ["", "new/out"])
def test_an_output_folder_that_cannot_be_written_is_an_error(write, close_off, tmp_path, below):
    with pytest.raises(headworks.InputError, match=r"closed.*cannot be written.*another output folder"):
        size(write, close_off(tmp_path / "closed") / below)


def test_an_output_folder_may_be_made_where_no_file_may(close_off, tmp_path):
    drive = close_off(tmp_path / "drive", ["files"])
    with claimed(drive / "out"):
        assert (drive / "out").is_dir()
    assert not list(drive.iterdir())


@pytest.mark.skipif(os.name != "nt", reason="only Windows has drives")
def test_an_output_folder_on_a_missing_drive_is_an_error():
    drive = next(path for letter in "QRSTUVW" if not (path := Path(f"{letter}:/")).exists())
    with pytest.raises(headworks.InputError, match="cannot be written"), claimed(drive / "out"):
        pass


def imported(path):
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.mark.parametrize(
    ("chosen", "closed", "expected"),
    [
        ("", [], "installed"),
        ("", ["installed/__pycache__"], "user"),
        ("", ["installed", "user"], None),
        ("chosen", [], "chosen"),
        ("chosen", ["chosen"], "installed"),
    ],
)
def test_compiled_code_is_kept_in_the_first_folder_that_can_be_written(
    write, close_off, tmp_path, monkeypatch, chosen, closed, expected
):
    source = write("installed/loops.py", "def double(x):\n    return 2 * x\n")
    monkeypatch.setitem(sys.modules, "loops", imported(source))
    for variable in ("LOCALAPPDATA", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "user"))
    chosen = chosen and str(tmp_path / chosen)
    monkeypatch.setattr(numba.config, "CACHE_DIR", chosen)
    for name in closed:
        close_off(tmp_path / name)
    double = arrays.compiled(sys.modules["loops"].double)
    assert chosen == numba.config.CACHE_DIR
    assert double(2) == 4
    kept_in = [path.relative_to(tmp_path).parts[0] for path in tmp_path.rglob("*.nbi")]
    assert kept_in == ([expected] if expected else [])


# Letters outside the ANSI code page


@pytest.fixture(params=["with short names", "without"])
def foreign(request, tmp_path, monkeypatch):
    """A folder that is the temporary folder too."""
    folder = tmp_path / FOREIGN
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    for variable in ("TEMP", "TMP", "TMPDIR"):
        monkeypatch.setenv(variable, str(folder))
    if request.param == "without":
        monkeypatch.setattr(folders, "_short_path", lambda path: path)
    return folder


@pytest.mark.slow
def test_epanet_runs_among_foreign_letters(write, foreign):
    model = write(f"{FOREIGN}/{FOREIGN}.inp", looped())
    result = headworks.size(model, min_pressure=30, out=foreign / "out", **QUICK)
    assert headworks.load(foreign / "out").design == result.design
    with pytest.raises(headworks.InputError, match="undefined node"):
        headworks.check(write(f"{FOREIGN}/bad.inp", looped(pipes="1 R X 600 300 120")), min_pressure=30)


@pytest.mark.slow
def test_swmm_reads_its_rain_among_foreign_letters(write, foreign):
    write(f"{FOREIGN}/{FOREIGN}.dat", "".join(f"S1 2020 1 1 0 {minute} 70\n" for minute in (0, 10, 20)))
    text = sewer(**CATCHMENT | {"raingages": f'G INTENSITY 0:10 1 FILE "{FOREIGN}.dat" S1 MM'})
    model = write(f"{FOREIGN}/{FOREIGN}.inp", text)
    result = headworks.storage(model, out=foreign / "out", workers=1, max_simulations=10)
    assert len(result.units)  # the rain has flooded a node
    assert (foreign / "out" / f"{FOREIGN}.dat").exists()


@pytest.fixture
def narrow_code_page(foreign, tmp_path, monkeypatch):
    monkeypatch.setattr(folders, "native_path", lambda path: str(path).encode("cp1252"))
    monkeypatch.setattr(folders, "_short_path", lambda path: path)
    for variable in ("SYSTEMROOT", "PROGRAMDATA", "PUBLIC"):
        monkeypatch.setenv(variable, str(tmp_path / variable))


def test_scratch_files_go_to_a_shared_folder_that_can_be_spelled(narrow_code_page, close_off, tmp_path):
    close_off(tmp_path / "SYSTEMROOT" / "Temp")
    (tmp_path / "PUBLIC").mkdir()
    assert folders.new_scratch_folder().parent == tmp_path / "PUBLIC"


def test_with_no_such_folder_the_error_names_the_remedy(narrow_code_page):
    with pytest.raises(headworks.InputError, match="Set the environment variable"):
        folders.new_scratch_folder()


# Threads


def test_threads_open_and_free_projects_at_once():
    rule = "RULE {0}\nIF SYSTEM TIME >= {0}:30:15\nTHEN PIPE 5 STATUS IS CLOSED\n"
    source = looped(rules="\n".join(rule.format(hour) for hour in range(1, 300))).encode()

    def times(_):
        project = toolkit.Project(source, "2.2")
        project.cycle = project  # so that the garbage collector frees it, in any thread
        rules = range(1, project.count(codes.RULECOUNT) + 1)
        return [project.get("EN_getpremise", "iiiiiid", number, 1)[-1] for number in rules]

    with ThreadPoolExecutor(8) as pool:
        for found in pool.map(times, range(200)):
            assert found == pytest.approx([3600 * hour + 1815 for hour in range(1, 300)])
    gc.collect()


def test_a_project_is_freed_only_between_the_openings_of_other_threads():
    first, second = (toolkit.Project(looped().encode(), "2.2") for _ in range(2))
    closing = threading.Thread(target=second.close)
    with toolkit._LOCK:
        first.close()  # as the garbage collector may, in the thread that is opening
        closing.start()
        closing.join(0.2)
        assert closing.is_alive()
    closing.join()


# Versions


@pytest.fixture
def index_types(monkeypatch):
    """Of every graph that reaches SciPy's csgraph, by the module that sent it."""
    seen = set()

    def watched(function, module):
        def call(graph, *arguments, **options):
            seen.add((module, csr_array(graph).indices.dtype))
            return function(graph, *arguments, **options)

        return call

    for found in pkgutil.walk_packages(headworks.__path__, "headworks."):
        if not found.name.endswith("__main__"):
            importlib.import_module(found.name)
    functions = [getattr(csgraph, name) for name in csgraph.__all__]
    for module in [module for name, module in sys.modules.items() if name.startswith("headworks.")]:
        for name, value in list(vars(module).items()):
            if any(value is function for function in functions):
                monkeypatch.setattr(module, name, watched(value, module.__name__))
    return seen


@pytest.mark.slow
def test_graphs_have_the_32_bit_indices_that_scipy_needs_before_1_15(write, tmp_path, index_types):
    model = write("sewer.inp", sewer(coordinates=""))
    headworks.storage(model, workers=1, max_simulations=20, out=tmp_path / "out")
    headworks.zone(headworks.example("hillside.inp"), min_pressure=20, workers=1, max_simulations=1000)
    assert index_types
    assert {module for module, dtype in index_types if dtype != np.int32} == set()


def plain(name):
    return re.match(r"[\w.-]+", name)[0].lower().replace("_", "-")


def test_all_that_is_imported_is_declared_with_a_floor():
    requirements = PROJECT["dependencies"] + PROJECT["optional-dependencies"]["cluster"]
    assert [text for text in requirements if not re.fullmatch(r"[\w-]+>=[\d.]+", text)] == []
    modules = set()
    for path in (path for folder in bootstrap().SOURCES for path in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                modules |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module.partition(".")[0])
    declared = set(map(plain, requirements))
    owners = packages_distributions()
    outside = modules - sys.stdlib_module_names - {"headworks"}
    assert {name for name in outside if declared.isdisjoint(map(plain, owners.get(name, [name])))} == set()


def bootstrap():
    return imported(ROOT / "bootstrap.py")


def test_the_same_python_versions_are_named_everywhere():
    versions = bootstrap().PYTHONS
    assert PROJECT["requires-python"] == f">={versions[0]},<3.{int(versions[-1][2:]) + 1}"
    assert tuple(re.findall(r"Python :: (3\.\d+)", " ".join(PROJECT["classifiers"]))) == versions
    assert f"Python {versions[0]} to {versions[-1]}" in (ROOT / "README.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("minor", [10, 14])
def test_bootstrap_turns_another_python_away_before_it_installs(monkeypatch, minor):
    script = bootstrap()
    monkeypatch.setattr(script, "set_up", lambda _: pytest.fail("it began to install"))
    with monkeypatch.context() as patch:
        patch.setattr(sys, "version_info", (3, minor, 0))
        with pytest.raises(SystemExit, match=rf"3\.11 to 3\.13, and this is 3\.{minor}"):
            script.main(["demo"])


def test_bootstrap_runs_the_tests_where_epanet_2_3_has_no_wheel(write, tmp_path, monkeypatch, capsys):
    commands = []

    def call(command, **_):
        commands.append(" ".join(map(str, command)))
        return int("owa-epanet" in commands[-1])

    monkeypatch.setenv("HEADWORKS_VENV", str(write("venv/pyvenv.cfg", "").parent))
    monkeypatch.setattr(subprocess, "call", call)
    assert bootstrap().main(["test"]) == 0
    assert not re.search("epanet", " ".join(PROJECT["optional-dependencies"]["dev"]))
    assert ["--only-binary" in command for command in commands if "owa-epanet" in command] == [True]
    assert "-m pytest" in commands[-1]
    assert "The tests that need it skip" in capsys.readouterr().err


@pytest.mark.slow
def test_the_tests_are_collected_without_their_optional_packages():
    absent = ["dask", "distributed", "epanet", "ipykernel", "nbclient", "nbformat", "playwright"]
    script = f"import sys, pytest; sys.modules.update(dict.fromkeys({absent})); sys.exit(pytest.main())"
    options = ["--collect-only", "-q", "-p", "no:xdist", "-p", "no:cacheprovider"]
    done = subprocess.run([sys.executable, "-c", script, *options], cwd=ROOT, capture_output=True)
    assert done.returncode == 0, done.stdout[-2000:]
