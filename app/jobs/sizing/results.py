"""A sized or checked design as a result: its record, tables and summary."""

from collections import Counter
from dataclasses import asdict
from typing import Any

import numpy as np

from headworks.optimizers.service.outcomes import CaseOutcome
from headworks.optimizers.sizing.branched.solve import is_proved_optimal
from headworks.optimizers.sizing.uncertainty.certification import Certificate
from headworks.simulators.errors import counted

from ...measures.registry import PIPE_MEASURES
from ...result import Result
from ..faults import NO_SUPPLY
from ..job import SearchOutputs
from ..kept_service import service_lines, service_record
from ..record import finite, search_line, verdict_line
from ..service.side_effects import SideEffects
from .answer import against_today, lowest_where_eased, pipes_done, tightest_limit
from .messages import faults
from .report import SizingReport
from .side_effects import remedies_for
from .sized_network import SizedNetwork
from .study import SizeStudy
from .tables import failures_table, limits_table, nodes_with_margins, pipes_table, quantities_table

SummaryLine = tuple[str, str]  # a label, and its text


def sizing_result(sized: SizedNetwork, common: dict[str, Any], outputs: SearchOutputs) -> Result:
    study = sized.basis.study
    assert isinstance(study, SizeStudy)
    record = common | _verdict_figures(sized) | _works_figures(sized) | service_record(sized.written.service)
    record["objective"] = round(sized.cost, 4)
    if sized.obstacles:
        record["ending"] = "limits cannot be met"
    tables = outputs.tables | {"pipes": pipes_table(sized), "quantities": quantities_table(sized)}
    lines = [
        *_todays_lines(sized),
        *_eased_lines(sized),
        *service_lines(sized.written.service, study.limits.allow_worse),
        *_side_effects(sized).verdict_lines(),
        *_cost_lines(sized, record),
        *_proof_lines(record),
    ]
    return _result(sized, record, SearchOutputs(tables, outputs.files), lines)


def check_result(checked: SizedNetwork, common: dict[str, Any]) -> Result:
    record = common | _verdict_figures(checked)
    certificate = checked.written.certificate
    record["objective"] = certificate.reliability if certificate else float(checked.written.feasible)
    return _result(checked, record, SearchOutputs(), [])


def _side_effects(sized: SizedNetwork) -> SideEffects:
    assert sized.side_effects
    return sized.side_effects


def _result(
    sized: SizedNetwork, record: dict[str, Any], own: SearchOutputs, own_lines: list[SummaryLine]
) -> Result:
    """The result has what `size` and `check` share, and the job's own tables, files and lines."""
    tables = {
        "nodes": nodes_with_margins(sized),
        "limits": limits_table(sized),
        "side_effects": _side_effects(sized).table(),
    }
    if certificate := sized.written.certificate:
        tables["failures"] = failures_table(certificate)
    tables |= own.tables
    summary = (
        verdict_line(record),
        *own_lines,
        *_side_effects(sized).service_lines(),
        *_fire_demand_lines(sized),
        *_margin_lines(sized),
        search_line(record),
    )
    report = SizingReport(sized.basis.study, record, tables, summary, sized)
    return report.result(sized.model.document.to_bytes(), own.files)


def _verdict_figures(sized: SizedNetwork) -> dict[str, Any]:
    figures = {
        "feasible": sized.written.feasible,
        "faults": faults(sized),
        "demand_delivered": sized.demand_delivered,
        "cases": [_case_figures(outcome, sized) for outcome in sized.verdict.outcomes],
        **_side_effects(sized).record(remedies_for(sized), explanations={}),
    }
    if certificate := sized.written.certificate:
        figures["reliability"] = _reliability_figures(certificate)
    return figures


