"""The tables, record and summary of a solved problem of the user's own."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from headworks.optimizers.custom.problem import CustomProblem, RunT
from headworks.optimizers.custom.verify import VerifiedDesign
from headworks.simulators.messages import Message

from ...result import Result
from ..front_files import FrontRow
from ..job import SearchOutputs
from ..record import finite, search_line, verdict_line
from .model import UserModel
from .report import CustomReport, in_words
from .study import CustomStudy


def result_of(
    study: CustomStudy,
    model: UserModel[RunT],
    problem: CustomProblem[RunT],
    design: VerifiedDesign[RunT],
    common_record: dict[str, Any],
    outputs: SearchOutputs,
) -> Result:
    objectives = dict(zip(problem.objectives, design.evaluation.objectives, strict=True))
    constraints = _constraint_table(problem, design)
    tables = outputs.tables | {"constraints": constraints, "variables": _variable_table(problem, design)}

    margins = zip(constraints["constraint"], constraints["least_margin"], strict=True)
    faults: list[str] = [
        Message(
            f"'{in_words(name)}' misses by {-margin:.4g}.", for_analyst=f"'{name}' misses by {-margin:.4g}."
        )
        for name, margin in margins
        if margin < 0
    ]
    if not design.feasible and not faults:
        faults = model.why_unsound(design.run)
    record = common_record | {
        "feasible": design.feasible,
        "objective": finite(design.evaluation.objectives[0]),
        "objectives": {name: finite(value) for name, value in objectives.items()},
        "faults": faults,
        **model.record_entries(),
    }

    figures = [(in_words(name), f"{value:,.7g}") for name, value in objectives.items()]
    summary = (verdict_line(record), *figures, search_line(record))
    files = outputs.files | model.side_files(design)
    report = CustomReport(study, record, tables, summary, model, problem, design.run)
    return report.result(design.document.to_bytes(), files)


def feasible_rows(problem: CustomProblem[RunT], designs: Sequence[VerifiedDesign[RunT]]) -> list[FrontRow]:
    """Only designs that their fresh runs found feasible get a row."""
    space = problem.space
    variables = [f"{kind}:{element}" for kind, element in zip(space.kinds, space.elements, strict=True)]
    columns = [*problem.objectives, *variables]
    return [
        FrontRow(
            dict(zip(columns, [*design.evaluation.objectives, *design.values.all.tolist()], strict=True)),
            design.document.to_bytes(),
        )
        for design in designs
        if design.feasible
    ]


def _constraint_table(problem: CustomProblem[RunT], design: VerifiedDesign[RunT]) -> pd.DataFrame:
    """The least margin of each constraint. The table is empty if the run failed."""
    least_margins = np.array([margins.min(initial=np.inf) for margins in design.evaluation.margins], float)
    names = list(problem.constraints)[: len(least_margins)]
    return pd.DataFrame(
        {"constraint": pd.Series(names, dtype=str), "least_margin": least_margins, "met": least_margins >= 0}
    )


def _variable_table(problem: CustomProblem[RunT], design: VerifiedDesign[RunT]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "kind": problem.space.kinds,
            "element": problem.space.elements,
            "before": problem.values_today,
            "value": design.values.all,
        }
    )
