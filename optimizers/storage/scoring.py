"""From SWMM's results to a design's flooding and its violation of the limits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.swmm.engine import SwmmResults
from headworks.simulators.swmm.splitting import PIECES

from ..search.problem import FAILED
from .breaches import with_breaches
from .formulation import Formulation
from .measures import Measures
from .trials import Breach, RunKind, Storm, StormRun, Trial

_LEAST_DEPTH = 1e-6  # metres
_SPLIT_SAFETY_FACTOR = 1.5  # or the search would live on the error of the rule in `split_trial_of`
_LIKE_FLOODING = (Breach.OUTFLOW, Breach.OUTFALL_VOLUME, Breach.FREEBOARD)  # storage nearby relieves them too


def storm_run_of(
    problem: Formulation,
    storm: Storm,
    measures: Measures,
    results: SwmmResults,
    kind: RunKind = RunKind.PLAIN,
) -> StormRun:
    network = problem.sewer.network
    if results.fault:
        zeros = np.zeros(len(network.nodes))
        return StormRun(results, zeros, zeros, zeros, zeros, zeros, zeros, zeros)

    editor = problem.editor_for(measures)
    places = [results.index[name] for name in network.nodes]
    flood = results.flood[places]
    fill = results.peak_depth[places] / np.maximum(network.depth + network.surcharge, _LEAST_DEPTH)
    storage_nodes = [tank.storage_node(editor) for tank in measures.tanks]
    for tank, storage_node in zip(measures.tanks, storage_nodes, strict=True):
        flood[tank.node] += sum(results.flood[results.index[name]] for name in tank.added_nodes(editor))
        fill[tank.node] = tank.share_filled(editor, float(results.peak_depth[results.index[storage_node]]))

    run = StormRun(
        results,
        flood=flood,
        backflow=results.backflow[places],
        fill=fill,
        peak_depth=results.peak_depth[places],
        peak_inflow=results.peak_inflow[places],
        discharged=results.discharged[places],
        still_to_come=_still_to_come(storm.today_in(kind) or storm.today, results, places),
        drain_times=[results.drain_time[name] for name in storage_nodes if name in results.drain_time],
    )
    return with_breaches(problem, storm, measures, run, kind)


def _still_to_come(today: SwmmResults, results: SwmmResults, places: list[int]) -> Floats:
    """The water that is held back when the run ends, by the outfall that it is bound for.

    It is taken to go where water is going at that moment, or else where water has gone today.
    """
    held_back = results.stored - today.stored
    if held_back <= 0 or results.gave_up:
        return np.zeros(len(places))
    shares = results.last_outflow[places] if results.last_outflow.any() else today.discharged
    return np.asarray(held_back * shares / (shares.sum() or 1.0))


def trial_of(
    problem: Formulation, measures: Measures, runs: list[StormRun], rechecks: Sequence[StormRun] = ()
) -> Trial:
    """Every run must keep the limits. A storm's flooding is that of its run or its recheck, if worse."""

    def damage(run: StormRun) -> float:
        return run.results.total_flood + float(problem.spills_as_flood @ run.released)

    counted = runs
    if rechecks:
        counted = [max(pair, key=damage) for pair in zip(runs, rechecks, strict=True)]
    return _trial(problem, measures, counted, [*runs, *rechecks])


def split_trial_of(
    problem: Formulation,
    measures: Measures,
    split_runs: list[StormRun],
    plain_runs: list[StormRun],
    finer_runs: Sequence[StormRun] = (),
) -> Trial:
    """The split model's flooding, and the part of its gain that more pieces would take away too.

    What long conduits add to a gain falls about in proportion to their length.
    """
    trial = _trial(problem, measures, split_runs, [*split_runs, *plain_runs, *finer_runs])
    if not trial.is_complete:
        return trial
    plain_gain = problem.flood_today - problem.combined([run.results.total_flood for run in plain_runs])
    split_gain = problem.split_flood_today - trial.flood
    lost_gain = max(plain_gain - split_gain, 0.0)
    return replace(trial, flood=trial.flood + _SPLIT_SAFETY_FACTOR * lost_gain / (PIECES - 1))


def _trial(
    problem: Formulation, measures: Measures, counted: list[StormRun], all_runs: list[StormRun]
) -> Trial:
    """`counted` has the run of each storm whose flooding counts."""
    cost = problem.sites.cost(measures)
    zeros = np.zeros(len(problem.sewer.network.nodes))
    if any(run.results.fault for run in all_runs):
        return Trial(measures, cost, 0.0, FAILED, zeros, zeros, zeros, zeros, is_complete=False)

    like_flooding = [
        sum((run.excess.get(breach, zeros) for breach in _LIKE_FLOODING), zeros) for run in all_runs
    ]
    by_node = [run.flood + problem.spills_as_flood * run.released for run in counted]
    return Trial(
        measures,
        cost,
        flood=problem.combined([run.results.total_flood for run in counted]),
        violation=float(sum(sum(run.breaches.values()) for run in all_runs)),
        flood_by_node=_combined_by_node(problem, by_node) + np.max(like_flooding, axis=0),
        violation_by_node=sum((excess for run in all_runs for excess in run.excess.values()), zeros),
        fill=np.max([run.fill for run in all_runs], axis=0),
        peak_inflow=np.max([run.peak_inflow for run in all_runs], axis=0),
        is_complete=not any(run.results.gave_up for run in all_runs),
        continuity_violation=float(sum(run.breaches.get(Breach.CONTINUITY, 0.0) for run in all_runs)),
        spill_cost=problem.spill_weight
        * problem.combined([problem.spill_of(run.released) for run in counted]),
    )


def _combined_by_node(problem: Formulation, by_storm: list[Floats]) -> Floats:
    if problem.worst_case:
        return np.asarray(np.max(by_storm, axis=0))
    weighted = [storm.weight * volumes for storm, volumes in zip(problem.storms, by_storm, strict=True)]
    return np.asarray(np.sum(weighted, axis=0))
