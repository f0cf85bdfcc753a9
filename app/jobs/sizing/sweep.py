"""Cost and pump head over confidence and spread. Each point is a search and a certification of its own."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from headworks.optimizers.algorithms.methods import Method
from headworks.optimizers.search.sequence import SearchSequence
from headworks.optimizers.sizing.solve import search_least_cost
from headworks.optimizers.sizing.verify import verify_least_cost
from headworks.simulators.input_limits import SWEEP_POINTS

from ...studies.origin import Origin
from ..columns import header
from .basis import DesignBasis
from .sized_network import SizedNetwork
from .study import SizingUncertaintyKeys

_SPREAD_KEYS = ("demand_cv", "min_pressure_cv", "roughness_cv")


class SweepPoint(NamedTuple):
    keys: SizingUncertaintyKeys
    spread: float
    confidences: list[float]  # a row for each; with no spread, one design serves them all


def sweep_points(keys: SizingUncertaintyKeys | None, origin: Origin) -> list[SweepPoint]:
    """The points of the sweep, if any. Each spread is given to everything that the study has uncertain."""
    if keys is None or not keys.sweep:
        return []
    uncertain = [name for name in _SPREAD_KEYS if getattr(keys, name)] or ["demand_cv"]
    all_confidences = sorted(set(keys.sweep_confidence))
    spreads = sorted(set(keys.sweep_spread))
    SWEEP_POINTS.check(len(all_confidences) * len(spreads), origin.place("uncertainty", "sweep"))
    points = []
    for spread in spreads:
        groups = [[confidence] for confidence in all_confidences] if spread else [all_confidences]
        for confidences in groups:
            changes = {"confidence": confidences[0], **dict.fromkeys(uncertain, spread)}
            points.append(SweepPoint(keys.model_copy(update=changes), spread, confidences))
    return points


def run_sweep(
    basis: DesignBasis, points: list[SweepPoint], method: Method, searches: SearchSequence
) -> pd.DataFrame:
    """The points share the budget that is left. Each starts from the design of the one before."""
    rows = []
    start = None
    for done, point in enumerate(points):
        share = 1 / (len(points) - done)
        budget = replace(searches.part(share), seed=searches.settings.seed)  # so all draw the same sample
        problem = replace(basis.problem_under(point.keys, budget), given_start=start)
        written = verify_least_cost(search_least_cost(problem, method, searches, share))
        start = written.design

        figures = _figures(SizedNetwork(basis, written))
        for confidence in point.confidences:
            rows.append({"spread": point.spread, "confidence": confidence, **figures})
        if searches.is_stopped:
            break
    return pd.DataFrame(rows)


def _figures(sized: SizedNetwork) -> dict[str, Any]:
    written = sized.written
    units = sized.model.network.units
    figures: dict[str, Any] = {"feasible": written.feasible, "cost": round(sized.cost, 2)}
    if written.pump:
        figures[header("pump_head", "length", units)] = round(written.pump.head / units.length.si, 3)
    figures["reliability"] = written.certificate.reliability if written.certificate else math.nan
    return figures
