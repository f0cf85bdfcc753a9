"""A zoning as a result: its record, tables and summary."""

import math
from itertools import groupby
from typing import Any

import pandas as pd

from headworks.optimizers.zoning.affinity.method import Account
from headworks.optimizers.zoning.leakage import YEAR
from headworks.simulators.units import clock

from ...result import Result
from ..record import finite, search_line, verdict_line
from . import tables as tabulation
from .report import Report
from .zoned import Zoned

_MOST_NAMED = 4  # for each check


def present(
    zoned: Zoned,
    common: dict[str, Any],
    of_search: dict[str, pd.DataFrame],
    files: dict[str, bytes],
    account: Account | None,
) -> Result:
    problem, network, service = zoned.problem, zoned.network, tabulation.service_figures(zoned)
    plan, economics = zoned.zoning.plan, zoned.problem.economics
    stations = len(plan.stations(network))
    saved = problem.saved(zoned.outcome) if zoned.is_sound else 0.0
    income = economics.worth(saved) - stations * economics.station_cost_per_year
    record = common | {
        "feasible": not zoned.faults,
        "objective": round(economics.worth(saved) - problem.yearly_cost(plan), 2) + 0.0,
        "zones": len(zoned.zoning.names),
        "stations": stations,
        "closed": len(problem.closures(plan)),
        "leakage_saved": saved / problem.leak_today if problem.leak_today else 0.0,
        "water_saved_m3_per_year": saved * YEAR,
        "capital": problem.capital(plan),
        "yearly_cost": problem.yearly_cost(plan),
        "payback_years": finite(problem.capital(plan) / income if income > 0 else math.inf),
        "flow_reversals": len(zoned.reversals) + sum(one.check == "flow reversals" for one in zoned.faults),
        "service": {
            name: dict(zip(("before", "after"), map(finite, pair), strict=True))
            for name, pair in service.items()
        },
        "faults": _faults(zoned),
    }
    tables = {
        "zones": tabulation.zones_table(zoned),
        "boundary": tabulation.boundary_table(zoned),
        "summary": tabulation.summary_table(zoned),
        "checks": tabulation.checks_table(zoned),
        "inlets": tabulation.inlets_table(zoned),
        "service": tabulation.service_table(zoned, service),
        "nodes": tabulation.nodes_table(zoned),
        **of_search,
    }
    payback = f"; pays back in {record['payback_years']:.1f} years" if record["payback_years"] else ""
    summary = (
        verdict_line(not zoned.faults),
        ("Net benefit", f"{record['objective']:z,.0f} a year{payback}"),
        ("Zones", f"{record['zones']}, with {stations} new valve(s) and {record['closed']} pipe(s) closed"),
        (
            "Leakage saved",
            f"{record['leakage_saved']:z.1%}, or {record['water_saved_m3_per_year']:z,.0f} m3 a year",
        ),
        search_line(record),
    )
    return Result(
        record,
        zoned.model.document.to_bytes(),
        tables,
        summary,
        files,
        Report(zoned, account, record, tables, summary),
    )


def _faults(zoned: Zoned) -> list[str]:
    lines = []
    for check, group in groupby(zoned.faults, lambda one: one.check):
        found = list(group)
        for one in found[:_MOST_NAMED]:
            when = f" at {clock(one.time)}" if one.time is not None and one.element else ""
            lines.append(
                f"{check.capitalize()}: {f'{one.element} {tabulation.detail(zoned, one)}'.strip()}{when}."
            )
        if len(found) > _MOST_NAMED:
            lines.append(f"{check.capitalize()}: {len(found) - _MOST_NAMED:,} more; checks.csv lists them.")
    return lines
