"""A result's tables in the reader's words and the model's units, for the report and the workbook."""

import re
from collections.abc import Mapping

import pandas as pd

from headworks.simulators.units import UnitSystem

from .content import with_capital

_UNITS = (
    "m ft mm in psi kPa bar m2 ft2 m3 ft3 h m/s ft/s L/s L/min m3/s m3/h m3/d ML/d gpm cfs mgd imgd afd %"
)
_UNIT_BY_SUFFIX = {
    unit.lower().replace("/", "_per_").replace("%", "percent"): unit for unit in _UNITS.split()
}
_NAME_WITH_UNIT = re.compile(rf"(.+?)(?<!_per)_({'|'.join(_UNIT_BY_SUFFIX)})")
_SHARES = (
    "reliability",
    "reliability_low",
    "reliability_high",
    "leakage_saved",
    "share",
    "spread",
    "confidence",
)
# The names whose own words would not tell a reader enough.
_NAMES = {
    "bound": "allowed",
    "close": "closed pipes",
    "co2_kg": "kg of CO2",
    "co2_kg_before": "kg of CO2 before",
    "elapsed": "time from the start",
    "feasible": "meets the limits",
    "floor": "least allowed",
    "kwh": "energy (kWh)",
    "kwh_before": "energy before (kWh)",
    "max_count": "tanks at most",
    "prv": "valves and settings",
    "reliability_high": "upper end of its interval",
    "reliability_low": "lower end of its interval",
    "return_period_years": "return period (years)",
    "row": "design",
    "share": "share of the samples",
    "units": "tanks",
    "worse": "much worse",
}
_WORDS = {"min": "lowest", "max": "highest"}
_LIMITS = {
    "min_final_level": "least final level",
    "min_pressure": "least pressure",
    "max_pressure": "greatest pressure",
    "min_velocity": "least velocity",
    "max_velocity": "greatest velocity",
    "max_headloss": "greatest head loss",
}
SIDE_EFFECTS = {
    "fire_flow": "Available fire flow",
    "outages": "Lowest pressure without this pipe",
    "pump_energy": "Pump energy",
    "source_share": "Share of the supply",
    "tank_drift": "Change of tank level over the run",
    "settled_pressure": "Least margin of pressure as the run repeats",
    "max_pressure": "Highest pressure",
    "max_velocity": "Highest velocity",
    "water_age": "Water age",
    "demand_cut_off": "Demand that an inlet's loss cuts off",
    "dead_ends": "Dead ends",
    "outfall_volume": "Volume at the outfall",
    "outfall_peak": "Peak flow at the outfall",
    "node_flooding": "Flooding",
}
# By column, the words for the codes in its cells.
_CODES = {"limit": _LIMITS, "measure": SIDE_EFFECTS, "action": {"prv": "reducing valve"}}


def limit_in_words(name: str) -> str:
    return _LIMITS[name]


def heading(column: str) -> str:
    """A column's name in words: flow_l_per_s becomes Flow (L/s). One with a capital is in words already."""
    if not column[:1].islower():
        return column
    name, _, element = column.partition(":")
    unit = ""
    if match := _NAME_WITH_UNIT.fullmatch(name):
        name = match[1]
        unit = f" ({_UNIT_BY_SUFFIX[match[2]]})"
    words = _NAMES.get(name) or " ".join(_WORDS.get(word, word) for word in name.split("_"))
    return with_capital(words) + unit + f", {element}" * bool(element)


def readable(table: pd.DataFrame, units: UnitSystem) -> pd.DataFrame:
    """The table in words, with the columns that are always in SI in the model's units."""
    pressure = units.pressure
    volume = units.volume
    in_si = {
        "setting_m": (f"Setting ({pressure.name})", 1 / pressure.si),
        "night_setting_m": (f"Night setting ({pressure.name})", 1 / pressure.si),
        "water_saved_m3_per_year": (f"Water saved ({volume.name} a year)", 1 / volume.si),
        "flood_weight": (f"Cost of flooding (per {volume.name})", volume.si),
    }
    return in_words(_converted(table, in_si))


def in_words(table: pd.DataFrame) -> pd.DataFrame:
    """The table with words for its headings and codes, and with its shares in per cent."""
    table = _converted(table, {name: (f"{heading(name)} (%)", 100) for name in _SHARES})
    for name in _CODES.keys() & set(table.columns):
        table[name] = table[name].replace(_CODES[name])
    return table.rename(columns=heading)


def _converted(table: pd.DataFrame, columns: Mapping[str, tuple[str, float]]) -> pd.DataFrame:
    """A copy in which each of these columns has its new heading, and is multiplied by its factor."""
    present = {name: change for name, change in columns.items() if name in table}
    scaled = {name: table[name].astype(float) * factor for name, (_, factor) in present.items()}
    return table.assign(**scaled).rename(columns={name: title for name, (title, _) in present.items()})
