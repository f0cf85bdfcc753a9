"""From the user's variables to the design space on a model's elements."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from headworks.optimizers.custom.values import DesignSpace, VariableGroup
from headworks.simulators.arrays import Floats
from headworks.simulators.errors import InputError, did_you_mean, some_of
from headworks.simulators.input_limits import OPTIONS, VARIABLE_VALUES
from headworks.simulators.units import Dimension, UnitSystem

from ...studies.elements import Elements
from .model import UserModel

_WIDEST_DIAMETER = 20.0  # metres; a wider one is surely millimetres or inches without their unit


@dataclass(frozen=True)
class Variable:
    """A property of some elements, each of which takes one of the values.

    Attributes:
        kind: In an EPANET model, "diameter" or "roughness" (of pipes), "volume" (tanks), "setting" (valves),
            "speed" (pumps) or "open" (links). In a SWMM model, "diameter" (conduits and orifices), "height"
            (weirs), "volume" (storage nodes, and junctions, where 0 builds no tank) or "orifice" (of such a
            new tank).
        elements: IDs or shell patterns.
        values: Quantities such as "300 mm", or numbers in SI. The kind "open" needs none.
    """

    kind: str
    elements: str | Sequence[str]
    values: Sequence[str | float] = ()


def design_space(variables: Sequence[Variable], model: UserModel[Any]) -> DesignSpace:
    if not variables or not all(isinstance(variable, Variable) for variable in variables):
        raise InputError(
            'variables: give a list of them, such as [Variable("diameter", "*", ["100 mm", "200 mm"])].'
        )
    groups: list[VariableGroup] = []
    taken: set[tuple[str, str]] = set()  # kinds and elements
    elements_for = cache(lambda kind: model.variable_kinds[kind].elements(model.source))
    options = 0
    for number, variable in enumerate(variables, start=1):
        try:
            group = _group(variable, model, elements_for, taken)
            options += len(group.elements) * len(group.values)
            OPTIONS.check(options)
        except InputError as error:
            raise InputError(f"variable no. {number} ({variable.kind}): {error}") from None
        groups.append(group)
        taken.update((group.kind, element) for element in group.elements)
    _require_tanks_for_orifices(groups)
    order = list(model.variable_kinds)
    return DesignSpace(sorted(groups, key=lambda group: order.index(group.kind)))


def _group(
    variable: Variable,
    model: UserModel[Any],
    elements_for: Callable[[str], Elements],
    taken: set[tuple[str, str]],
) -> VariableGroup:
    kind = variable.kind.lower()
    known = model.variable_kinds
    if kind not in known:
        raise InputError(
            f"this model has no such kind.{did_you_mean(kind, known)} Choose from: {', '.join(known)}."
        )

    patterns = [variable.elements] if isinstance(variable.elements, str) else variable.elements
    elements = elements_for(kind).matching([str(pattern) for pattern in patterns])
    repeated = [element for element in elements if (kind, element) in taken]
    if repeated:
        raise InputError(f"an earlier variable of this kind holds {some_of(repeated)} already. Keep one.")
    for note in known[kind].notes(model.source, elements):
        model.inputs.note(note)

    dimension = known[kind].dimension_at(model.source, elements)
    given = variable.values if len(variable.values) else known[kind].usual_values
    VARIABLE_VALUES.check(len(given))
    values = np.unique([_in_si(value, dimension, model.inputs.units) for value in given])
    may_be_zero = known[kind].may_be_zero
    if not elements or not _are_usable(values, may_be_zero):
        least = "of zero or more" if may_be_zero else "above zero"
        raise InputError(f"give at least one element, and a list of values {least}.")
    if dimension == "diameter" and values[-1] > _WIDEST_DIAMETER:
        raise InputError(
            f'{values[-1]:g} m is no diameter. Bare numbers are metres here; write, say, "300 mm".'
        )
    return VariableGroup(kind, tuple(elements), values)


def _in_si(value: str | float, dimension: Dimension | None, units: UnitSystem) -> float:
    try:
        return float(value)
    except (ValueError, TypeError):
        if dimension is None:
            raise InputError(f"{value!r} is no number. This kind takes plain numbers.") from None
        return units.read(value, dimension)[0]


def _are_usable(values: Floats, may_be_zero: bool) -> bool:
    if not len(values) or not np.isfinite(values).all():
        return False
    return bool(values.min() >= 0 if may_be_zero else values.min() > 0)


def _require_tanks_for_orifices(groups: list[VariableGroup]) -> None:
    tanks = set(_elements_of("volume", groups))
    alone = [node for node in _elements_of("orifice", groups) if node not in tanks]
    if alone:
        raise InputError(f"variables: an orifice needs a tank. Add a 'volume' variable for {some_of(alone)}.")


def _elements_of(kind: str, groups: list[VariableGroup]) -> list[str]:
    return [element for group in groups if group.kind == kind for element in group.elements]
