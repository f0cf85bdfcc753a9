"""Solving a problem of the user's own, and presenting its answer."""

import math
from contextlib import closing
from copy import copy
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from headworks.optimizers.algorithms.methods import FOR_ONE_OBJECTIVE, FOR_TWO_OBJECTIVES, general_method
from headworks.optimizers.custom.epanet import EpanetSubject
from headworks.optimizers.custom.problem import CustomProblem, Values, score_of
from headworks.optimizers.custom.swmm import EVERY_STEP, SwmmSubject
from headworks.optimizers.search import problem as searched
from headworks.optimizers.search.algorithm import Algorithm, ScoreOnly
from headworks.optimizers.search.problem import FAILED, Design, Score
from headworks.optimizers.search.sequence import SearchSequence
from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.engine import Engine
from headworks.simulators.epanet.run import Run, least_end_levels
from headworks.simulators.errors import some_of
from headworks.simulators.swmm.engine import Engine as SewerEngine
from headworks.simulators.swmm.engine import SwmmResults
from headworks.simulators.units import clock

from ...files.inputs import Inputs
from ...result import Result
from ...studies.keys import Search, SupplyStudy
from ...studies.origin import validated
from ..context import Context, method_of
from ..record import common_record, finite, front_of, history_table, rows_that_fit, search_line, verdict_line
from .build import Problem
from .report import Report

_MOST_ROWS = 100
_MOST_TO_ENUMERATE = 500  # designs
_SPARE_RUNS = 2  # for runners-up, should the fresh run refuse the winner


class OwnStudy(SupplyStudy):
    variables: list[dict[str, Any]]
    objectives: list[str]
    constraints: list[str]
    search: Search


@dataclass(frozen=True, eq=False)
class Fresh:
    """A design as a written file, and the user's functions on a new run of it."""

    values: Values
    design: bytes
    run: Run | SwmmResults
    score: Score
    objectives: list[float]
    margins: list[Floats]


def searched_problem(problem: Problem) -> tuple[searched.Problem[searched.Simulator], int]:
    return problem._posed, len(problem._posed.objectives)


