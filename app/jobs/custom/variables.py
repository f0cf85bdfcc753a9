"""From the user's variables to the design space on a model's elements."""

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from headworks.optimizers.custom.values import DesignSpace, VariableGroup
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
    taken: dict[tuple[str, str], None] = {}  # kinds and elements, in the order given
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
        taken |= dict.fromkeys((group.kind, element) for element in group.elements)
    if alone := [node for kind, node in taken if kind == "orifice" and ("volume", node) not in taken]:
        raise InputError(f"variables: an orifice needs a tank. Add a 'volume' variable for {some_of(alone)}.")
    order = list(model.variable_kinds)
    return DesignSpace(sorted(groups, key=lambda group: order.index(group.kind)))


def _group(
    variable: Variable,
    model: UserModel[Any],
    elements_for: Callable[[str], Elements],
    taken: Container[tuple[str, str]],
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
    is_usable = np.isfinite(values) & (values >= 0 if may_be_zero else values > 0)
    if not (elements and len(values) and is_usable.all()):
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
