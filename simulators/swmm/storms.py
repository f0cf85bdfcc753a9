"""Design storms, written into a SWMM document."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..inp.document import Document, Row, data_of, number, quoted, unused_name, with_fields
from ..units import INCH, hours
from .options import duration_of, lasting, options_of, units_of, with_options

_MONTHS = 12
_DATE = re.compile(r"\w+[-/]\w+[-/]\w+")


@dataclass(frozen=True)
class Chicago:
    """From the mean intensity a / (t + b)^n of a storm of length t, in SI."""

    a: float
    b: float
    n: float
    peak: float  # its place, as a share of the duration
    duration: float
    step: float

    def depth(self, seconds: Floats) -> Floats:
        """Of the wettest stretch of that length."""
        return np.asarray(self.a * seconds / np.maximum(seconds + self.b, 1e-9) ** self.n)

    def rain(self) -> Floats:
        """The depth that falls in each step. Differences of the mass curve keep the total exact."""
        times = np.minimum(
            np.arange(math.ceil(self.duration / self.step - 1e-9) + 1) * self.step, self.duration
        )
        from_peak, after = times - self.peak * self.duration, 1 - self.peak
        rising = self.peak * self.depth(np.maximum(-from_peak, 0) / self.peak)
        return np.diff(after * self.depth(np.maximum(from_peak, 0) / after) - rising)


def with_chicago(document: Document, storm: Chicago) -> Document:
    """Every gauge gets the storm, from the start of the run. A run too short for it is made longer."""
    options = options_of(document)
    per_hour = 3600 / storm.step / (1e-3 if units_of(options).length.name == "m" else INCH)
    series = unused_name("Chicago", "", {row.word(0) for row in document.rows("TIMESERIES")})
    lines = {}
    for row in document.rows("RAINGAGES"):
        line = document.lines[row.index]
        gauge = f"{quoted(row.fields[0])}  INTENSITY  {_clock(storm.step)}  1.0  TIMESERIES  {series}"
        lines[row.index] = gauge + line[len(data_of(line)) :]
    rain = [
        f"{series}  {_clock(i * storm.step)}  {depth * per_hour:.6g}" for i, depth in enumerate(storm.rain())
    ]
    document = document.edited(lines).extended("TIMESERIES", rain)
    # Saved rain or runoff would take the new storm's place.
    saved = [row for row in document.rows("FILES") if row.word(1) in ("RAINFALL", "RUNOFF", "RDII")]
    # The model's events are those of its own rain, and nothing is routed outside them.
    document = document.commented_out([*saved, *document.rows("EVENTS")])
    if 3600 * hours(options.get("WET_STEP", "0:05")) > storm.step:
        document = with_options(document, {"WET_STEP": _clock(storm.step)})
    return lasting(document, 2 * storm.duration) if duration_of(options) < 2 * storm.duration else document


def with_rain_factor(document: Document, factor: float) -> Document:
    """On the gauges' series or, where rain comes from a file, through the monthly adjustments."""
    saved = [row for row in document.rows("FILES") if row.word(1) in ("RAINFALL", "RUNOFF", "RDII")]
    if not has_rain_file(document):
        lines = {
            row.index: with_fields(
                document.lines[row.index], {i: number(factor * float(row.fields[i])) for i in _values_in(row)}
            )
            for row in _rain_rows(document)
        }
        return document.edited(lines).commented_out(saved)
    rows = [row for row in document.rows("ADJUSTMENTS") if row.word(0).startswith("RAIN")]
    monthly = [float(text) for text in rows[-1].fields[1 : 1 + _MONTHS]] if rows else [1.0] * _MONTHS
    line = "  ".join(["RAINFALL", *(number(factor * value) for value in monthly)])
    saved = [row for row in saved if row.word(1) != "RAINFALL"]
    return document.commented_out([*rows, *saved]).extended("ADJUSTMENTS", [line])


def why_rain_is_unused(document: Document) -> str | None:
    options = options_of(document)
    if not any(document.rows("RAINGAGES")):
        return "the model has no rain gauge"
    if options.get("IGNORE_RAINFALL", "").startswith("YES"):
        return "the model has IGNORE_RAINFALL YES"
    has_rdii = any(document.rows("RDII")) and not options.get("IGNORE_RDII", "").startswith("YES")
    if not has_rdii and not any(document.rows("SUBCATCHMENTS")):
        return "no subcatchment or unit hydrograph uses the model's rain gauge"
    return None


def has_rain_file(document: Document) -> bool:
    return any(row.word(4) == "FILE" for row in document.rows("RAINGAGES")) or any(
        row.word(1) == "FILE" for row in _rain_rows(document)
    )


def _rain_rows(document: Document) -> list[Row]:
    names = {row.key(5) for row in document.rows("RAINGAGES") if row.word(4) != "FILE"}
    return [row for row in document.rows("TIMESERIES") if row.key(0) in names]


def _values_in(row: Row) -> list[int]:
    """After the name come pairs of a time and a value, any of them after a date."""
    return [i for i, word in enumerate(row.fields) if i and not _DATE.fullmatch(word)][1::2]


def _clock(seconds: float) -> str:
    whole = round(seconds)
    return f"{whole // 3600}:{whole // 60 % 60:02d}:{whole % 60:02d}"
