"""The steps of the `zone` and `validate` jobs, in order."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from headworks.optimizers.algorithms.methods import (
    FOR_ONE_OBJECTIVE,
    FOR_TWO_OBJECTIVES,
    Choice,
    general_method,
)
from headworks.optimizers.search.loop import HistoryPoint, SearchResult, SearchSettings
from headworks.optimizers.search.problem import Design, Problem, Simulator
from headworks.optimizers.search.sequence import SearchSequence
from headworks.optimizers.zoning.affinity.method import Account, Affinity
from headworks.optimizers.zoning.boundary import Zoning
from headworks.optimizers.zoning.leakage import YEAR
from headworks.optimizers.zoning.limits import zoned_run_of
from headworks.optimizers.zoning.plan import Plan
from headworks.optimizers.zoning.problem import Built, ZoningProblem
from headworks.optimizers.zoning.refine.method import Refine
from headworks.optimizers.zoning.subtrees import Subtrees
from headworks.simulators.errors import some_of
from headworks.simulators.inp.geometry import geometry_of

from ...files.inputs import SupplyInputs
from ...report.layout import completed
from ...result import Result
from ..context import Context, method_of
from ..record import common_record, front_of, history_table, rows_that_fit
from .build import build_problem
from .given_zones import zoning_of
from .results import present
from .study import ValidateStudy, ZoneStudy
from .zoned import Zoned, zoned

_MOST_ROWS = 25


def cut_zones(study: ZoneStudy, inputs: SupplyInputs, context: Context) -> Result:
    known = (
        ("refine", *FOR_TWO_OBJECTIVES)
        if study.objective.trade_off
        else ("refine", "affinity", *FOR_ONE_OBJECTIVE)
    )
    choice, problem = method_of(study.search, inputs.origin, known), build_problem(study, inputs)
    network, duties = problem.model.network, len(problem.duties)

    def progress(step: HistoryPoint, spent: float) -> None:
        context.listener.progress(
            step._replace(score=step.score._replace(objective=-step.score.objective)), spent
        )

    seconds = float(np.clip(150 * problem.estimated_seconds, 55, 600).round())
    searches = SearchSequence(context.settings(study, study.search, inputs, seconds), progress, duties)
    context.tell(inputs)
    rows = min(
        _MOST_ROWS,
        int(0.15 * searches.settings.time_limit / problem.estimated_seconds + 2)
        if searches.settings.time_limit < np.inf
        else _MOST_ROWS,
    )
    rows = rows_that_fit(len(problem.model.document.to_bytes()), rows) * problem.trade_off
    settings = searches.part(1.0, (1 + rows) * duties, (2 + rows) * problem.estimated_seconds)
    outcome, plan_of, account = _searched(problem, choice, searches, settings)
    tables, files = {"history": history_table(searches, 1 if problem.trade_off else -1)}, dict[str, bytes]()

    def afresh(plan: Plan) -> Zoned:
        zone = plan.zones(network)
        return zoned(
            problem, Zoning(tuple(map(str, range(1, zone.max() + 1))), zone, plan), study.limits, inputs
        )

    if problem.trade_off:
        members = [plan_of(design) for design, _ in outcome.front.thinned(rows)]
        plans, tables["front"], files["front.zip"] = _front(problem, members)
        found = afresh(plans[0])
        searches.simulations += (1 + rows) * duties
    else:
        found = searches.first_that_holds(
            outcome, lambda design: afresh(plan_of(design)), lambda one: not one.faults, duties
        )
    if not found.zoning.plan.valves:
        inputs.note(
            "No zoning was found that pays at these prices and keeps the limits, so the model is unchanged."
        )
    _note_low_without_demand(found, inputs)
    return present(found, common_record(study, inputs, searches, choice), tables, files, account)


def validate_zones(study: ValidateStudy, inputs: SupplyInputs, context: Context) -> Result:
    problem = build_problem(study, inputs)
    zoning = zoning_of(study.zones, inputs, problem.duties[0].today)
    context.check_out(inputs, ("design.inp", "result.json", "report.html", "zones.csv", "boundary.csv"))
    context.tell(inputs)
    found: Zoned = zoned(problem, zoning, study.limits, inputs)
    _note_low_without_demand(found, inputs)
    searches = SearchSequence(
        SearchSettings(study.search.seed, started=context.started), simulations=2 * len(problem.duties)
    )
    return present(found, common_record(study, inputs, searches, ending="checked"), {}, {}, None)


def problem_of(study: ZoneStudy, inputs: SupplyInputs) -> tuple[Problem[Simulator], int]:
    """For an outside algorithm, with the number of its objectives."""
    problem = build_problem(study, inputs)
    return Subtrees(problem), 1 + problem.trade_off


def _note_low_without_demand(found: Zoned, inputs: SupplyInputs) -> None:
    """Mains at almost no pressure save leakage and break no limit, but the engineer must know of them."""
    if low := found.low_without_demand():
        units = found.network.units
        inputs.note(
            f"{len(low):,} junction(s) without demand fall below "
            f"{units.show(found.min_pressure, 'pressure')}, as low as "
            f"{units.show(min(low.values()), 'pressure')}: {some_of(low)}. They need only stay above "
            "zero, and the saving counts on that. To hold one to the limit, give it a small demand."
        )


def _searched(
    problem: ZoningProblem, choice: Choice, searches: SearchSequence, settings: SearchSettings
) -> tuple[SearchResult, Callable[[Design], Plan], Account | None]:
    """With the way to read the outcome's designs."""
    network, today = (
        problem.model.network,
        [zoned_run_of(duty.steps_today, problem.model.network) for duty in problem.duties],
    )
    unchanged = problem.score_of(Plan(), today)

    if choice == "affinity":
        positions = completed(
            geometry_of(problem.model.document, network).positions, network.start, network.end
        )[0]
        stages = Affinity(problem, positions)
        outcome = searches.search(problem, stages, replace(settings, workers=1), start_score=unchanged)
        return outcome, Plan.of, stages.account
    if choice == "refine":
        outcome = searches.search(problem, Refine(problem), settings, start_score=unchanged)
        return outcome, Plan.of, None
    subtrees = Subtrees(problem)
    algorithm = general_method(choice, subtrees, settings, 1 + problem.trade_off)
    return searches.search(subtrees, algorithm, settings), subtrees.plan_of, None


def _front(problem: ZoningProblem, plans: list[Plan]) -> tuple[list[Plan], pd.DataFrame, bytes]:
    """The plans that hold afresh, the greatest benefit first; front.csv; and front.zip."""
    network, found = problem.model.network, []
    for plan in plans:
        with Built(problem, plan) as built:
            outcomes = built.run()
        if not problem.violation(outcomes):
            saved, stations = problem.saved(outcomes[0]), plan.stations(network)
            row = {
                "cost": round(problem.yearly_cost(plan), 2),
                "leakage_saved": round(saved / problem.leak_today, 6),
                "water_saved_m3_per_year": round(saved * YEAR, 1),
                "net_benefit": round(problem.benefit(plan, outcomes[0]), 2),
                "zones": int(plan.zones(network).max()),
                "prv": " ".join(f"{network.links[valve.link]}@{valve.day:g}" for valve in stations),
                "close": " ".join(network.links[link] for link in plan.closed),
            }
            found.append((problem.benefit(plan, outcomes[0]), plan, row, built.model.document.to_bytes()))
    found.sort(key=lambda one: -one[0])
    return [one[1] for one in found] or [Plan()], *front_of(
        [one[2] for one in found], [one[3] for one in found], (1, -1)
    )
