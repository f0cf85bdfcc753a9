"""The variables of a user's problem, and the values that a design gives them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.errors import some_of

from ..search.problem import Design

_MOST_VALUES_SHOWN = 60  # in a message


@dataclass(frozen=True, eq=False)
class VariableGroup:
    """Elements with the same values on offer for one property. Each element is a variable of its own."""

    kind: str  # the property, such as "diameter"
    elements: tuple[str, ...]
    values: Floats  # in SI, rising


class DesignSpace:
    """All variables in the order of a design. Groups of one kind must stand together."""

    def __init__(self, groups: Sequence[VariableGroup]) -> None:
        self.groups = tuple(groups)
        sizes = [len(group.elements) for group in groups]
        value_counts = [len(group.values) for group in groups]
        self.choices: Ints = np.repeat(value_counts, sizes).astype(np.int64)
        self.kinds = [group.kind for group in groups for _ in group.elements]  # by variable
        self.elements = [element for group in groups for element in group.elements]  # by variable

        self.span_of_kind: dict[str, slice] = {}
        self.elements_of_kind: dict[str, pd.Index] = {}
        for kind in dict.fromkeys(self.kinds):
            first = self.kinds.index(kind)
            span = slice(first, first + self.kinds.count(kind))
            self.span_of_kind[kind] = span
            self.elements_of_kind[kind] = pd.Index(self.elements[span])

        self._offered = np.concatenate([group.values for group in groups])
        self._first_offered = np.repeat(np.cumsum([0, *value_counts[:-1]]), sizes)

    def values_of(self, design: Design) -> "Values":
        return Values(self, design, self._offered[self._first_offered + design])

    def nearest_design(self, wanted: Floats) -> Design:
        """The design nearest to a value for each variable. For NaN it takes the largest on offer."""
        ends = np.cumsum([len(group.elements) for group in self.groups])
        choices = []
        for group, values in zip(self.groups, np.split(wanted, ends[:-1]), strict=True):
            values = np.nan_to_num(values, nan=group.values[-1])
            choices.append(np.abs(group.values - values[:, None]).argmin(axis=1))
        return np.concatenate(choices).astype(np.int64)


class Values:
    """A design's values in SI. A user's function reads them as `run.values[kind]`."""

    def __init__(self, space: DesignSpace, design: Design, by_variable: Floats) -> None:
        self.space = space
        self.design = design
        self.all = by_variable

    def of(self, kind: str) -> Floats:
        """The values of one kind of variable, or none if no variable is of that kind."""
        return np.asarray(self.all[self.space.span_of_kind.get(kind, slice(0))])

    def by_element(self, kind: str) -> dict[str, float]:
        """The values of one kind of variable, or none if no variable is of that kind."""
        elements = self.space.elements_of_kind.get(kind, ())
        return dict(zip(elements, self.of(kind).tolist(), strict=True))

    def __getitem__(self, kind: str) -> "pd.Series[float]":
        elements = self.space.elements_of_kind
        if kind not in elements:
            raise KeyError(f"no variable is of the kind '{kind}'; there are: {', '.join(elements)}")
        return pd.Series(self.of(kind), elements[kind], copy=False)

    def __str__(self) -> str:
        variables = zip(self.space.kinds, self.space.elements, self.all, strict=True)
        settings = (f"{kind} of {element} = {value:g}" for kind, element, value in variables)
        return some_of(settings, _MOST_VALUES_SHOWN)
