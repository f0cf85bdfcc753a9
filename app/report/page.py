"""One self-contained HTML page. Every job's report is a list of sections."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from .charts import Chart, Line, chart, convergence

_UNITS = (
    "m ft mm in psi kPa bar m2 ft2 m3 ft3 h m/s ft/s L/s L/min m3/s m3/h m3/d ML/d gpm cfs mgd imgd afd %"
)
_BY_SUFFIX = {unit.lower().replace("/", "_per_").replace("%", "percent"): unit for unit in _UNITS.split()}
_HEADER = re.compile(rf"(.+?)(?<!_per)_({'|'.join(_BY_SUFFIX)})")


@dataclass(frozen=True, eq=False)
class Section:
    title: str
    text: str = ""
    table: pd.DataFrame | None = None
    charts: Sequence[Chart] = ()
    map: dict[str, Any] | None = None
    holds: str | None = None  # the column that tells a row that is at fault
    has_total: bool = False  # in the last row
    most_rows: int = 25
    unit_by_row: bool = False


def render(
    job: str,
    model: str,
    record: dict[str, Any],
    summary: Sequence[tuple[str, str]],
    sections: Sequence[Section],
) -> bytes:
    environment = Environment(
        loader=PackageLoader("headworks.report", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    figures: list[Any] = []

    def place(figure: Any) -> int:
        figures.append(figure)
        return len(figures) - 1

    versions = record["versions"]
    text = environment.get_template("page.html.jinja").render(
        title=f"{job}: {Path(model).name}",
        engine=f"EPANET {versions['epanet']}" if "epanet" in versions else f"SWMM {versions['swmm']}",
        plotly=Markup((files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")),
        record=record,
        summary=summary,
        sections=sections,
        figures=figures,
        place=place,
        shown=_shown,
    )
    return text.encode(errors="replace")


def closing_sections(tables: dict[str, pd.DataFrame], record: dict[str, Any], y_title: str) -> list[Section]:
    """The front and the convergence, where the result has them."""
    sections = []
    if len(front := tables.get("front", pd.DataFrame())):
        first, second = front.columns[1:3]
        line = Line(
            "front", front[first], front[second], "markers", labels=[f"row {row}" for row in front["row"]]
        )
        text = (
            f"No design found is better in both than any of these {len(front)}. Each is a row of front.csv, "
            "and `headworks export` writes it as an .inp file. The rest of this report is of design.inp."
        )
        sections.append(
            Section("Trade-off", text, charts=[chart("", heading(first), heading(second), [line])])
        )
    elif "history" in tables:
        drawn = convergence(tables["history"], record["simulations"], y_title)
        text = "The best design that met every limit, as the search went on."
        sections.append(
            Section(
                "Convergence",
                text if drawn else "The search met no design that keeps every limit.",
                charts=[drawn] if drawn else (),
            )
        )
    return sections


def heading(column: str) -> str:
    match = _HEADER.fullmatch(column)
    words = f"{match[1]} ({_BY_SUFFIX[match[2]]})" if match else column
    return (words[:1].upper() + words[1:]).replace("_", " ")


def _shown(section: Section) -> tuple[list[tuple[str, bool]], list[tuple[str, list[str]]]]:
    assert section.table is not None
    table = section.table.head(section.most_rows)
    kinds = (
        ["" if holds else "broken" for holds in table[section.holds]] if section.holds else [""] * len(table)
    )
    kinds[-1] = "total" if section.has_total else kinds[-1]
    filled = [
        name
        for name in table
        if name != section.holds and not (table[name].isna() | (table[name].astype(str) == "")).all()
    ]
    columns = [(heading(str(name)), table[name].dtype.kind in "iuf") for name in filled]
    parts = [table.iloc[[row]] for row in range(len(table))] if section.unit_by_row else [table]
    rows = [list(row) for part in parts for row in zip(*(_cells(part[name]) for name in filled), strict=True)]
    return columns, list(zip(kinds, rows, strict=True))


def _cells(column: "pd.Series[Any]") -> list[str]:
    """A column's numbers share as many decimals as give the largest four digits, and no more than
    they need."""
    if column.dtype.kind == "b":
        return ["yes" if value else "no" for value in column]
    if column.dtype.kind not in "iuf":
        return ["" if pd.isna(value) else str(value) for value in column]
    known = [value for value in column if math.isfinite(value)]
    decimals = min(max(3 - math.floor(math.log10(max(map(abs, known), default=0) or 1)), 0), 4)
    while decimals and all(round(value, decimals) == round(value, decimals - 1) for value in known):
        decimals -= 1
    return [f"{value:z,.{decimals}f}" if math.isfinite(value) else "" for value in column]
