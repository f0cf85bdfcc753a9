"""A design's last runs: its written files in PySWMM, and rechecks that the search did not see."""

import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

from headworks.simulators.inp.document import Document
from headworks.simulators.swmm.engine import Engine, Watch

from .measures import Measures
from .problem import StorageProblem
from .scoring import storm_run_of, trial_of
from .trials import FINER_STEP, HYDROGRAPH_SAMPLES, NO_FLOOD, Breach, RunKind, Storm, StormRun, Trial

_MOST_RISE = 0.03  # of today's objective, by which a design's may rise at a finer step and for longer
_GAIN_TO_KEEP = 0.8  # with split conduits
_USUAL_EXTENSION = 0.5  # the share of its extension that a recheck is expected to need


@dataclass(frozen=True, eq=False)
class SplitCheck:
    """Today's model and the design with their conduits in pieces."""

    today: Trial
    design: Trial
    runs_today: list[StormRun]
    runs: list[StormRun]
    measure: Literal["objective", "flooding"]  # of the gain; the latter where limits make the objective rise
    gain: float  # as a share of today's, on the model as it is
    gain_split: float

    @property
    def fault(self) -> str | None:
        return next((run.results.fault for run in (*self.runs_today, *self.runs) if run.results.fault), None)

    @property
    def keeps_gain(self) -> bool:
        if self.fault:
            return False
        return self.gain <= 0 or self.gain_split >= _GAIN_TO_KEEP * self.gain


@dataclass(frozen=True, eq=False)
class CheckedDesign:
    """Each list is by storm."""

    measures: Measures
    documents: list[Document]
    runs: list[StormRun]  # of those documents
    finer_runs: list[StormRun]  # at a finer step, and for longer
    trial: Trial
    worst_trial: Trial  # with the worse of each storm's two runs
    keeps_figures: bool  # in the finer runs
    split: SplitCheck | None  # None where there is nothing to split for
    simulations: int  # that the check took

    @property
    def keeps_gain(self) -> bool:
        return self.split is None or self.split.keeps_gain

    @property
    def passes(self) -> bool:
        return self.keeps_figures and self.keeps_gain


def recheck(
    problem: StorageProblem,
    measures: Measures,
    today: Trial,
    workers: int = 1,
    earlier: SplitCheck | None = None,
) -> CheckedDesign:
    """An `earlier` check lends its split runs of today's model, where they are the same."""
    documents = [_written(problem, storm, measures) for storm in problem.storms]
    needs_split = problem.may_split and measures != problem.sites.today
    lent_runs = earlier.runs_today if earlier and problem.splits_all else []

    def run(storm: Storm, built: Measures, kind: RunKind) -> StormRun:
        with closing(problem.open()) as simulator:
            return simulator.run(storm, built, kind, split_at=measures)

    def run_file(storm: Storm, document: Document) -> StormRun:
        return _run_in_pyswmm(problem, storm, measures, document)

    # Each run has a process of its own, so the threads only wait. The longest start first.
    split_storms = problem.storms if needs_split else ()
    split_storms_today = () if lent_runs else split_storms
    batches = {
        "finer": [partial(run, storm, measures, RunKind.FINER) for storm in problem.storms],
        "split": [partial(run, storm, measures, RunKind.SPLIT) for storm in split_storms],
        "split today": [
            partial(run, storm, problem.sites.today, RunKind.SPLIT) for storm in split_storms_today
        ],
        "file": [partial(run_file, *pair) for pair in zip(problem.storms, documents, strict=True)],
    }
    order = ("split", "split today", "finer", "file") if problem.splits_all else tuple(batches)
    with ThreadPoolExecutor(workers) as pool:
        started = {name: [pool.submit(one) for one in batches[name]] for name in order}
    finer_runs, split_runs, split_runs_today, file_runs = (
        [one.result() for one in started[name]] for name in batches
    )

    runs = list(map(_with_draining, file_runs, finer_runs))
    trial = trial_of(problem, measures, runs)
    worst_trial = trial_of(problem, measures, runs, finer_runs)
    split = None
    if needs_split:
        split = _split_check(problem, today, trial, lent_runs or split_runs_today, split_runs)
    return CheckedDesign(
        measures=measures,
        documents=documents,
        runs=runs,
        finer_runs=finer_runs,
        trial=trial,
        worst_trial=worst_trial,
        keeps_figures=_keeps_figures(problem.flood_weight, today, trial, worst_trial),
        split=split,
        simulations=len(split_runs) + len(split_runs_today) + len(finer_runs) + len(file_runs),
    )


