"""A design's last runs: its written files in PySWMM, and rechecks that the search did not see."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

from headworks.simulators.inp.document import Document
from headworks.simulators.swmm.engine import Engine, Watch

from .problem import FINER, Reading, Run, StorageProblem, Storm, Trial
from .sites import Units

_MATTERS = 0.03  # of today's objective
_GAIN_TO_KEEP = 0.8  # with split conduits
_NO_FLOOD = 0.05  # m3


@dataclass(frozen=True, eq=False)
class SplitCheck:
    """Today's model and the design with their conduits in pieces."""

    today: Trial
    design: Trial
    readings_today: list[Reading]
    readings: list[Reading]
    measure: str  # of the gain: the objective or, where hard limits make that rise, the flooding
    gain: float  # as a share of today's, on the model as it is
    gain_split: float

    @property
    def keeps_gain(self) -> bool:
        has_run = not any(one.run.fault for one in (*self.readings_today, *self.readings))
        return has_run and (self.gain <= 0 or self.gain_split >= _GAIN_TO_KEEP * self.gain)


@dataclass(frozen=True, eq=False)
class Checked:
    units: Units
    documents: list[Document]  # by storm
    readings: list[Reading]
    rechecks: list[Reading]  # at a finer step, and for longer
    trial: Trial
    strict: Trial  # with the worse of each storm's two runs
    keeps_figures: bool  # in the rechecks
    split: SplitCheck | None  # None where there is nothing to split for
    runs: int

    @property
    def keeps_gain(self) -> bool:
        return self.split is None or self.split.keeps_gain

    @property
    def stands(self) -> bool:
        return self.keeps_figures and self.keeps_gain


def check(
    problem: StorageProblem, units: Units, today: Trial, workers: int = 1, earlier: Checked | None = None
) -> Checked:
    """An `earlier` check lends its runs of today's model, where they are the same."""
    storms = problem.storms
    documents = [_written(problem, storm, units) for storm in storms]
    is_split = problem.may_split and units != problem.sites.today
    known = earlier.split.readings_today if earlier and earlier.split and problem.splits_all else []
    plans: dict[str, list[Callable[[], Reading]]] = {
        "split": [partial(_read, problem, s, units, Run.SPLIT, units) for s in storms if is_split],
        "split today": [
            partial(_read, problem, s, problem.sites.today, Run.SPLIT, units)
            for s in storms
            if is_split and not known
        ],
        "recheck": [partial(_read, problem, s, units, Run.RECHECK, units) for s in storms],
        "written": [
            partial(_as_written, problem, *pair, units) for pair in zip(storms, documents, strict=True)
        ],
    }
    # Each run has a process of its own, so the threads only wait.
    with ThreadPoolExecutor(workers) as pool:
        futures = {name: [pool.submit(plan) for plan in some] for name, some in plans.items()}
    done = {name: [future.result() for future in some] for name, some in futures.items()}

    rechecks = done["recheck"]
    readings = list(map(_with_draining, done["written"], rechecks))
    trial, strict = problem.trial_of(units, readings), problem.trial_of(units, readings, rechecks)
    rise = problem.flood_weight * (strict.flood - trial.flood)
    keeps_figures = rise <= _MATTERS * today.score(problem.flood_weight).objective
    keeps_figures = keeps_figures and (not strict.violation or bool(trial.violation))
    split = None
    if is_split:
        split = _compared(problem, today, trial, known or done["split today"], done["split"])
    runs = sum(map(len, plans.values()))
    return Checked(units, documents, readings, rechecks, trial, strict, keeps_figures, split, runs)


def runs_to_check(problem: StorageProblem) -> int:
    return len(problem.storms) * (2 + 2 * problem.may_split)


def seconds_to_check(problem: StorageProblem, workers: int) -> float:
    """Roughly, from the time that today's model took."""
    runs = [1.0] * len(problem.storms)
    runs += [(1 + 0.5 * problem.extension(storm) / storm.duration) / FINER for storm in problem.storms]
    runs += [problem.split_work] * (2 * len(problem.storms) * problem.may_split)
    return problem.seconds * max(*runs, sum(runs) / workers)


def _written(problem: StorageProblem, storm: Storm, units: Units) -> Document:
    document = problem.editor(storm.document).edited(units)
    return Document.from_bytes(document.to_bytes(), document.encoding.codec)


def _as_written(problem: StorageProblem, storm: Storm, written: Document, units: Units) -> Reading:
    editor = problem.editor(storm.document)
    watch = Watch([unit.storage_node(editor) for unit in units], 400, through_pyswmm=True)
    with Engine(written, problem.sewer.files_for(written)) as engine:
        run = engine.run(engine.prepared(written), watch, seconds=problem.seconds)
    return problem.reading_of(storm, units, run)


def _read(problem: StorageProblem, storm: Storm, units: Units, kind: Run, split_at: Units) -> Reading:
    with closing(problem.open()) as simulator:
        return simulator.read(storm, units, kind, split_at=split_at)


def _with_draining(reading: Reading, recheck: Reading) -> Reading:
    """The file's own period may end before a tank has drained."""
    breaches = {name: by for name, by in reading.breaches.items() if name != "max_drain_time"}
    breaches |= {name: by for name, by in recheck.breaches.items() if name == "max_drain_time"}
    drain_times = [math.inf] * len(reading.drain_times) if recheck.run.fault else recheck.drain_times
    return replace(reading, drain_times=drain_times, breaches=breaches)


def _compared(
    problem: StorageProblem, today: Trial, design: Trial, before: list[Reading], after: list[Reading]
) -> SplitCheck:
    split_today, split = problem.trial_of(today.units, before), problem.trial_of(design.units, after)
    weight = problem.flood_weight
    by_objective = bool(weight) and design.score(weight).objective < today.score(weight).objective

    def gain(old: Trial, new: Trial) -> float:
        if by_objective:
            return 1 - new.score(weight).objective / max(old.score(weight).objective, 1e-9)
        return 1 - new.flood / old.flood if old.flood > _NO_FLOOD else 0.0

    measure = "objective" if by_objective else "flooding"
    return SplitCheck(
        split_today, split, before, after, measure, gain(today, design), gain(split_today, split)
    )
