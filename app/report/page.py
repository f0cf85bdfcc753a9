"""Lays a report out as one self-contained HTML page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from headworks.simulators.messages import as_message
from headworks.simulators.units import UnitSystem

from .assumptions import provenance
from .content import Section
from .printed_table import printed_table

BEFORE_CAVEATS = "; note that "  # in the answer

_TEMPLATES = Environment(
    loader=PackageLoader("headworks.report", ""), autoescape=True, undefined=StrictUndefined, trim_blocks=True
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}


@dataclass(frozen=True, eq=False)
class Page:
    job: str
    model: str
    units: UnitSystem
    record: Mapping[str, Any]  # with the answer, and with its notes and faults as messages
    works: Section  # with the map of the works
    evidence: Sequence[Section]
    assumptions: Sequence[Section]
    appendix: Section | None

    def to_bytes(self) -> bytes:
        figures: list[Any] = []

        def add_figure(figure: Any) -> int:
            """Add a figure to the data that the page's scripts read, and return its index."""
            figures.append(figure)
            return len(figures) - 1

        text = _TEMPLATES.get_template("page.html.jinja").render(
            **vars(self),
            date=date.today(),
            before_caveats=BEFORE_CAVEATS,
            attention={
                "faults": self._sentences("faults"),
                "worse": self._sentences("much_worse"),
                "remarks": self._sentences("notes"),
            },
            assumed=self._sentences("notes", is_assumption=True),
            provenance=provenance(self.record),
            plotly=Markup((files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")),
            figures=figures,
            add_figure=add_figure,
            printed_table=partial(printed_table, units=self.units),
        )
        return text.encode(errors="replace")

    def _sentences(self, key: str, is_assumption: bool = False) -> list[str]:
        messages = map(as_message, self.record.get(key, ()))
        return [one.sentence for one in messages if one.sentence and one.is_assumption == is_assumption]
