"""A sized or checked design as a result: its record, tables and summary."""

from collections import Counter
from dataclasses import asdict
from typing import Any

import pandas as pd

from headworks.optimizers.service.loading_cases import LimitKind
from headworks.optimizers.sizing.fresh_run import Verdict
from headworks.optimizers.sizing.options import Action
from headworks.optimizers.sizing.uncertainty.certification import Certificate

from ...result import Result
from ..job import SearchOutputs
from ..record import search_line, verdict_line
from ..service.limits import dimension_of
from .messages import faults
from .report import SizingReport
from .sized_network import SizedNetwork
from .tables import failures_table, limits_table, nodes_table, pipes_table, quantities_table

SummaryLine = tuple[str, str]  # a label, and its text

_DONE = {Action.REPLACE: "laid", Action.PARALLEL: "doubled", Action.KEEP: "kept", Action.UNBUILT: "not built"}


def sizing_result(sized: SizedNetwork, common: dict[str, Any], outputs: SearchOutputs) -> Result:
    record = common | _verdict_figures(sized) | _works_figures(sized)
    record["objective"] = round(sized.cost, 4)
    if sized.obstacles:
        record["ending"] = "limits cannot be met"
    tables = _verdict_tables(sized) | outputs.tables
    tables["pipes"] = pipes_table(sized)
    tables["quantities"] = quantities_table(sized)
    summary = (
        verdict_line(record["feasible"]),
        *_cost_lines(sized, record),
        *_margin_lines(sized),
        search_line(record),
    )
    report = SizingReport(sized, record, tables, summary)
    return Result(record, sized.model.document.to_bytes(), tables, summary, outputs.files, report)


def check_result(checked: SizedNetwork, common: dict[str, Any]) -> Result:
    record = common | _verdict_figures(checked)
    certificate = checked.written.certificate
    record["objective"] = certificate.reliability if certificate else float(checked.written.feasible)
    tables = _verdict_tables(checked)
    summary = (verdict_line(record["feasible"]), *_margin_lines(checked), search_line(record))
    report = SizingReport(checked, record, tables, summary)
    return Result(record, checked.model.document.to_bytes(), tables, summary, {}, report)


def _verdict_tables(sized: SizedNetwork) -> dict[str, pd.DataFrame]:
    tables = {"nodes": nodes_table(sized), "limits": limits_table(sized)}
    if certificate := sized.written.certificate:
        tables["failures"] = failures_table(certificate)
    return tables


def _verdict_figures(sized: SizedNetwork) -> dict[str, Any]:
    figures = {
        "feasible": sized.written.feasible,
        "faults": faults(sized),
        "demand_delivered": sized.demand_delivered,
        "cases": [_case_figures(case.name, sized.verdict) for case in sized.problem.cases],
    }
    if certificate := sized.written.certificate:
        figures["reliability"] = _reliability_figures(certificate)
    return figures


def _case_figures(name: str, verdict: Verdict) -> dict[str, Any]:
    run = verdict.runs[name]
    margins = [margin for margin in verdict.margins if margin.case == name]
    pressures = [margin for margin in margins if margin.kind == LimitKind.MIN_PRESSURE]
    lowest = min(pressures, key=lambda margin: margin.value, default=None)
    is_sound = not run.fault_code and name not in verdict.cut_off
    return {
        "name": name,
        "feasible": is_sound and not run.tank_faults() and not any(margin.is_broken for margin in margins),
        "duration_s": min(int(run.times[-1]), run.duration) if len(run.times) else 0,
        "min_pressure_m": float(lowest.value) if lowest else None,
        "min_pressure_node": lowest.element if lowest else None,
        "max_velocity_m_per_s": float(run.velocity.max()) if is_sound else None,
    }


def _reliability_figures(certificate: Certificate) -> dict[str, Any]:
    return {
        "confidence": certificate.confidence,
        "estimate": certificate.reliability,
        "interval": list(certificate.interval),
        "samples": certificate.samples,
        "held": certificate.held,
    }


def _works_figures(sized: SizedNetwork) -> dict[str, Any]:
    network = sized.model.network
    counts = Counter(option.action for option in sized.chosen.values())
    laid = [network.link_index[pipe] for pipe, option in sized.chosen.items() if option.laid]
    figures: dict[str, Any] = {
        "cost_before": sized.cost_before,
        "pipes": {action.word: counts[action] for action in Action},
        "length_laid_m": float(network.length[laid].sum()),
    }
    if sized.pump:
        figures["pump"] = asdict(sized.pump)
    return figures


def _cost_lines(sized: SizedNetwork, record: dict[str, Any]) -> list[SummaryLine]:
    units = sized.model.network.units
    cost = f"{record['objective']:,.0f}"
    if sized.cost_before and record["feasible"]:
        cost += f" ({_compared(record['objective'], sized.cost_before)} today's sizes at these prices)"

    counts = {word: record["pipes"][action.word] for action, word in _DONE.items()}
    done = ", ".join(f"{count:,} {word}" for word, count in counts.items() if count)
    length = f"{record['length_laid_m'] / units.length.si:,.0f} {units.length.name}"
    pipes = ("Pipes", f"{done}; {length} of new pipe")
    if sized.pump:
        return [("Yearly cost", cost), pipes, ("Pump head", units.show(sized.pump.head_m, "length"))]
    return [("Cost", cost), pipes]


def _compared(cost: float, cost_before: float) -> str:
    change = cost / cost_before - 1
    if not change:
        return "the same as"
    return f"{abs(change):.1%} {'more' if change > 0 else 'less'} than"


def _margin_lines(sized: SizedNetwork) -> list[SummaryLine]:
    """The reliability, or else the tightest limit."""
    if certificate := sized.written.certificate:
        low, high = certificate.interval
        asked = f"; {100 * certificate.confidence:g}% asked" if certificate.confidence else ""
        return [("Reliability", f"{certificate.reliability:.2%} ({low:.2%} to {high:.2%}){asked}")]
    if not sized.verdict.margins:
        return []
    tightest = sized.verdict.margins[0]
    units = sized.model.network.units
    value = units.show(tightest.value, dimension_of(tightest.kind))
    bound = units.show(tightest.bound, dimension_of(tightest.kind))
    return [("Tightest limit", f"{value} at {tightest.element}, against {bound}")]
