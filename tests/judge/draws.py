"""Run a range of seeded draws, and report all that fail.

HEADWORKS_DRAWS=first:last takes those seeds, both included, for each job in place of the usual sample.
The folder's other modules share no code with Headworks: they must not inherit its mistakes.
"""

import os
import traceback
from collections import Counter
from dataclasses import dataclass, field
from pprint import pformat

import pytest

import headworks

CHOSEN = os.environ.get("HEADWORKS_DRAWS")
CHUNK = 25  # seeds in one test, so that a long range spreads over workers and meets no timeout
REFUSAL_RARITY = 25  # the engine runs every drawn model, so at most one in this many may be refused


@dataclass
class Draw:
    job: str
    model: str
    study: dict


@dataclass
class Verdict:
    faults: list[str]
    tags: dict[str, bool] = field(default_factory=dict)  # what the draw put to the test


def chunks(quick, slow):
    """A few draws in the quick set, and a larger sample, with those among it, in the slow set."""
    if not CHOSEN:
        return [_parameter(range(quick)), _parameter(range(slow), pytest.mark.slow)]
    first, last = map(int, CHOSEN.split(":"))
    return [_parameter(range(start, min(start + CHUNK, last + 1))) for start in range(first, last + 1, CHUNK)]


def _parameter(seeds, *marks):
    return pytest.param(seeds, id=f"{seeds[0]}:{seeds[-1]}", marks=marks)


def try_seeds(seeds, make_draw, verdict_on, tmp_path, least_shares):
    """Replay each seed's draw. In the usual samples, each tag must have its least share of the draws."""
    counts = Counter()
    failures = []
    refusals = []
    for seed in seeds:
        folder = tmp_path / str(seed)
        folder.mkdir()
        draw = make_draw(seed, folder)
        if draw is None:
            continue
        counts["drawn"] += 1
        path = folder / "model.inp"
        path.write_text(draw.model)
        about = f"files in {folder}\n{pformat(draw.study, width=110)}\n{draw.model}"
        (folder / "study.txt").write_text(pformat(draw.study))
        try:
            verdict = verdict_on(draw, path)
        except headworks.InputError as error:
            refusals.append(f"{draw.job} seed {seed}: InputError: {error}\n{about}")
            continue
        except Exception as error:
            verdict = Verdict([f"exception: {error!r}\n{traceback.format_exc()}"])
        counts.update(tag for tag, applies in verdict.tags.items() if applies)
        if verdict.faults:
            lines = [f"{draw.job} seed {seed}: {fault}" for fault in verdict.faults]
            failures.append("\n".join([*lines, about]))
    print(f"{dict(counts)}, {len(refusals)} refused, {len(failures)} failed")
    if len(refusals) > len(seeds) // REFUSAL_RARITY:
        failures += refusals
    if failures:
        pytest.fail("\n".join(failures), pytrace=False)
    if not CHOSEN:
        for tag, share in least_shares.items():
            assert counts[tag] >= share * counts["drawn"] > 0, f"too few draws were {tag}: {dict(counts)}"
