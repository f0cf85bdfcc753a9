"""The parts that a report is made of. A job fills them in, and page.py lays them out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from headworks.simulators.units import Dimension, UnitSystem

from .charts import Chart

Facts = Sequence[tuple[str, str]]  # each is a label and its text


class Figure(NamedTuple):
    """One of the few figures under a report's answer."""

    label: str
    value: str
    remark: str = ""


class Work(NamedTuple):
    """One thing to build or to do. A long list puts those of one kind and price into one row."""

    kind: str
    place: str
    detail: str = ""
    cost: float = math.nan
    length: float = math.nan  # in metres, of what is priced by its length


@dataclass(frozen=True, eq=False)
class Section:
    title: str
    text: str = ""
    table: pd.DataFrame | None = None
    charts: Sequence[Chart] = ()
    map: dict[str, Any] | None = None
    facts: Facts = ()
    holds: str | None = None  # the name of a column of flags; a row where it is false is marked as broken
    has_total: bool = False  # in the last row, which is always shown
    has_wide_charts: bool = False  # one below the other
    most_rows: int = 25
    unit_by_row: bool = False  # each row has a unit of its own, so it is rounded by itself


def money(amount: float) -> str:
    """An amount with its cents only where it is small. Prices name no currency."""
    return f"{amount:z,.0f}" if abs(amount) >= 1000 else f"{amount:z,.2f}".removesuffix(".00")


def rounded(value: float, dimension: Dimension, units: UnitSystem) -> str:
    """An SI value as text in the model's unit, without decimals where it is large."""
    unit = units[dimension]
    number = value / unit.si
    return f"{number:,.0f} {unit.name}" if abs(number) >= 100 else units.show(value, dimension)


def price_of_volume(per_m3: float, units: UnitSystem) -> str:
    return f"{float(f'{per_m3 * units.volume.si:.4g}'):,.10g} per {units.volume.name}"


def with_capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def listed(parts: Sequence[str]) -> str:
    """The parts as a sentence lists them: a, b and c."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
