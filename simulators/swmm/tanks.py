"""The kinds of tank, and how each is written into a SWMM model. All sizes are in SI."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ..inp.document import number, quoted
from . import shapes
from .edits import LINK_START, NODE_INVERT, Draft, Editor
from .engine import SwmmResults

# Places in a node's row.
_MAX_DEPTH = 2
_INITIAL_DEPTH = 3
_SURCHARGE_DEPTH = 4

_LEAST_DEPTH = 1e-6  # metres
_MOST_LENT = 0.1  # the most extra water that SWMM may store at a tank, as a share of its volume
_ALLOWED_SPILL = 0.01  # the share of a tank's volume that may spill in the step before its gate shuts
_GATE_AREA = 1e-3  # m2 for each m3 of tank, which fills it in about ten minutes under half a metre of head
_LEAST_GATE_WIDTH = 0.5  # metres
_WIDEST_GATE = 4  # times the height of the conduits there; a wider one makes the flow swing from step to step
_GATE_SHUTS_AT = 0.99  # as a share of the tank's depth
_FILLING_SECONDS = 600.0  # a side weir that runs full fills its tank in this time
_WEIR_COEFFICIENT = {"m": 1.84, "ft": 3.33}
_CHAMBER_AREA = 1.0  # m2 on which a new junction ponds: enough to lose no water, and too little to store any
# Where new nodes are drawn, as shares of the way down the junction's first outgoing link.
_OUTLET_DRAWN_AT = 0.2
_TANK_DRAWN_AT = -0.1


class _Opening(NamedTuple):
    """The opening between a junction and the tank beside it, in metres."""

    name: str
    sill: float  # above the tank's floor
    height: float
    width: float


@dataclass(frozen=True)
class Tank(ABC):
    node: int  # its index in today's model
    volume: float

    is_new: ClassVar[bool]  # only new tanks count towards a study's limit on their number

    @abstractmethod
    def write(self, draft: Draft) -> None: ...

    def storage_node(self, editor: Editor) -> str:
        """The name of the node that holds the water."""
        return editor.network.nodes[self.node]

    def depth(self, editor: Editor) -> float:
        return editor.tank_depth(self.node)

    def share_filled(self, editor: Editor, water_depth: float) -> float:
        """The share of the tank's volume that is filled at this depth, which is 1 at most."""
        return min(water_depth / max(self.depth(editor), _LEAST_DEPTH), 1.0)

    def added_nodes(self, editor: Editor) -> list[str]:
        """The nodes that the tank adds, under names that today's model does not have."""
        return []

    def is_beside(self, editor: Editor) -> bool:
        """Whether the junction stays, with the tank beside it."""
        return False

    def spilled_from_ponding(self, editor: Editor, run: SwmmResults) -> float:
        """The water that the tank loses where today's model would have ponded it."""
        return 0.0

    def sizes(self) -> dict[str, float]:
        """The tank's sizes as checkpoints store them, so these keys must never change."""
        return {"volume_m3": self.volume}

    @property
    def orifice_diameter(self) -> float:
        """The diameter of the tank's orifice, or NaN if it has none."""
        return math.nan

    def crest_height(self, editor: Editor) -> float:
        """The height of the side weir's crest above the junction's floor, or NaN if there is no weir."""
        return math.nan

    def with_volume(self, volume: float) -> Self:
        return replace(self, volume=volume)


