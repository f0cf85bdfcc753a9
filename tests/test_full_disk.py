"""A full disk is called a full disk: never a crash, a bad model or a failed design."""

import errno
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest
from networks import looped, random_looped
from sewers import CATCHMENT, sewer

import headworks
from headworks.jobs.listener import Listener
from headworks.simulators.epanet import water_age
from headworks.simulators.swmm.engine import Engine
from headworks.simulators.swmm.model import parse_sewer

ABOUT_THE_DISK = "scratch files cannot be written, because the disk .* set the environment variable"
LINUX = pytest.mark.skipif(sys.platform != "linux", reason="limits the files of a running process")


def limit_files(process, size):
    process.rlimit(psutil.RLIMIT_FSIZE, (size, size))


@pytest.fixture(autouse=True)
def no_bytecode(monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # under a limit, Python would keep half a file of it


@LINUX
@pytest.mark.parametrize(
    ("model", "words", "size"),
    [
        pytest.param(sewer(), ["inspect"], 1024, marks=pytest.mark.slow),
        (random_looped(1, 60, 10), ["size", "--min-pressure", "30"], 1024),
        pytest.param(sewer(), ["storage"], 0, marks=pytest.mark.slow),
    ],
    ids=["SWMM", "EPANET", "no file at all"],
)
def test_the_program_names_the_folder_and_the_remedy(write, tmp_path, model, words, size):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    script = f"import resource as r; r.setrlimit(r.RLIMIT_FSIZE, ({size}, {size})); import headworks.cli as c"
    done = subprocess.run(
        [sys.executable, "-c", f"{script}; c.main()", *words, write("m.inp", model)],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(scratch)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2
    assert done.stderr.startswith(f"Error: {scratch}: the simulator's scratch files cannot be written")
    assert "TMPDIR" in done.stderr
    assert not any(scratch.iterdir())


@LINUX
def test_rain_that_swmm_could_not_write_whole_gives_no_result(write, tmp_path):
    stations = ["G", *(f"G{number}" for number in range(60))]  # each takes 1 kB of SWMM's own scratch file
    write("rain.dat", "".join(f"{name} 2020 1 1 0 0 50\n" for name in stations))
    gauge = {
        "raingages": "\n".join(f'{name} INTENSITY 0:10 1 FILE "rain.dat" {name} MM' for name in stations)
    }
    model = parse_sewer(sewer(**CATCHMENT | gauge).encode(), tmp_path / "m.inp")
    with Engine(model.document, model.files) as engine:
        prepared = engine.prepared(model.document)
        whole = engine.run(prepared)
        limit_files(psutil.Process(engine.process.children[0].pid), 50_000)
        with pytest.raises(headworks.InputError, match=ABOUT_THE_DISK):
            engine.run(prepared)
        assert engine.run(prepared).from_rain == whole.from_rain > 0


@LINUX
@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_disk_that_fills_during_a_search_ends_it_and_it_can_be_resumed(
    write, tmp_path, monkeypatch, workers
):
    def fill(_, best, spent):
        if best.simulations > 8:
            for child in psutil.Process().children():
                for runner in child.children() if workers > 1 else [child]:
                    limit_files(runner, 2048)

    def job(**more):
        options = {"workers": workers, "max_simulations": 60, "out": tmp_path / "out"}
        return headworks.storage(write("m.inp", sewer()), **options, **more)

    with monkeypatch.context() as patch:
        patch.setattr(Listener, "progress", fill)
        with pytest.raises(headworks.InputError, match=ABOUT_THE_DISK):
            job()
    assert job(resume=True).feasible


def no_space(*_, **__):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("action", ["mkdir", "write_bytes"])
def test_a_disk_that_takes_no_folder_or_no_file_is_named(write, monkeypatch, action):
    model = write("m.inp", looped())
    monkeypatch.setattr(Path, action, no_space)
    with pytest.raises(headworks.InputError, match=r"the disk is full .* Free some space") as error:
        headworks.check(model, min_pressure=30)
    assert str(error.value).startswith(tempfile.gettempdir())


@pytest.mark.parametrize("limits", [{}, {"max_age_rise": "100 h"}], ids=["side effects", "a limit"])
def test_a_full_disk_is_no_failed_analysis_of_water_age(monkeypatch, limits):
    analyse = water_age._oldest_on_the_last_day
    calls = []

    def on_a_full_disk(*arguments):
        calls.append(arguments)
        with monkeypatch.context() as patch:
            if len(calls) == 2:  # the first is of today's model
                patch.setattr(Path, "write_bytes", no_space)
            return analyse(*arguments)

    monkeypatch.setattr(water_age, "_oldest_on_the_last_day", on_a_full_disk)
    with pytest.raises(headworks.InputError, match=ABOUT_THE_DISK):
        headworks.zone(
            headworks.example("hillside.inp"), min_pressure=20, workers=1, max_simulations=300, **limits
        )
