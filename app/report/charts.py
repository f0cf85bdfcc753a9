"""Charts as the data that Plotly draws them from."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

INK = "#1c2733"
BEFORE_COLOUR = "#7d8b99"
COLOURS = (
    "#1f6fb2",
    "#ee8a32",
    "#2c9c8a",
    "#a3124f",
    "#7b5cc4",
    "#8a6d1b",
    "#e06fa8",
    "#5aa02c",
    "#35b4d6",
    "#c4321f",
)
Chart = dict[str, Any]

_CONVERGENCE_RANGE = 1.3  # the top of the y axis, as a multiple of the final objective


class Line(NamedTuple):
    name: str
    x: Any
    y: Any
    mode: str = "lines"
    colour: str | None = None
    dash: str | None = None
    labels: Sequence[str] | None = None  # shown on hovering over each point
    on_right: bool = False  # against a second y axis


def chart(title: str, x_title: str, y_title: str, lines: Sequence[Line], right_title: str = "") -> Chart:
    traces = [
        {
            "name": escape(line.name),  # Plotly reads tags
            "x": json_numbers(line.x),
            "y": json_numbers(line.y),
            "mode": line.mode,
            "line": {"color": line.colour or COLOURS[i % len(COLOURS)], "dash": line.dash},
            "marker": {"size": 6},
            "text": [escape(label) for label in line.labels] if line.labels else None,
            "yaxis": "y2" if line.on_right else "y",
        }
        for i, line in enumerate(lines)
    ]
    layout = {
        "margin": {"l": 10, "r": 15, "t": 15, "b": 10},
        "showlegend": len(lines) > 1,
        "legend": {"orientation": "h", "y": 1, "yanchor": "bottom"},
        "xaxis": _axis(x_title),
        "yaxis": _axis(y_title),
    }
    if right_title:
        layout["yaxis2"] = _axis(right_title) | {
            "overlaying": "y",
            "side": "right",
            "showgrid": False,
            "tickmode": "auto",
            "rangemode": "tozero",
        }
    return {"title": title, "traces": traces, "layout": layout}


def bar_chart(y_title: str, labels: Sequence[str], series: Mapping[str, tuple[Any, str]]) -> Chart:
    """A group of bars for each label. Each series has its values and a colour."""
    figure = with_ticks(chart("", "", y_title, []), range(len(labels)), [[label] for label in labels])
    figure["traces"] = [
        {"type": "bar", "name": escape(name), "y": json_numbers(values), "marker": {"color": colour}}
        for name, (values, colour) in series.items()
    ]
    figure["layout"]["showlegend"] = len(series) > 1
    return figure


def with_ticks(figure: Chart, places: Any, labels: Sequence[Sequence[str]]) -> Chart:
    """The chart with these labels on its x axis. Each label is a list of lines."""
    text = ["<br>".join(map(escape, lines)) for lines in labels]
    figure["layout"]["xaxis"] |= {"tickvals": json_numbers(places), "ticktext": text, "zeroline": False}
    return figure


def convergence(history: pd.DataFrame, simulations: int, y_title: str) -> Chart | None:
    """A chart of the best objective that met every limit, against the simulations spent."""
    steps = history[history["feasible"]]
    if not len(steps):
        return None
    values = [*steps["objective"], steps["objective"].iloc[-1]]
    labels = [*(f"at {seconds:.1f} s" for seconds in steps["seconds"]), "at the end"]
    runs = np.maximum([*steps["simulations"], simulations], 1)
    figure = chart("", "Simulations", y_title, [Line("best", runs, values, "lines+markers", labels=labels)])
    (trace,) = figure["traces"]
    trace["line"]["shape"] = "hv"  # steps
    trace["marker"]["size"] = 4
    figure["layout"]["xaxis"] |= {"type": "log", "dtick": 1} if runs[-1] >= 100 * runs[0] else {}
    top = _CONVERGENCE_RANGE * values[-1]
    if min(values) > 0 and values[0] > top:  # the first designs would flatten the rest
        figure["layout"]["yaxis"]["range"] = [0.99 * min(values), top]
    return figure


def json_numbers(values: Any, digits: int = 9) -> list[float | None]:
    """The numbers for JSON, rounded to keep the page small, and with None for NaN and infinity."""
    numbers = np.asarray(values, float).tolist()
    return [float(f"{number:.{digits}g}") if math.isfinite(number) else None for number in numbers]


def _axis(title: str) -> dict[str, Any]:
    return {
        "title": {"text": escape(title), "standoff": 10},
        "automargin": True,
        "separatethousands": True,
        "exponentformat": "none",
    }
