"""From the user's variables to decisions on a model's elements."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from headworks.optimizers.custom.problem import Decision
from headworks.simulators.epanet.toolkit import LinkKind
from headworks.simulators.errors import InputError, did_you_mean, some_of
from headworks.simulators.swmm.edits import Editor
from headworks.simulators.units import Dimension

from ...files.inputs import Inputs, SewerInputs, SupplyInputs
from ...studies.elements import Elements, link_kinds, node_kinds, of_kind

DIMENSIONS: dict[str, Dimension] = {
    "diameter": "diameter",
    "orifice": "diameter",
    "volume": "volume",
    "height": "length",
}
_KINDS = {
    SupplyInputs: ("diameter", "volume", "setting", "speed", "open"),
    SewerInputs: ("diameter", "volume", "orifice", "height"),
}
_MAY_BE_ZERO = ("setting", "speed", "open", "height")


@dataclass(frozen=True)
class Variable:
    """A property of some elements, each of which takes one of the values.

    `elements` are IDs or shell patterns. `values` are quantities such as "300 mm", or numbers in SI.
    In EPANET models the kinds are "diameter" (pipes), "volume" (tanks), "setting" (valves), "speed" (pumps)
    and "open" (links; it needs no values). In SWMM models they are "diameter" (conduits and orifices),
    "height" (weirs), "volume" (storage nodes, and junctions, where 0 builds no tank) and "orifice" (of such
    a new tank).
    """

    kind: str
    elements: str | Sequence[str]
    values: Sequence[str | float] = ()


def decisions_of(variables: Sequence[Variable], inputs: SupplyInputs | SewerInputs) -> tuple[Decision, ...]:
    if not variables or not all(isinstance(one, Variable) for one in variables):
        raise InputError(
            'variables: give a list of them, such as [Variable("diameter", "*", ["100 mm", "200 mm"])].'
        )
    decisions: list[Decision] = []
    for number, variable in enumerate(variables, start=1):
        try:
            decisions.append(_decision(variable, inputs, decisions))
        except InputError as error:
            raise InputError(f"variable no. {number} ({variable.kind}): {error}") from None
    tanks = {name for one in decisions if one.kind == "volume" for name in one.names}
    if alone := [
        name for one in decisions if one.kind == "orifice" for name in one.names if name not in tanks
    ]:
        raise InputError(f"variables: an orifice needs a tank. Add a 'volume' variable for {some_of(alone)}.")
    return tuple(sorted(decisions, key=lambda one: _KINDS[type(inputs)].index(one.kind)))


def _decision(variable: Variable, inputs: SupplyInputs | SewerInputs, earlier: list[Decision]) -> Decision:
    kind, kinds = variable.kind.lower(), _KINDS[type(inputs)]
    if kind not in kinds:
        raise InputError(
            f"this model has no such kind.{did_you_mean(kind, kinds)} Choose from: {', '.join(kinds)}."
        )
    elements, dimension = (
        _supply_elements(kind, inputs) if isinstance(inputs, SupplyInputs) else _sewer_elements(kind, inputs),
        DIMENSIONS.get(kind),
    )
    names = elements.matching(
        [variable.elements] if isinstance(variable.elements, str) else [str(one) for one in variable.elements]
    )
    if twice := [name for one in earlier if one.kind == kind for name in one.names if name in names]:
        raise InputError(f"an earlier variable of this kind holds {some_of(twice)} already. Keep one.")
    if kind == "setting" and isinstance(inputs, SupplyInputs):
        dimension = _setting_dimension(names, inputs)
    if kind in ("setting", "speed", "open") and isinstance(inputs, SupplyInputs):
        network = inputs.model.network
        if ruled := [name for name in names if network.is_controlled[network.link_index[name]]]:
            inputs.note(f"Controls act on {some_of(ruled)}, so '{kind}' holds only until one of them fires.")
    given = (False, True) if kind == "open" and not len(variable.values) else variable.values
    values = np.unique([_value(value, dimension, inputs) for value in given])
    may_be_zero = kind in _MAY_BE_ZERO or (kind == "volume" and isinstance(inputs, SewerInputs))
    if (
        not names
        or not len(values)
        or not np.isfinite(values).all()
        or values[0] < 0
        or not (values[0] or may_be_zero)
    ):
        raise InputError(
            "give at least one element, and a list of values "
            f"{'of zero or more' if may_be_zero else 'above zero'}."
        )
    if dimension == "diameter" and values[-1] > 20:
        raise InputError(
            f'{values[-1]:g} m is no diameter. Bare numbers are metres here; write, say, "300 mm".'
        )
    return Decision(kind, tuple(names), values)


def _value(value: str | float, dimension: Dimension | None, inputs: Inputs) -> float:
    try:
        return float(value)
    except (ValueError, TypeError):
        if dimension is None:
            raise InputError(f"{value!r} is no number. This kind takes plain numbers.") from None
        return inputs.units.read(value, dimension)[0]


def _setting_dimension(names: list[str], inputs: SupplyInputs) -> Dimension | None:
    network = inputs.model.network
    by_kind: dict[int, Dimension] = {
        LinkKind.PRV: "pressure",
        LinkKind.PSV: "pressure",
        LinkKind.PBV: "pressure",
        LinkKind.FCV: "flow",
    }
    dimensions = {by_kind.get(int(network.link_kind[network.link_index[name]])) for name in names}
    if len(dimensions) > 1:
        raise InputError(
            "these valves' settings are of different dimensions. Give each type of valve its own variable."
        )
    return dimensions.pop() if dimensions else None


def _supply_elements(kind: str, inputs: SupplyInputs) -> Elements:
    network = inputs.model.network
    if kind == "volume":
        curved = {
            row.fields[0] for row in inputs.model.document.rows("TANKS") if row.word(7) not in ("", "*")
        }
        kinds = [
            "tank with a volume curve" if name in curved else one
            for name, one in zip(network.nodes, node_kinds(network), strict=True)
        ]
        return of_kind("tank", network.nodes, kinds)
    kinds = link_kinds(network)
    for link in np.flatnonzero(network.link_kind == LinkKind.GPV if kind == "setting" else False).tolist():
        kinds[link] = "valve with a curve"
    if kind == "open":
        return of_kind(
            "link",
            network.links,
            ["check valve" if k == LinkKind.CHECK_VALVE else "link" for k in network.link_kind],
        )
    return of_kind({"diameter": "pipe", "setting": "valve", "speed": "pump"}[kind], network.links, kinds)


def _sewer_elements(kind: str, inputs: SewerInputs) -> Elements:
    network = inputs.sewer.network
    if kind in ("volume", "orifice"):
        inputs.sewer.require_room_for_nodes()
        kinds = [
            "dead end" if one == "junction" and network.unfit_for_unit(i) else one
            for i, one in enumerate(network.node_kind)
        ]
        return of_kind(
            "site for a tank", network.nodes, kinds, ("junction", "storage")[: 1 + (kind == "volume")]
        )
    if kind == "height":
        return of_kind("weir", network.links, network.link_kind)
    shapes = Editor(inputs.sewer.document, network).cross_sections
    is_round = [
        row.key(0) in shapes and shapes[row.key(0)].word(1) in ("CIRCULAR", "FORCE_MAIN")
        for row in network.link_rows
    ]
    kinds = [
        one if round_ else f"{one} with no round section"
        for one, round_ in zip(network.link_kind, is_round, strict=True)
    ]
    return of_kind("round conduit or orifice", network.links, kinds, ("conduit", "orifice"))
