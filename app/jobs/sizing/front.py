"""front.csv and front.zip: cost against network resilience, or against reliability."""

from typing import Any

from headworks.optimizers.search.loop import SearchSettings
from headworks.optimizers.sizing.front import TRADE_OFFS, FrontSize, affordable_size, network_resilience
from headworks.optimizers.sizing.problem import SizingProblem

from ..front_files import FrontRow, rows_that_fit
from .sized_network import SizedNetwork
from .study import SizeStudy


def front_size(study: SizeStudy, problem: SizingProblem, budget: SearchSettings) -> FrontSize:
    """As many rows as front.zip can hold and the budget can verify."""
    assert study.objective.trade_off
    design_bytes = len(problem.options.source.document.to_bytes())
    most_rows = rows_that_fit(design_bytes, TRADE_OFFS[study.objective.trade_off].most_rows)
    given_samples = study.uncertainty.check_samples if study.uncertainty else None
    return affordable_size(problem, budget, most_rows, given_samples)


def front_row(sized: SizedNetwork) -> FrontRow:
    row: dict[str, Any] = {"cost": round(sized.cost, 4)}
    if certificate := sized.written.certificate:
        row["reliability"] = certificate.reliability
        row["reliability_low"], row["reliability_high"] = certificate.interval
    else:
        row["network_resilience"] = network_resilience(sized.problem, sized.written)

    unit = sized.model.network.units.diameter
    for variable in sized.problem.options.variables:
        pipe = variable.pipes[0]
        option = sized.chosen[pipe]
        row[f"diameter_{unit.name}:{pipe}"] = round(option.laid.diameter / unit.si, 4) if option.laid else 0.0
        if len({other.action for other in variable.options}) > 1:
            row[f"action:{pipe}"] = option.action.word
    return FrontRow(row, sized.model.document.to_bytes())
