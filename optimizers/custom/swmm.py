"""A user's problem on a SWMM model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from headworks.simulators.arrays import Floats
from headworks.simulators.inp.document import Document
from headworks.simulators.swmm.edits import Change, Editor
from headworks.simulators.swmm.engine import Engine, SwmmResults, Watch
from headworks.simulators.swmm.model import SwmmModel

from .problem import OpenModel, Readout
from .values import DesignSpace, Values, VariableGroup

_UNSOUNDNESS_PER_PERCENT = 1000.0  # of continuity error above what is allowed
_UNSOUNDNESS_PER_WARNING = 1000.0
_SEARCH_WATCH = Watch(every_outflow=True)
_FRESH_RUN_WATCH = replace(_SEARCH_WATCH, through_pyswmm=True)


class SewerSimulation:
    """One SWMM run, in SI. Each series has a value for each node of the model."""

    def __init__(self, run: SwmmResults, values: Values, length: "pd.Series[float]") -> None:
        self.values = values
        self.length = length
        self._run = run

    @property
    def flood(self) -> "pd.Series[float]":
        """The volume that overflows. The nodes that a new tank adds are listed too.

        What returns to a street through an inlet counts only where it leaves that street.
        """
        return pd.Series(self._run.flood, self._run.nodes)

    @property
    def peak_depth(self) -> "pd.Series[float]":
        return pd.Series(self._run.peak_depth, self._run.nodes)

    @property
    def peak_inflow(self) -> "pd.Series[float]":
        return pd.Series(self._run.peak_inflow, self._run.nodes)

    @property
    def outflow(self) -> "pd.Series[float]":
        """The flow through all outfalls together, by the time in seconds of each routing step."""
        times, flow = self._run.every_outflow.T
        return pd.Series(flow, times)

    def _between_reports(self) -> None:
        """There is no other view, since every figure comes from all routing steps already."""


class SewerKind(ABC):
    """How one kind of variable is read from a SWMM model, and written into it."""

    name: ClassVar[str]
    is_at_nodes: ClassVar[bool] = False

    def index(self, editor: Editor, element: str) -> int:
        return (editor.network.node_index if self.is_at_nodes else editor.network.link_index)[element]

    def by_index(self, editor: Editor, values: Values) -> dict[int, float]:
        """A design's values of this kind, by the index of each node or link."""
        return {self.index(editor, name): value for name, value in values.by_element(self.name).items()}

    @abstractmethod
    def today(self, editor: Editor, element: int, /) -> float:
        """The value in SI, or NaN if the element has none."""

    def editor_with(self, editor: Editor, values: Values) -> Editor:
        """The editor that other kinds must use, where their form depends on these values."""
        return editor

    @abstractmethod
    def changes(self, editor: Editor, values: Values) -> Sequence[Change]: ...

    def unsoundness(self, editor: Editor, values: Values, run: SwmmResults) -> float:
        """The volume by which these changes make the run's figures false."""
        return 0.0


@dataclass(frozen=True, eq=False)
class SwmmAdapter:
    sewer: SwmmModel
    today: SwmmResults
    seconds_today: float  # that today's run took, so that one that hangs can be ended
    kinds: Mapping[str, SewerKind]

    @property
    def estimated_seconds(self) -> float:
        network = self.sewer.network
        return 0.005 + 1e-6 * network.duration / network.step * len(network.links)

    def values_today(self, group: VariableGroup) -> Floats:
        kind = self.kinds[group.kind]
        return np.array([kind.today(self._editor, kind.index(self._editor, name)) for name in group.elements])

    def open(self, space: DesignSpace) -> OpenModel:
        engine = Engine(self.sewer.document, self.sewer.files)
        editor = Editor(engine.prepared(self.sewer.document), self.sewer.network)

        def simulate(values: Values) -> Readout | None:
            run = engine.run(self.edited(editor, values), _SEARCH_WATCH, seconds=self.seconds_today)
            return self.read(run, values)

        return OpenModel(simulate, engine.close)

    def written(self, values: Values) -> Document:
        return self.edited(self._editor, values)

    def run_written(self, document: Document, values: Values) -> tuple[SwmmResults, Readout | None]:
        with Engine(document, self.sewer.files_for(document), fresh=True) as engine:
            run = engine.run(engine.prepared(document), _FRESH_RUN_WATCH, seconds=self.seconds_today)
        return run, self.read(run, values)

    def edited(self, editor: Editor, values: Values) -> Document:
        editor = self.editor_with(values, editor)
        return editor.edited(
            change for kind in self.kinds.values() for change in kind.changes(editor, values)
        )

    def editor_with(self, values: Values, editor: Editor | None = None) -> Editor:
        editor = editor or self._editor
        for kind in self.kinds.values():
            editor = kind.editor_with(editor, values)
        return editor

    def read(self, run: SwmmResults, values: Values) -> Readout | None:
        if run.fault:
            return None
        editor = self.editor_with(values)
        excess_error = max(abs(run.continuity_error) - self.today.greatest_error, 0.0)
        unsoundness = (
            _UNSOUNDNESS_PER_PERCENT * excess_error
            + _UNSOUNDNESS_PER_WARNING * len(run.warnings.beyond(self.today.warnings))
            + sum(kind.unsoundness(editor, values, run) for kind in self.kinds.values())
        )
        return Readout(SewerSimulation(run, values, self._lengths), unsoundness)

    @cached_property
    def _editor(self) -> Editor:
        return Editor(self.sewer.document, self.sewer.network)

    @cached_property
    def _lengths(self) -> "pd.Series[float]":
        return pd.Series(self.sewer.network.length, self.sewer.network.links)
