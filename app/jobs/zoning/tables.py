"""A zoning's tables."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from headworks.optimizers.zoning.boundary import fed_node
from headworks.optimizers.zoning.checks import CHECKS, NEED_A_SOUND_RUN
from headworks.optimizers.zoning.leakage import length_at_junctions
from headworks.optimizers.zoning.performance import lost_without
from headworks.optimizers.zoning.segments import TRUNK
from headworks.optimizers.zoning.verify import VerifiedZoning
from headworks.simulators.units import clock

from ..columns import SiColumns, header, in_units
from ..kept_service import service_faults
from ..service.nodes_table import nodes_table
from .messages import MOST_REVERSALS_LISTED, detail, reversals_summed_up

_TODAYS_SERVICE = "today's service"
_WHOLE_RUN = "whole run"

ReportingTimes = slice | list[int]


def zone_names(verified: VerifiedZoning) -> list[str]:
    """The name of each node's zone, which is empty on the trunk."""
    return [verified.zoning.name_at(node) for node in range(len(verified.network.nodes))]


def zones_table(verified: VerifiedZoning) -> pd.DataFrame:
    return pd.DataFrame({"node": verified.network.nodes, "zone": zone_names(verified)})


def boundary_table(verified: VerifiedZoning) -> pd.DataFrame:
    """Settings are in metres in every model."""
    links = verified.network.links
    zoning = verified.zoning
    rows: list[tuple[Any, ...]] = []
    for valve, name in zip(zoning.plan.valves, verified.valve_names, strict=True):
        rows.append((links[valve.link], "prv", valve.day, valve.night, zoning.name_at(valve.outlet), name))
    for link in zoning.meters:
        rows.append((links[link], "meter", np.nan, np.nan, metered_zone(verified, link), ""))
    for link in zoning.plan.closed:
        rows.append((links[link], "close", np.nan, np.nan, "", ""))
    table = pd.DataFrame(rows, columns=["link", "action", "setting_m", "night_setting_m", "zone", "valve"])
    return table if verified.problem.night else table.drop(columns="night_setting_m")


def metered_zone(verified: VerifiedZoning, link: int) -> str:
    return verified.zoning.name_at(fed_node(verified.problem.today, verified.zoning.zone, link))


def zoned_nodes(verified: VerifiedZoning) -> pd.DataFrame:
    network = verified.network
    limit = np.full(len(network.nodes), np.nan)
    limit[: network.junctions] = verified.base.min_pressure
    before, after = (
        (lowest, np.fmax.reduce(by_step))
        for lowest, by_step in zip(verified.lowest_pressures, verified.step_pressures, strict=True)
    )
    table = nodes_table(network, before, after, floor=np.where(np.isfinite(limit), limit, np.nan))
    table.insert(1, "zone", zone_names(verified))
    return table


def summary_table(verified: VerifiedZoning) -> pd.DataFrame:
    """Each zone and the trunk have rows for the whole run, and for the highest and the lowest demand."""
    periods: dict[str, ReportingTimes] = {_WHOLE_RUN: slice(None)}
    total_demand = verified.demand.sum(axis=1)
    if len(total_demand) > 1:
        for word, row in (("highest", int(total_demand.argmax())), ("lowest", int(total_demand.argmin()))):
            periods[f"{word} demand, {clock(verified.problem.today.times[row])}"] = [row]
    rows = [
        {"zone": name, "period": period, **_zone_figures(verified, zone, times, period == _WHOLE_RUN)}
        for zone, name in [*enumerate(verified.zoning.names, start=1), (TRUNK, "")]
        if len(verified.junctions_in(zone))
        for period, times in periods.items()
    ]
    return pd.DataFrame(rows)


