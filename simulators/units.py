"""Units of measure. This is the one place where anything is converted to or from SI."""

import math
import re
from dataclasses import dataclass
from typing import Literal

from .errors import InputError, with_article

Dimension = Literal[
    "pressure",
    "length",
    "diameter",
    "velocity",
    "flow",
    "time",
    "area",
    "volume",
    "gradient",
    "rainfall",
    "rain intensity",
]

FOOT = 0.3048
INCH = 0.0254
# EPANET's own factors, so that a limit in psi means what the EPANET program shows.
PSI = FOOT / 0.4333
KPA = PSI / 6.895
GALLON = 231 * INCH**3
DAY = 86400.0
YEAR = 365 * DAY
GRAVITY = 9.81  # m/s2; EPANET has its own value, in epanet/headloss.py

_LENGTHS = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": FOOT, "in": INCH}
_FACTORS: dict[Dimension, dict[str, float]] = {
    "pressure": {"m": 1.0, "ft": FOOT, "psi": PSI, "kPa": KPA, "bar": 100 * KPA, "MPa": 1000 * KPA},
    "length": _LENGTHS,
    "diameter": _LENGTHS,
    "velocity": {"m/s": 1.0, "ft/s": FOOT},
    "flow": {
        "L/s": 1e-3,
        "L/min": 1e-3 / 60,
        "m3/s": 1.0,
        "m3/h": 1 / 3600,
        "m3/d": 1 / DAY,
        "ML/d": 1e3 / DAY,
        "gpm": GALLON / 60,
        "cfs": FOOT**3,
        "mgd": 1e6 * GALLON / DAY,
        "imgd": 4546.09 / DAY,
        "afd": 43560 * FOOT**3 / DAY,
    },
    "area": {"m2": 1.0, "ha": 1e4, "ft2": FOOT**2, "acre": 43560 * FOOT**2},
    "rainfall": {"mm": 1e-3, "cm": 1e-2, "in": INCH},
    "rain intensity": {"mm/h": 1e-3 / 3600, "mm/min": 1e-3 / 60, "in/h": INCH / 3600, "L/s/ha": 1e-7},
    "volume": {"m3": 1.0, "L": 1e-3, "ML": 1e3, "ft3": FOOT**3, "gal": GALLON, "MG": 1e6 * GALLON},
    "gradient": {"m/km": 1e-3, "ft/kft": 1e-3, "m/100m": 1e-2, "ft/100ft": 1e-2, "m/m": 1.0, "ft/ft": 1.0},
    "time": {"h": 3600.0, "min": 60.0, "s": 1.0, "d": DAY},
}
# A spelling of three letters or more may also end in a plural s.
_SPELLINGS = {
    "m": "meter metre lm mh2o mwc mca",
    "mm": "millimeter millimetre",
    "ft": "foot feet lf",
    "in": 'inch inche "',
    "m/s": "mps m_s m_per_s",
    "ft/s": "fps ft_s ft_per_s",
    "m/km": "m/1000m mm/m m_km m_per_km",
    "ft/kft": "ft/1000ft ft_kft ft_per_kft",
    "l/s": "lps",
    "l/min": "lpm",
    "gpm": "gal/min",
    "m3/s": "cms",
    "m3/h": "cmh",
    "m3/d": "cmd",
    "ml/d": "mld",
    "m2": "m^2 sqm",
    "ft2": "ft^2 sf sqft",
    "acre": "ac acres",
    "mm/h": "mm/hr mm_h mm_hr mm/hour",
    "mm/min": "mm_min",
    "in/h": "in/hr in_h in_hr in/hour",
    "l/s/ha": "l_s_ha l/s_ha lps/ha",
    "m3": "m^3 cum cubicmeter cubicmetre",
    "l": "liter litre",
    "gal": "gallon",
    "ft3": "ft^3 cf cuft",
    "h": "hr hrs hour",
    "min": "minute",
    "s": "sec second",
    "d": "day",
}
_CANONICAL = {other: name for name, others in _SPELLINGS.items() for other in others.split()}
_HOURS_AND_MINUTES = re.compile(r"\d{1,6}(:[0-5]\d){1,2}")
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d.,\s].*?)?\s*")


@dataclass(frozen=True)
class Unit:
    name: str
    si: float  # its size in SI; for a pressure, in metres of water


