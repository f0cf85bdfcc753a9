"""The volume of a tank and the orifice that throttles it, as variables of a user's own problem."""

import math
from collections.abc import Sequence

from headworks.optimizers.custom.values import Values
from headworks.simulators.errors import some_of
from headworks.simulators.messages import Message
from headworks.simulators.swmm.edits import Change, Editor
from headworks.simulators.swmm.engine import SwmmResults
from headworks.simulators.swmm.model import SwmmModel
from headworks.simulators.swmm.tanks import (
    PlainTank,
    ResizedStorage,
    Tank,
    ThrottledTank,
    spilled_from_ponding,
)

from ....studies.elements import Elements, of_kind
from ...variables import SewerVariable

_ROUNDING = 1e-4  # metres, by which a size in other units may differ


class Volume(SewerVariable):
    """At a junction, a volume of zero builds no tank."""

    name = "volume"
    is_at_nodes = True
    dimension = "volume"
    may_be_zero = True

    def elements(self, model: SwmmModel) -> Elements:
        return _sites(model, ("junction", "storage"))

    def today(self, editor: Editor, node: int) -> float:
        return editor.volume_today(node) if editor.network.node_kind[node] == "storage" else 0.0

    def changes(self, editor: Editor, values: Values) -> list[Tank]:
        orifices = Orifice().by_index(editor, values)
        tanks: list[Tank] = []
        for node, volume in self.by_index(editor, values).items():
            if editor.network.node_kind[node] == "storage":
                tanks.append(ResizedStorage(node, volume))
            elif volume:
                tanks.append(_new_tank(editor, node, volume, orifices.get(node, math.inf)))
        return tanks

    def unsoundness(self, editor: Editor, values: Values, run: SwmmResults) -> float:
        spilled = spilled_from_ponding(self.changes(editor, values), editor, run)
        return spilled + sum(self._added_by_swmm(editor, values).values())

    def remarks(self, editor: Editor, values: Values) -> list[str]:
        if narrow := self._added_by_swmm(editor, values):
            return [
                Message(
                    "The design is not feasible, since SWMM would widen these tanks to the model's least "
                    f"surface area: {some_of(narrow)}.",
                    "Give larger volumes, or lower MIN_SURFAREA.",
                )
            ]
        return []

    def _added_by_swmm(self, editor: Editor, values: Values) -> dict[str, float]:
        """The volume that SWMM would add to each tank that is narrower than the model's MIN_SURFAREA."""
        return {
            editor.network.nodes[tank.node]: editor.least_volume(tank.node) - tank.volume
            for tank in self.changes(editor, values)
            if tank.is_new and tank.volume < editor.least_volume(tank.node)
        }


class Orifice(SewerVariable):
    """The orifice of a new tank. It is written with its tank, by the kind `volume`."""

    name = "orifice"
    is_at_nodes = True
    dimension = "diameter"

    def elements(self, model: SwmmModel) -> Elements:
        return _sites(model, ("junction",))

    def today(self, editor: Editor, node: int) -> float:
        return math.nan

    def changes(self, editor: Editor, values: Values) -> Sequence[Change]:
        return []

    def remarks(self, editor: Editor, values: Values) -> list[str]:
        volumes = Volume().by_index(editor, values)
        unfit = [
            editor.network.nodes[node]
            for node, diameter in self.by_index(editor, values).items()
            if volumes[node] and diameter > editor.tallest_opening[node] + _ROUNDING
        ]
        if unfit:
            return [
                f"These orifices would be taller than their tanks or than the pipes there: {some_of(unfit)}. "
                "Each is left out, or cut to that height where the tank needs one."
            ]
        return []


def _new_tank(editor: Editor, node: int, volume: float, orifice: float) -> Tank:
    """An orifice that is too tall is left out, or cut to fit where the tank cannot do without one."""
    tallest = float(editor.tallest_opening[node] + _ROUNDING)
    if orifice > tallest and not editor.network.needs_orifice(node):
        return PlainTank(node, volume)
    return ThrottledTank(node, volume, min(orifice, tallest))


def _sites(model: SwmmModel, wanted: tuple[str, ...]) -> Elements:
    model.require_room_for_nodes()
    network = model.network
    nouns = [
        "dead end" if kind == "junction" and network.unfit_for_tank(node) else kind
        for node, kind in enumerate(network.node_kind)
    ]
    return of_kind("site for a tank", network.nodes, nouns, wanted)