@dataclass(frozen=True)
class ResizedStorage(Tank):
    """A storage node of today's model, with its plan area scaled to this volume."""

    is_new: ClassVar[bool] = False

    def write(self, draft: Draft) -> None:
        row = draft.editor.node_rows[self.node]
        today = draft.editor.volume_today(self.node)
        if self.volume == today:
            return
        if shapes.is_tabular(row):
            self._write_own_curve(draft, today)
        elif today:
            draft.change(row, shapes.scaled_fields(row, self.volume / today))
        else:
            draft.change(row, {shapes.CONSTANT_AREA: number(self._mean_area(draft.editor))})

    def share_filled(self, editor: Editor, water_depth: float) -> float:
        """The share that is filled, by today's shape, since a new plan area scales every level alike."""
        row = editor.node_rows[self.node]
        whole = shapes.volume_of(editor.document, row)
        if not whole:
            return super().share_filled(editor, water_depth)
        return shapes.volume_of(editor.document, row, water_depth / editor.network.units.length.si) / whole

    def _write_own_curve(self, draft: Draft, today: float) -> None:
        """Give the node a new curve of its own, since other nodes may share its present one."""
        editor = draft.editor
        row = editor.node_rows[self.node]
        if today:
            old_curve = shapes.curve_of(editor.document, row)
            curve = [(depth, area * self.volume / today) for depth, area in old_curve]
        else:
            area = self._mean_area(editor)
            curve = [(0.0, area), (float(row.fields[_MAX_DEPTH]), area)]
        name = quoted(editor.new_name(self.node, "area"))
        for point, (depth, area) in enumerate(curve):
            curve_type = "" if point else "Storage"
            draft.add_rows("CURVES", [f"{name}  {curve_type}  {number(depth)}  {number(area)}"])
        draft.change(row, {shapes.CURVE_NAME: name})

    def _mean_area(self, editor: Editor) -> float:
        """The volume divided by the depth, in the file's units."""
        depth = float(editor.node_rows[self.node].fields[_MAX_DEPTH])
        return self.volume / editor.network.units.volume.si / depth


