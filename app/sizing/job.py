"""The steps of the `size` job, in order."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

import numpy as np

from headworks.inputs import Inputs
from headworks.optimizers.search.algorithm import Algorithm, ScoreOnly
from headworks.optimizers.search.annealing import Annealing
from headworks.optimizers.search.loop import Settings, search
from headworks.optimizers.sizing.diagnosis import obstacles
from headworks.optimizers.sizing.method import Successive
from headworks.optimizers.sizing.options import tabulate
from headworks.optimizers.sizing.problem import SizingProblem
from headworks.optimizers.sizing.verdict import judge_file
from headworks.record import common_record, history_table
from headworks.result import Result
from headworks.searching import Listener, method_of, settings_of
from headworks.simulators.epanet.engine import Detail, Engine, Run
from headworks.sizing import findings
from headworks.sizing.groups import variables_of
from headworks.sizing.presentation import present
from headworks.sizing.requirements import Requirements, base_loading
from headworks.sizing.sized import Sized
from headworks.study import SizeStudy

OUTPUT_FILES = (
    *("design.inp", "design.geojson", "result.json", "report.html"),
    *("pipes.csv", "nodes.csv", "quantities.csv", "limits.csv", "history.csv"),
)

_METHODS: dict[str, Callable[[SizingProblem, Settings], Algorithm]] = {
    "successive": lambda problem, _: Successive(problem),
    "annealing": lambda problem, settings: Annealing(problem, settings.max_simulations),
}


def formulate(study: SizeStudy, inputs: Inputs) -> tuple[SizingProblem, Run]:
    """The problem, and the one run that stating it takes: today's model with every demand met in full."""
    variables = variables_of(study.pipes, inputs)
    with Engine(inputs.model, replace(base_loading(study, inputs), full_demand=True)) as engine:
        demands = engine.run(Detail.DEMANDS)
    sized = [pipe for variable in variables for pipe in variable.pipes]
    cases = Requirements(study, inputs, sized, demands).cases()
    return SizingProblem(tabulate(inputs.model, variables), cases), demands


def size_pipes(study: SizeStudy, inputs: Inputs, listener: Listener, started: float) -> Result:
    method = method_of(study.search, inputs.origin, _METHODS)
    problem, demands = formulate(study, inputs)
    settings = settings_of(study.search, inputs.origin, started, _suitable_seconds(problem))
    options, cases, source = problem.options, problem.cases, inputs.model
    today, earlier_runs = demands, 1
    if source.network.pressure_driven:
        with Engine(source, cases[0].loading) as engine:
            today, earlier_runs = engine.run(Detail.DEMANDS), 2
    for note in inputs.notes:
        listener.note(note)

    blocked = obstacles(options, cases)
    if not blocked:
        problem, runs = _first_look(problem, listener)
        earlier_runs += runs
    # The budget covers the runs before the search, and the check and the report after it.
    finishing = problem.effort + 1e-4 * len(source.network.links)
    remaining = replace(
        settings,
        time_limit=max(settings.time_limit - finishing, 1e-3),
        max_simulations=max(settings.max_simulations - earlier_runs - len(cases), 1),
        workers=1 if blocked else settings.workers,
    )
    algorithm = ScoreOnly([problem.largest]) if blocked else _METHODS[method](problem, remaining)
    outcome = search(problem, algorithm, remaining, listener.progress)

    design = source.with_document(options.written(outcome.best.design))
    verdict = judge_file(design, cases, options.twin_names(), source.network)
    sized = Sized(problem, outcome.best.design, design, today, demands, verdict)
    late_notes = findings.remarks(sized, outcome.ending)
    for note in late_notes:
        listener.note(note)
    record = common_record(study, inputs, method, settings, outcome, earlier_runs + len(cases))
    record |= {"faults": findings.faults(sized, blocked), "notes": inputs.notes + late_notes}
    if blocked:
        record["ending"] = "limits cannot be met"
    return present(sized, record, history_table(outcome, earlier_runs))


def _first_look(problem: SizingProblem, listener: Listener) -> tuple[SizingProblem, int]:
    """Begin from today's sizes or else the largest, and tell what fails if both do. Counts its runs."""
    runs = 0
    with closing(problem.open()) as oracle:
        if problem.start is not problem.largest:
            runs += oracle.runs_per_score
            if oracle.score(problem.start).feasible:
                return problem, runs
    options = problem.options
    largest = options.source.with_document(options.written(problem.largest))
    verdict = judge_file(largest, problem.cases, options.twin_names(), options.source.network)
    if not verdict.feasible:
        listener.note(findings.early_warning(verdict, largest.network))
    return replace(problem, begin=problem.largest) if verdict.feasible else problem, runs + len(problem.cases)


def _suitable_seconds(problem: SizingProblem) -> float:
    return float(np.clip(0.04 * len(problem.choices) + 3000 * problem.effort, 55, 600).round())
