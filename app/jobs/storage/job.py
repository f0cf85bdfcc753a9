"""The steps of the `storage` job, in order."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from headworks.optimizers.algorithms.methods import FOR_TWO_OBJECTIVES, Choice, general_method
from headworks.optimizers.search.algorithm import Algorithm
from headworks.optimizers.search.loop import SearchResult, SearchSettings
from headworks.optimizers.search.problem import Problem, Simulator
from headworks.optimizers.search.sequence import SearchSequence
from headworks.optimizers.storage.annealing import SiteAnnealing
from headworks.optimizers.storage.archive import Archive, Goal
from headworks.optimizers.storage.guided.method import Guided
from headworks.optimizers.storage.problem import FloodLimits, StorageProblem, Trial
from headworks.optimizers.storage.sites import count_of
from headworks.optimizers.storage.solve import Method, Solution, Stages
from headworks.optimizers.storage.verify import check
from headworks.simulators.errors import InputError
from headworks.simulators.units import Dimension

from ...files.inputs import SewerInputs
from ...result import Result
from ..context import Context, method_of
from ..record import common_record, front_of, header, history_table, rows_that_fit
from . import messages as findings
from .results import present
from .sites import sites_of
from .storms import documents_of, run_today
from .study import StorageStudy

_OWN_METHODS: dict[str, type[Guided | SiteAnnealing]] = {"guided": Guided, "annealing": SiteAnnealing}
_USUAL_WEIGHT = 5.0  # times what a cubic metre of storage costs
_FRONT_WEIGHTS = (0.25, 0.4, 2.0, 20.0)  # times the study's
_DRY = 0.05  # m3


def site_storage(study: StorageStudy, inputs: SewerInputs, context: Context) -> Result:
    stated = study.objective
    others = FOR_TWO_OBJECTIVES if stated.trade_off else ("annealing", "lineup", "ga", "de", "nsga2")
    choice = method_of(study.search, inputs.origin, ("guided", *others))
    if stated.sweep and (stated.trade_off or choice not in _OWN_METHODS):
        raise InputError(
            f"{inputs.origin.place('objective', 'sweep')}: a sweep needs the method guided or annealing, "
            "and no trade_off."
        )
    context.check_out(inputs)
    problem, today = _posed(study, inputs)
    points = (
        [Goal(w, min(n, len(problem.sites.new))) for n in stated.sweep_count for w in stated.sweep_weight]
        if stated.sweep
        else []
    )
    if points:
        sites = replace(problem.sites, max_count=max(problem.counted, *(point.max_count for point in points)))
        problem = replace(problem, sites=sites, max_count=problem.counted)
    own = Goal(problem.flood_weight, problem.counted)
    goals = list(dict.fromkeys([own, *points, *(_along_front(own) if stated.trade_off else ())]))
    seconds = float(np.clip(150 * problem.seconds * len(problem.storms) * len(goals) ** 0.5, 30, 900).round())
    settings = context.settings(study, study.search, inputs, seconds)
    searches, tables, files = SearchSequence(settings, context.listener.progress, len(problem.storms)), {}, {}

    if today.flood < _DRY and not today.violation and not problem.sites.ponds:
        inputs.note("The model does not flood, so nothing is built.")
        solution, ending = Solution(problem, today, check(problem, (), today)), "nothing floods"
        searches.simulations += solution.checked.runs
    else:
        context.tell(inputs)
        stages = Stages(problem, _method(choice), goals, today, searches)
        solution = stages.solve()
        tables["history"], ending = history_table(searches), None
        if points:
            tables["sweep"] = _sweep(problem, points, Archive(problem, goals, stages.trials))
        if stated.trade_off and stages.first:
            tables["front"], files["front.zip"] = _front(problem, stages.first)
    inputs.notes += findings.remarks(solution)
    record = common_record(study, inputs, searches, choice, ending)
    record["study"]["objective"]["flood_weight"] = problem.flood_weight
    return present(solution, record, tables, files)


def problem_of(study: StorageStudy, inputs: SewerInputs) -> tuple[Problem[Simulator], int]:
    """For an outside algorithm, with the number of its objectives."""
    problem = _posed(study, inputs)[0]
    return problem, 1 + problem.trade_off


def _along_front(own: Goal) -> list[Goal]:
    """Where storage buys flooding at a steady rate, no weight favours a small design; a count does."""
    counts = {1, own.max_count // 2, 3 * own.max_count // 4} if own.max_count else set()
    weights = (replace(own, weight=own.weight * factor) for factor in _FRONT_WEIGHTS)
    return [*weights, *(replace(own, max_count=count) for count in sorted(counts - {0}))]


def _posed(study: StorageStudy, inputs: SewerInputs) -> tuple[StorageProblem, Trial]:
    """The problem, and today's model as a trial."""
    stated, filled_in, documents = (
        study.objective,
        sites_of(study, inputs),
        documents_of(study.storms, inputs),
    )

    def limit(key: str, dimension: Dimension) -> float:
        value = getattr(study.limits, key)
        return math.inf if value is None else inputs.quantity(value, dimension, "limits", key)

    limits = FloodLimits(
        limit("max_total_flood", "volume"),
        limit("max_node_flood", "volume"),
        limit("max_outflow", "flow"),
        limit("max_drain_time", "time") or 1.0,
    )
    if (study.search.max_simulations or math.inf) < 4 * len(documents):
        raise InputError(
            f"{inputs.origin.place('search', 'max_simulations')}: too few to run today's model, a design "
            f"and its checks. Allow {4 * len(documents)} or more."
        )
    storms, seconds = run_today(documents, inputs)
    sites, weight = filled_in(storms), stated.flood_weight
    if weight is None:
        site = next(iter(sites.by_node.values()))
        weight = float(
            f"{_USUAL_WEIGHT * site.coefficient * (site.volume[1] / 4) ** (site.exponent - 1):.3g}"
        )
        inputs.note(
            f"No flood weight was given, so a cubic metre of flooding counts {weight:g}, as much as five "
            "cubic metres of storage."
        )
    problem = StorageProblem(
        inputs.sewer,
        sites,
        storms,
        weight,
        limits,
        seconds,
        study.units.discharge_coefficient,
        worst_case=stated.combine == "worst",
        trade_off=stated.trade_off is not None,
    )
    return problem, problem.trial_of_today()


