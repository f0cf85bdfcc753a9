"""What a release saved still opens.

Each archive in stored/ holds studies that a release stopped half-way, with their models, results and
checkpoints. Only the reports are cut, for their size. An archive is never made again.
"""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import headworks

STUDIES = [
    pytest.param(archive, name, id=f"{archive.stem}/{name}")
    for archive in sorted((Path(__file__).parents[2] / "stored").glob("*.zip"))
    for name in (entry.name for entry in zipfile.Path(archive).iterdir())
    if name.endswith(".toml")
]


@pytest.fixture
def folder(archive, name, tmp_path):
    with zipfile.ZipFile(archive) as opened:
        opened.extractall(tmp_path)
    return (tmp_path / name).with_suffix("")


@pytest.mark.parametrize(("archive", "name"), STUDIES)
def test_a_result_opens_whole(folder, tmp_path):
    saved, result = json.loads((folder / "result.json").read_bytes()), headworks.load(folder)
    assert (result.feasible, result.objective) == (saved["feasible"], saved["objective"])
    copy = result.save(tmp_path / "copy")
    for path in folder.iterdir():
        if path.suffix != ".json":
            assert (copy / path.name).read_bytes() == path.read_bytes(), path.name


@pytest.mark.parametrize(("archive", "name"), STUDIES)
def test_a_study_goes_on_from_its_checkpoint(folder):
    stopped = headworks.load(folder)
    resumed = headworks.run(folder.with_suffix(".toml"), out=folder, resume=True)
    steps = ["simulations", "objective"]
    assert np.allclose(resumed.history[steps].head(len(stopped.history)), stopped.history[steps])
    assert resumed.record["simulations"] > stopped.record["simulations"]
    assert resumed.feasible