def _zone_figures(
    verified: VerifiedZoning, zone: int, times: ReportingTimes, is_whole_run: bool
) -> dict[str, Any]:
    network = verified.network
    junctions = verified.junctions_in(zone)
    before, after = (pressure[times][:, junctions] for pressure in verified.pressures)
    at_every_step = verified.step_pressures.after[:, junctions]
    with warnings.catch_warnings(action="ignore"):  # a zone may be wholly cut off
        spread = np.nanmax(after) - np.nanmin(after)
        variance = np.nanvar(after) / spread**2 if spread else 0.0
        figures: SiColumns = {
            ("pipe_length", "length"): length_at_junctions(network)[junctions].sum(),
            ("demand", "flow"): verified.demand[times][:, junctions].sum(axis=1).mean(),
            ("mean_pressure_before", "pressure"): np.nanmean(before),
            ("mean_pressure", "pressure"): np.nanmean(after),
            ("min_pressure", "pressure"): np.nanmin(at_every_step if is_whole_run else after),
        }
    leakage_before, leakage_after = (
        verified.problem.leakage.flow(pressure[times])[:, junctions].sum() for pressure in verified.pressures
    )
    saved = 1 - leakage_after / leakage_before if leakage_before and verified.is_sound else np.nan
    return {
        "junctions": len(junctions),
        **{column: float(value) for column, value in in_units(figures, network.units).items()},
        "normalised_variance": round(float(variance), 4),
        "leakage_saved_percent": round(100 * saved, 2),
        "critical_junction": network.nodes[verified.critical_junction(zone)],
    }


def inlets_table(verified: VerifiedZoning) -> pd.DataFrame:
    """What each inlet carries, and what is cut off if it fails."""
    network = verified.network
    zoning = verified.zoning
    run = verified.reported
    zones_fed = [metered_zone(verified, link) for link in zoning.meters]
    zones_fed += [zoning.name_at(valve.outlet) for valve in zoning.plan.valves]
    rows = []
    for link, zone in zip(zoning.inlets, zones_fed, strict=True):
        is_lost = lost_without(verified.model.network, int(run.links[link]))[run.nodes][: network.junctions]
        flow = np.abs(run.flow[:, link]) if verified.is_sound else np.array([np.nan])
        lost_demand = verified.demand[:, is_lost].sum(axis=1).mean()
        flows = [round(float(si) / network.units.flow.si, 4) for si in (flow.mean(), flow.max(), lost_demand)]
        rows.append((network.links[link], zone, *flows, int(is_lost.sum())))
    flow_columns = [
        header(name, "flow", network.units) for name in ("mean_flow", "peak_flow", "demand_cut_off")
    ]
    return pd.DataFrame(rows, columns=["link", "zone", *flow_columns, "junctions_cut_off"])


def checks_table(verified: VerifiedZoning) -> pd.DataFrame:
    """A row for each thing at fault or worth a look, and one for each check that found nothing."""
    rows: list[tuple[Any, ...]] = []
    for check in CHECKS:
        faults = [fault for fault in verified.faults if fault.check == check]
        verdict = "fail" if faults else "note"
        findings = verified.reversals if check == "flow reversals" else faults
        if check == "flow reversals" and len(findings) > MOST_REVERSALS_LISTED:
            rows.append((check, verdict, "", np.nan, reversals_summed_up(verified)))
            findings = findings[:MOST_REVERSALS_LISTED]
        for finding in findings:
            hour = np.nan if finding.time is None else finding.time / 3600
            rows.append((check, verdict, finding.element, hour, detail(finding, verified.network.units)))
        if not findings:
            rows.append((check, "pass" if _was_made(check, verified) else "not checked", "", np.nan, ""))
    rows += _service_checks(verified)
    return pd.DataFrame(rows, columns=["check", "verdict", "element", "time_h", "detail"])


def _service_checks(verified: VerifiedZoning) -> list[tuple[Any, ...]]:
    """Each row of today's service that is lost gives one check, with its worst element."""
    service = verified.service
    faults = zip(service.lost.values(), service_faults(service, verified.network.units), strict=True)
    rows = [(_TODAYS_SERVICE, "fail", lost[0].element, np.nan, fault.sentence) for lost, fault in faults]
    return rows or [(_TODAYS_SERVICE, "pass" if service.kept else "not checked", "", np.nan, "")]


def _was_made(check: str, verified: VerifiedZoning) -> bool:
    if check in NEED_A_SOUND_RUN and not verified.is_sound:
        return False
    rules = verified.problem.rules
    is_asked = {
        "inlets": rules.min_inlets > 1,
        "zone demand": rules.min_demand > 0 or rules.max_demand < np.inf,
        "velocity": verified.base.max_velocity is not None,
        "tank levels": bool(verified.base.min_final_level),
        "pumps": len(verified.network.pumps) > 0,
        "water age": verified.problem.age_limit is not None,
    }
    return is_asked.get(check, True)