def _method(choice: Choice) -> Method:
    def method(
        problem: StorageProblem, settings: SearchSettings, goals: Sequence[Goal], trials: Sequence[Trial]
    ) -> Algorithm:
        if isinstance(choice, str) and choice in _OWN_METHODS:
            return _OWN_METHODS[choice](problem, goals, trials)
        return general_method(choice, problem, settings, 1 + problem.trade_off)

    return method


def _sweep(problem: StorageProblem, points: list[Goal], archive: Archive) -> pd.DataFrame:
    """Each point's best among all runs. Every run is of the written design, so these need none more."""
    units, rows = problem.sewer.network.units, []
    for point in dict.fromkeys(points):
        best = archive.best(point)
        volumes = (sum(unit.volume for unit in best.units), best.flood)
        rows.append(
            {
                "max_count": point.max_count,
                "flood_weight": float(point.weight),
                "feasible": not best.violation,
                "objective": round(best.score(point.weight).objective, 2),
                "units": count_of(best.units),
                **{
                    header(n, "volume", units): round(v / units.volume.si, 2)
                    for n, v in zip(("volume", "flood"), volumes, strict=True)
                },
                "sites": " ".join(problem.sewer.network.nodes[unit.node] for unit in best.units),
            }
        )
    return pd.DataFrame(rows)


def _front(problem: StorageProblem, outcome: SearchResult) -> tuple[pd.DataFrame, bytes]:
    network, sewer = problem.sewer.network, problem.sewer
    units, editor = network.units, problem.naming
    members = outcome.front.thinned(rows_that_fit(len(sewer.document.to_bytes()), 60))
    designs = [problem.sites.decode(design) for design, _ in members]
    used = sorted({unit.node for design in designs for unit in design})
    rows: list[dict[str, Any]] = []
    for design, (_, score) in zip(designs, members, strict=True):
        at = {unit.node: unit for unit in design}
        rows.append(
            {
                "cost": round(score.objective, 4),
                header("flood", "volume", units): round(score.second_objective / units.volume.si, 4),
            }
        )
        rows[-1][header("volume", "volume", units)] = round(
            sum(unit.volume for unit in design) / units.volume.si, 4
        )
        for node in used:
            volume, orifice = (at[node].volume, at[node].orifice_diameter) if node in at else (0.0, math.nan)
            rows[-1][f"{header('volume', 'volume', units)}:{network.nodes[node]}"] = round(
                volume / units.volume.si, 4
            )
            rows[-1][f"{header('orifice', 'diameter', units)}:{network.nodes[node]}"] = round(
                orifice / units.diameter.si, 4
            )
    return front_of(rows, [editor.edited(design).to_bytes() for design in designs], (1, 1))
