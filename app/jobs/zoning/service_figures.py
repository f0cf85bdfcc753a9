"""How well the network serves before and after zoning: service.csv, and `service` in result.json."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from headworks.optimizers.service.baseline import AlignedRun
from headworks.optimizers.service.side_effects.survey import Measurements
from headworks.optimizers.zoning.performance import todini
from headworks.optimizers.zoning.verify import VerifiedZoning
from headworks.simulators.arrays import Floats
from headworks.simulators.units import Unit, UnitSystem

from ..service.side_effects import SideEffects

_HIGH_AGE_QUANTILE = 0.95  # of the demand


class ServiceFigures(NamedTuple):
    """The figures have their names in result.json. They are NaN if there is no sound run."""

    leakage_m3_per_s: float = np.nan
    mean_pressure_m: float = np.nan
    todini_resilience: float = np.nan
    mean_water_age_s: float = np.nan
    high_water_age_s: float = np.nan


ServiceComparison = list[tuple[str, float, float]]  # each figure's name, and its values before and after


def compare_service(verified: VerifiedZoning, effects: SideEffects) -> ServiceComparison:
    today = AlignedRun.of(verified.problem.today, verified.network)
    before = _figures(verified, today, verified.pressures.before, effects.before)
    after = _figures(verified, verified.reported, verified.pressures.after, effects.after)
    return list(zip(ServiceFigures._fields, before, after, strict=True))


def _figures(
    verified: VerifiedZoning, aligned: AlignedRun, pressure: Floats, surveyed: Measurements | None
) -> ServiceFigures:
    junctions = verified.network.junctions
    demand = verified.demand.mean(axis=0)
    is_served = np.isfinite(pressure[:, :junctions]).all(axis=0) & (demand > 0)
    if surveyed is None or not is_served.any():
        return ServiceFigures()
    figures = ServiceFigures(
        leakage_m3_per_s=verified.problem.leakage.total(pressure),
        mean_pressure_m=float(pressure[:, :junctions][:, is_served].mean()),
        todini_resilience=todini(aligned.run, verified.problem.min_pressure),
    )
    if surveyed.water_age is None:
        return figures
    age = surveyed.water_age[aligned.nodes[:junctions]]
    counts = is_served & np.isfinite(age)
    if not counts.any():
        return figures
    high = np.quantile(age[counts], _HIGH_AGE_QUANTILE, weights=demand[counts], method="inverted_cdf")
    mean = np.average(age[counts], weights=demand[counts])
    return figures._replace(mean_water_age_s=float(mean), high_water_age_s=float(high))


def service_table(service: ServiceComparison, units: UnitSystem) -> pd.DataFrame:
    labels = {
        "leakage_m3_per_s": ("leakage", units.flow),
        "mean_pressure_m": ("mean pressure where water is drawn", units.pressure),
        "todini_resilience": ("Todini resilience", Unit("", 1.0)),
        "mean_water_age_s": ("mean water age", units.time),
        "high_water_age_s": ("water age that 5% of the demand exceeds", units.time),
    }
    rows = []
    for name, before, after in service:
        label, unit = labels[name]
        rows.append((label, round(before / unit.si, 4), round(after / unit.si, 4), unit.name))
    return pd.DataFrame(rows, columns=["measure", "before", "after", "unit"])
