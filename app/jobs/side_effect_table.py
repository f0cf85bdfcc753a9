"""Side effects as side_effects.csv and result.json have them, for every job."""

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from headworks.optimizers.service.side_effects.comparison import SideEffect
from headworks.simulators.units import Dimension, Unit, UnitSystem

from .record import finite

_COLUMNS = ["measure", "element", "before", "after", "unit", "worse"]
_DIMENSIONS: dict[str, Dimension] = {
    "fire_flow": "flow",
    "outages": "pressure",
    "demand_cut_off": "flow",
    "tank_drift": "length",
    "settled_pressure": "pressure",
    "max_pressure": "pressure",
    "max_velocity": "velocity",
    "water_age": "time",
    "outfall_volume": "volume",
    "outfall_peak": "flow",
    "node_flooding": "volume",
}
_NAMES = {
    "outages": "pipe outages",
    "demand_cut_off": "the loss of an inlet",
    "source_share": "the sources' shares",
    "tank_drift": "tank refill",
    "settled_pressure": "pressure on later days",
    "max_pressure": "highest pressure",
    "max_velocity": "highest velocity",
    "node_flooding": "flooding at some nodes",
}
_SI_NAMES = {"flow": "m3/s", "pressure": "m", "length": "m", "velocity": "m/s", "time": "s", "volume": "m3"}
_OTHER_UNITS = {
    "pump_energy": Unit("kWh/year", 1.0),
    "source_share": Unit("%", 0.01),
    "dead_ends": Unit("count", 1.0),
}


def name_in_a_sentence(quantity: str) -> str:
    return _NAMES.get(quantity, quantity.replace("_", " "))


def unit_of(quantity: str, units: UnitSystem) -> Unit:
    return units[_DIMENSIONS[quantity]] if quantity in _DIMENSIONS else _OTHER_UNITS[quantity]


def side_effect_table(rows: Iterable[SideEffect], units: UnitSystem) -> pd.DataFrame:
    """The table of side_effects.csv, in the model's units."""
    converted = []
    for quantity, element, before, after, is_worse in rows:
        unit = unit_of(quantity, units)
        values = (
            round(value / unit.si, 4) if math.isfinite(value) else math.nan for value in (before, after)
        )
        converted.append((quantity, element, *values, unit.name, bool(is_worse)))
    return pd.DataFrame(converted, columns=_COLUMNS).astype({"before": float, "after": float, "worse": bool})


def side_effect_figures(rows: Iterable[SideEffect]) -> list[dict[str, Any]]:
    """The side effects for result.json, in SI."""
    figures = []
    for quantity, element, before, after, is_worse in rows:
        unit = _SI_NAMES[_DIMENSIONS[quantity]] if quantity in _DIMENSIONS else _OTHER_UNITS[quantity].name
        values = (
            quantity,
            element,
            finite(before),
            finite(after),
            unit.replace("%", "share"),
            bool(is_worse),
        )
        figures.append(dict(zip(_COLUMNS, values, strict=True)))
    return figures
