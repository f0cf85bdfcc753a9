"""A storage problem's open SWMM engine, which makes each kind of run of a design."""

import math
from collections.abc import Callable

from headworks.simulators.swmm.edits import Editor
from headworks.simulators.swmm.engine import Engine, SwmmResults, Watch
from headworks.simulators.swmm.options import running_on, with_finer_step, with_options
from headworks.simulators.swmm.splitting import with_split_conduits

from ..search.problem import Design, Score
from .breaches import with_unsteady_peaks
from .formulation import Formulation
from .measures import Measures
from .scoring import split_trial_of, storm_run_of, trial_of
from .trials import DYNAMIC_STEP, FINER_STEP, RECHECK_LASTS, RunKind, Storm, StormRun, Trial

_DYNAMIC_WAVE = {"FLOW_ROUTING": "DYNWAVE", "VARIABLE_STEP": "0.75", "LENGTHENING_STEP": "0"}
_SAMPLES = 50  # of a run; at each it may be given up


def _never_stop() -> None:
    """This check lets a run go on whatever the budget."""


class StorageSimulator:
    def __init__(self, problem: Formulation) -> None:
        self.problem = problem
        self.runs_per_score = problem.runs_per_score
        self._engine = Engine(problem.sewer.document, problem.sewer.files)
        self._editors: dict[tuple[Storm, RunKind], Editor] = {}
        self._longest = max(1 + problem.extension(storm) / storm.duration for storm in problem.storms)

    def close(self) -> None:
        self._engine.close()

    def score(self, design: Design) -> Score:
        return self.problem.score_of(self.trial(self.problem.sites.decode(design)))

    def trial(
        self,
        measures: Measures,
        give_up_above: float = math.inf,
        check_budget: Callable[[], None] = _never_stop,
    ) -> Trial:
        """`give_up_above` is the flooding at which the design could no longer win."""
        problem = self.problem

        def runs(kind: RunKind, most_flood: float = math.inf) -> list[StormRun]:
            return [self.run(storm, measures, kind, most_flood, check_budget) for storm in problem.storms]

        def finer_runs(usual_runs: list[StormRun]) -> list[StormRun]:
            return [
                with_unsteady_peaks(problem, *of_storm)
                for of_storm in zip(problem.storms, usual_runs, runs(RunKind.FINER), strict=True)
            ]

        if problem.must_pass == RunKind.SPLIT:
            split_runs = runs(RunKind.SPLIT, give_up_above)
            usual_runs = runs(problem.usual_kind)
            # A model that is too coarse in its conduits is often so in its step too.
            can_win = not any(run.results.gave_up for run in split_runs)
            finer = finer_runs(usual_runs) if can_win else []
            return split_trial_of(problem, measures, split_runs, usual_runs, finer)
        usual_runs = runs(problem.usual_kind, give_up_above)
        if problem.must_pass == RunKind.FINER:
            return trial_of(problem, measures, usual_runs, finer_runs(usual_runs))
        rechecks = runs(problem.must_pass) if problem.must_pass.is_recheck else []
        return trial_of(problem, measures, usual_runs, rechecks)

    def run(
        self,
        storm: Storm,
        measures: Measures,
        kind: RunKind = RunKind.PLAIN,
        give_up_above: float = math.inf,
        check_budget: Callable[[], None] = _never_stop,
    ) -> StormRun:
        results = self.results(storm, measures, kind, give_up_above, check_budget)
        return storm_run_of(self.problem, storm, measures, results, kind)

    def results(
        self,
        storm: Storm,
        measures: Measures,
        kind: RunKind,
        give_up_above: float = math.inf,
        check_budget: Callable[[], None] = _never_stop,
        split_at: Measures | None = None,
    ) -> SwmmResults:
        """Where only some conduits are split, they are those at `split_at`, or else at these measures."""
        editor = measures.editor_from(self._editor(storm, kind))
        draft = editor.draft(measures.changes)
        document = draft.document()
        nodes = None
        if kind == RunKind.SPLIT:
            document = with_split_conduits(document, self.problem.nodes_to_split_at(split_at or measures))
        else:
            nodes = draft.nodes()
        watch = self._watch(storm, measures, kind, give_up_above)
        work = self.problem.work_of(kind) * (self._longest if kind.runs_on else 1)
        return self._engine.run(document, watch, check_budget, nodes, self.problem.run_seconds * work)

    def _watch(self, storm: Storm, measures: Measures, kind: RunKind, give_up_above: float) -> Watch:
        problem = self.problem
        watched = []
        settle_after = math.inf
        dry_after = math.inf
        if kind.runs_on:
            watched = [tank.storage_node(problem.editor_for(measures)) for tank in measures.tanks]
            settle_after = storm.routed_until * (RECHECK_LASTS if kind == RunKind.FINER else 1)
            dry_after = storm.routed_until - problem.sewer.network.step
        keeps_outfalls = bool(problem.limits.outflow.kept.any() or problem.limits.outfall_volume.kept.any())
        return Watch(
            nodes=watched,
            samples=_SAMPLES,
            give_up_above=give_up_above if problem.worst_case else give_up_above / storm.weight,
            give_up_after=storm.flooding_ends,
            settle_after=settle_after,
            dry_after=dry_after,
            outfalls=problem.counts_outfalls
            or keeps_outfalls
            or problem.must_pass.is_recheck
            or kind.is_recheck,
        )

    def _editor(self, storm: Storm, kind: RunKind) -> Editor:
        if (storm, kind) not in self._editors:
            document = self._engine.prepared(storm.document)
            if kind.runs_on:
                document = running_on(document, self.problem.extension(storm))
            if kind == RunKind.FINER:
                document = with_finer_step(document, FINER_STEP)
            if kind == RunKind.SPLIT:
                document = with_finer_step(document, self.problem.split_step)
            if kind == RunKind.DYNAMIC:
                step = min(self.problem.sewer.network.step, DYNAMIC_STEP)
                document = with_options(document, _DYNAMIC_WAVE | {"ROUTING_STEP": f"{step:g}"})
            self._editors[storm, kind] = self.problem.editor_of(document)
        return self._editors[storm, kind]
