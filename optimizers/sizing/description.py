"""A design in the user's terms, for a checkpoint: what is done with each pipe, by its ID.

    {"P1": ["keep"], "P2": ["replace", 0.3], "P3": ["parallel", 0.15, {"roughness": 130.0}]}

Diameters are in metres. Roughness, price and name are given only where they tell catalog rows apart.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from ..search.problem import Description, Design
from .options import KEEP, CatalogPipe, Option, PipeVariable

Label = list[Any]  # the action; for a new pipe its diameter too, and perhaps its details

_DETAILS = ("roughness", "name", "price")


class OptionLabels:
    def __init__(self, variables: Sequence[PipeVariable]) -> None:
        self._variables = variables
        # Thousands of variables may offer the very same options.
        shared: dict[tuple[int, ...], list[Label]] = {}
        self._labels = []
        for variable in variables:
            key = tuple(map(id, variable.options))
            if key not in shared:
                shared[key] = _labels_of(variable.options)
            self._labels.append(shared[key])

    def describe(self, design: Design) -> Description:
        return {
            pipe: labels[choice]
            for variable, labels, choice in zip(self._variables, self._labels, design.tolist(), strict=True)
            for pipe in variable.pipes
        }

    def design_of(self, description: Description, fallback: Design) -> Design:
        """A pipe that is not described, or can no longer be kept, has the choice of `fallback`."""
        design = fallback.copy()
        for index, (variable, labels) in enumerate(zip(self._variables, self._labels, strict=True)):
            wanted = next((description[pipe] for pipe in variable.pipes if pipe in description), None)
            if wanted in labels:
                design[index] = labels.index(wanted)
            elif wanted == ["unbuilt"]:
                design[index] = 0  # the weakest
            elif wanted and wanted != [KEEP.word]:
                design[index] = _nearest(variable.options, *wanted)
        return design


def _labels_of(options: Sequence[Option]) -> list[Label]:
    of_diameter: defaultdict[float, set[CatalogPipe]] = defaultdict(set)
    for option in options:
        if option.product:
            of_diameter[option.product.diameter].add(option.product)

    labels = []
    for option in options:
        label: Label = [option.action.word]
        if option.product:
            label.append(float(option.product.diameter))
            if details := _differences(option.product, of_diameter[option.product.diameter]):
                label.append(details)
        labels.append(label)
    return labels


def _differences(pipe: CatalogPipe, others: set[CatalogPipe]) -> dict[str, Any]:
    return {
        name: getattr(pipe, name)
        for name in _DETAILS
        if any(getattr(other, name) != getattr(pipe, name) for other in others)
    }


def _nearest(
    options: Sequence[Option], action: str, diameter: float, details: dict[str, Any] | None = None
) -> int:
    """The nearest option. A new pipe counts first, then the action, the diameter and the details."""

    def distance(choice: int) -> tuple[float, ...]:
        option = options[choice]
        if option.product is None:
            return (2, -choice)
        unlike = sum(getattr(option.product, name, None) != value for name, value in (details or {}).items())
        return (option.action.word != action, abs(option.product.diameter - diameter), unlike)

    return min(range(len(options)), key=distance)