@dataclass(frozen=True)
class NewTank(Tank):
    """A tank with upright walls, which overflows at the same level as its junction."""

    roof: float = field(default=math.inf, kw_only=True)  # above the junction's floor, if below its rim

    is_new: ClassVar[bool] = True

    def depth(self, editor: Editor) -> float:
        return editor.tank_depth(self.node) - self._cover(editor)

    def is_beside(self, editor: Editor) -> bool:
        """Whether the tank must stand beside the junction, and not in its place.

        In its place it could not pond, and SWMM might store much more there than the tank's volume.
        """
        network = editor.network
        if not network.is_dynamic:
            return False
        ponds = network.ponded_area[self.node] > 0
        is_sealed = network.surcharges_by_slot and network.surcharge[self.node] > 0
        is_lent_much = editor.conduit_ends.lent_volume[self.node] > _MOST_LENT * self.volume
        return bool(ponds or is_sealed or is_lent_much or self._floor(editor) or self._cover(editor))

    def storage_node(self, editor: Editor) -> str:
        if self.is_beside(editor):
            return editor.new_name(self.node, "tank")
        return editor.network.nodes[self.node]

    def added_nodes(self, editor: Editor) -> list[str]:
        return [self.storage_node(editor)] if self.is_beside(editor) else []

    def spilled_from_ponding(self, editor: Editor, run: SwmmResults) -> float:
        if not editor.network.ponded_area[self.node]:
            return 0.0
        spilled = float(run.flood[run.index[self.storage_node(editor)]])
        return max(spilled - _ALLOWED_SPILL * self.volume, 0.0)

    def _write_tank(self, draft: Draft) -> None:
        editor = draft.editor
        units = editor.network.units
        area = self.volume / units.volume.si / (self.depth(editor) / units.length.si)
        shape = f"FUNCTIONAL  0  0  {area:.7g}"
        surcharge = self._surcharge(editor)
        if cover := self._cover(editor):
            surcharge = number(float(surcharge) + cover / units.length.si)
        draft.add_storage_node(
            self.storage_node(editor), f"{self._tank_levels(editor)}  {shape}  {surcharge}  0"
        )
        if self.is_beside(editor):
            self._write_gate(draft)

    def _opening(self, editor: Editor) -> _Opening:
        """The gate between the junction and the tank, at the tank's floor."""
        height = min(editor.gate_height, editor.tallest_opening[self.node], self.depth(editor))
        return _Opening("gate", 0.0, height, width=_GATE_AREA * self.volume / height)

    def _write_gate(self, draft: Draft) -> None:
        """Write a gate that shuts while both sides are full, so that the junction floods, not the tank."""
        editor = draft.editor
        length = editor.network.units.length
        junction = editor.network.nodes[self.node]
        tank = self.storage_node(editor)
        opening = self._opening(editor)
        gate = editor.new_name(self.node, opening.name)

        # A weir passes water both ways. Its crest is measured from its start, and counts as a crown that
        # high at both ends, so it starts at the tank where that has the higher floor.
        ends = f"{tank}  {junction}" if self._floor(editor) else f"{junction}  {tank}"
        crest = self._offset(editor, opening.sill)
        coefficient = _WEIR_COEFFICIENT[length.name]
        draft.add_rows("WEIRS", [f"{gate}  {ends}  TRANSVERSE  {crest}  {coefficient}  NO  0  0  YES"])

        height = opening.height / length.si
        widest = _WIDEST_GATE * float(editor.tallest_opening[self.node])
        width = max(min(opening.width, widest), _LEAST_GATE_WIDTH) / length.si
        draft.add_rows("XSECTIONS", [f"{gate}  RECT_OPEN  {height:.7g}  {width:.4g}  0  0"])

        tank_is_full = _GATE_SHUTS_AT * self.depth(editor)
        rule = [
            f"RULE {gate}",
            f"IF NODE {tank} DEPTH >= {tank_is_full / length.si:.6g}",
            f"AND NODE {junction} DEPTH >= {(self._floor(editor) + tank_is_full) / length.si:.6g}",
            f"THEN WEIR {gate} SETTING = 0",
            f"ELSE WEIR {gate} SETTING = 1",
        ]
        draft.add_rows("CONTROLS", rule)
        draft.draw_node(tank, self.node, _TANK_DRAWN_AT)

    def _write_round_orifice(self, draft: Draft, ends: str, offset: str, diameter: float, flap: str) -> None:
        editor = draft.editor
        network = editor.network
        name = editor.new_name(self.node, "orifice")
        # Dynamic wave stores water in a side orifice as in a pipe 200 ft long, but none in one in the floor.
        kind = "BOTTOM" if network.is_dynamic else "SIDE"
        draft.add_rows(
            "ORIFICES", [f"{name}  {ends}  {kind}  {offset}  {editor.orifice_coefficient:g}  {flap}  0"]
        )
        tallest = min(float(editor.tallest_opening[self.node]), self.roof)
        diameter = min(diameter, tallest) / network.units.length.si
        draft.add_rows("XSECTIONS", [f"{name}  CIRCULAR  {diameter:.7g}  0  0  0"])

    def _floor(self, editor: Editor) -> float:
        """The height of the tank's floor above the junction's."""
        return float(editor.network.depth[self.node]) - editor.tank_depth(self.node)

    def _cover(self, editor: Editor) -> float:
        """The height of the junction's rim above the tank's roof."""
        return max(float(editor.network.depth[self.node]) - self.roof, 0.0)

    def _offset(self, editor: Editor, above_floor: float) -> str:
        """The offset to write for a link that starts at this height above the tank's floor."""
        network = editor.network
        if not above_floor and not self._floor(editor):
            return editor.offset_at_floor(self.node)
        datum = network.invert[self.node] + self._floor(editor) if network.offsets_are_elevations else 0.0
        return number((datum + above_floor) / network.units.length.si)

    def _tank_levels(self, editor: Editor) -> str:
        if not self._floor(editor) and not self._cover(editor):
            return self._levels(editor)
        length = editor.network.units.length
        invert = editor.network.invert[self.node] + self._floor(editor)
        return f"{number(invert / length.si)}  {number(self.depth(editor) / length.si)}  0"

    def _junction_depth(self, editor: Editor) -> float:
        """The junction's real depth in the file's units. Its row may say 0, meaning up to the crown."""
        return float(editor.network.depth[self.node]) / editor.network.units.length.si

    def _levels(self, editor: Editor) -> str:
        """The invert, depth and initial depth, with which the row of a junction or a tank begins."""
        row = editor.node_rows[self.node]
        depth = number(self._junction_depth(editor))
        return f"{row.fields[NODE_INVERT]}  {depth}  {row.word(_INITIAL_DEPTH) or '0'}"

    def _surcharge(self, editor: Editor) -> str:
        return editor.node_rows[self.node].word(_SURCHARGE_DEPTH) or "0"


