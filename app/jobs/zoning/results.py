"""A zoning as a result: its record, tables and summary, and its front."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from headworks.optimizers.zoning.affinity.record import AffinityRecord
from headworks.optimizers.zoning.economics import YEAR
from headworks.optimizers.zoning.problem import ZoningProblem
from headworks.optimizers.zoning.verify import FrontPlan, VerifiedZoning

from ...result import Result
from ..front_files import front_of
from ..job import SearchOutputs
from ..record import finite, search_line, verdict_line
from . import tables
from .messages import fault_lines
from .report import ZoningReport
from .service_figures import ServiceComparison, compare_service, service_table


def result_of(
    verified: VerifiedZoning, common: dict[str, Any], outputs: SearchOutputs, affinity: AffinityRecord
) -> Result:
    service = compare_service(verified)
    record = common | _record(verified, service)
    all_tables = {
        "zones": tables.zones_table(verified),
        "boundary": tables.boundary_table(verified),
        "summary": tables.summary_table(verified),
        "checks": tables.checks_table(verified),
        "inlets": tables.inlets_table(verified),
        "service": service_table(service, verified.network.units),
        "nodes": tables.nodes_table(verified),
        **outputs.tables,
    }
    summary = _summary(record)
    report = ZoningReport(verified, affinity, record, all_tables, summary)
    return Result(record, verified.model.document.to_bytes(), all_tables, summary, outputs.files, report)


def _record(verified: VerifiedZoning, service: ServiceComparison) -> dict[str, Any]:
    problem = verified.problem
    economics = problem.economics
    plan = verified.zoning.plan
    stations = len(plan.stations(verified.network))
    water_saved = problem.water_saved(verified.steps) if verified.is_sound else 0.0
    saving = economics.yearly_value(water_saved)
    income = saving - stations * economics.station_cost_per_year
    reversals_at_fault = sum(fault.check == "flow reversals" for fault in verified.faults)
    return {
        "feasible": not verified.faults,
        "objective": round(saving - problem.yearly_cost(plan), 2) + 0.0,
        "zones": len(verified.zoning.names),
        "stations": stations,
        "closed": len(problem.closures(plan)),
        "leakage_saved": water_saved / problem.leakage_today if problem.leakage_today else 0.0,
        "water_saved_m3_per_year": water_saved * YEAR,
        "capital": problem.capital(plan),
        "yearly_cost": problem.yearly_cost(plan),
        "payback_years": finite(problem.capital(plan) / income if income > 0 else math.inf),
        "flow_reversals": len(verified.reversals) + reversals_at_fault,
        "service": {
            name: {"before": finite(before), "after": finite(after)} for name, before, after in service.rows()
        },
        "faults": fault_lines(verified),
    }


def _summary(record: dict[str, Any]) -> tuple[tuple[str, str], ...]:
    payback = f"; pays back in {record['payback_years']:.1f} years" if record["payback_years"] else ""
    works = f"with {record['stations']} new valve(s) and {record['closed']} pipe(s) closed"
    saved = f"{record['leakage_saved']:z.1%}, or {record['water_saved_m3_per_year']:z,.0f} m3 a year"
    return (
        verdict_line(record["feasible"]),
        ("Net benefit", f"{record['objective']:z,.0f} a year{payback}"),
        ("Zones", f"{record['zones']}, {works}"),
        ("Leakage saved", saved),
        search_line(record),
    )


def front_files(problem: ZoningProblem, front: Sequence[FrontPlan]) -> tuple[pd.DataFrame, bytes]:
    """front.csv and front.zip. The cost should be low, and the leakage saved high."""
    rows = [_front_row(problem, member) for member in front]
    return front_of(rows, [member.design for member in front], (1, -1))


def _front_row(problem: ZoningProblem, member: FrontPlan) -> dict[str, Any]:
    network = problem.model.network
    plan = member.plan
    return {
        "cost": round(problem.yearly_cost(plan), 2),
        "leakage_saved": round(member.water_saved / problem.leakage_today, 6),
        "water_saved_m3_per_year": round(member.water_saved * YEAR, 1),
        "net_benefit": round(member.benefit, 2),
        "zones": int(plan.zones(network).max()),
        "prv": " ".join(f"{network.links[valve.link]}@{valve.day:g}" for valve in plan.stations(network)),
        "close": " ".join(network.links[link] for link in plan.closed),
    }
