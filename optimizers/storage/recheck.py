"""A design's last runs: its written files in PySWMM, and rechecks that the search did not see."""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain
from typing import Literal, NamedTuple

from headworks.simulators.inp.document import Document
from headworks.simulators.run_count import count_runs
from headworks.simulators.swmm.engine import Engine, SwmmResults, Watch

from .breaches import with_unsteady_peaks
from .measures import Measures
from .problem import StorageProblem
from .scoring import storm_run_of, trial_of
from .trials import (
    FINER_STEP,
    HYDROGRAPH_SAMPLES,
    NO_FLOOD,
    RECHECK_LASTS,
    Breach,
    RunKind,
    Storm,
    StormRun,
    Trial,
)

_MOST_RISE = 0.03  # of today's objective, by which a design's may rise in a recheck
_GAIN_TO_KEEP = 0.8  # with split conduits
_USUAL_EXTENSION = 0.5  # the share of its extension that a recheck is expected to need


@dataclass(frozen=True, eq=False)
class SplitCheck:
    """Today's model and the design with their conduits in pieces."""

    today: Trial
    design: Trial
    runs_today: list[StormRun]
    runs: list[StormRun]
    gain_in: Literal["objective", "flooding"]  # flooding, where the limits make the objective rise
    gain: float  # as a share of today's, on the model as it is
    gain_split: float
    is_incidental: bool  # whether the design is built for the limits, and not for this gain

    @property
    def fault(self) -> str | None:
        return next((run.results.fault for run in (*self.runs_today, *self.runs) if run.results.fault), None)

    @property
    def keeps_gain(self) -> bool:
        if self.fault:
            return False
        if self.is_incidental and self.gain - self.gain_split <= _MOST_RISE:
            return True
        return self.gain <= 0 or self.gain_split >= _GAIN_TO_KEEP * self.gain


@dataclass(frozen=True, eq=False)
class Rerun:
    """Today's model and the design at a finer step and for longer, or under dynamic wave."""

    kind: RunKind
    runs: list[StormRun]  # by storm
    today: Trial  # with the worse of each storm's plain run and this one
    design: Trial  # likewise
    rise: float  # of the objective, as a share of today's
    rise_today: float

    @property
    def stands(self) -> bool:
        """The design is not blamed for what today's model floods more in the same run."""
        return not self.design.violation and self.rise - self.rise_today <= _MOST_RISE

    @property
    def shows_more_today(self) -> bool:
        return self.rise_today > _MOST_RISE

    @property
    def keeps_figures(self) -> bool:
        return self.stands and (self.rise <= _MOST_RISE or self.kind == RunKind.DYNAMIC)


@dataclass(frozen=True, eq=False)
class CheckedDesign:
    measures: Measures
    runs: list[StormRun]  # of the written design, by storm
    trial: Trial
    finer: Rerun
    dynamic: Rerun | None  # None where the model has that routing, or nothing changes
    split: SplitCheck | None  # None where there is nothing to split for

    @property
    def reruns(self) -> list[Rerun]:
        return [self.dynamic, self.finer] if self.dynamic else [self.finer]

    @property
    def keeps_gain(self) -> bool:
        return self.split is None or self.split.keeps_gain

    @property
    def is_feasible(self) -> bool:
        """Whether it meets the limits and stands every recheck."""
        return not self.trial.violation and self.keeps_gain and all(rerun.stands for rerun in self.reruns)


class _Run(NamedTuple):
    kind: RunKind
    measures: Measures
    split_at: Measures | None = None  # where only the conduits at a design's measures are split