@dataclass(frozen=True)
class PlainTank(NewTank):
    """A tank with no orifice, which lets out whatever the pipes below it can take."""

    def write(self, draft: Draft) -> None:
        self._write_tank(draft)
        if not self.is_beside(draft.editor):
            draft.remove_node(self.node)


@dataclass(frozen=True)
class ThrottledTank(NewTank):
    """A tank with an orifice that leads to a new junction, where the outgoing links now start."""

    orifice: float  # its diameter

    def write(self, draft: Draft) -> None:
        self._write_tank(draft)
        self._write_outlet_junction(draft)
        editor = draft.editor
        ends = f"{editor.network.nodes[self.node]}  {self.outlet_node(editor)}"
        self._write_round_orifice(draft, ends, editor.offset_at_floor(self.node), self.orifice, flap="NO")

    def added_nodes(self, editor: Editor) -> list[str]:
        return [*super().added_nodes(editor), self.outlet_node(editor)]

    def sizes(self) -> dict[str, float]:
        return super().sizes() | {"orifice_m": self.orifice}

    @property
    def orifice_diameter(self) -> float:
        return self.orifice

    def outlet_node(self, editor: Editor) -> str:
        return editor.new_name(self.node, "out")

    def _write_outlet_junction(self, draft: Draft) -> None:
        editor = draft.editor
        network = editor.network
        outlet = self.outlet_node(editor)
        full_depth = {_MAX_DEPTH: number(self._junction_depth(editor))}
        if self.is_beside(editor):
            ponds = network.ponded_area[self.node] > 0
            ponded_area = _CHAMBER_AREA / network.units.length.si**2 if ponds else 0.0
            fields = f"{self._levels(editor)}  {self._surcharge(editor)}  {ponded_area:.4g}"
            draft.add_junction_after(self.node, outlet, fields)
            if not network.has_ground_level(self.node):  # the pipe whose crown was its rim may leave it
                draft.change(editor.node_rows[self.node], full_depth)
        else:
            draft.rename_node(self.node, outlet, full_depth)
        for outgoing in np.flatnonzero(network.start == self.node).tolist():
            draft.change(editor.link_rows[outgoing], {LINK_START: outlet})
        draft.draw_node(outlet, self.node, _OUTLET_DRAWN_AT)


@dataclass(frozen=True)
class OffLineTank(NewTank):
    """A tank that fills over a side weir, and empties by an orifice with a flap. It needs dynamic wave."""

    crest: float  # as it is asked for, above the junction's floor
    outlet: float  # the orifice's diameter

    def write(self, draft: Draft) -> None:
        editor = draft.editor
        self._write_tank(draft)
        ends = f"{self.storage_node(editor)}  {editor.network.nodes[self.node]}"
        self._write_round_orifice(draft, ends, self._offset(editor, 0.0), self.outlet, flap="YES")

    def is_beside(self, editor: Editor) -> bool:
        return True

    def sizes(self) -> dict[str, float]:
        return super().sizes() | {"crest_m": self.crest}

    @property
    def orifice_diameter(self) -> float:
        return self.outlet

    def crest_height(self, editor: Editor) -> float:
        return self._floor(editor) + self._opening(editor).sill

    def _opening(self, editor: Editor) -> _Opening:
        """The side weir. Its crest may be lowered, since SWMM stores extra water up to the weir's top."""
        ends = editor.conduit_ends
        height = super()._opening(editor).height
        top = self.depth(editor)
        if lent_area := ends.lent_area[self.node]:
            top = min(top, ends.crown[self.node] + _MOST_LENT * self.volume / lent_area)
        sill = max(min(self.crest - self._floor(editor), math.floor(100 * (top - height)) / 100), 0.0)
        flow_per_metre = _WEIR_COEFFICIENT["m"] * height**1.5
        return _Opening("weir", sill, height, width=self.volume / _FILLING_SECONDS / flow_per_metre)

    def _tank_levels(self, editor: Editor) -> str:
        invert, depth, _ = super()._tank_levels(editor).split()
        return f"{invert}  {depth}  0"


def spilled_from_ponding(tanks: Iterable[Tank], editor: Editor, run: SwmmResults) -> float:
    return sum(tank.spilled_from_ponding(editor, run) for tank in tanks)
