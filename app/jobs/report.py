"""What every job's report has in common. A job gives only the content that is its own."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

import pandas as pd

from headworks.simulators.epanet.model import Model
from headworks.simulators.inp.geometry import Geometry, geometry_of
from headworks.simulators.messages import EASED, as_message
from headworks.simulators.swmm.model import SwmmModel
from headworks.simulators.units import UnitSystem

from ..files.output import WORKBOOK
from ..report.assumptions import study_sections
from ..report.closing import closing_sections
from ..report.content import Facts, Figure, Section, Work, listed, with_capital
from ..report.page import BEFORE_CAVEATS, Page
from ..report.readable import heading, readable
from ..report.workbook import workbook
from ..report.works import grouped, works_table
from ..result import Result
from ..studies.keys import Study
from .kept_service import service_in_words
from .record import is_eased
from .side_effect_table import name_in_a_sentence

StudyT = TypeVar("StudyT", bound=Study)

_MOST_FIGURES = 4
_MOST_SIDE_EFFECTS_NAMED = 2
_MOST_ROWS_OF_WORKS = 60
_MOST_SINGLE_WORKS = 500
_MESSAGES = ("notes", "faults", "much_worse")  # the keys of the record that hold them
_SHEET_TITLES = {"units": "Tanks", "works": "Order of work", "summary": "Each zone", "front": "Trade-off"}


@dataclass(frozen=True, eq=False)
class Report(ABC, Generic[StudyT]):
    """A job's report, workbook and GIS file. Only the answer is made before the result is saved."""

    study: StudyT
    record: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    summary: tuple[tuple[str, str], ...]  # for the terminal

    works_title: ClassVar[str] = "Works"
    works_headings: ClassVar[tuple[str, str, str]] = ("Work", "Where", "Detail")
    # The report's label for some lines of the summary. One that it tells elsewhere has none.
    summary_labels: ClassVar[Mapping[str, str]] = {}

    @property
    @abstractmethod
    def title(self) -> str: ...

    @property
    @abstractmethod
    def model(self) -> Model | SwmmModel:
        """The model that the maps show."""

    @property
    @abstractmethod
    def objective_name(self) -> str: ...

    @abstractmethod
    def sentence(self) -> str:
        """The answer, without its caveats and its full stop. It must tell if the limits are not met."""

    @abstractmethod
    def figures(self) -> list[Figure]:
        """The figures under the answer, the most telling first. Each replaces the summary's line on it."""

    @abstractmethod
    def works(self) -> list[Work]:
        """Everything to build or to do, in the order in which the reader should see it."""

    @abstractmethod
    def works_map(self) -> dict[str, Any]: ...

    @abstractmethod
    def evidence(self) -> list[Section]: ...

    @abstractmethod
    def geojson(self) -> bytes: ...

    def on_the_works(self) -> str:
        """A remark under the list of works."""
        return ""

    def caveats(self) -> list[str]:
        """Clauses for the answer, besides those of the notes."""
        return []

    def worked_out(self) -> dict[str, str]:
        """By key, the words for a default that the job found, or for a price in the model's units."""
        return {}

    def assumptions(self) -> list[Section]:
        allow_worse = self.record["study"].get("limits", {}).get("allow_worse", ())
        worked_out = {"allow_worse": service_in_words(allow_worse), **self.worked_out()}
        return study_sections(self.study, self.units, worked_out)

    def tables_to_show(self) -> dict[str, pd.DataFrame]:
        """The tables, with the codes and SI values that only this job knows made readable."""
        return self.tables

    @property
    def units(self) -> UnitSystem:
        return self.model.network.units

    @cached_property
    def geometry(self) -> Geometry:
        return geometry_of(self.model.document, self.model.network)

    def result(self, design: bytes, files: Mapping[str, bytes]) -> Result:
        plain = {key: list(map(str, self.record[key])) for key in _MESSAGES if key in self.record}
        record = self.record | plain | {"answer": self._answer}
        return Result(record, design, self.tables, self.summary, files, self._documents)

    @cached_property
    def _answer(self) -> dict[str, Any]:
        caveats = [EASED] * is_eased(self.record) + [*self._common_caveats(), *self.caveats()]
        caveats += [as_message(note).caveat for note in self.record["notes"]]
        to_note = listed(list(dict.fromkeys(filter(None, caveats))))
        sentence = with_capital(self.sentence()) + (BEFORE_CAVEATS + to_note) * bool(to_note)
        figures = [figure._asdict() for figure in self.figures()[:_MOST_FIGURES]]
        return {"sentence": f"{sentence}.", "figures": figures, "is_eased": is_eased(self.record)}

    def _common_caveats(self) -> Iterator[str]:
        if (designs := len(self.tables.get("front", ()))) > 1:
            yield f"the trade-off has {designs} designs to choose from"
        worse = dict.fromkeys(row["measure"] for row in self.record.get("side_effects", ()) if row["worse"])
        if len(worse) > _MOST_SIDE_EFFECTS_NAMED:
            yield f"it makes {len(worse)} parts of the service much worse"
        elif worse:
            yield f"it makes {listed(list(map(name_in_a_sentence, worse)))} much worse"

    def _documents(self) -> dict[str, bytes]:
        works = self.works()
        each_work = works_table(works, self.works_headings, self.units)
        tables = self.tables_to_show()
        sheets = {self.works_title: each_work}
        for name, table in tables.items():
            sheets[_SHEET_TITLES.get(name, heading(name))] = readable(table, self.units)
        groups = works_table(grouped(works), self.works_headings, self.units)
        return {
            "design.geojson": self.geojson(),
            "report.html": self._page(groups, each_work, tables).to_bytes(),
            WORKBOOK: workbook(sheets),
        }

    def _page(
        self, groups: pd.DataFrame, each_work: pd.DataFrame, tables: Mapping[str, pd.DataFrame]
    ) -> Page:
        has_total = "Cost" in each_work
        works = Section(
            self.works_title,
            self.on_the_works(),
            groups,
            map=self.works_map(),
            has_total=has_total,
            most_rows=_MOST_ROWS_OF_WORKS,
        )
        appendix = None
        if len(groups) < len(each_work):
            title = f"Appendix: {self.works_title.lower()}, one by one"
            appendix = Section(title, table=each_work, has_total=has_total, most_rows=_MOST_SINGLE_WORKS)
        facts = self._rest_of_the_summary()
        evidence = [
            *([Section("In brief", facts=facts)] if facts else []),
            *self.evidence(),
            *closing_sections(tables, self.record["simulations"], self.objective_name, self.units),
        ]
        record = self.record | {"answer": self._answer}
        model = Path(self.model.name).name
        return Page(self.title, model, self.units, record, works, evidence, self.assumptions(), appendix)

    def _rest_of_the_summary(self) -> Facts:
        told = ["Verdict", "Search", "Check", *(figure["label"] for figure in self._answer["figures"])]
        told += ["Side effects"] * bool(self.record.get("much_worse"))
        labels = dict.fromkeys(told, "") | dict(self.summary_labels)
        return [(labels.get(label, label), text) for label, text in self.summary if labels.get(label, label)]