def _case_figures(outcome: CaseOutcome, sized: SizedNetwork) -> dict[str, Any]:
    lowest = outcome.lowest_pressure
    figures = {
        "name": outcome.name,
        "feasible": outcome.holds,
        "duration_s": outcome.duration,
        "min_pressure_m": lowest.value if lowest else None,
        "min_pressure_node": lowest.element if lowest else None,
        "max_velocity_m_per_s": outcome.max_velocity,
    }
    if outcome.name in sized.basis.eased_cases:
        figures["eased_to_today"] = True
    if outcome.name in sized.demand_lost:
        figures["demand_lost_m3_per_s"] = sized.demand_lost[outcome.name]
    return figures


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
        "pipes": {measure.action.word: counts[measure.action] for measure in PIPE_MEASURES},
        "length_laid_m": float(network.length[laid].sum()),
    }
    if sized.pump:
        figures["pump"] = asdict(sized.pump)
    if sized.energy:
        figures["energy"] = asdict(sized.energy)
    is_proved = is_proved_optimal(sized.cost, sized.lower_bound, filter(None, [sized.basis.pumping]))
    figures["proved_optimal"] = is_proved and sized.written.feasible
    figures["lower_bound"] = None if sized.lower_bound is None else finite(sized.lower_bound)
    return figures


def _todays_lines(sized: SizedNetwork) -> list[SummaryLine]:
    if not sized.is_todays:
        return []
    is_laid = any(option.laid for option in sized.chosen.values())
    pipes = "sizes, or the nearest in the catalog" if is_laid else "pipes"
    return [("Answer", f"keep today's {pipes}: nothing cheaper was found")]


def _fire_demand_lines(sized: SizedNetwork) -> list[SummaryLine]:
    """Tell the demand at which fires were checked, if some case has more demand than the model."""
    problem = sized.problem
    loadings = [case.loading for case in problem.cases] + [family.loading for family in problem.own_families]
    in_fires = sorted({loading.demand_factor for loading in loadings if loading.extra_demand} or {1.0})
    most = max(loading.demand_factor for loading in loadings)
    if most == 1:
        return []
    demands = " and ".join(
        "the model's demand" if one == 1 else f"{one:g} times the demand" for one in in_fires
    )
    return [("Fires checked", f"at {demands}" + f", and not at {most:g} times" * (most not in in_fires))]


def _eased_lines(sized: SizedNetwork) -> list[SummaryLine]:
    """Tell which limits `no_worse_than_today` has eased, since the verdict alone would promise too much."""
    count = sum(outcome.name in sized.basis.eased_cases for outcome in sized.verdict.outcomes)
    if not count:
        return []
    text = f"to no worse than today, in {counted(count, 'case')}"
    if lowest := lowest_where_eased(sized):
        text += f", with {'as little as ' * (lowest.value != NO_SUPPLY)}{lowest.value} {lowest.remark}"
    return [("Limits eased", text)]


def _cost_lines(sized: SizedNetwork, record: dict[str, Any]) -> list[SummaryLine]:
    units = sized.model.network.units
    cost = f"{record['objective']:,.0f}"
    if comparison := against_today(sized):
        cost += f" ({comparison})"
    length = f"{record['length_laid_m'] / units.length.si:,.0f} {units.length.name}"
    pipes = ("Pipes", f"{pipes_done(sized)}; {length} of new pipe")
    if sized.pump:
        return [("Yearly cost", cost), pipes, ("Pump head", units.show(sized.pump.head_m, "length"))]
    if energy := sized.energy:
        pumping = f"{energy.present_value:,.0f} of that, for {energy.kwh_per_year:,.0f} kWh a year"
        return [("Cost", cost), ("Pumping", pumping), pipes]
    return [("Cost", cost), pipes]


def _proof_lines(record: dict[str, Any]) -> list[SummaryLine]:
    if record["proved_optimal"]:
        return [("Proof", "proved optimal, as one integer program")]
    if record["feasible"] and (record["lower_bound"] or np.inf) < record["objective"]:
        return [("Proof", f"no design costs less than {record['lower_bound']:,.0f}")]
    return []


def _margin_lines(sized: SizedNetwork) -> list[SummaryLine]:
    """The reliability, or else the tightest limit."""
    if certificate := sized.written.certificate:
        low, high = certificate.interval
        asked = f"; {100 * certificate.confidence:g}% asked" if certificate.confidence else ""
        return [("Reliability", f"{certificate.reliability:.2%} ({low:.2%} to {high:.2%}){asked}")]
    return [(label, f"{value} {remark}") for label, value, remark in tightest_limit(sized)]
