"""A storage design as a result: its record, files and summary."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from headworks.optimizers.storage.measures import Measures, count_new
from headworks.optimizers.storage.recheck import written_file
from headworks.optimizers.storage.service import service_verdict
from headworks.optimizers.storage.trials import Storm, StormRun
from headworks.optimizers.storage.verify import VerifiedDesign
from headworks.simulators.swmm import hot_start
from headworks.simulators.swmm.network import SewerNetwork
from headworks.simulators.swmm.options import with_finer_step
from headworks.simulators.swmm.side_files import renamed
from headworks.simulators.swmm.splitting import with_split_conduits

from ...files.output import SPLIT_DESIGN, SPLIT_TODAY
from ...measures.registry import LINK_MEASURES
from ...result import Result
from ..job import SearchOutputs
from ..kept_service import service_lines, service_record
from ..record import finite, search_line, verdict_line
from ..side_effect_table import side_effect_figures, side_effect_table
from .messages import faults, recheck_line
from .report import StorageReport
from .side_effects import SewerSideEffects
from .storms import OWN_STORM
from .study import StorageStudy
from .tables import link_tables, node_table, outfall_table, storm_table, tank_table

_LONGEST_STORM_NAME = 40  # in a file's name


def storage_result(
    verified: VerifiedDesign, common: dict[str, Any], outputs: SearchOutputs, study: StorageStudy
) -> Result:
    problem = verified.problem
    checked = verified.checked
    design = problem.written(checked.measures)
    side_files = problem.sewer.files_for(design)
    side_effects = SewerSideEffects(verified)
    service = service_verdict(verified)
    record = _record(verified, common, list(side_files)) | service_record(service)
    record["faults"] = faults(verified, service)
    record |= {
        "side_effects": side_effect_figures(side_effects.rows),
        "much_worse": side_effects.much_worse(),
    }

    files = outputs.files | side_files | _split_files(verified)
    for storm_record, storm in zip(record["storms"], problem.storms, strict=True):
        if "file" in storm_record:
            files[storm_record["file"]] = written_file(problem, storm, checked.measures).to_bytes()
    tables = {
        "units": tank_table(problem, checked),
        **link_tables(problem, checked.measures),
        "nodes": node_table(problem, checked),
        "storms": storm_table(problem, record["storms"]),
        "outfalls": outfall_table(problem, record["storms"]),
        "side_effects": side_effect_table(side_effects.rows, problem.sewer.network.units),
        **outputs.tables,
    }
    summary = _summary(
        verified, record, [*service_lines(service, study.limits.allow_worse), side_effects.verdict_line()]
    )
    # A result can be pickled, which the solver of the first design cannot.
    report = StorageReport(study, record, tables, summary, replace(verified, first=None))
    return report.result(design.to_bytes(), files)


def _split_files(verified: VerifiedDesign) -> dict[str, bytes]:
    """The design and today's model with their conduits split, if the model is too coarse to trust."""
    if not verified.doubts_long_conduits:
        return {}
    problem = verified.problem
    measures = verified.checked.measures
    at_nodes = problem.nodes_to_split_at(measures)
    files = {}
    for name, built in ((SPLIT_DESIGN, measures), (SPLIT_TODAY, problem.sites.today)):
        document = with_finer_step(with_split_conduits(problem.written(built), at_nodes), problem.split_step)
        if state_file := hot_start.file_of(document):  # it knows the nodes by number
            own_state_file = name.replace(".inp", ".hsf")
            files[own_state_file] = problem.sewer.files_for(document)[state_file]
            document = renamed(document, {state_file: own_state_file})
        files[name] = document.to_bytes()
    return files


def _record(verified: VerifiedDesign, common: dict[str, Any], side_files: list[str]) -> dict[str, Any]:
    problem = verified.problem
    trial = verified.checked.trial
    record: dict[str, Any] = common | {
        "feasible": verified.checked.is_feasible,
        "objective": round(trial.objective(problem.flood_weight), 4),
        "objective_before": round(verified.today.objective(problem.flood_weight), 4),
        "cost": trial.cost,
        "cost_of_units": problem.sites.cost(Measures(trial.tanks)),
        "cost_of_links": problem.sites.cost(Measures(links=trial.links)),
        "volume_m3": sum(tank.volume for tank in trial.tanks),
        "flood_m3": trial.flood,
        "flood_before_m3": problem.flood_today,
        "flood_is_yearly": problem.storms[0].return_period is not None,
        **_spill_record(verified),
        "stands": verified.checked.is_feasible,
        "split_conduits": _split_record(verified),
        "routing_step_s": problem.sewer.network.step,
        "storms": [_storm_record(verified, index) for index in range(len(problem.storms))],
        "side_files": side_files,
    }
    record["study"]["objective"]["flood_weight"] = problem.flood_weight
    if problem.spill_outfalls:
        record["study"]["objective"]["spill_weight"] = problem.spill_weight
    if verified.first is None and record["ending"] == "converged":
        record["ending"] = "nothing floods"
    return record


