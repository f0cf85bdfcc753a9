"""Design storms, written into a SWMM document."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..inp.document import Document, Row, data_of, number, quoted, unused_name
from ..input_limits import STORM_DAYS, STORM_STEPS
from ..units import DAY, clock_with_seconds, hours
from .options import duration_of, lasting, options_of, units_of, with_options

_SNOW_FACTOR = 3  # the field of a gauge's row that corrects its catch of snow
_GAUGE_SOURCE = 4  # the field of a gauge's row that says TIMESERIES or FILE; the name follows
_NEVER_SO_COLD = "-200"  # degrees on either scale, below which it snows
_USUAL_SNOWMELT = "0.5  0.6  0  40  0"  # what SWMM assumes for the rest of that row
_DATE = re.compile(r"\w+[-/]\w+[-/]\w+")


class Hyetograph(NamedTuple):
    """Rain in equal steps from the start of the run."""

    name: str  # the name of its time series
    depths: Floats  # in metres
    step: float
    duration: float


@dataclass(frozen=True)
class Chicago:
    """A Chicago storm, in SI. The mean intensity over its wettest t seconds is a / (t + b)^n."""

    a: float
    b: float
    n: float
    peak: float  # its place, as a share of the duration
    duration: float
    step: float

    def depth(self, seconds: Floats) -> Floats:
        """The depth of rain in the wettest stretch of that length."""
        return np.asarray(self.a * seconds / np.maximum(seconds + self.b, 1e-9) ** self.n)

    def rain(self) -> Floats:
        """The depth that falls in each step. Differences of the mass curve keep the total exact."""
        steps = math.ceil(self.duration / self.step - 1e-9)
        times = np.minimum(np.arange(steps + 1) * self.step, self.duration)
        since_peak = times - self.peak * self.duration
        share_after = 1 - self.peak
        until_peak = self.peak * self.depth(np.maximum(-since_peak, 0) / self.peak)
        after_peak = share_after * self.depth(np.maximum(since_peak, 0) / share_after)
        return np.diff(after_peak - until_peak)

    def hyetograph(self) -> Hyetograph:
        return Hyetograph("Chicago", self.rain(), self.step, self.duration)


@dataclass(frozen=True, eq=False)
class AlternatingBlocks:
    """A storm of alternating blocks, from rain depths by duration, in SI. Both arrays must rise."""

    durations: Floats
    depths: Floats
    peak: float  # its place, as a share of the duration
    duration: float
    step: float

    def hyetograph(self) -> Hyetograph:
        """The storm, with its wettest block at the peak and the others to its right and left in turn."""
        count = math.ceil(self.duration / self.step - 1e-9)
        ends = np.minimum(np.arange(1, count + 1) * self.step, self.duration)
        wettest_first = -np.sort(-np.diff(self._depth(ends), prepend=0.0))
        peak = min(int(self.peak * count), count - 1)
        from_peak = np.arange(count) - peak
        depths = np.empty(count)
        depths[np.argsort(2 * np.abs(from_peak) - (from_peak > 0))] = wettest_first
        return Hyetograph("Blocks", depths, self.step, self.duration)

    def _depth(self, seconds: Floats) -> Floats:
        """The depths, interpolated on logarithmic axes. Shorter times keep the table's first intensity."""
        within = np.exp(np.interp(np.log(seconds), np.log(self.durations), np.log(self.depths)))
        return np.asarray(within * np.minimum(seconds / self.durations[0], 1.0))


def check_storm_length(duration: float, step: float, place: str) -> None:
    """Refuse a storm that is too long, since the run lasts twice as long and each step adds a line."""
    STORM_DAYS.check(duration / DAY, place)
    STORM_STEPS.check(math.ceil(duration / step), place)


def with_rain(document: Document, storm: Hyetograph) -> Document:
    """The document with this storm on every gauge from the start. A run that is too short is lengthened."""
    options = options_of(document)
    to_intensity = 3600 / storm.step / units_of(options).rainfall.si
    series = unused_name(storm.name, "", {row.word(0) for row in document.rows("TIMESERIES")})
    rain = [
        f"{series}  {clock_with_seconds(i * storm.step)}  {depth * to_intensity:.6g}"
        for i, depth in enumerate(storm.depths)
    ]
    for gauge in list(document.rows("RAINGAGES")):
        document = with_gauge_reading(document, gauge, series, "INTENSITY", storm.step)
    document = document.extended("TIMESERIES", rain)
    # The model's events are those of its own rain, and nothing is routed outside them.
    document = document.commented_out([*saved_rain_and_runoff(document), *document.rows("EVENTS")])
    monthly_factors = [row for row in document.rows("ADJUSTMENTS") if row.word(0).startswith("RAIN")]
    document = _without_snowfall(document.commented_out(monthly_factors))
    if 3600 * hours(options.get("WET_STEP", "0:05")) > storm.step:
        document = with_options(document, {"WET_STEP": clock_with_seconds(storm.step)})
    if duration_of(options) < 2 * storm.duration:
        document = lasting(document, 2 * storm.duration)
    return document


def with_rain_factor(document: Document, factor: float) -> Document:
    """Scale the gauges' time series. Rain from a file must have been written into the document."""
    scaled = {
        row: {place: number(factor * float(row.fields[place])) for place in _places_of_values(row)}
        for row in rain_rows(document)
    }
    return document.changed(scaled).commented_out(saved_rain_and_runoff(document))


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


def gauges_with_files(document: Document) -> list[Row]:
    return [row for row in document.rows("RAINGAGES") if row.word(_GAUGE_SOURCE) == "FILE"]


def with_gauge_reading(document: Document, gauge: Row, series: str, form: str, step: float) -> Document:
    """The document with the gauge reading this time series, whose `form` is INTENSITY or VOLUME."""
    line = document.lines[gauge.index]
    fields = f"{quoted(gauge.fields[0])}  {form}  {clock_with_seconds(step)}  {gauge.fields[_SNOW_FACTOR]}"
    return document.edited({gauge.index: f"{fields}  TIMESERIES  {series}{line[len(data_of(line)) :]}"})


def _without_snowfall(document: Document) -> Document:
    """The document with snowfall turned off, so that the storm falls as rain. Lying snow still melts."""
    if not any(document.rows("SNOWPACKS")):
        return document
    rows = [row for row in document.rows("TEMPERATURE") if row.word(0).startswith("SNOWMELT")]
    if not rows:
        return document.extended("TEMPERATURE", [f"SNOWMELT  {_NEVER_SO_COLD}  {_USUAL_SNOWMELT}"])
    return document.changed({row: {1: _NEVER_SO_COLD} for row in rows})


def saved_rain_and_runoff(document: Document) -> list[Row]:
    """The rows that name interface files, which would take the new storm's place."""
    return [row for row in document.rows("FILES") if row.word(1) in ("RAINFALL", "RUNOFF", "RDII")]


def rain_rows(document: Document) -> list[Row]:
    """The rows of the time series that gauges read."""
    gauges = [row for row in document.rows("RAINGAGES") if row.word(_GAUGE_SOURCE) != "FILE"]
    names = {row.key(_GAUGE_SOURCE + 1) for row in gauges}
    return [row for row in document.rows("TIMESERIES") if row.key(0) in names]


def _places_of_values(row: Row) -> list[int]:
    """The positions of the values in a row of a time series. Each follows a time, and perhaps a date."""
    times_and_values = [
        place for place in range(1, len(row.fields)) if not _DATE.fullmatch(row.fields[place])
    ]
    return times_and_values[1::2]