class Rechecks:
    """A job's rechecks make no run twice. Today's reruns stay with the storms, for later searches."""

    def __init__(self, problem: StorageProblem, today: Trial, workers: int = 1) -> None:
        self.problem = problem
        self.today = today
        self._workers = workers
        self._results: dict[_Run, list[SwmmResults]] = {}  # by storm

    def runs_for(self, *designs: Measures) -> int:
        """The number of simulations that the rechecks of these designs would still take."""
        return len(self._missing(designs)) * len(self.problem.storms)

    @property
    def runs_for_another(self) -> int:
        """The number of simulations that the recheck of one more design would take."""
        todays = (self._pair(kind, Measures())[1] for kind in _kinds_of_recheck(self.problem))
        return (1 + sum(1 + (run not in self._results) for run in todays)) * len(self.problem.storms)

    def run(self, designs: Sequence[Measures], in_pyswmm: bool = True) -> None:
        """Make the runs of several rechecks side by side. PySWMM needs a new process for each plain run."""
        self._make(self._missing(designs), in_pyswmm)

    def checked(self, measures: Measures, flood_weight: float | None = None) -> CheckedDesign:
        """The verdict at that flood weight, or else at the study's."""
        self.run([measures])
        problem = self.problem
        weight = problem.flood_weight if flood_weight is None else flood_weight
        is_changed = measures != problem.sites.as_it_is
        finer_runs = self._scored(_Run(RunKind.FINER, measures))
        runs = list(map(_with_draining, self._scored(_Run(RunKind.PLAIN, measures)), finer_runs))
        trial = trial_of(problem, measures, runs)
        finer_runs = [
            with_unsteady_peaks(problem, *of_storm)
            for of_storm in zip(problem.storms, runs, finer_runs, strict=True)
        ]
        dynamic = None
        # Where dynamic wave cannot route today's model, it can tell nothing of a design.
        if is_changed and all(storm.today_in(RunKind.DYNAMIC) for storm in problem.storms):
            dynamic_runs = self._scored(_Run(RunKind.DYNAMIC, measures))
            dynamic = self._rerun(RunKind.DYNAMIC, trial, runs, dynamic_runs, weight)
        return CheckedDesign(
            measures=measures,
            runs=runs,
            trial=trial,
            finer=self._rerun(RunKind.FINER, trial, runs, finer_runs, weight),
            dynamic=dynamic,
            split=self.split_check(trial, weight) if is_changed and problem.may_split else None,
        )

    def split_check(self, design: Trial, weight: float) -> SplitCheck:
        """Make only the part of the recheck that splits the conduits."""
        problem = self.problem
        both = self._pair(RunKind.SPLIT, design.measures)
        self._make([run for run in both if run not in self._results])
        runs, runs_today = map(self._scored, both)
        has_weight = (weight > 0 or problem.spill_weight > 0) and not problem.trade_off
        lowers_objective = has_weight and design.objective(weight) < self.today.objective(weight)

        def gain(before: Trial, after: Trial) -> float:
            if lowers_objective:
                return 1 - after.objective(weight) / max(before.objective(weight), 1e-9)
            return 1 - after.flood / before.flood if before.flood > NO_FLOOD else 0.0

        split_today = trial_of(problem, self.today.measures, runs_today)
        split_design = trial_of(problem, design.measures, runs)
        return SplitCheck(
            today=split_today,
            design=split_design,
            runs_today=runs_today,
            runs=runs,
            gain_in="objective" if lowers_objective else "flooding",
            gain=gain(self.today, design),
            gain_split=gain(split_today, split_design),
            is_incidental=not (lowers_objective or problem.trade_off),
        )

    def _rerun(
        self, kind: RunKind, trial: Trial, plain_runs: list[StormRun], runs: list[StormRun], weight: float
    ) -> Rerun:
        problem = self.problem
        as_it_is = problem.sites.as_it_is
        plain_today = [storm_run_of(problem, storm, as_it_is, storm.today) for storm in problem.storms]
        before = trial_of(problem, as_it_is, plain_today).objective(weight)
        today = trial_of(problem, as_it_is, plain_today, self._scored(_Run(kind, as_it_is)))
        design = trial_of(problem, trial.measures, plain_runs, runs)
        # Where nothing floods today, the design's own cost is the scale.
        scale = max(before, trial.objective(weight), 1e-9)
        rise = (design.objective(weight) - trial.objective(weight)) / scale
        return Rerun(kind, runs, today, design, rise, max(today.objective(weight) - before, 0.0) / scale)

    def _pair(self, kind: RunKind, measures: Measures) -> tuple[_Run, _Run]:
        """The design's run of that kind, and today's to compare it with."""
        if kind != RunKind.SPLIT:
            return _Run(kind, measures), _Run(kind, self.problem.sites.as_it_is)
        split_at = None if self.problem.splits_all else measures
        return _Run(kind, measures, split_at), _Run(kind, self.today.measures, split_at)

    def _missing(self, designs: Sequence[Measures]) -> list[_Run]:
        runs = []
        for measures in designs:
            is_changed = measures != self.problem.sites.as_it_is
            kinds = _kinds_of_recheck(self.problem) if is_changed else [RunKind.FINER]
            runs += [
                _Run(RunKind.PLAIN, measures),
                *(run for kind in kinds for run in self._pair(kind, measures)),
            ]
        return [run for run in dict.fromkeys(runs) if run not in self._results]

    def _make(self, runs: list[_Run], in_pyswmm: bool = True) -> None:
        problem = self.problem
        abandoned = threading.Event()

        def check() -> None:
            if abandoned.is_set():
                raise CancelledError

        def results(run: _Run, storm: Storm) -> SwmmResults:
            check()
            if run.kind == RunKind.PLAIN and in_pyswmm:
                return _run_in_pyswmm(problem, storm, run.measures, check)
            with closing(problem.open()) as simulator:
                return simulator.results(
                    storm, run.measures, run.kind, check_budget=check, split_at=run.split_at
                )

        # Each run has a process of its own, so the threads only wait. The longest start first.
        runs = sorted(runs, key=lambda run: -_usual_work(problem, problem.storms[0], run.kind))
        with ThreadPoolExecutor(self._workers) as pool:
            try:
                started = {
                    run: [pool.submit(results, run, storm) for storm in problem.storms] for run in runs
                }
                for future in as_completed(chain(*started.values())):
                    future.result()
            finally:
                abandoned.set()  # after Ctrl-C or an error, the pool would wait for every run
        count_runs(len(runs) * len(problem.storms))  # the pool's threads have no count
        for run, futures in started.items():
            self._results[run] = [future.result() for future in futures]
            if run.measures == problem.sites.as_it_is and run.kind in (RunKind.FINER, RunKind.DYNAMIC):
                for storm, todays in zip(problem.storms, self._results[run], strict=True):
                    if not todays.fault:
                        storm.today_rerun[run.kind] = todays

    def _scored(self, run: _Run) -> list[StormRun]:
        return [
            storm_run_of(self.problem, storm, run.measures, results, run.kind)
            for storm, results in zip(self.problem.storms, self._results[run], strict=True)
        ]


