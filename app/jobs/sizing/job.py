"""The steps of the `size` and `check` jobs, in order."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd

from headworks.optimizers.algorithms.methods import (
    FOR_ONE_OBJECTIVE,
    FOR_TWO_OBJECTIVES,
    Choice,
    general_method,
)
from headworks.optimizers.search.algorithm import Algorithm, ScoreOnly
from headworks.optimizers.search.loop import SearchSettings
from headworks.optimizers.search.problem import Design, Problem, Simulator
from headworks.optimizers.search.sequence import SearchSequence
from headworks.optimizers.sizing.diagnosis import obstacles
from headworks.optimizers.sizing.problem import SizingProblem
from headworks.optimizers.sizing.solve import Method, assess, solve
from headworks.optimizers.sizing.successive.method import Successive
from headworks.optimizers.sizing.verify import write_and_verify

from ...files.inputs import SupplyInputs
from ...result import Result
from ..context import Context, Listener, method_of, time_limit_of
from ..record import common_record, history_table
from . import messages as findings
from .build import build_problem
from .front import find_front, front_problem
from .results import present
from .sized import Sized
from .study import CheckStudy, SizeStudy
from .sweep import sweep, sweep_points

_OWN_SHARE = 0.3  # of the budget, for the study's own design where a sweep follows


def size_pipes(study: SizeStudy, inputs: SupplyInputs, context: Context) -> Result:
    is_front, stated = study.objective.trade_off is not None, study.uncertainty
    choice = method_of(
        study.search, inputs.origin, FOR_TWO_OBJECTIVES if is_front else ("successive", *FOR_ONE_OBJECTIVE)
    )
    posed = build_problem(study, inputs)
    points = sweep_points(stated) if stated and stated.sweep else []
    seconds = _suitable_seconds(posed.under(stated, SearchSettings())[0]) * (2 if points else 1)
    share, runs = _OWN_SHARE if points else 1.0, study.search.max_simulations or np.inf
    own = SearchSettings(
        study.search.seed, 1, share * time_limit_of(study.search, inputs.origin, seconds), share * runs
    )
    problem, proof = posed.under(stated, own)
    for point in points:  # refuse now what could not be run later
        posed.under(point, replace(own, max_simulations=0.98 * (1 - share) * runs / len(points)))
    searches = SearchSequence(
        context.settings(study, study.search, inputs, seconds), context.listener.progress
    )
    context.tell(inputs)

    searches.simulations = posed.runs
    blocked = obstacles(problem.options, problem.cases, posed.pumping.rating if posed.pumping else 0.0)
    tables, files = dict[str, pd.DataFrame](), dict[str, bytes]()
    if blocked:
        searches.settings = replace(searches.settings, workers=1, client=None)
        written = solve(problem, lambda *_: ScoreOnly([problem.largest]), searches, proof)
    else:
        if not posed.pumping:
            problem, runs = _first_look(problem, posed.problem, context.listener)
            searches.simulations += runs
        if is_front:
            written, tables["front"], files["front.zip"] = find_front(posed, problem, choice, searches)
        else:
            written = solve(problem, _method(choice), searches, proof, share)
    tables["history"] = history_table(searches)
    if stated and points and not blocked and not searches.is_stopped:
        ending, tables["sweep"] = searches.ending, sweep(posed, stated, _method(choice), searches)
        searches.ending = searches.ending if searches.is_stopped else ending
    sized = Sized(problem, written, posed.today, posed.demands)
    inputs.notes += findings.remarks(sized)
    record = common_record(study, inputs, searches, choice, "limits cannot be met" if blocked else None)
    return present(sized, record | {"faults": findings.faults(sized, blocked)}, tables, files)


def check_design(study: CheckStudy, inputs: SupplyInputs, context: Context) -> Result:
    posed, searches = (
        build_problem(study, inputs),
        SearchSequence(SearchSettings(study.search.seed, started=context.started)),
    )
    problem, proof = posed.under(study.uncertainty, searches.settings)
    context.check_out(inputs)
    context.tell(inputs)
    written, runs = assess(problem, proof, study.search.seed)
    sized = Sized(problem, written, written.verdict.runs[problem.cases[0].name], posed.demands, is_check=True)
    searches.simulations = posed.runs + runs
    record = common_record(study, inputs, searches, ending="checked")
    return present(sized, record | {"faults": findings.faults(sized, [])}, {}, {})


def problem_of(study: SizeStudy, inputs: SupplyInputs) -> tuple[Problem[Simulator], int]:
    """For an outside algorithm, with the number of its objectives."""
    posed = build_problem(study, inputs)
    problem = posed.under(study.uncertainty, SearchSettings(study.search.seed))[0]
    return (front_problem(problem), 2) if study.objective.trade_off else (problem, 1)


def _method(choice: Choice) -> Method:
    def method(problem: SizingProblem, settings: SearchSettings, seeds: Sequence[Design]) -> Algorithm:
        if choice == "successive":
            return Successive(problem, settings)
        return general_method(choice, problem, settings, seeds=seeds)

    return method


def _first_look(
    problem: SizingProblem, plain: SizingProblem, listener: Listener
) -> tuple[SizingProblem, int]:
    """Begin from today's sizes or else the largest, and tell what fails if both do. Counts its runs."""
    runs = 0
    if plain.natural is not plain.largest:
        with closing(plain.open()) as simulator:
            runs += simulator.runs_per_score
            if simulator.score(plain.natural).feasible:
                return problem, runs
    largest = write_and_verify(plain, plain.largest)
    if largest.feasible:
        problem = replace(problem, given_start=plain.largest)
    else:
        listener.note(findings.early_warning(largest.verdict, largest.model.network))
    return problem, runs + len(plain.cases)


def _suitable_seconds(problem: SizingProblem) -> float:
    return float(np.clip(0.04 * len(problem.choices) + 4000 * problem.estimated_seconds, 55, 600).round())
