"""The labels that tell the stages of certification apart in a checkpoint.

Stored checkpoints hold this very text, so it follows no name in the code and must never change.
"""

import re
from dataclasses import replace

from ...search.loop import SearchSettings
from .chance import ChanceConstraint


def stage_label(chance: ChanceConstraint, stage: int, settings: SearchSettings) -> str:
    constraint = _constraint_text(chance)
    if next_saved_label(settings) == constraint:  # the first release wrote no stage
        return constraint
    return f"{constraint} in stage {stage} towards {chance.confidence or 0.0}"


def saved_level(chance: ChanceConstraint, stage: int, settings: SearchSettings) -> float | None:
    """The level of the checkpoint's next search, if that search is this stage of this chance."""
    label = next_saved_label(settings)
    match = re.search(r"level=([\d.]+)", label)
    if match is None:
        return None
    level = float(match[1])
    return level if label == stage_label(replace(chance, level=level), stage, settings) else None


def next_saved_label(settings: SearchSettings) -> str:
    return (settings.checkpoints and settings.checkpoints.next_label) or ""


def _constraint_text(chance: ChanceConstraint) -> str:
    uncertainty = chance.uncertainty
    return (
        f"Chance(uncertainty=Uncertainty(demand_cv={uncertainty.demand_cv}, "
        f"min_pressure_cv={uncertainty.min_pressure_cv}, roughness_cv={uncertainty.roughness_cv}, "
        f"demand_distribution='{uncertainty.demand_distribution}', "
        f"demand_correlation={uncertainty.demand_correlation}), "
        f"level={min(chance.level, 1.0)}, samples={chance.samples}, seed={chance.seed})"
    )
