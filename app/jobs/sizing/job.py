"""The steps of the `size` and `check` jobs, in order."""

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
from headworks.optimizers.search.loop import Settings
from headworks.optimizers.search.problem import Oracle, Problem
from headworks.optimizers.search.sequence import Course
from headworks.optimizers.sizing.diagnosis import obstacles
from headworks.optimizers.sizing.problem import SizingProblem
from headworks.optimizers.sizing.solve import Method, assess, solve
from headworks.optimizers.sizing.successive.method import Successive
from headworks.optimizers.sizing.verify import deliver

from ...files.inputs import SupplyInputs
from ...result import Result
from ..context import Context, Listener, method_of, time_limit_of
from ..record import common_record, history_table
from . import messages as findings
from .build import pose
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
    posed = pose(study, inputs)
    points = sweep_points(stated) if stated and stated.sweep else []
    seconds = _suitable_seconds(posed.under(stated, Settings())[0]) * (2 if points else 1)
    share, runs = _OWN_SHARE if points else 1.0, study.search.max_simulations or np.inf
    own = Settings(
        study.search.seed, 1, share * time_limit_of(study.search, inputs.origin, seconds), share * runs
    )
    problem, proof = posed.under(stated, own)
    for point in points:  # refuse now what could not be run later
        posed.under(point, replace(own, max_simulations=0.98 * (1 - share) * runs / len(points)))
    course = Course(context.settings(study, study.search, inputs, seconds), context.listener.progress)
    context.tell(inputs)

    course.simulations = posed.runs
    blocked = obstacles(problem.options, problem.cases, posed.pumping.rating if posed.pumping else 0.0)
    tables, files = dict[str, pd.DataFrame](), dict[str, bytes]()
    if blocked:
        course.settings = replace(course.settings, workers=1, client=None)
        delivered = solve(problem, lambda *_: ScoreOnly([problem.largest]), course, proof)
    else:
        if not posed.pumping:
            problem, runs = _first_look(problem, posed.problem, context.listener)
            course.simulations += runs
        if is_front:
            delivered, tables["front"], files["front.zip"] = find_front(posed, problem, choice, course)
        else:
            delivered = solve(problem, _method(choice), course, proof, share)
    tables["history"] = history_table(course)
    if stated and points and not blocked and not course.is_stopped:
        ending, tables["sweep"] = course.ending, sweep(posed, stated, _method(choice), course)
        course.ending = course.ending if course.is_stopped else ending
    sized = Sized(problem, delivered, posed.today, posed.demands)
    inputs.notes += findings.remarks(sized)
    record = common_record(study, inputs, course, choice, "limits cannot be met" if blocked else None)
    return present(sized, record | {"faults": findings.faults(sized, blocked)}, tables, files)


def check_design(study: CheckStudy, inputs: SupplyInputs, context: Context) -> Result:
    posed, course = pose(study, inputs), Course(Settings(study.search.seed, started=context.started))
    problem, proof = posed.under(study.uncertainty, course.settings)
    context.check_out(inputs)
    context.tell(inputs)
    delivered, runs = assess(problem, proof, study.search.seed)
    sized = Sized(
        problem, delivered, delivered.verdict.runs[problem.cases[0].name], posed.demands, is_check=True
    )
    course.simulations = posed.runs + runs
    record = common_record(study, inputs, course, ending="checked")
    return present(sized, record | {"faults": findings.faults(sized, [])}, {}, {})


def problem_of(study: SizeStudy, inputs: SupplyInputs) -> tuple[Problem[Oracle], int]:
    """For an outside algorithm, with the number of its objectives."""
    posed = pose(study, inputs)
    problem = posed.under(study.uncertainty, Settings(study.search.seed))[0]
    return (front_problem(problem), 2) if study.objective.trade_off else (problem, 1)


def _method(choice: Choice) -> Method:
    def method(problem: SizingProblem, settings: Settings) -> Algorithm:
        if choice == "successive":
            return Successive(problem, settings)
        return general_method(choice, problem, settings)

    return method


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
