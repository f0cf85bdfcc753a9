"""A sized design as a result: its record, tables and summary."""

from collections import Counter
from typing import Any

import pandas as pd

from headworks.optimizers.service.loading_cases import LimitKind
from headworks.optimizers.sizing.options import Action

from ...result import Result
from ..record import search_line, verdict_line
from ..service.limits import dimension_of
from . import tables as tabulation
from .report import Report
from .sized import Sized

_DONE = {Action.REPLACE: "laid", Action.PARALLEL: "doubled", Action.KEEP: "kept", Action.UNBUILT: "not built"}


def present(
    sized: Sized, common: dict[str, Any], of_search: dict[str, pd.DataFrame], files: dict[str, bytes]
) -> Result:
    is_check, written = common["task"] == "check", sized.written
    tables = {"nodes": tabulation.nodes_table(sized), "limits": tabulation.limits_table(sized), **of_search}
    figures, objective = _figures(sized), round(sized.objective, 4)
    if certificate := written.certificate:
        tables["failures"] = tabulation.failures_table(certificate)
        figures["reliability"] = {
            "confidence": written.confidence,
            "estimate": certificate.reliability,
            "interval": list(certificate.interval),
            "samples": certificate.samples,
            "held": certificate.held,
        }
    if is_check:
        objective = certificate.reliability if certificate else float(written.feasible)
    else:
        tables |= {"pipes": tabulation.pipes_table(sized), "quantities": tabulation.quantities_table(sized)}
        figures |= _works(sized)
    record = common | {"feasible": written.feasible, "objective": objective} | figures
    summary = _summary(sized, record)
    return Result(
        record,
        sized.model.document.to_bytes(),
        tables,
        summary,
        files,
        Report(sized, record, tables, summary),
    )


def _figures(sized: Sized) -> dict[str, Any]:
    cases = []
    for case in sized.problem.cases:
        run = sized.verdict.runs[case.name]
        margins = [margin for margin in sized.verdict.margins if margin.case == case.name]
        lowest = min(
            (m for m in margins if m.kind == LimitKind.MIN_PRESSURE), key=lambda m: m.value, default=None
        )
        is_sound = not run.fault_code and case.name not in sized.verdict.cut_off
        cases.append(
            {
                "name": case.name,
                "feasible": is_sound and not run.tank_faults() and not any(m.is_broken for m in margins),
                "duration_s": min(int(run.times[-1]), run.duration) if len(run.times) else 0,
                "min_pressure_m": float(lowest.value) if lowest else None,
                "min_pressure_node": lowest.element if lowest else None,
                "max_velocity_m_per_s": float(run.velocity.max()) if is_sound else None,
            }
        )
    return {"demand_delivered": sized.demand_met, "cases": cases}


def _works(sized: Sized) -> dict[str, Any]:
    network, counts = sized.model.network, Counter(option.action for option in sized.chosen.values())
    laid = [network.link_index[pipe] for pipe, option in sized.chosen.items() if option.laid]
    return {
        "cost_before": None if sized.pump else sized.cost_today,
        "pipes": {action.name.lower(): counts[action] for action in Action},
        "length_laid_m": float(network.length[laid].sum()),
        **({"pump": sized.pump} if sized.pump else {}),
    }


def _summary(sized: Sized, record: dict[str, Any]) -> tuple[tuple[str, str], ...]:
    units = sized.model.network.units
    lines = [verdict_line(record["feasible"])]
    if record["task"] == "size":
        lines += _costs(sized, record)
    if found := record.get("reliability"):
        low, high = found["interval"]
        asked = f"; {100 * found['confidence']:g}% asked" if found["confidence"] else ""
        lines.append(("Reliability", f"{found['estimate']:.2%} ({low:.2%} to {high:.2%}){asked}"))
    elif sized.verdict.margins:
        tightest = sized.verdict.margins[0]
        value, bound = (units.show(v, dimension_of(tightest.kind)) for v in (tightest.value, tightest.bound))
        lines.append(("Tightest limit", f"{value} at {tightest.element}, against {bound}"))
    return (*lines, search_line(record))


def _costs(sized: Sized, record: dict[str, Any]) -> list[tuple[str, str]]:
    units, cost = sized.model.network.units, f"{record['objective']:,.0f}"
    if (before := record["cost_before"]) and record["feasible"]:
        change = record["objective"] / before - 1
        compared = f"{abs(change):.1%} {'more' if change > 0 else 'less'} than" if change else "the same as"
        cost += f" ({compared} today's sizes at these prices)"
    counts = {word: record["pipes"][action.name.lower()] for action, word in _DONE.items()}
    done = ", ".join(f"{count:,} {word}" for word, count in counts.items() if count)
    pipes = (
        "Pipes",
        f"{done}; {record['length_laid_m'] / units.length.si:,.0f} {units.length.name} of new pipe",
    )
    if sized.pump:
        return [("Yearly cost", cost), pipes, ("Pump head", units.show(sized.pump["head_m"], "length"))]
    return [("Cost", cost), pipes]
