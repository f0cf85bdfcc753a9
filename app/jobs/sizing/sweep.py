"""Cost and pump head over confidence and spread. Each point is a search and a certification of its own."""

from dataclasses import replace

import numpy as np
import pandas as pd

from headworks.optimizers.search.problem import Design
from headworks.optimizers.search.sequence import SearchSequence
from headworks.optimizers.sizing.solve import Method, solve

from ..record import header
from .build import Posed
from .sized import Sized
from .study import Uncertain

_SPREADS = ("demand_cv", "min_pressure_cv", "roughness_cv")


def sweep_points(stated: Uncertain) -> list[Uncertain]:
    """Each spread is given to all that the study has uncertain.

    With none, the confidence makes no difference.
    """
    varied = [name for name in _SPREADS if getattr(stated, name)] or ["demand_cv"]
    confidences = sorted(set(stated.sweep_confidence))
    return [
        stated.model_copy(update={"confidence": confidence, **dict.fromkeys(varied, spread)})
        for spread in sorted(set(stated.sweep_spread))
        for confidence in (confidences if spread else confidences[:1])
    ]


def sweep(posed: Posed, stated: Uncertain, method: Method, searches: SearchSequence) -> pd.DataFrame:
    """Within the budget that the study's own design has left."""
    points, units = sweep_points(stated), posed.inputs.model.network.units
    rows, begin = [], list[Design]()
    for done, point in enumerate(points):
        share = 1 / (len(points) - done)
        problem, proof = posed.under(point, replace(searches.part(share), seed=searches.settings.seed))
        written = solve(replace(problem, given_start=begin[-1] if begin else None), method, searches, proof, share)
        begin.append(written.design)
        sized, certificate = Sized(problem, written, posed.demands, posed.demands), written.certificate
        spread = max(getattr(point, name) or 0.0 for name in _SPREADS)
        for confidence in [point.confidence] if spread else sorted(set(stated.sweep_confidence)):
            row = {
                "spread": spread,
                "confidence": confidence,
                "feasible": written.feasible,
                "cost": round(sized.objective, 2),
            }
            if posed.pumping:
                row[header("pump_head", "length", units)] = round(written.head / units.length.si, 3)
            rows.append(row | {"reliability": certificate.reliability if certificate else np.nan})
        if searches.is_stopped:
            break
    return pd.DataFrame(rows)
