"""What a release saved still opens.

Each archive in stored/ holds the results of a release, with their studies and models. The searches of the
studies were stopped half-way, and have checkpoints. Only the reports are cut, for their size. An archive is
never made again.
"""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import headworks
from headworks.files.checkpoint_format1 import Format1Entry
from headworks.optimizers.search.checkpoint import in_full

STORED = Path(__file__).parents[2] / "stored"


def folders_with(file, archives="*.zip", slow=()):
    return [
        pytest.param(
            archive,
            entry.name,
            id=f"{archive.stem}/{entry.name}",
            marks=[pytest.mark.slow] * (entry.name in slow),
        )
        for archive in sorted(STORED.glob(archives))
        for entry in zipfile.Path(archive).iterdir()
        if (entry / file).exists()
    ]


@pytest.fixture
def folder(archive, name, tmp_path):
    with zipfile.ZipFile(archive) as opened:
        opened.extractall(tmp_path)
    return tmp_path / name


@pytest.mark.parametrize(("archive", "name"), folders_with("result.json"))
def test_a_result_opens_whole(folder, tmp_path):
    saved, result = json.loads((folder / "result.json").read_bytes()), headworks.load(folder)
    assert (result.feasible, result.objective) == (saved["feasible"], saved["objective"])
    copy = result.save(tmp_path / "copy")
    for path in folder.iterdir():
        if path.suffix != ".json":
            assert (copy / path.name).read_bytes() == path.read_bytes(), path.name


def goes_on(folder):
    stopped = headworks.load(folder)
    resumed = headworks.run(folder.with_suffix(".toml"), out=folder, resume=True)
    steps = ["simulations", "objective"]
    assert np.allclose(resumed.history[steps].head(len(stopped.history)), stopped.history[steps])
    assert resumed.record["simulations"] > stopped.record["simulations"]
    return resumed.feasible


@pytest.mark.parametrize(
    ("archive", "name"), folders_with("checkpoint.json", "format-[!1]*.zip", slow=["size", "zone"])
)
def test_a_study_goes_on_from_its_checkpoint(folder):
    assert goes_on(folder)


@pytest.mark.parametrize("archive", [STORED / "format-2.zip"], ids=["format-2"])
@pytest.mark.parametrize("name", ["zone-valve-loss"])
def test_a_key_that_was_changed_since_the_checkpoint_is_still_seen(folder):
    study = folder.with_suffix(".toml")
    study.write_text(study.read_text().replace("valve_loss = 6", "valve_loss = 2"))
    with pytest.raises(headworks.InputError, match=r"since this checkpoint.*valve_loss"):
        headworks.run(study, out=folder, resume=True)


def designs_within(value, length):
    """Every list of that many whole numbers, however deep it lies."""
    if isinstance(value, dict):
        value = list(value.values())
    if not isinstance(value, list):
        return set()
    if len(value) == length and all(type(number) is int for number in value):
        return {tuple(value)}
    return set().union(*(designs_within(item, length) for item in value))


@pytest.mark.parametrize(
    ("archive", "name"), folders_with("checkpoint.json", "format-1.zip", slow=["front", "uncertain"])
)
def test_a_checkpoint_of_format_1_goes_on_with_every_design_that_it_held(folder, monkeypatch):
    stored = json.loads((folder / "checkpoint.json").read_bytes())["searches"]
    migrate = Format1Entry.migrated
    migrations = []

    def watched(entry, problem):
        migrations.append((migrate(entry, problem), problem))
        return migrations[-1][0]

    monkeypatch.setattr(Format1Entry, "migrated", watched)
    assert goes_on(folder)
    for old, (new, problem) in zip(stored, migrations, strict=True):
        held = designs_within(old, len(old["best"][0][0]))
        kept = [
            description
            for saved in (new.designs.best, new.designs.front, new.designs.pool)
            for description, _ in in_full(saved)
        ]
        assert held
        assert all(problem.describe(np.array(design)) in kept for design in held)
        assert len(new.designs.front) == len(old["front"])
        assert len(new.history) == len(old["history"])
        assert (new.spent.simulations, new.spent.tasks) == (old["simulations"], old["tasks"])
        assert (new.working_state and new.working_state.state) == old["algorithm"]
