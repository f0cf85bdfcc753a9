import gc
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from headworks import cli, command_line
from headworks.simulators import job_clock

settings.register_profile("quick", max_examples=60, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

SHARED = Path(os.environ.get("HEADWORKS_SHARED", Path(__file__).parents[2] / "shared"))
OFFLINE_FLAGS = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests that are marked slow")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks through all that the test modules have imported


@pytest.fixture
def shared():
    if not (SHARED / "cases").is_dir():
        pytest.skip("the public networks are not here; set HEADWORKS_SHARED to their folder")
    return SHARED


@pytest.fixture
def browser():
    sync_api = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program:
        pytest.skip("no Chromium on the PATH")
    with sync_api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=OFFLINE_FLAGS.split())
        yield browser
        browser.close()


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def command(tmp_path):
    """Run the real program in the test's own folder."""

    def command(*arguments):
        return subprocess.run(
            [sys.executable, "-m", "headworks", *map(str, arguments)],
            cwd=tmp_path,
            capture_output=True,
            encoding="utf-8",
            env=os.environ | {"PYTHONUTF8": "1"},
            timeout=200,
        )

    return command


@pytest.fixture
def program(tmp_path, monkeypatch, capsys):
    """As the fixture `command`, but in this process, which spares a few seconds of imports."""
    monkeypatch.chdir(tmp_path)

    def program(*arguments):
        monkeypatch.setattr(sys, "argv", ["headworks", *map(str, arguments)])
        monkeypatch.setattr(command_line, "STARTED", job_clock.now())
        with pytest.raises(SystemExit) as ending:
            cli.main()
        return subprocess.CompletedProcess(arguments, ending.value.code, *capsys.readouterr())

    return program
