"""What the job asks of the user's model. EPANET and SWMM models each answer in their own way."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Generic, NamedTuple

from headworks.optimizers.custom.problem import ModelAdapter, RunT
from headworks.optimizers.custom.verify import VerifiedDesign

from ...files.inputs import Inputs
from ...measures.variables import VariableKind
from ...report.network_map import Fact, Layer

PANELS = ("Before", "After")


class BaseMap(NamedTuple):
    """The model with its hydraulics before and after, for the report's maps."""

    node_kinds: Sequence[str]
    link_kinds: Sequence[str]
    layers: Sequence[Layer]
    node_facts: Sequence[Fact]


class UserModel(ABC, Generic[RunT]):
    variable_kinds: Mapping[str, VariableKind[Any]]  # in the order that they have in a design
    source: Any  # the model itself, as those kinds take it
    inputs: Inputs

    @property
    @abstractmethod
    def adapter(self) -> ModelAdapter[RunT]:
        """The adapter that writes designs into the model. The first call may run today's model."""

    @abstractmethod
    def remarks(self, design: VerifiedDesign[RunT]) -> list[str]:
        """Notes on what the user's constraints seem to have left out."""

    @abstractmethod
    def why_unsound(self, run: RunT) -> list[str]:
        """The faults of a design that misses no constraint, and yet is not feasible."""

    def side_files(self, design: VerifiedDesign[RunT]) -> dict[str, bytes]:
        """The files that the written design needs beside it."""
        return {}

    def record_entries(self) -> dict[str, Any]:
        """Further keys of result.json."""
        return {}

    @abstractmethod
    def base_map(self, run: RunT) -> BaseMap: ...
