"""One self-contained HTML page."""

import math
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup


def render(template: str, **values: Any) -> bytes:
    environment = Environment(
        loader=PackageLoader("headworks.report", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters["figure"] = _figure
    plotly = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    return environment.get_template(template).render(plotly=Markup(plotly), **values).encode(errors="replace")


def _figure(value: float | None, decimals: int | None = 0) -> str:
    """With `decimals` None, as many as the value needs."""
    if value is None or math.isnan(value):
        return "\N{EN DASH}"
    return f"{value:,.10g}" if decimals is None else f"{value:z,.{decimals}f}"
