"""One self-contained HTML page. Every job's report is a list of sections."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from .charts import Chart, Line, chart, convergence

_UNITS = (
    "m ft mm in psi kPa bar m2 ft2 m3 ft3 h m/s ft/s L/s L/min m3/s m3/h m3/d ML/d gpm cfs mgd imgd afd %"
)
_UNIT_BY_SUFFIX = {
    unit.lower().replace("/", "_per_").replace("%", "percent"): unit for unit in _UNITS.split()
}
_NAME_WITH_UNIT = re.compile(rf"(.+?)(?<!_per)_({'|'.join(_UNIT_BY_SUFFIX)})")
_TEMPLATES = Environment(
    loader=PackageLoader("headworks.report", ""), autoescape=True, undefined=StrictUndefined, trim_blocks=True
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}


@dataclass(frozen=True, eq=False)
class Section:
    title: str
    text: str = ""
    table: pd.DataFrame | None = None
    charts: Sequence[Chart] = ()
    map: dict[str, Any] | None = None
    holds: str | None = None  # the name of a column of flags; a row where it is false is marked as broken
    has_total: bool = False  # in the last row
    has_wide_charts: bool = False  # one below the other
    most_rows: int = 25
    unit_by_row: bool = False  # each row has a unit of its own, so it is rounded by itself


class _PrintedColumn(NamedTuple):
    heading: str
    is_numeric: bool


def render(
    job: str,
    model: str,
    record: dict[str, Any],
    summary: Sequence[tuple[str, str]],
    sections: Sequence[Section],
) -> bytes:
    """The file report.html. `job` and `model` are names for its title."""
    figures: list[Any] = []

    def add_figure(figure: Any) -> int:
        """Add a figure to the data that the page's scripts read, and return its index."""
        figures.append(figure)
        return len(figures) - 1

    versions = record["versions"]
    text = _TEMPLATES.get_template("page.html.jinja").render(
        title=f"{job}: {Path(model).name}",
        engine=f"EPANET {versions['epanet']}" if "epanet" in versions else f"SWMM {versions['swmm']}",
        plotly=Markup((files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")),
        record=record,
        summary=summary,
        sections=sections,
        figures=figures,
        add_figure=add_figure,
        printed_table=_printed_table,
    )
    return text.encode(errors="replace")


def closing_sections(tables: dict[str, pd.DataFrame], record: dict[str, Any], y_title: str) -> list[Section]:
    """The section on the front or on the convergence, if the result has either."""
    if "front" in tables and len(tables["front"]):
        return [_front_section(tables["front"])]
    if "history" not in tables:
        return []
    figure = convergence(tables["history"], record["simulations"], y_title)
    if figure is None:
        return [Section("Convergence", "The search found no design that meets every limit.")]
    text = "The best design that met every limit, as the search went on."
    return [Section("Convergence", text, charts=[figure])]


def _front_section(front: pd.DataFrame) -> Section:
    first, second = front.columns[1:3]
    labels = [f"row {row}" for row in front["row"]]
    points = Line("front", front[first], front[second], "markers", labels=labels)
    text = (
        f"No design found beats one of these {len(front)} in both objectives. Each is a row of front.csv, "
        "and `headworks export` writes it as an .inp file. The rest of this report is about design.inp."
    )
    return Section("Trade-off", text, charts=[chart("", heading(first), heading(second), [points])])


def heading(column: str) -> str:
    """A column's name in words: flow_l_per_s becomes Flow (L/s)."""
    match = _NAME_WITH_UNIT.fullmatch(column)
    words = f"{match[1]} ({_UNIT_BY_SUFFIX[match[2]]})" if match else column
    words = (words[:1].upper() + words[1:]).replace("_", " ")
    return words.replace("Kwh", "kWh").replace("Co2 kg", "kg of CO2")


def _printed_table(section: Section) -> tuple[list[_PrintedColumn], list[tuple[str, list[str]]]]:
    """The section's first rows, each as its CSS class and its cells, without the columns that are blank."""
    assert section.table is not None
    table = section.table.head(section.most_rows)
    names = [name for name in table if name != section.holds and not _is_blank(table[name])]
    columns = [_PrintedColumn(heading(str(name)), table[name].dtype.kind in "iuf") for name in names]

    css_classes = [""] * len(table)
    if section.holds:
        css_classes = ["" if holds else "broken" for holds in table[section.holds]]
    if section.has_total:
        css_classes[-1] = "total"

    rounded_together = [table.iloc[[row]] for row in range(len(table))] if section.unit_by_row else [table]
    cells: list[list[str]] = []
    for part in rounded_together:
        cells += map(list, zip(*(_cells(part[name]) for name in names), strict=True))
    return columns, list(zip(css_classes, cells, strict=True))


def _is_blank(column: "pd.Series[Any]") -> bool:
    return bool((column.isna() | (column.astype(str) == "")).all())


def _cells(column: "pd.Series[Any]") -> list[str]:
    if column.dtype.kind == "b":
        return ["yes" if value else "no" for value in column]
    if column.dtype.kind not in "iuf":
        return ["" if pd.isna(value) else str(value) for value in column]
    decimals = _decimals([value for value in column if math.isfinite(value)])
    return [f"{value:z,.{decimals}f}" if math.isfinite(value) else "" for value in column]


def _decimals(numbers: list[float]) -> int:
    """The decimals to show: enough for four digits of the largest number, and no more than are needed."""
    largest = max(map(abs, numbers), default=0) or 1
    decimals = min(max(3 - math.floor(math.log10(largest)), 0), 4)
    while decimals and all(round(number, decimals) == round(number, decimals - 1) for number in numbers):
        decimals -= 1
    return decimals
