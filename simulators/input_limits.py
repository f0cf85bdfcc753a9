"""How large each input may be. Every limit is far above real use, and docs/files.md states it."""

from dataclasses import dataclass

from .errors import InputError


class TooLargeError(InputError, ValueError):
    """An input is too large. It is a ValueError, so that pydantic adds the key's place to the message."""


@dataclass(frozen=True)
class InputLimit:
    most: int
    what: str  # the words that follow an amount, such as "sizes"
    remedy: str

    def check(self, amount: float, place: str = "") -> None:
        """Refuse an amount above the limit. Call this before the memory or the time is spent."""
        if amount > self.most:
            shown = f"{amount:,.0f}" if 2 * self.most < amount < 1e15 else f"{amount:,.10g}"
            message = f"{shown} {self.what} are beyond the limit of {self.most:,}. {self.remedy}"
            raise TooLargeError(f"{place}: {message}" if place else message)


MODEL_LINES = InputLimit(5_000_000, "lines", "Take out the map's vertices, or time series that are not used.")
ELEMENT_LINES = InputLimit(
    1_000_000, "lines of nodes and links", "Study a part of the network, or a skeleton of it."
)
RUN_DAYS = InputLimit(
    400, "days of simulation", "Give a shorter time, in the study or under [TIMES] in the model."
)
RUN_FIGURES = InputLimit(
    100_000_000,
    "hydraulic steps times nodes and links",
    "Shorten the run, or lengthen the model's hydraulic time step.",
)

_CUT_DOWN = "Check that it is the right file, or keep only the sheets, rows and columns that the study needs."
TABLE_BYTES = InputLimit(50_000_000, "bytes, unpacked,", _CUT_DOWN)
TABLE_ROWS = InputLimit(500_000, "rows", _CUT_DOWN)
TABLE_CELLS = InputLimit(10_000_000, "cells", _CUT_DOWN)
WORKBOOK_CELLS = InputLimit(1_000_000, "cells or more", _CUT_DOWN)
TARIFF_ROWS = InputLimit(10_000, "rows", "Give one week, and join the rows that have the same price.")

SIZES = InputLimit(1_000, "sizes", "Keep only those that may be built.")
OPTIONS = InputLimit(5_000_000, "elements times their options", "Offer fewer options, or to fewer elements.")
PIPE_GROUPS = InputLimit(10_000, "groups", "Join the groups that have the same catalog and actions.")
SWEEP_POINTS = InputLimit(500, "points of a sweep", "List fewer values.")

CASES = InputLimit(
    1_000,
    "loading cases",
    "Keep those that matter most. Without [uncertainty] and [pump], one case with one_at_a_time may hold "
    "many fires and closures.",
)
CASE_ELEMENTS = InputLimit(2_000_000, "loading cases times nodes and links", CASES.remedy)
EVENTS = InputLimit(200_000, "fires and outages", "Name fewer, or give fires and outages a case each.")
ALL_EVENTS = InputLimit(1_000_000, "fires and outages in all cases so far", EVENTS.remedy)
DRAWS = InputLimit(50_000_000, "samples times nodes and links", "Ask for fewer samples, or less confidence.")
CHECK_SAMPLES = InputLimit(10_000_000, "samples of a check", "Ask for fewer samples, or less confidence.")

STORMS = InputLimit(200, "storms", "Keep those that flood most.")
STORM_DAYS = InputLimit(31, "days of rain", "Give one storm, or put a long record into the model itself.")
RAIN_ROWS = InputLimit(100_000, "rows", STORM_DAYS.remedy)
STORM_STEPS = InputLimit(100_000, "steps of rain", 'Give a longer step, such as "5 min".')
DRAIN_DAYS = InputLimit(31, "days to drain", "Give a shorter time, or leave the key out.")

POLYGON_CORNERS = InputLimit(200_000, "corners of polygons", "Simplify the polygons in your GIS.")
PAIRS_APART = InputLimit(
    100_000, "pairs of junctions", "Name one junction for each place that must stay apart."
)

LINE_UP = InputLimit(20_000_000, "families times variables", "Give fewer, or leave this parameter out.")
VARIABLE_VALUES = InputLimit(100_000, "values", "Offer them in coarser steps.")
