"""What a measure offers to a user's own `Problem`: a kind of variable.

optimizers/custom has the other half of each class below, which is how a kind writes its values into a model.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Generic, TypeVar

from headworks.optimizers.custom.epanet import SupplyKind
from headworks.optimizers.custom.swmm import SewerKind
from headworks.optimizers.custom.values import Values
from headworks.simulators.epanet.model import Model
from headworks.simulators.errors import some_of
from headworks.simulators.swmm.edits import Editor
from headworks.simulators.swmm.model import SwmmModel
from headworks.simulators.units import Dimension

from ..studies.elements import Elements

ModelT = TypeVar("ModelT")


class VariableKind(ABC, Generic[ModelT]):
    name: ClassVar[str]  # as a user gives it to `Variable`
    is_at_nodes: ClassVar[bool]
    dimension: ClassVar[Dimension | None] = None  # None stands for plain numbers
    may_be_zero: ClassVar[bool] = False
    usual_values: ClassVar[tuple[float, ...]] = ()  # for a variable that gives none

    @abstractmethod
    def elements(self, model: ModelT) -> Elements:
        """The elements that can have such a variable."""

    def dimension_at(self, model: ModelT, elements: Sequence[str]) -> Dimension | None:
        return self.dimension

    def task(self, value: float, shown: str) -> str:
        """What a list of works says of a new value. `shown` is that value in the model's unit."""
        return f"Change the {self.name} to {shown}"

    def notes(self, model: ModelT, elements: Sequence[str]) -> list[str]:
        return []


class SupplyVariable(SupplyKind, VariableKind[Model]):
    """A kind of variable in an EPANET model."""


class FirstState(SupplyVariable):
    """A kind of variable that sets how a link starts, until one of the model's controls acts on it."""

    may_be_zero = True

    def notes(self, model: Model, elements: Sequence[str]) -> list[str]:
        network = model.network
        if controlled := [name for name in elements if network.is_controlled[network.link_index[name]]]:
            return [
                f"Controls act on {some_of(controlled)}, so '{self.name}' holds only until one of them fires."
            ]
        return []


class SewerVariable(SewerKind, VariableKind[SwmmModel]):
    """A kind of variable in a SWMM model."""

    def remarks(self, editor: Editor, values: Values) -> list[str]:
        """Notes on a design that could not be built as its values say."""
        return []