def optimize(problem: Problem, search: dict[str, Any], context: Context) -> tuple[Result, Inputs]:
    posed, inputs = problem._posed, copy(problem._inputs)
    inputs.notes, count = list(inputs.notes), len(posed.objectives)
    variables = [
        {"kind": one.kind, "elements": list(one.names), "values": one.values.tolist()}
        for one in posed.decisions
    ]
    described = {
        "variables": variables,
        "objectives": list(posed.objectives),
        "constraints": list(posed.constraints),
    }
    study = validated(OwnStudy, problem._study.model_dump() | described | {"search": search}, inputs.origin)
    choice = method_of(study.search, inputs.origin, FOR_ONE_OBJECTIVE if count == 1 else FOR_TWO_OBJECTIVES)
    context.out = study.search.out
    settings = context.settings(
        study, study.search, inputs, float(np.clip(500 * posed.estimated_seconds, 30, 600).round())
    )
    context.tell(inputs)

    searches, each = SearchSequence(settings, context.listener.progress), 0.03 + 3 * posed.estimated_seconds
    rows = int(
        np.clip(min(0.15 * settings.time_limit / each, 0.15 * settings.max_simulations), 2, _MOST_ROWS)
    ) * (count > 1)
    spare = min(_SPARE_RUNS, settings.max_simulations // 50)
    part = searches.part(1.0, 1 + rows + spare, (1 + rows) * each)
    affordable = min(part.max_simulations - 1, part.time_limit / posed.estimated_seconds, _MOST_TO_ENUMERATE)
    if study.search.method is None and math.prod(posed.choices.tolist()) <= affordable:
        algorithm: Algorithm = ScoreOnly([np.array(one) for one in product(*map(range, posed.choices))])
    else:
        algorithm = general_method(choice, posed, part, count)
    outcome = searches.search(posed, algorithm, part)
    best = searches.first_that_holds(
        outcome, lambda one: _afresh(posed, one), lambda one: one.score.feasible, 1
    )
    tables, files = {"history": history_table(searches)}, dict[str, bytes]()
    inputs.notes += (
        _drained_tanks(posed, best) + _negative_pressures(best.run) + _orifices_left_out(posed, best)
    )
    if count > 1:
        members = [
            _afresh(posed, design)
            for design, _ in outcome.front.thinned(rows_that_fit(len(best.design), rows))
        ]
        searches.simulations += len(members)
        sound = [one for one in members if one.score.feasible]
        tables["front"], files["front.zip"] = front_of(
            [_row(posed, one) for one in sound], [one.design for one in sound], (1, 1)
        )
    return _present(posed, best, common_record(study, inputs, searches, choice), tables, files), inputs


def _afresh(posed: CustomProblem, design: Design) -> Fresh:
    subject, values = posed.subject, Values(posed, design)
    document = subject.written(posed, values)
    simulation: Any
    run: Run | SwmmResults
    if isinstance(subject, EpanetSubject):
        with closing(subject.open(posed)) as open_model:
            simulation, unsound, run = open_model.afresh(subject.model.with_document(document), values)
    else:
        assert isinstance(subject, SwmmSubject)
        watch = replace(EVERY_STEP, through_pyswmm=True)
        with SewerEngine(document, subject.sewer.files_for(document)) as engine:
            run = engine.run(engine.prepared(document), watch, seconds=subject.seconds)
        simulation, unsound = subject.read(posed, run, values)
    if simulation is None:
        return Fresh(
            values, document.to_bytes(), run, Score(FAILED, np.inf), [np.nan] * len(posed.objectives), []
        )
    objectives, margins = posed.judged(simulation, values)
    # The written file holds ten digits, which may move a margin of next to nothing.
    rounded = [np.where(np.abs(margin) < 1e-6, 0.0, margin) for margin in margins]
    return Fresh(
        values, document.to_bytes(), run, score_of(objectives, rounded, unsound), objectives, rounded
    )


def _drained_tanks(posed: CustomProblem, best: Fresh) -> list[str]:
    """Only the user's constraints bind a tank's last level, so say where none seems to."""
    subject, run = posed.subject, best.run
    if (
        not (isinstance(subject, EpanetSubject) and isinstance(run, Run))
        or run.fault
        or not len(run.network.tanks)
    ):
        return []
    with Engine(subject.model, subject.loading) as engine:
        least = least_end_levels(run.network, engine.run())
    if not (low := [run.network.nodes[t] for t, level in least.items() if run.pressure[-1, t] < level]):
        return []
    return [
        f"These tanks end lower than they start and than they end today: {some_of(low)}. If they must "
        "refill, add a constraint such as run.level.iloc[-1] - run.level.iloc[0]."
    ]


def _negative_pressures(run: Run | SwmmResults) -> list[str]:
    if not isinstance(run, Run) or run.fault:
        return []
    network = run.network
    pressure = np.where(network.has_demand & ~run.cut_off, run.pressure, np.inf)
    row, node = np.unravel_index(pressure.argmin(), pressure.shape)
    if pressure[row, node] >= 0:
        return []
    return [
        f"Junction {network.nodes[node]} falls to {network.units.show(pressure[row, node], 'pressure')} at "
        f"{clock(run.times[row])}. A constraint such as run.pressure - 20 holds at every step; one on a mean "
        "or a sum does not."
    ]


def _orifices_left_out(posed: CustomProblem, best: Fresh) -> list[str]:
    if not isinstance(subject := posed.subject, SwmmSubject):
        return []
    built = {subject.sewer.network.nodes[unit.node]: unit for unit in subject.units(posed, best.values)}
    chosen = zip(posed.names.get("orifice", ()), best.values.of("orifice").tolist(), strict=True)
    if not (wide := [name for name, size in chosen if name in built and built[name].orifice != size]):
        return []
    return [
        f"These orifices would be taller than their tanks or than the pipes there: {some_of(wide)}. Each is "
        "left out, or cut to that height where the tank needs one."
    ]


def _why_unsound(run: Run | SwmmResults) -> list[str]:
    if run.fault:
        return [f"{run.fault}."]
    if isinstance(run, SwmmResults):
        return ["A function gives NaN, the continuity error is too large, or a tank loses water that ponded."]
    tanks = [
        f"Tank {tank} {fault}, so EPANET's pressures are false." for tank, fault in run.tank_faults().items()
    ]
    return tanks or ["A function gives NaN, or a junction is cut off."]


def _row(posed: CustomProblem, fresh: Fresh) -> dict[str, Any]:
    names = [f"{kind}:{name}" for kind, names in posed.names.items() for name in names]
    return dict(
        zip([*posed.objectives, *names], [*fresh.objectives, *fresh.values.all.tolist()], strict=True)
    )


def _present(
    posed: CustomProblem,
    best: Fresh,
    common: dict[str, Any],
    tables: dict[str, pd.DataFrame],
    files: dict[str, bytes],
) -> Result:
    least = [float(margin.min(initial=np.inf)) for margin in best.margins]
    constraints = pd.DataFrame(
        {
            "constraint": pd.Series(list(posed.constraints)[: len(least)], dtype=str),
            "least_margin": np.array(least),
        }
    )
    tables["constraints"] = constraints.assign(met=constraints["least_margin"] >= 0)
    tables["variables"] = pd.DataFrame(
        {
            "kind": [one.kind for one in posed.decisions for _ in one.names],
            "element": [name for one in posed.decisions for name in one.names],
            "before": np.concatenate([posed.subject.today(one) for one in posed.decisions]),
            "value": best.values.all,
        }
    )
    faults = [
        f"'{name}' misses by {-margin:.4g}."
        for name, margin in zip(posed.constraints, least, strict=False)
        if margin < 0
    ]
    if not best.score.feasible and not faults:
        faults = _why_unsound(best.run)
    record = common | {
        "feasible": best.score.feasible,
        "objective": finite(best.objectives[0]),
        "objectives": dict(zip(posed.objectives, map(finite, best.objectives), strict=True)),
        "faults": faults,
    }
    if isinstance(posed.subject, SwmmSubject):
        sewer = posed.subject.sewer
        files |= sewer.files_for(posed.subject.written(posed, best.values))
        record["side_files"] = list(sewer.files)
    figures = [
        (name.replace("_", " ").capitalize(), f"{value:,.7g}")
        for name, value in zip(posed.objectives, best.objectives, strict=True)
    ]
    summary = (verdict_line(best.score.feasible), *figures, search_line(record))
    return Result(
        record, best.design, tables, summary, files, Report(posed, best.run, record, tables, summary)
    )
