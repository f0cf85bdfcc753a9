"""What the job asks of the user's model. EPANET and SWMM models each answer in their own way."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Generic, NamedTuple

from headworks.optimizers.custom.problem import ModelAdapter, RunT
from headworks.optimizers.custom.verify import VerifiedDesign
from headworks.simulators.inp.geometry import Geometry
from headworks.simulators.units import Dimension

from ...files.inputs import Inputs
from ...report.network_map import Fact, Layer
from ...studies.elements import Elements

PANELS = ("Before", "After")


class VariableKind(NamedTuple):
    dimension: Dimension | None  # None: plain numbers
    may_be_zero: bool = False


class BaseMap(NamedTuple):
    """The model with its hydraulics before and after, for the report to mark the changes on."""

    geometry: Geometry
    node_kinds: Sequence[str]
    link_kinds: Sequence[str]
    layers: Sequence[Layer]
    node_facts: Sequence[Fact]


class UserModel(ABC, Generic[RunT]):
    variable_kinds: ClassVar[dict[str, VariableKind]]  # in the order that they have in a design

    inputs: Inputs
    name: str

    @property
    @abstractmethod
    def adapter(self) -> ModelAdapter[RunT]:
        """The first call may run today's model."""

    @abstractmethod
    def elements_for(self, kind: str) -> Elements:
        """Those that can have a variable of this kind."""

    def dimension_of(self, kind: str, elements: Sequence[str]) -> Dimension | None:
        return self.variable_kinds[kind].dimension

    def variable_notes(self, kind: str, elements: Sequence[str]) -> list[str]:
        return []

    @abstractmethod
    def remarks(self, design: VerifiedDesign[RunT]) -> list[str]:
        """On what the user's constraints seem to have left out."""

    @abstractmethod
    def why_unsound(self, run: RunT) -> list[str]:
        """For a design that is not feasible, though it misses no constraint."""

    def side_files(self, design: VerifiedDesign[RunT]) -> dict[str, bytes]:
        """Those that the written design needs beside it."""
        return {}

    def record_entries(self) -> dict[str, Any]:
        """Further keys of result.json."""
        return {}

    @abstractmethod
    def base_map(self, run: RunT) -> BaseMap: ...