def seconds_to_recheck(problem: StorageProblem, workers: int, is_first: bool = True) -> float:
    """Estimate a recheck's time from that of today's run. The first recheck reruns today's model too."""
    kinds = _kinds_of_recheck(problem)
    if is_first or not problem.splits_all:
        kinds += [kind for kind in kinds if kind != RunKind.FINER]
    work = [_usual_work(problem, storm, kind) for storm in problem.storms for kind in (RunKind.PLAIN, *kinds)]
    work += [RECHECK_LASTS / FINER_STEP] * is_first * len(problem.storms)  # today has no new tank to drain
    return problem.run_seconds * max(*work, sum(work) / workers)


def written_file(problem: StorageProblem, storm: Storm, measures: Measures) -> Document:
    """The design in that storm, as it is read back from its file."""
    document = problem.written(measures, storm)
    return Document.from_bytes(document.to_bytes(), document.encoding)


def _kinds_of_recheck(problem: StorageProblem) -> list[RunKind]:
    if not problem.sewer.network.is_dynamic:
        return [RunKind.FINER, RunKind.DYNAMIC]
    return [RunKind.FINER, RunKind.SPLIT] if problem.may_split else [RunKind.FINER]


def _usual_work(problem: StorageProblem, storm: Storm, kind: RunKind) -> float:
    """The work that a run of this kind usually takes, counted in plain runs."""
    if kind == RunKind.FINER:
        return (1 + _USUAL_EXTENSION * problem.extension(storm) / storm.duration) / FINER_STEP
    return problem.work_of(kind)


def _run_in_pyswmm(
    problem: StorageProblem, storm: Storm, measures: Measures, check: Callable[[], None]
) -> SwmmResults:
    document = written_file(problem, storm, measures)
    editor = problem.editor_for(measures)
    watch = Watch(
        [tank.storage_node(editor) for tank in measures.tanks], HYDROGRAPH_SAMPLES, through_pyswmm=True
    )
    with Engine(document, problem.sewer.files_for(document), fresh=True) as engine:
        return engine.run(engine.prepared(document), watch, check, seconds=problem.run_seconds)


def _with_draining(run: StormRun, finer_run: StormRun) -> StormRun:
    """The file's own period may end before a tank has drained, so the longer run tells that."""
    breaches = dict(run.breaches)
    breaches.pop(Breach.DRAIN_TIME, None)
    if Breach.DRAIN_TIME in finer_run.breaches:
        breaches[Breach.DRAIN_TIME] = finer_run.breaches[Breach.DRAIN_TIME]
    drain_times = [math.inf] * len(run.drain_times) if finer_run.results.fault else finer_run.drain_times
    return replace(run, drain_times=drain_times, breaches=breaches)
