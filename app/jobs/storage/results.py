"""A storage design as a result: its record, files and summary."""

import re
from typing import Any

import numpy as np

from headworks.optimizers.storage.sites import count_new
from headworks.optimizers.storage.trials import Storm, StormRun
from headworks.optimizers.storage.verify import VerifiedDesign
from headworks.simulators.swmm.network import SewerNetwork

from ...result import Result
from ..job import SearchOutputs
from ..record import finite, search_line, verdict_line
from .messages import faults, recheck_line
from .report import StorageReport
from .storms import OWN_STORM
from .tables import node_table, outfall_table, storm_table, unit_table

_LONGEST_STORM_NAME = 40  # in a file's name


def storage_result(verified: VerifiedDesign, common: dict[str, Any], outputs: SearchOutputs) -> Result:
    problem = verified.problem
    checked = verified.checked
    design = problem.editor.edited(checked.units)
    side_files = problem.sewer.files_for(design)
    record = _record(verified, common, list(side_files))

    files = outputs.files | side_files
    for storm_record, document in zip(record["storms"], checked.documents, strict=True):
        if "file" in storm_record:
            files[storm_record["file"]] = document.to_bytes()
    tables = {
        "units": unit_table(problem, checked),
        "nodes": node_table(problem, checked),
        "storms": storm_table(problem, record["storms"]),
        "outfalls": outfall_table(problem, record["storms"]),
        **outputs.tables,
    }
    summary = _summary(verified, record)
    report = StorageReport(problem, checked, record, tables, summary)
    return Result(record, design.to_bytes(), tables, summary, files, report)


def _record(verified: VerifiedDesign, common: dict[str, Any], side_files: list[str]) -> dict[str, Any]:
    problem = verified.problem
    trial = verified.checked.trial
    record: dict[str, Any] = common | {
        "feasible": not trial.violation,
        "objective": round(trial.objective(problem.flood_weight), 4),
        "objective_before": round(verified.today.objective(problem.flood_weight), 4),
        "cost": trial.cost,
        "volume_m3": sum(unit.volume for unit in trial.units),
        "flood_m3": trial.flood,
        "flood_before_m3": problem.flood_today,
        "stands": verified.passes_recheck,
        "split_conduits": _split_record(verified),
        "routing_step_s": problem.sewer.network.step,
        "storms": [_storm_record(verified, index) for index in range(len(problem.storms))],
        "side_files": side_files,
        "faults": faults(verified),
    }
    record["study"]["objective"]["flood_weight"] = problem.flood_weight
    if verified.first is None:
        record["ending"] = "nothing floods"
    return record


def _split_record(verified: VerifiedDesign) -> dict[str, Any] | None:
    split = verified.checked.split
    if split is None:
        return None
    return {
        "conduits": "all" if verified.problem.splits_all else "at the units",
        "measure": split.measure,
        "gain": split.gain,
        "gain_split": split.gain_split,
    }


def _storm_record(verified: VerifiedDesign, index: int) -> dict[str, Any]:
    network = verified.problem.sewer.network
    storm = verified.problem.storms[index]
    run = verified.checked.runs[index]
    split = verified.checked.split
    record = {
        "name": storm.name,
        "weight": storm.weight,
        "flood_before_m3": storm.today.total_flood,
        "flood_m3": run.results.total_flood,
        "lost_m3": run.results.lost,
        "ponded_m3": run.results.total_flood - run.results.lost,
        "flood_rechecked_m3": _flood(verified.checked.finer_runs[index]),
        "flood_split_before_m3": _flood(split.runs_today[index]) if split else None,
        "flood_split_m3": _flood(split.runs[index]) if split else None,
        "peak_outflow_before_m3_per_s": float(storm.today.peak_inflow[network.is_outfall].max()),
        "peak_outflow_m3_per_s": float(run.peak_inflow[network.is_outfall].max()),
        "continuity_error_before_percent": storm.today.continuity_error,
        "continuity_error_percent": finite(run.results.continuity_error),
        "outfalls": _outfall_records(network, storm, run),
    }
    if storm.name != OWN_STORM:
        record["file"] = _file_name(index + 1, storm.name)
    return record


def _flood(run: StormRun) -> float | None:
    return None if run.results.fault else run.results.total_flood


def _outfall_records(network: SewerNetwork, storm: Storm, run: StormRun) -> list[dict[str, Any]]:
    return [
        {
            "outfall": network.nodes[node],
            "volume_before_m3": float(storm.today.discharged[node]),
            "volume_m3": float(run.discharged[node]),
            "peak_before_m3_per_s": float(storm.today.peak_inflow[node]),
            "peak_m3_per_s": float(run.peak_inflow[node]),
        }
        for node in np.flatnonzero(network.is_outfall).tolist()
    ]


def _file_name(number: int, storm_name: str) -> str:
    plain_name = re.sub(r"[^A-Za-z0-9]+", "-", storm_name)[:_LONGEST_STORM_NAME].strip("-")
    return f"design-{number}-{plain_name}.inp" if plain_name else f"design-{number}.inp"


def _summary(verified: VerifiedDesign, record: dict[str, Any]) -> tuple[tuple[str, str], ...]:
    show = verified.problem.sewer.network.units.show
    label, verdict = verdict_line(record["feasible"])
    if record["feasible"] and not verified.passes_recheck:
        verdict = "keeps the limits in this model, but does not stand the recheck"
    flooding = f"{show(record['flood_m3'], 'volume')} (today: {show(record['flood_before_m3'], 'volume')})"
    return (
        (label, verdict),
        ("Objective", f"{record['objective']:,.0f} (doing nothing: {record['objective_before']:,.0f})"),
        ("Units", _units_line(verified, show(record["volume_m3"], "volume"))),
        ("Flooding", flooding),
        ("Recheck", recheck_line(verified)),
        search_line(record),
    )


def _units_line(verified: VerifiedDesign, total_volume: str) -> str:
    units = verified.checked.units
    if not units:
        return "none"
    counts = {"new": count_new(units), "existing": len(units) - count_new(units)}
    listed = " and ".join(f"{count} {kind}" for kind, count in counts.items() if count)
    return f"{listed}, {total_volume} in all"
