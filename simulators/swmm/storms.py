"""Design storms, written into a SWMM document."""

import math
import re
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


def chicago_storm(a: float, b: float, n: float, peak: float, duration: float, step: float) -> Hyetograph:
    """A Chicago storm, in SI. The mean intensity over its wettest t seconds is a / (t + b)^n.

    `peak` is a share of the duration. Differences of the mass curve keep the total exact.
    """

    def wettest(seconds: Floats) -> Floats:
        return np.asarray(a * seconds / np.maximum(seconds + b, 1e-9) ** n)

    since_peak = _step_times(duration, step) - peak * duration
    until_peak = peak * wettest(np.maximum(-since_peak, 0) / peak)
    after_peak = (1 - peak) * wettest(np.maximum(since_peak, 0) / (1 - peak))
    return Hyetograph("Chicago", np.diff(after_peak - until_peak), step, duration)


def block_storm(durations: Floats, depths: Floats, peak: float, duration: float, step: float) -> Hyetograph:
    """A storm of alternating blocks, from rain depths by duration, in SI. Both arrays must rise.

    Its wettest block lies at `peak`, a share of the duration, and the others to its right and left in turn.
    """
    ends = _step_times(duration, step)[1:]
    # Depths are interpolated on logarithmic axes. Shorter times keep the table's first intensity.
    fallen = np.exp(np.interp(np.log(ends), np.log(durations), np.log(depths)))
    fallen *= np.minimum(ends / durations[0], 1.0)
    wettest_first = -np.sort(-np.diff(fallen, prepend=0.0))
    count = len(ends)
    from_peak = np.arange(count) - min(int(peak * count), count - 1)
    blocks = np.empty(count)
    blocks[np.argsort(2 * np.abs(from_peak) - (from_peak > 0))] = wettest_first
    return Hyetograph("Blocks", blocks, step, duration)


def _step_times(duration: float, step: float) -> Floats:
    """The times at which the steps begin, and that at which the last one ends."""
    steps = math.ceil(duration / step - 1e-9)
    return np.asarray(np.minimum(np.arange(steps + 1) * step, duration))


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
    document = document.commented_out([*_saved_rain_and_runoff(document), *document.rows("EVENTS")])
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
    return document.changed(scaled).commented_out(_saved_rain_and_runoff(document))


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


def _saved_rain_and_runoff(document: Document) -> list[Row]:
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
