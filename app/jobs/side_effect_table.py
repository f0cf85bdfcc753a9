"""Side effects as side_effects.csv and result.json have them, for every job."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from headworks.simulators.units import Unit

from .record import finite

Row = tuple[str, str, float, float, bool]  # the measure, the element, before and after in SI, and if worse

_COLUMNS = ["measure", "element", "before", "after", "unit", "worse"]


def side_effect_table(rows: Iterable[Row], unit_of: Callable[[str], Unit]) -> pd.DataFrame:
    """The table of side_effects.csv. `unit_of` gives the unit of each kind of side effect."""
    converted = []
    for measure, element, before, after, is_worse in rows:
        unit = unit_of(measure)
        values = (
            round(value / unit.si, 4) if math.isfinite(value) else math.nan for value in (before, after)
        )
        converted.append((measure, element, *values, unit.name, bool(is_worse)))
    return pd.DataFrame(converted, columns=_COLUMNS).astype({"before": float, "after": float, "worse": bool})


def side_effect_figures(rows: Iterable[Row], si_name_of: Callable[[str], str]) -> list[dict[str, Any]]:
    return [
        dict(
            zip(
                _COLUMNS,
                (measure, element, finite(before), finite(after), si_name_of(measure), bool(is_worse)),
                strict=True,
            )
        )
        for measure, element, before, after, is_worse in rows
    ]
