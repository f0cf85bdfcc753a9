"""A zoning's tables."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from headworks.optimizers.zoning import performance as service
from headworks.optimizers.zoning.leakage import length_at_junctions
from headworks.optimizers.zoning.verify import CHECKS, Finding
from headworks.simulators.epanet.run import Run
from headworks.simulators.units import Dimension, clock

from ...studies.elements import node_kinds
from ..record import header, in_units
from .zoned import Zoned


def zone_names(zoned: Zoned) -> list[str]:
    """By node; none on the trunk."""
    return [("", *zoned.zoning.names)[zone] for zone in zoned.zoning.zone.tolist()]


def zones_table(zoned: Zoned) -> pd.DataFrame:
    return pd.DataFrame({"node": zoned.network.nodes, "zone": zone_names(zoned)})


def boundary_table(zoned: Zoned) -> pd.DataFrame:
    """Settings are in metres in every model."""
    network, zoning, names = zoned.network, zoned.zoning, zone_names(zoned)
    rows: list[tuple[Any, ...]] = [
        (network.links[valve.link], "prv", valve.day, valve.night, names[valve.outlet], name)
        for valve, name in zip(zoning.plan.valves, zoned.valve_names, strict=True)
    ]
    rows += [
        (network.links[link], "meter", np.nan, np.nan, _zone_fed(zoned, link), "") for link in zoning.meters
    ]
    rows += [(network.links[link], "close", np.nan, np.nan, "", "") for link in zoning.plan.closed]
    table = pd.DataFrame(rows, columns=["link", "action", "setting_m", "night_setting_m", "zone", "valve"])
    return table if zoned.problem.night else table.drop(columns="night_setting_m")


def nodes_table(zoned: Zoned) -> pd.DataFrame:
    network, (before, after) = zoned.network, zoned.step_pressures
    floor = np.append(zoned.problem.duties[0].floor, np.full(len(network.nodes) - network.junctions, np.nan))
    measures: dict[tuple[str, Dimension], Any] = {
        ("elevation", "length"): network.elevation,
        ("floor", "pressure"): np.where(np.isfinite(floor), floor, np.nan),
        ("min_pressure_before", "pressure"): zoned.lowest_pressures[0],
        ("min_pressure", "pressure"): zoned.lowest_pressures[1],
        ("max_pressure_before", "pressure"): np.fmax.reduce(before),
        ("max_pressure", "pressure"): np.fmax.reduce(after),
    }
    return zones_table(zoned).assign(kind=node_kinds(network), **in_units(measures, network.units))


def summary_table(zoned: Zoned) -> pd.DataFrame:
    """A row for each zone and for the trunk, at the hours of highest and of lowest demand and
    over the whole run."""
    network, leakage, (before, after) = zoned.network, zoned.problem.leakage, zoned.pressures
    total, lengths, rows = zoned.demand.sum(axis=1), length_at_junctions(network), []
    periods: dict[str, Any] = {"whole run": slice(None)}
    if len(total) > 1:
        for word, row in (("highest", int(total.argmax())), ("lowest", int(total.argmin()))):
            periods[f"{word} demand, {clock(zoned.today.times[row])}"] = [row]
    for zone, name in [*enumerate(zoned.zoning.names, start=1), (0, "")]:
        members = zoned.members(zone)
        for period, times in periods.items() if len(members) else ():
            old, new = before[times][:, members], after[times][:, members]
            with warnings.catch_warnings(action="ignore"):  # of a zone that is wholly cut off
                mean, low, high = np.nanmean(new), np.nanmin(new), np.nanmax(new)
                at_steps = zoned.step_pressures[1][:, members]
                least = np.nanmin(at_steps) if period == "whole run" else low
                variance = np.nanvar(new) / (high - low) ** 2 if high > low else 0.0 * mean
                measures: dict[tuple[str, Dimension], Any] = {
                    ("pipe_length", "length"): lengths[members].sum(),
                    ("demand", "flow"): zoned.demand[times][:, members].sum(axis=1).mean(),
                    ("mean_pressure_before", "pressure"): np.nanmean(old),
                    ("mean_pressure", "pressure"): mean,
                    ("min_pressure", "pressure"): least,
                }
            leaks = [leakage.flow(table[times])[:, members].sum() for table in (before, after)]
            rows.append(
                {
                    "zone": name,
                    "period": period,
                    "junctions": len(members),
                    **{key: float(value) for key, value in in_units(measures, network.units).items()},
                    "normalised_variance": round(float(variance), 4),
                    "leakage_saved_percent": round(100 * (1 - leaks[1] / leaks[0]), 2)
                    if leaks[0] and zoned.is_sound
                    else np.nan,
                    "critical_junction": network.nodes[zoned.critical(zone)],
                }
            )
    return pd.DataFrame(rows)


def inlets_table(zoned: Zoned) -> pd.DataFrame:
    """What each inlet carries, and what is cut off if it fails."""
    network, built, outcome, rows = zoned.network, zoned.model.network, zoned.outcome, []
    fed = [
        *(_zone_fed(zoned, link) for link in zoned.zoning.meters),
        *(zone_names(zoned)[v.outlet] for v in zoned.zoning.plan.valves),
    ]
    for link, zone in zip(zoned.zoning.inlets, fed, strict=True):
        lost = service.lost_without(built, int(outcome.links[link]))[outcome.nodes][: network.junctions]
        flows = np.abs(outcome.flow[:, link]) if zoned.is_sound else np.array([np.nan])
        figures = (flows.mean(), flows.max(), zoned.demand[:, lost].sum(axis=1).mean())
        rows.append(
            (
                network.links[link],
                zone,
                *(round(float(f) / network.units.flow.si, 4) for f in figures),
                int(lost.sum()),
            )
        )
    flows_named = [
        header(name, "flow", network.units) for name in ("mean_flow", "peak_flow", "demand_cut_off")
    ]
    return pd.DataFrame(rows, columns=["link", "zone", *flows_named, "junctions_cut_off"])


def service_figures(zoned: Zoned) -> dict[str, list[float]]:
    """Before and after, in SI."""
    count, drawn = zoned.network.junctions, zoned.demand.mean(axis=0)

    def figures(run: Run, nodes: Any, pressure: Any) -> list[float]:
        if run.fault_code:
            return [np.nan] * 5
        age, served = (
            service.water_age(run)[nodes][:count],
            np.isfinite(pressure[:, :count]).all(axis=0) & (drawn > 0),
        )
        if not served.any():
            return [np.nan] * 5
        ages = (
            np.average(age[served], weights=drawn[served]),
            np.quantile(age[served], 0.95, weights=drawn[served], method="inverted_cdf"),
        )
        return [
            zoned.problem.leakage.total(pressure),
            float(pressure[:, :count][:, served].mean()),
            service.todini(run, zoned.min_pressure),
            *map(float, ages),
        ]

    both = (
        figures(zoned.today, slice(None), zoned.pressures[0]),
        figures(zoned.outcome.run, zoned.outcome.nodes, zoned.pressures[1]),
    )
    names = (
        "leakage_m3_per_s",
        "mean_pressure_m",
        "todini_resilience",
        "mean_water_age_s",
        "high_water_age_s",
    )
    return {name: list(pair) for name, pair in zip(names, zip(*both, strict=True), strict=True)}


def service_table(zoned: Zoned, figures: dict[str, list[float]]) -> pd.DataFrame:
    units = zoned.network.units
    labels = [
        ("leakage", units.flow),
        ("mean pressure where water is drawn", units.pressure),
        ("Todini resilience", None),
        ("mean water age", units.time),
        ("water age that 5% of the demand exceeds", units.time),
    ]
    rows = [
        (label, *(round(value / (unit.si if unit else 1), 4) for value in pair), unit.name if unit else "")
        for (label, unit), pair in zip(labels, figures.values(), strict=True)
    ]
    return pd.DataFrame(rows, columns=["measure", "before", "after", "unit"])


def checks_table(zoned: Zoned) -> pd.DataFrame:
    """A row for each thing at fault or worth a look, and one for each check that found nothing."""
    rows: list[tuple[Any, ...]] = []
    duty = zoned.problem.duties[0]
    for check in CHECKS:
        found = [(one, "fail") for one in zoned.faults if one.check == check]
        found += [(one, "note") for one in zoned.reversals if one.check == check]
        rows += [
            (check, verdict, one.element, np.nan if one.time is None else one.time / 3600, detail(zoned, one))
            for one, verdict in found
        ]
        is_idle = (check == "velocity" and duty.top_speed is None) or (
            check == "tank levels" and not duty.least_end_level
        )
        is_idle |= not zoned.is_sound and check in CHECKS[3:]
        rows += [] if found else [(check, "not checked" if is_idle else "pass", "", np.nan, "")]
    return pd.DataFrame(rows, columns=["check", "verdict", "element", "time_h", "detail"])


def detail(zoned: Zoned, finding: Finding) -> str:
    shown = [zoned.network.units.show(figure, finding.dimension) for figure in finding.figures]
    pieces = finding.text.split("{}", len(shown))
    return "".join(piece + figure for piece, figure in zip(pieces, [*shown, ""], strict=True))


def _zone_fed(zoned: Zoned, link: int) -> str:
    network, zone = zoned.network, zoned.zoning.zone
    start, end = zone[network.start[link]], zone[network.end[link]]
    forward = not start or (end and zoned.today.flow[:, link].mean() >= 0)
    return ("", *zoned.zoning.names)[int(end if forward else start)]