def check_with_split_conduits(
    problem: StorageProblem, today: Trial, design: Trial, workers: int, earlier: SplitCheck | None
) -> SplitCheck:
    """That part of the recheck alone, where all conduits are split. An `earlier` one lends today's runs."""

    def run(storm: Storm, built: Measures) -> StormRun:
        with closing(problem.open()) as simulator:
            return simulator.run(storm, built, RunKind.SPLIT)

    with ThreadPoolExecutor(workers) as pool:
        runs_today = (
            earlier.runs_today
            if earlier
            else pool.map(lambda storm: run(storm, today.measures), problem.storms)
        )
        runs = pool.map(lambda storm: run(storm, design.measures), problem.storms)
    return _split_check(problem, today, design, list(runs_today), list(runs))


def runs_to_recheck(problem: StorageProblem) -> int:
    return len(problem.storms) * (4 if problem.may_split else 2)


def seconds_to_recheck(problem: StorageProblem, workers: int) -> float:
    """Roughly, from the time that today's model took."""
    work = []  # of each run, in plain runs
    for storm in problem.storms:
        length = 1 + _USUAL_EXTENSION * problem.extension(storm) / storm.duration
        work += [1.0, length / FINER_STEP]
        if problem.may_split:
            work += [problem.split_work, problem.split_work]
    return problem.run_seconds * max(*work, sum(work) / workers)


def _written(problem: StorageProblem, storm: Storm, measures: Measures) -> Document:
    """As it is read back from its file."""
    document = problem.written(measures, storm)
    return Document.from_bytes(document.to_bytes(), document.encoding.codec)


def _run_in_pyswmm(problem: StorageProblem, storm: Storm, measures: Measures, document: Document) -> StormRun:
    editor = problem.editor_for(measures)
    watch = Watch(
        [unit.storage_node(editor) for unit in measures.units], HYDROGRAPH_SAMPLES, through_pyswmm=True
    )
    with Engine(document, problem.sewer.files_for(document), fresh=True) as engine:
        results = engine.run(engine.prepared(document), watch, seconds=problem.run_seconds)
    return storm_run_of(problem, storm, measures, results)


def _with_draining(run: StormRun, finer_run: StormRun) -> StormRun:
    """The file's own period may end before a tank has drained, so the longer run tells that."""
    breaches = dict(run.breaches)
    breaches.pop(Breach.DRAIN_TIME, None)
    if Breach.DRAIN_TIME in finer_run.breaches:
        breaches[Breach.DRAIN_TIME] = finer_run.breaches[Breach.DRAIN_TIME]
    drain_times = [math.inf] * len(run.drain_times) if finer_run.results.fault else finer_run.drain_times
    return replace(run, drain_times=drain_times, breaches=breaches)


def _keeps_figures(flood_weight: float, today: Trial, trial: Trial, worst_trial: Trial) -> bool:
    if worst_trial.violation and not trial.violation:
        return False
    rise = worst_trial.objective(flood_weight) - trial.objective(flood_weight)
    return rise <= _MOST_RISE * today.objective(flood_weight)


def _split_check(
    problem: StorageProblem, today: Trial, design: Trial, runs_today: list[StormRun], runs: list[StormRun]
) -> SplitCheck:
    weight = problem.flood_weight
    lowers_objective = (weight > 0 or problem.spill_weight > 0) and design.objective(
        weight
    ) < today.objective(weight)

    def gain(before: Trial, after: Trial) -> float:
        if lowers_objective:
            return 1 - after.objective(weight) / max(before.objective(weight), 1e-9)
        return 1 - after.flood / before.flood if before.flood > NO_FLOOD else 0.0

    split_today = trial_of(problem, today.measures, runs_today)
    split_design = trial_of(problem, design.measures, runs)
    return SplitCheck(
        today=split_today,
        design=split_design,
        runs_today=runs_today,
        runs=runs,
        measure="objective" if lowers_objective else "flooding",
        gain=gain(today, design),
        gain_split=gain(split_today, split_design),
    )
