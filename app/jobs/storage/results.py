"""A storage design as a result: its record, tables and summary."""

import re
from typing import Any

import numpy as np
import pandas as pd

from headworks.optimizers.storage.problem import Reading, StorageProblem, Storm
from headworks.optimizers.storage.sites import count_of
from headworks.optimizers.storage.solve import Solution
from headworks.optimizers.storage.verify import Checked
from headworks.simulators.units import Dimension

from ...result import Result
from ..record import finite, in_units, search_line, verdict_line
from . import messages as findings
from .report import Report
from .storms import OWN_STORM


def present(
    solution: Solution,
    common: dict[str, Any],
    of_search: dict[str, pd.DataFrame],
    files: dict[str, bytes],
) -> Result:
    problem, checked, today = solution.problem, solution.checked, solution.today
    sewer, trial, weight = problem.sewer, checked.trial, problem.flood_weight
    design = problem.naming.edited(checked.units)
    side_files, storms = sewer.files_for(design), _storms(problem, checked)
    files = files | side_files
    for number, (storm, document) in enumerate(zip(problem.storms, checked.documents, strict=True), start=1):
        if storm.name != OWN_STORM:
            storms[number - 1]["file"] = name = (
                f"design-{number}-{re.sub(r'[^A-Za-z0-9]+', '-', storm.name)[:40].strip('-')}".rstrip("-")
                + ".inp"
            )
            files[name] = document.to_bytes()
    record = common | {
        "feasible": not trial.violation,
        "objective": round(trial.score(weight).objective, 4),
        "objective_before": round(today.score(weight).objective, 4),
        "cost": trial.cost,
        "volume_m3": sum(unit.volume for unit in checked.units),
        "flood_m3": trial.flood,
        "flood_before_m3": problem.together([storm.today.total_flood for storm in problem.storms]),
        "stands": solution.stands,
        "split_conduits": checked.split
        and {
            "conduits": "all" if problem.splits_all else "at the units",
            "measure": checked.split.measure,
            "gain": checked.split.gain,
            "gain_split": checked.split.gain_split,
        },
        "routing_step_s": sewer.network.step,
        "storms": storms,
        "side_files": list(side_files),
        "faults": findings.faults(problem, checked),
    }
    tables = {
        "units": _units(problem, checked),
        "nodes": _nodes(problem, checked),
        "storms": _storm_table(problem, storms),
        "outfalls": _outfall_table(problem, storms),
        **of_search,
    }
    summary = _summary(solution, record)
    return Result(
        record,
        design.to_bytes(),
        tables,
        summary,
        files,
        Report(problem, checked, record, tables, summary),
    )


def _storms(problem: StorageProblem, checked: Checked) -> list[dict[str, Any]]:
    is_outfall, split = problem.sewer.network.is_outfall, checked.split
    return [
        {
            "name": storm.name,
            "weight": storm.weight,
            "flood_before_m3": storm.today.total_flood,
            "flood_m3": reading.run.total_flood,
            "lost_m3": reading.run.lost,
            "ponded_m3": reading.run.total_flood - reading.run.lost,
            "flood_rechecked_m3": _flood(recheck),
            "flood_split_before_m3": split and _flood(split.readings_today[number]),
            "flood_split_m3": split and _flood(split.readings[number]),
            "peak_outflow_before_m3_per_s": float(storm.today.peak_inflow[is_outfall].max()),
            "peak_outflow_m3_per_s": float(reading.peak_inflow[is_outfall].max()),
            "continuity_error_before_percent": storm.today.continuity_error,
            "continuity_error_percent": finite(reading.run.continuity_error),
            "outfalls": _outfalls(problem, storm, reading),
        }
        for number, (storm, reading, recheck) in enumerate(
            zip(problem.storms, checked.readings, checked.rechecks, strict=True)
        )
    ]


def _flood(reading: Reading) -> float | None:
    return None if reading.run.fault else reading.run.total_flood


def _outfalls(problem: StorageProblem, storm: Storm, reading: Reading) -> list[dict[str, Any]]:
    network = problem.sewer.network
    return [
        {
            "outfall": network.nodes[node],
            "volume_before_m3": float(storm.today.discharged[node]),
            "volume_m3": float(reading.discharged[node]),
            "peak_before_m3_per_s": float(storm.today.peak_inflow[node]),
            "peak_m3_per_s": float(reading.peak_inflow[node]),
        }
        for node in np.flatnonzero(network.is_outfall).tolist()
    ]


