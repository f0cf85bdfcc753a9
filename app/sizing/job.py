"""The steps of the `size` and `check` jobs, in order."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd

from headworks.inputs import Inputs
from headworks.optimizers.search.algorithm import ScoreOnly
from headworks.optimizers.search.annealing import Annealing
from headworks.optimizers.search.lineup import LineUp
from headworks.optimizers.search.loop import Settings
from headworks.optimizers.sizing.delivery import deliver
from headworks.optimizers.sizing.diagnosis import obstacles
from headworks.optimizers.sizing.method import Successive
from headworks.optimizers.sizing.problem import SizingProblem
from headworks.optimizers.sizing.stages import Method, assess, solve
from headworks.record import common_record, history_table
from headworks.result import Result
from headworks.searching import Listener, method_of, settings_of
from headworks.simulators.epanet.engine import Detail, Engine, Run
from headworks.sizing import findings
from headworks.sizing.posing import Posed, pose
from headworks.sizing.presentation import present
from headworks.sizing.sized import Sized
from headworks.sizing.sweep import sweep, sweep_points
from headworks.study import CheckStudy, Search, SizeStudy

OUTPUT_FILES = (
    *("design.inp", "design.geojson", "result.json", "report.html"),
    *("pipes.csv", "nodes.csv", "quantities.csv", "limits.csv", "history.csv", "failures.csv", "sweep.csv"),
)

_METHODS: dict[str, Method] = {
    "successive": lambda problem, _: Successive(problem),
    "annealing": lambda problem, settings: Annealing(problem, settings.max_simulations),
    "lineup": lambda problem, settings: LineUp(problem, settings.max_simulations),
}
_OWN_SHARE = 0.3  # of the budget, for the study's own design where a sweep follows


def size_pipes(study: SizeStudy, inputs: Inputs, listener: Listener, started: float) -> Result:
    name = method_of(study.search, inputs.origin, _METHODS)
    posed, stated = pose(study, inputs), study.uncertainty
    points = sweep_points(stated) if stated and stated.sweep else []
    seconds = _suitable_seconds(posed.under(stated, Settings())[0]) * (2 if points else 1)
    settings = settings_of(study.search, inputs.origin, started, seconds)
    share = _OWN_SHARE if points else 1.0
    own = replace(
        settings, time_limit=share * settings.time_limit, max_simulations=share * settings.max_simulations
    )
    problem, proof = posed.under(stated, own)
    for point in points:  # refuse now what could not be run later
        posed.under(
            point, replace(own, max_simulations=0.98 * (1 - share) * settings.max_simulations / len(points))
        )
    for note in inputs.notes:
        listener.note(note)

    today, earlier_runs = _today(posed)
    blocked = obstacles(problem.options, problem.cases, posed.pumping.rating if posed.pumping else 0.0)
    if not blocked and not posed.pumping:
        problem, runs = _first_look(problem, posed.problem, listener)
        earlier_runs += runs
    own = replace(
        own, max_simulations=own.max_simulations - earlier_runs, workers=1 if blocked else own.workers
    )
    method: Method = (lambda *_: ScoreOnly([problem.largest])) if blocked else _METHODS[name]
    delivered, outcome = solve(problem, method, own, proof, listener.progress)

    tables, runs = {"history": history_table(outcome, earlier_runs)}, earlier_runs + outcome.simulations
    if stated and points and not blocked and outcome.ending != "interrupted":
        tables["sweep"], more = sweep(posed, stated, method, settings, runs, listener)
        runs += more
    sized = Sized(problem, delivered, today, posed.demands)
    late_notes = findings.remarks(sized, outcome.ending)
    for note in late_notes:
        listener.note(note)
    record = common_record(
        study, inputs, settings, runs, "limits cannot be met" if blocked else outcome.ending
    )
    record["study"]["search"] |= {"method": name, "workers": settings.workers}
    record |= {"faults": findings.faults(sized, blocked), "notes": inputs.notes + late_notes}
    return present(sized, record, tables)


def check_design(study: CheckStudy, inputs: Inputs, listener: Listener, started: float) -> Result:
    posed = pose(study, inputs)
    settings = settings_of(Search(seed=study.search.seed), inputs.origin, started, np.inf)
    problem, proof = posed.under(study.uncertainty, settings)
    for note in inputs.notes:
        listener.note(note)
    delivered, runs = assess(problem, proof, settings.seed)
    sized = Sized(problem, delivered, delivered.verdict.runs[problem.cases[0].name], posed.demands)
    record = common_record(study, inputs, settings, 1 + runs, "checked")
    record |= {"faults": findings.faults(sized, []), "notes": inputs.notes}
    return present(sized, record, dict[str, pd.DataFrame]())


def _today(posed: Posed) -> tuple[Run, int]:
    """Today's model under its own loading, and the runs made so far."""
    if not posed.inputs.model.network.pressure_driven:
        return posed.demands, 1
    with Engine(posed.inputs.model, posed.problem.cases[0].loading) as engine:
        return engine.run(Detail.DEMANDS), 2


def _first_look(
    problem: SizingProblem, plain: SizingProblem, listener: Listener
) -> tuple[SizingProblem, int]:
    """Begin from today's sizes or else the largest, and tell what fails if both do. Counts its runs."""
    runs = 0
    if plain.natural is not plain.largest:
        with closing(plain.open()) as oracle:
            runs += oracle.runs_per_score
            if oracle.score(plain.natural).feasible:
                return problem, runs
    largest = deliver(plain, plain.largest)
    if largest.feasible:
        problem = replace(problem, begin=plain.largest)
    else:
        listener.note(findings.early_warning(largest.verdict, largest.model.network))
    return problem, runs + len(plain.cases)


def _suitable_seconds(problem: SizingProblem) -> float:
    return float(np.clip(0.04 * len(problem.choices) + 4000 * problem.effort, 55, 600).round())