def symbol_of(spelling: str) -> str:
    """The symbol that a spelling in lower case stands for, such as "m" for "metres", or else the spelling."""
    joined = spelling.replace(" ", "")
    singular = re.sub(r"(?<=\w{3})s+$", "", spelling).replace(" ", "")
    return _CANONICAL.get(joined) or _CANONICAL.get(singular, joined)


def find_unit(name: str, dimension: Dimension) -> Unit:
    """The unit of that name, in any letter case or usual spelling."""
    symbol = symbol_of(name.lower().replace("²", "2").replace("³", "3").replace("_per_", "/"))
    for known, factor in _FACTORS[dimension].items():
        if known.lower() == symbol:
            return Unit(known, factor)
    raise InputError(f"'{name}' is not a unit of {dimension}. Use one of: {', '.join(_FACTORS[dimension])}.")


@dataclass(frozen=True)
class UnitSystem:
    """The units of one model, in which bare numbers are read and figures are shown."""

    flow: Unit
    pressure: Unit
    length: Unit
    diameter: Unit
    velocity: Unit
    time: Unit
    area: Unit
    volume: Unit
    gradient: Unit  # of head loss
    rainfall: Unit
    rain_intensity: Unit

    @classmethod
    def of(cls, flow: str, pressure: str | None = None) -> "UnitSystem":
        flow_unit = find_unit(flow, "flow")
        is_us = flow_unit.name in ("cfs", "gpm", "mgd", "imgd", "afd")
        return cls(
            flow=flow_unit,
            pressure=find_unit(pressure or ("psi" if is_us else "m"), "pressure"),
            length=find_unit("ft" if is_us else "m", "length"),
            diameter=find_unit("in" if is_us else "mm", "diameter"),
            velocity=find_unit("ft/s" if is_us else "m/s", "velocity"),
            time=find_unit("h", "time"),
            area=find_unit("ft2" if is_us else "m2", "area"),
            volume=find_unit("ft3" if is_us else "m3", "volume"),
            gradient=find_unit("ft/kft" if is_us else "m/km", "gradient"),
            rainfall=find_unit("in" if is_us else "mm", "rainfall"),
            rain_intensity=find_unit("in/h" if is_us else "mm/h", "rain intensity"),
        )

    def __getitem__(self, dimension: Dimension) -> Unit:
        unit: Unit = getattr(self, dimension.replace(" ", "_"))
        return unit

    def read(self, quantity: str | float, dimension: Dimension) -> tuple[float, bool]:
        """The SI value of a quantity such as "30 m", and whether it was a bare number."""
        if dimension == "time" and is_clock_time(str(quantity)):
            return round(3600 * hours(str(quantity))), False
        match = _QUANTITY.fullmatch(str(quantity))
        if not match or not math.isfinite(float(match[1])):
            example = f"2.5 {self[dimension].name}"
            raise InputError(
                f"'{quantity}' is not {with_article(dimension)}. Write a number and a unit, as in "
                f"'{example}'{', with no comma' * (',' in str(quantity))}."
            )
        amount, unit_name = match.groups()
        unit = find_unit(unit_name, dimension) if unit_name else self[dimension]
        return float(amount) * unit.si, not unit_name

    def show(self, value: float, dimension: Dimension) -> str:
        """An SI value as text in the model's unit."""
        unit = self[dimension]
        number = value / unit.si
        digits = ".2g" if 0 < abs(number) < 0.01 else ",.2f"
        text = f"{number:{digits}}"
        if "." in text and "e" not in text:
            text = text.rstrip("0").rstrip(".")
        return f"{text} {unit.name}"


def is_clock_time(text: str) -> bool:
    """Whether the text is a time such as 1:30 or 1:30:00."""
    return bool(_HOURS_AND_MINUTES.fullmatch(text.strip()))


def hours(text: str) -> float:
    """The hours in a time such as 1:30, 1:30:00 or 1.5."""
    return sum(float(part or 0) / 60.0**place for place, part in enumerate(text.split(":")[:3]))


def clock(seconds: float) -> str:
    """A time from the start of a run in hours and minutes, as EPANET writes it."""
    return f"{int(seconds // 3600)}:{int(seconds % 3600 // 60):02d}"


def clock_with_seconds(seconds: float) -> str:
    whole = round(seconds)
    return f"{clock(whole)}:{whole % 60:02d}"
