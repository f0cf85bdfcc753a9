"""How well the network serves before and after zoning: service.csv, and `service` in result.json."""

import numpy as np
import pandas as pd

from headworks.optimizers.service.baseline import AlignedRun
from headworks.optimizers.service.side_effects.survey import Measurements
from headworks.optimizers.zoning.performance import todini
from headworks.optimizers.zoning.verify import VerifiedZoning
from headworks.simulators.arrays import Floats
from headworks.simulators.units import Dimension, Unit, UnitSystem

from ..service.side_effects import SideEffects

_HIGH_AGE_QUANTILE = 0.95  # of the demand

# By its name in result.json, each figure's label in service.csv and its dimension.
_FIGURES: dict[str, tuple[str, Dimension | None]] = {
    "leakage_m3_per_s": ("leakage", "flow"),
    "mean_pressure_m": ("mean pressure where water is drawn", "pressure"),
    "todini_resilience": ("Todini resilience", None),
    "mean_water_age_s": ("mean water age", "time"),
    "high_water_age_s": ("water age that 5% of the demand exceeds", "time"),
}

ServiceComparison = list[tuple[str, float, float]]  # each figure's name, and its values before and after


def compare_service(verified: VerifiedZoning, effects: SideEffects) -> ServiceComparison:
    """A figure is NaN if there is no sound run to take it from."""
    today = AlignedRun.of(verified.problem.today, verified.network)
    before = _figures(verified, today, verified.pressures.before, effects.before)
    after = _figures(verified, verified.reported, verified.pressures.after, effects.after)
    return [(name, before.get(name, np.nan), after.get(name, np.nan)) for name in _FIGURES]


def _figures(
    verified: VerifiedZoning, aligned: AlignedRun, pressure: Floats, surveyed: Measurements | None
) -> dict[str, float]:
    junctions = verified.network.junctions
    demand = verified.demand.mean(axis=0)
    is_served = np.isfinite(pressure[:, :junctions]).all(axis=0) & (demand > 0)
    if surveyed is None or not is_served.any():
        return {}
    figures = {
        "leakage_m3_per_s": verified.problem.leakage.total(pressure),
        "mean_pressure_m": float(pressure[:, :junctions][:, is_served].mean()),
        "todini_resilience": todini(aligned.run, verified.problem.min_pressure),
    }
    if surveyed.water_age is None:
        return figures
    age = surveyed.water_age[aligned.nodes[:junctions]]
    counts = is_served & np.isfinite(age)
    if not counts.any():
        return figures
    high = np.quantile(age[counts], _HIGH_AGE_QUANTILE, weights=demand[counts], method="inverted_cdf")
    mean = np.average(age[counts], weights=demand[counts])
    return figures | {"mean_water_age_s": float(mean), "high_water_age_s": float(high)}


def service_table(service: ServiceComparison, units: UnitSystem) -> pd.DataFrame:
    rows = []
    for name, before, after in service:
        label, dimension = _FIGURES[name]
        unit = units[dimension] if dimension else Unit("", 1.0)
        rows.append((label, round(before / unit.si, 4), round(after / unit.si, 4), unit.name))
    return pd.DataFrame(rows, columns=["measure", "before", "after", "unit"])
