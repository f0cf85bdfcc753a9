"""A zoning as a result: its record, tables and summary, and its front."""

import math
from typing import Any

from headworks.optimizers.zoning.plan import Plan
from headworks.optimizers.zoning.problem import ZoningProblem
from headworks.optimizers.zoning.verify import FrontPlan, VerifiedZoning
from headworks.simulators.units import YEAR

from ...result import Result
from ..front_files import FrontRow
from ..job import SearchOutputs
from ..kept_service import service_lines, service_record
from ..record import finite, search_line, verdict_line
from ..service.side_effects import SideEffects
from . import tables
from .appraisal import AppraisedZoning
from .fires_table import fires_table
from .messages import fault_lines
from .report import ZoningReport
from .service_figures import ServiceComparison, compare_service, service_table
from .side_effects import EXPLANATIONS, remedies_for
from .study import ValidateStudy, ZoneStudy
from .works import stations_table, works_table


def result_of(
    study: ZoneStudy | ValidateStudy,
    appraised: AppraisedZoning,
    common: dict[str, Any],
    outputs: SearchOutputs,
) -> Result:
    verified = appraised.verified
    effects = appraised.side_effects
    service = compare_service(verified, effects)
    fires = {"fires": fires_table(verified)} if verified.problem.fires.of_study else {}
    all_tables = {
        "zones": tables.zones_table(verified),
        "boundary": tables.boundary_table(verified),
        "works": works_table(appraised),
        "stations": stations_table(appraised),
        "summary": tables.summary_table(verified),
        "checks": tables.checks_table(verified),
        **fires,
        "inlets": tables.inlets_table(verified),
        "service": service_table(service, verified.network.units),
        "side_effects": effects.table(),
        "nodes": tables.zoned_nodes(verified),
        **outputs.tables,
    }
    remedies = remedies_for(verified, is_given=common["task"] == "validate")
    verdicts = fires["fires"]["verdict"].value_counts().to_dict() if fires else {}
    record = common | _record(verified, service) | {"fires": verdicts} | _appraisal(appraised, remedies)
    summary = _summary(record, verified, effects)
    report = ZoningReport(study, record, all_tables, summary, appraised)
    return report.result(verified.model.document.to_bytes(), outputs.files)


def _appraisal(appraised: AppraisedZoning, remedies: dict[str, str]) -> dict[str, Any]:
    figures = {
        "stages": len(appraised.stages),
        "no_zoning": None,
        **appraised.side_effects.record(remedies, EXPLANATIONS),
    }
    if obstacles := appraised.obstacles:
        figures["no_zoning"] = {
            "reason": obstacles.reason,
            "most_saving": round(obstacles.most_saving, 2),
            "least_cost": round(obstacles.least_cost, 2),
            "limits": list(obstacles.limits),
        }
    return figures


def _record(verified: VerifiedZoning, service: ServiceComparison) -> dict[str, Any]:
    problem = verified.problem
    economics = problem.economics
    plan = verified.zoning.plan
    stations = len(plan.stations(verified.network))
    water_saved = problem.water_saved(verified.steps) if verified.is_sound else 0.0
    saving = economics.yearly_value(water_saved)
    income = saving - stations * economics.station_cost_per_year
    return {
        "feasible": verified.holds,
        "objective": round(saving - problem.yearly_cost(plan), 2) + 0.0,
        "zones": len(verified.zoning.names),
        "stations": stations,
        "closed": len(problem.closures(plan)),
        "leakage_saved": water_saved / problem.leakage_today if problem.leakage_today else 0.0,
        "water_saved_m3_per_year": water_saved * YEAR,
        "capital": problem.capital(plan),
        "yearly_cost": problem.yearly_cost(plan),
        "payback_years": finite(
            problem.capital(plan) / income if income > 0 and verified.holds else math.inf
        ),
        "flow_reversals": len(verified.reversals),
        "service": {
            name: {"before": finite(before), "after": finite(after)} for name, before, after in service
        },
        **service_record(verified.service),
        "faults": fault_lines(verified),
    }


def _summary(
    record: dict[str, Any], verified: VerifiedZoning, effects: SideEffects
) -> tuple[tuple[str, str], ...]:
    fires = ", ".join(
        f"{verdict.replace('holds', 'hold')}: {count:,}" for verdict, count in record["fires"].items()
    )
    return (
        verdict_line(record),
        *service_lines(verified.service, record["study"]["limits"]["allow_worse"]),
        *effects.verdict_lines(),
        *_gains(record, is_unchanged=record["task"] == "zone" and verified.zoning.plan == Plan()),
        *([("Fires asked for", fires)] if fires else []),
        *effects.service_lines(),
        search_line(record),
    )


def _gains(record: dict[str, Any], is_unchanged: bool) -> list[tuple[str, str]]:
    """Zones that break a limit may owe their saving to that, so no saving is claimed for them."""
    if is_unchanged:
        return [("Zones", "none is better, so keep today's network")]
    works = f"with {record['stations']} new valve(s) and {record['closed']} pipe(s) closed"
    zones = ("Zones", f"{record['zones']}, {works}")
    if not record["feasible"]:
        return [zones]
    payback = f"; pays back in {record['payback_years']:.1f} years" if record["payback_years"] else ""
    saved = f"{record['leakage_saved']:z.1%}, or {record['water_saved_m3_per_year']:z,.0f} m3 a year"
    return [("Net benefit", f"{record['objective']:z,.0f} a year{payback}"), zones, ("Leakage saved", saved)]


def front_row(problem: ZoningProblem, member: FrontPlan) -> FrontRow:
    network = problem.model.network
    plan = member.plan
    cells = {
        "cost": round(problem.yearly_cost(plan), 2),
        "leakage_saved": round(member.water_saved / problem.leakage_today, 6),
        "water_saved_m3_per_year": round(member.water_saved * YEAR, 1),
        "net_benefit": round(member.benefit, 2),
        "zones": int(plan.zones(network).max()),
        "prv": " ".join(f"{network.links[valve.link]}@{valve.day:g}" for valve in plan.stations(network)),
        "close": " ".join(network.links[link] for link in plan.closed),
    }
    return FrontRow(cells, member.design)
