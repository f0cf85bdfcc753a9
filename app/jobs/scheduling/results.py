"""A schedule as a result: its record, tables and summary."""

from typing import Any

from headworks.optimizers.scheduling.operation import Operation
from headworks.optimizers.service.rows import ServiceVerdict
from headworks.simulators.errors import counted

from ...result import Result
from ..job import SearchOutputs
from ..kept_service import service_lines, service_record
from ..record import search_line, verdict_line
from . import tables
from .answer import bill_label, pumps_scheduled, starts_in_all
from .appraisal import EXPLANATIONS, REMEDIES, AppraisedSchedule
from .messages import faults
from .report import ScheduleReport
from .study import ScheduleStudy


def result_of(
    study: ScheduleStudy, appraised: AppraisedSchedule, common: dict[str, Any], outputs: SearchOutputs
) -> Result:
    effects = appraised.side_effects
    all_tables = {
        "schedule": tables.schedule_table(appraised),
        "pumps": tables.pumps_table(appraised),
        "tanks": tables.tanks_table(appraised),
        "levels": tables.levels_table(appraised),
        "checks": tables.checks_table(appraised),
        "replaced": tables.replaced_table(appraised),
        "nodes": tables.junctions_table(appraised),
        "side_effects": effects.table(),
        **outputs.tables,
    }
    checks = all_tables["checks"]
    record = common | {
        "feasible": appraised.verified.holds,
        **_figures(appraised, appraised.after, ""),
        **_figures(appraised, appraised.built.today, "_before"),
        "keeps_today": appraised.keeps_today,
        **service_record(_service_verdict(appraised)),
        "duration_s": appraised.problem.duration,
        "checks": dict(zip(checks["check"], (checks["verdict"] == "pass").tolist(), strict=True)),
        "faults": faults(appraised.verified, appraised.best_found, appraised.before),
        **effects.record(REMEDIES, EXPLANATIONS),
    }
    summary = _summary(appraised, record)
    report = ScheduleReport(study, record, all_tables, summary, appraised)
    return report.result(appraised.verified.model.document.to_bytes(), outputs.files)


def _service_verdict(appraised: AppraisedSchedule) -> ServiceVerdict:
    verified = appraised.verified
    return ServiceVerdict(verified.service.margins + verified.service_at_fine_step.margins)


def _figures(appraised: AppraisedSchedule, operation: Operation, suffix: str) -> dict[str, float | None]:
    """A run's figures for the record. Each is None if EPANET does not finish the run."""
    names = ("objective", "demand_cost", "energy_kwh", "peak_kw", "co2_kg", "water_gained_m3")
    values: tuple[float | None, ...] = (None,) * len(names)
    if operation.is_sound:
        bill = operation.bill
        emissions = None if bill.emissions is None else bill.emissions.sum()
        gained = appraised.water_gained(operation).sum()
        values = (bill.total, bill.demand_cost, bill.kwh.sum(), bill.peak_power, emissions, gained)
    return {
        name + suffix: None if value is None else round(float(value), 4) + 0.0
        for name, value in zip(names, values, strict=True)
    }


def _summary(appraised: AppraisedSchedule, record: dict[str, Any]) -> tuple[tuple[str, str], ...]:
    problem = appraised.problem

    def compared(key: str, text: str) -> str:
        after = record[key]
        before = record[f"{key}_before"]
        if after is None:
            return "unknown, as EPANET does not finish the run"
        if appraised.keeps_today:
            return f"{text.format(after)}, as today"
        change = f"; {after / before - 1:+z.1%}" if before and before > 0 and record["feasible"] else ""
        return text.format(after) + ("" if before is None else f" (today: {text.format(before)}{change})")

    bill = compared("objective", "{:,.2f}")
    if more := appraised.more_in_store:
        bill += f", but today's tanks end {'lower' if more > 0 else 'higher'}"
    schedule = f"{pumps_scheduled(appraised)}, with {counted(starts_in_all(appraised), 'start')} in all"
    if appraised.keeps_today:
        schedule = (
            f"keep today's: no{' cheaper' * record['feasible']} schedule was found that meets the limits"
        )
    failing = [name for name, passes in list(record["checks"].items())[1:] if not passes]
    lines = [
        verdict_line(record),
        *service_lines(_service_verdict(appraised), record["study"]["limits"]["allow_worse"]),
        *appraised.side_effects.verdict_lines(),
        (bill_label(appraised), bill),
        ("Energy", compared("energy_kwh", "{:,.0f} kWh")),
        ("Peak power", compared("peak_kw", "{:,.1f} kW")),
        *_charged_peaks(appraised),
        *([("Emissions", compared("co2_kg", "{:,.0f} kg of CO2"))] if problem.prices.carbon else []),
        ("Schedule", schedule),
        ("Further checks", f"fails: {', '.join(failing)}" if failing else "passes all"),
        search_line(record),
    ]
    return tuple(lines)


def _charged_peaks(appraised: AppraisedSchedule) -> list[tuple[str, str]]:
    """A line for each demand charge that counts only in some hours."""
    lines = []
    for place, charge in enumerate(appraised.problem.prices.demand_charges):
        if charge.window and appraised.after.is_sound:
            peak = f"{appraised.after.bill.charged_peaks[place]:,.1f} kW"
            if appraised.before and not appraised.keeps_today:
                peak += f" (today: {appraised.before.bill.charged_peaks[place]:,.1f} kW)"
            lines.append((f"Peak charged at {charge.price:g}", f"{peak}, in {charge.hours}"))
    return lines
