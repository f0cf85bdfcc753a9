"""Users' tables of rain: intensity against duration, and hyetographs."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from headworks.simulators.arrays import Floats
from headworks.simulators.errors import InputError, some_of
from headworks.simulators.input_limits import RAIN_ROWS, STORM_STEPS
from headworks.simulators.swmm.storms import Hyetograph

from ...files.columns import HEAVIEST_RAIN, YEARS, Column
from ...files.inputs import SewerInputs
from ...files.tables import Table, TableRow

_INTENSITY = Column("intensity", "rain intensity", ("rain intensity", "rainfall intensity"))
_DEPTH = Column("depth", "rainfall", ("rain depth", "rainfall depth"))
_DURATION = Column("duration", "time", required=True)
_RETURN_PERIOD = Column("return_period", YEARS)
_TIME = Column("time", "time", ("elapsed time",), required=True)

_BY_PERIOD = (
    "If it has a column for each return period, head them like 10yr_mm_per_h, and give the storm its "
    "return_period."
)
_YEARS = ("yr", "yrs", "year", "years", "y")
_ROUNDING = 1e-9


def depth_duration_curve(
    source: Path | pd.DataFrame, return_period: float | None, inputs: SewerInputs
) -> tuple[Floats, Floats]:
    """The durations, the shortest first, and the depth of rain in each."""
    headed_by_period = _titles_of(return_period) if return_period else ()
    intensity = replace(_INTENSITY, aliases=(*_INTENSITY.aliases, *headed_by_period))
    table = inputs.table(
        source, (_DURATION, intensity, _DEPTH, _RETURN_PERIOD), RAIN_ROWS, notes_unused=False
    )
    hint = _BY_PERIOD
    if return_period and table.unused:
        years = f"{return_period:g}"
        hint = f"None is headed for {years} years, like {years}yr_mm_per_h: {some_of(table.unused)}."
    _require_rain(table, hint, inputs)
    rows = sorted(_rows_of_period(table, return_period), key=lambda row: row.numbers["duration"])
    if rows[0].numbers["duration"] < 1:
        raise InputError(f"{rows[0].place}: a rain must last some time. Delete the row, or correct it.")
    durations = np.array([row.numbers["duration"] for row in rows])
    depths = np.array([_depth_in(row, row.numbers["duration"]) for row in rows])
    if not depths[0]:
        raise InputError(f"{rows[0].place}: no rain falls. Give an intensity above zero.")
    for shorter, longer in pairwise(range(len(rows))):
        place = rows[longer].place
        if durations[longer] == durations[shorter]:
            raise InputError(
                f"{place}: this duration has a row already. Keep one, or add a column return_period."
            )
        if depths[longer] / durations[longer] > (1 + _ROUNDING) * depths[shorter] / durations[shorter]:
            raise InputError(
                f"{place}: the intensity rises with the duration, but a longer rain cannot be heavier on "
                "average. If these are depths, head the column depth_mm; otherwise correct the row."
            )
        if depths[longer] < (1 - _ROUNDING) * depths[shorter]:
            raise InputError(
                f"{place}: less rain falls in all than in the shorter duration before it. If these are "
                "intensities, head the column intensity_mm_per_h; otherwise correct the row."
            )
    return durations, depths


def hyetograph_of(source: Path | pd.DataFrame, inputs: SewerInputs) -> Hyetograph:
    """A row's rain falls from its time until the next row's. The last is as long as the one before."""
    table = inputs.table(source, (_TIME, _INTENSITY, _DEPTH), RAIN_ROWS)
    _require_rain(table, "", inputs)
    rows = table.records
    if len(rows) < 2:
        raise InputError(
            f"{table.name}: one row tells no time step. Add a row at which the rain ends, with 0."
        )
    times = [round(row.numbers["time"]) for row in rows]
    for row, before, time in zip(rows, [-1, *times], times, strict=False):
        if time <= before:
            raise InputError(
                f"{row.place}: the times must rise from zero or more, by a second at least. Correct it."
            )
    given = [row.numbers["depth"] for row in rows if set(row.numbers) == {"time", "depth"}]
    if len(given) == len(rows) > 2 and given == sorted(given) and given[0] < given[-1]:
        raise InputError(
            f"{table.name}: the depths never fall, as if they were cumulative. Give the rain of each step "
            "alone. If they are that already, add a row at which the rain ends, with 0."
        )
    times.append(2 * times[-1] - times[-2])
    depths = [_depth_in(row, end - start) for row, (start, end) in zip(rows, pairwise(times), strict=True)]
    step = int(np.gcd.reduce(times))
    if times[-1] > STORM_STEPS.most * step:
        raise InputError(
            f"{table.name}: its times need over {STORM_STEPS.most:,} equal steps. Round them to minutes."
        )
    fallen = np.interp(np.arange(0, times[-1] + 1, step), times, np.cumsum([0.0, *depths]))
    return Hyetograph("Hyetograph", np.diff(fallen), step, times[-1])


def _titles_of(return_period: float) -> tuple[str, ...]:
    years = f"{return_period:g}"
    return (f"T{years}", *(f"{years}{gap}{word}" for word in _YEARS for gap in ("", " ")))


def _require_rain(table: Table, hint: str, inputs: SewerInputs) -> None:
    if any({"intensity", "depth"} <= set(row.numbers) for row in table.records):
        inputs.note(f"{table.name}: where a row has both an intensity and a depth, the depth is not used.")
    if not any({"intensity", "depth"} & set(row.numbers) for row in table.records):
        raise InputError(
            f"{table.name}: it gives no rain. It needs rows with a column such as intensity_mm_per_h or "
            f"depth_mm. {hint}".strip()
        )


def _rows_of_period(table: Table, return_period: float | None) -> list[TableRow]:
    periods = sorted(
        {row.numbers["return_period"] for row in table.records if "return_period" in row.numbers}
    )
    for row in table.records if len(periods) > 1 else ():
        if "return_period" not in row.numbers:
            raise InputError(f"{row.place}: the return_period is missing. Fill it in on every row.")
    if not periods or (len(periods) == 1 and return_period is None):
        return table.records
    if return_period not in periods:
        raise InputError(
            f"{table.name}: it has the return periods {some_of((f'{period:g}' for period in periods), 12)}. "
            "Give the storm one of them as its return_period."
        )
    return [row for row in table.records if row.numbers.get("return_period") == return_period]


def _depth_in(row: TableRow, seconds: float) -> float:
    numbers = row.numbers
    if "intensity" not in numbers and "depth" not in numbers:
        raise InputError(f"{row.place}: the rain is missing. Fill it in, or delete the row.")
    depth = numbers["intensity"] * seconds if "intensity" in numbers else numbers["depth"]
    if not 0 <= depth <= HEAVIEST_RAIN * seconds:
        raise InputError(f"{row.place}: no rain can be so. Check the sign, and the units in the header.")
    return depth