def _outfall_table(problem: StorageProblem, storms: list[dict[str, Any]]) -> pd.DataFrame:
    given = pd.DataFrame([{"storm": storm["name"], **row} for storm in storms for row in storm["outfalls"]])
    measures: dict[tuple[str, Dimension], Any] = {
        ("volume_before", "volume"): given["volume_before_m3"],
        ("volume", "volume"): given["volume_m3"],
        ("peak_before", "flow"): given["peak_before_m3_per_s"],
        ("peak", "flow"): given["peak_m3_per_s"],
    }
    return given[["storm", "outfall"]].assign(**in_units(measures, problem.sewer.network.units))


def _storm_table(problem: StorageProblem, storms: list[dict[str, Any]]) -> pd.DataFrame:
    given = pd.DataFrame(storms)
    measures: dict[tuple[str, Dimension], Any] = {
        (name, "volume"): given[f"{name}_m3"]
        for name in ("flood_before", "flood", "lost", "ponded", "flood_rechecked")
    }
    measures |= {
        (name, "flow"): given[f"{name}_m3_per_s"] for name in ("peak_outflow_before", "peak_outflow")
    }
    split: dict[tuple[str, Dimension], Any] = {
        (name, "volume"): given[f"{name}_m3"] for name in ("flood_split_before", "flood_split")
    }
    errors = given.filter(like="continuity").round(3).assign(**in_units(split, problem.sewer.network.units))
    return pd.DataFrame(
        {"storm": given["name"], "weight": given["weight"], **in_units(measures, problem.sewer.network.units)}
    ).join(errors)


def _units(problem: StorageProblem, checked: Checked) -> pd.DataFrame:
    network, units = problem.sewer.network, checked.units
    nodes, sites = [unit.node for unit in units], [problem.sites.by_node[unit.node] for unit in units]
    volume, drains = (
        np.array([unit.volume for unit in units]),
        [one.drain_times or [np.nan] * len(units) for one in checked.readings],
    )
    measures: dict[tuple[str, Dimension], Any] = {
        ("volume_before", "volume"): [site.today for site in sites],
        ("volume", "volume"): volume,
        ("depth", "length"): network.depth[nodes],
        ("orifice", "diameter"): [unit.orifice_diameter for unit in units],
        ("peak_inflow", "flow"): checked.trial.peak_inflow[nodes],
        ("drain_time", "time"): np.where(np.isfinite(longest := np.max(drains, axis=0)), longest, np.nan),
    }
    return pd.DataFrame(
        {
            "node": pd.Series([network.nodes[node] for node in nodes], dtype=str),
            "action": pd.Series(
                [
                    "build" if u.orifice else "keep" if u.volume == s.today else "resize"
                    for u, s in zip(units, sites, strict=True)
                ],
                dtype=str,
            ),
            **in_units(measures, network.units),
            f"mean_area_{network.units.length.name}2": (
                volume / network.depth[nodes] / network.units.length.si**2
            ).round(2),
            "filled_percent": (100 * checked.trial.fill[nodes]).round(1),
            "cost": np.array([site.cost(unit.volume) for site, unit in zip(sites, units, strict=True)]).round(
                4
            ),
        }
    )


def _nodes(problem: StorageProblem, checked: Checked) -> pd.DataFrame:
    """In the worst storm for each node."""
    network, before = problem.sewer.network, [storm.today for storm in problem.storms]
    measures: dict[tuple[str, Dimension], Any] = {
        ("invert", "length"): network.invert,
        ("depth", "length"): network.depth,
        ("flood_before", "volume"): np.max([run.flood for run in before], axis=0),
        ("flood", "volume"): np.max([reading.flood for reading in checked.readings], axis=0),
        ("peak_depth_before", "length"): np.max([run.peak_depth for run in before], axis=0),
        ("peak_depth", "length"): checked.trial.fill * (network.depth + network.surcharge),
    }
    return pd.DataFrame(
        {"node": network.nodes, "kind": network.node_kind, **in_units(measures, network.units)}
    )


def _summary(solution: Solution, record: dict[str, Any]) -> tuple[tuple[str, str], ...]:
    checked, show = solution.checked, solution.problem.sewer.network.units.show
    new = count_of(checked.units)
    parts = [f"{new} new"] * bool(new) + [f"{len(checked.units) - new} existing"] * (len(checked.units) > new)
    built = f"{' and '.join(parts)}, {show(record['volume_m3'], 'volume')} in all" if parts else "none"
    label, verdict = verdict_line(record["feasible"])
    if record["feasible"] and not solution.stands:
        verdict = "keeps the limits in this model, but does not stand the recheck"
    return (
        (label, verdict),
        ("Objective", f"{record['objective']:,.0f} (doing nothing: {record['objective_before']:,.0f})"),
        ("Units", built),
        (
            "Flooding",
            f"{show(record['flood_m3'], 'volume')} (today: {show(record['flood_before_m3'], 'volume')})",
        ),
        ("Recheck", findings.recheck_line(solution)),
        search_line(record),
    )