def _spill_record(verified: VerifiedDesign) -> dict[str, float]:
    problem = verified.problem
    if not problem.spill_outfalls:
        return {}
    return {
        "spill_m3": problem.combined([problem.spill_of(run.released) for run in verified.checked.runs]),
        "spill_before_m3": problem.combined(
            [problem.spill_of(storm.today.discharged) for storm in problem.storms]
        ),
    }


def _split_record(verified: VerifiedDesign) -> dict[str, Any] | None:
    split = verified.checked.split
    if split is None:
        return None
    weight = verified.problem.flood_weight
    return {
        "conduits": "all" if verified.problem.splits_all else "at the units",
        "measure": split.gain_in,
        "gain": split.gain,
        "gain_split": split.gain_split,
        "objective": None if split.fault else round(split.design.objective(weight), 4),
        "objective_before": None if split.fault else round(split.today.objective(weight), 4),
        "searched": verified.set_aside is not None and not verified.set_aside.keeps_gain,
    }


def _storm_record(verified: VerifiedDesign, index: int) -> dict[str, Any]:
    network = verified.problem.sewer.network
    storm = verified.problem.storms[index]
    run = verified.checked.runs[index]
    split = verified.checked.split
    record = {
        "name": storm.name,
        "weight": storm.weight,
        "return_period_years": storm.return_period,
        "flood_before_m3": storm.today.total_flood,
        "flood_m3": run.results.total_flood,
        "lost_m3": run.results.lost,
        "ponded_m3": run.results.total_flood - run.results.lost,
        "flood_rechecked_m3": _flood(verified.checked.finer.runs[index]),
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
            "still_to_come_m3": float(run.still_to_come[node]),
            "peak_before_m3_per_s": float(storm.today.peak_inflow[node]),
            "peak_m3_per_s": float(run.peak_inflow[node]),
        }
        for node in np.flatnonzero(network.is_outfall).tolist()
    ]


def _file_name(number: int, storm_name: str) -> str:
    plain_name = re.sub(r"[^A-Za-z0-9]+", "-", storm_name)[:_LONGEST_STORM_NAME].strip("-")
    return f"design-{number}-{plain_name}.inp" if plain_name else f"design-{number}.inp"


def _summary(
    verified: VerifiedDesign, record: dict[str, Any], service: list[tuple[str, str]]
) -> tuple[tuple[str, str], ...]:
    show = verified.problem.sewer.network.units.show
    label, verdict = verdict_line(record)
    if not record["feasible"] and not verified.checked.trial.violation:
        verdict = "does not meet the limits: it does not stand the recheck"
    if record["feasible"] and verified.keeps_today and len(verified.front) <= 1:
        verdict += "; keep today's, as nothing better was found"

    def volume_line(name: str) -> str:
        period = " a year" if record["flood_is_yearly"] else ""
        today = show(record[f"{name}_before_m3"], "volume")
        return f"{show(record[f'{name}_m3'], 'volume')}{period} (today: {today})"

    def objective_line(figures: dict[str, Any]) -> str:
        return f"{figures['objective']:,.0f} (doing nothing: {figures['objective_before']:,.0f})"

    lines = [(label, verdict), *service, ("Objective", objective_line(record))]
    split = record["split_conduits"]
    if verified.doubts_long_conduits and split and split["objective"] is not None:
        lines.append(("Split conduits", objective_line(split)))
    if (finer := verified.checked.finer).shows_more_today and not finer.design.has_failed:
        after, before = (
            trial.objective(verified.problem.flood_weight) for trial in (finer.design, finer.today)
        )
        lines.append(("Longer run", objective_line({"objective": after, "objective_before": before})))
    lines.append(("Tanks", _tanks_line(verified, show(record["volume_m3"], "volume"))))
    if verified.problem.sites.links:
        lines.append(("Links", _links_line(verified)))
        lines.append(
            ("Cost", f"{record['cost_of_units']:,.0f} for tanks, {record['cost_of_links']:,.0f} for links")
        )
    lines.append(("Flooding", volume_line("flood")))
    if "spill_m3" in record:
        lines.append(("Spills", volume_line("spill")))
    return (*lines, ("Recheck", recheck_line(verified)), search_line(record))


def _links_line(verified: VerifiedDesign) -> str:
    sewer = verified.problem.sewer
    links = [change.link for change in verified.checked.measures.links]
    parts = [
        measure.summary(sewer, its_links)
        for measure in LINK_MEASURES
        if (its_links := [link for link in links if sewer.network.link_kind[link] == measure.kind])
    ]
    return ", and ".join(parts) or "none changes"


def _tanks_line(verified: VerifiedDesign, total_volume: str) -> str:
    tanks = verified.checked.measures.tanks
    if all(tank.volume == verified.problem.sites.by_node[tank.node].volume_today for tank in tanks):
        return "none changes" if tanks else "none"
    counts = {"new": count_new(tanks), "existing": len(tanks) - count_new(tanks)}
    listed = " and ".join(f"{count} {kind}" for kind, count in counts.items() if count)
    return f"{listed}, {total_volume} in all"
