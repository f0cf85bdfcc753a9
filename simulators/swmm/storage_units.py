"""The kinds of storage unit, and how each is written into a SWMM model. In SI."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ..inp.document import number, quoted
from . import shapes
from .edits import LINK_START, NODE_INVERT, Draft, Editor
from .engine import SwmmResults

# Places in a node's row.
_MAX_DEPTH = 2
_INITIAL_DEPTH = 3
_SURCHARGE_DEPTH = 4

_MOST_LENT = 0.1  # of its volume, to a tank in a junction's place
_ALLOWED_SPILL = 0.01  # of a tank's volume, which may spill in the step before its gate shuts
_GATE_AREA = 1e-3  # m2 for each m3 of tank, which fills it in about ten minutes under half a metre of head
_LEAST_GATE_WIDTH = 0.5  # metres
_GATE_SHUTS_AT = 0.99  # of the tank's depth
_WEIR_COEFFICIENT = {"m": 1.84, "ft": 3.33}
_CHAMBER_AREA = 1.0  # m2 on which a new junction ponds: enough to lose no water, and too little to store any
# Where new nodes are drawn, as shares of the way down the junction's first outgoing link.
_OUTLET_DRAWN_AT = 0.2
_TANK_DRAWN_AT = -0.1


@dataclass(frozen=True)
class StorageUnit(ABC):
    node: int  # of today's model
    volume: float

    is_new: ClassVar[bool]  # only new units count against a study's greatest number

    @abstractmethod
    def write(self, draft: Draft) -> None: ...

    def storage_node(self, editor: Editor) -> str:
        """The name of the node that holds the water."""
        return editor.network.nodes[self.node]

    def added_nodes(self, editor: Editor) -> list[str]:
        """Those with names that today's model does not have."""
        return []

    def is_beside(self, editor: Editor) -> bool:
        """Whether the junction stays, with the tank beside it."""
        return False

    def spilled_from_ponding(self, editor: Editor, run: SwmmResults) -> float:
        """The water that it loses where today's model would have ponded it."""
        return 0.0

    def sizes(self) -> dict[str, float]:
        """For checkpoints, so these keys stay for good."""
        return {"volume_m3": self.volume}

    @property
    def orifice_diameter(self) -> float:
        """For tables: NaN where there is no orifice."""
        return math.nan

    def with_volume(self, volume: float) -> Self:
        return replace(self, volume=volume)


@dataclass(frozen=True)
class ResizedStorage(StorageUnit):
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

    def _write_own_curve(self, draft: Draft, today: float) -> None:
        """Other nodes may share the curve that it has."""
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
        """In the file's units."""
        depth = float(editor.node_rows[self.node].fields[_MAX_DEPTH])
        return self.volume / editor.network.units.volume.si / depth


@dataclass(frozen=True)
class NewTank(StorageUnit):
    """A tank with upright walls, and with the invert, rim and surcharge depth of its junction."""

    is_new: ClassVar[bool] = True

    def is_beside(self, editor: Editor) -> bool:
        """In the junction's place a tank could not pond, and might hold much more than its volume: lent by
        the conduits or, under the slot method, above a sealed rim."""
        network = editor.network
        if not network.is_dynamic:
            return False
        ponds = network.ponded_area[self.node] > 0
        is_sealed = network.surcharges_by_slot and network.surcharge[self.node] > 0
        return bool(ponds or is_sealed or editor.lent_volume[self.node] > _MOST_LENT * self.volume)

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
        area = self.volume / editor.network.units.volume.si / self._depth(editor)
        shape = f"FUNCTIONAL  0  0  {area:.7g}"
        draft.add_storage_node(
            self.storage_node(editor), f"{self._levels(editor)}  {shape}  {self._surcharge(editor)}  0"
        )
        if self.is_beside(editor):
            self._write_gate(draft)

    def _write_gate(self, draft: Draft) -> None:
        """An opening at the floor, which shuts while both sides are full. The junction then floods as it
        did, and the tank cannot spill what would have ponded."""
        editor = draft.editor
        length = editor.network.units.length
        junction = editor.network.nodes[self.node]
        tank = self.storage_node(editor)
        gate = editor.new_name(self.node, "gate")

        crest = editor.offset_at_floor(self.node)
        coefficient = _WEIR_COEFFICIENT[length.name]
        weir = f"{gate}  {junction}  {tank}  TRANSVERSE  {crest}  {coefficient}  NO  0  0  YES"
        draft.add_rows("WEIRS", [weir])

        height = min(editor.gate_height, editor.tallest_opening[self.node])
        width = max(_GATE_AREA * self.volume / height, _LEAST_GATE_WIDTH)
        opening = f"{gate}  RECT_OPEN  {height / length.si:.7g}  {width / length.si:.4g}  0  0"
        draft.add_rows("XSECTIONS", [opening])

        full = f"{_GATE_SHUTS_AT * editor.network.depth[self.node] / length.si:.6g}"
        rule = [
            f"RULE {gate}",
            f"IF NODE {tank} DEPTH >= {full}",
            f"AND NODE {junction} DEPTH >= {full}",
            f"THEN WEIR {gate} SETTING = 0",
            f"ELSE WEIR {gate} SETTING = 1",
        ]
        draft.add_rows("CONTROLS", rule)
        draft.draw_node(tank, self.node, _TANK_DRAWN_AT)

    def _depth(self, editor: Editor) -> float:
        """In the file's units. A junction's depth of 0 means "to the pipe's crown"; a tank's means none."""
        return float(editor.network.depth[self.node]) / editor.network.units.length.si

    def _levels(self, editor: Editor) -> str:
        """The invert, depth and initial depth, with which the row of a junction or a tank begins."""
        row = editor.node_rows[self.node]
        return f"{row.fields[NODE_INVERT]}  {number(self._depth(editor))}  {row.word(_INITIAL_DEPTH) or '0'}"

    def _surcharge(self, editor: Editor) -> str:
        return editor.node_rows[self.node].word(_SURCHARGE_DEPTH) or "0"


@dataclass(frozen=True)
class PlainTank(NewTank):
    """It lets out whatever the pipes below it take."""

    def write(self, draft: Draft) -> None:
        self._write_tank(draft)
        if not self.is_beside(draft.editor):
            draft.remove_node(self.node)


@dataclass(frozen=True)
class ThrottledTank(NewTank):
    """An orifice leads to a new outlet junction, where the outgoing links now start."""

    orifice: float  # its diameter

    def write(self, draft: Draft) -> None:
        self._write_tank(draft)
        self._write_outlet_junction(draft)
        self._write_orifice(draft)

    def added_nodes(self, editor: Editor) -> list[str]:
        return [*super().added_nodes(editor), self._outlet(editor)]

    def sizes(self) -> dict[str, float]:
        return super().sizes() | {"orifice_m": self.orifice}

    @property
    def orifice_diameter(self) -> float:
        return self.orifice

    def with_orifice(self, orifice: float) -> Self:
        return replace(self, orifice=orifice)

    def without_orifice(self) -> PlainTank:
        return PlainTank(self.node, self.volume)

    def _outlet(self, editor: Editor) -> str:
        return editor.new_name(self.node, "out")

    def _write_outlet_junction(self, draft: Draft) -> None:
        editor = draft.editor
        network = editor.network
        outlet = self._outlet(editor)
        full_depth = {_MAX_DEPTH: number(self._depth(editor))}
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

    def _write_orifice(self, draft: Draft) -> None:
        editor = draft.editor
        network = editor.network
        name = editor.new_name(self.node, "orifice")
        ends = f"{network.nodes[self.node]}  {self._outlet(editor)}"
        # Dynamic wave stores water in a side orifice as in a pipe 200 ft long, but none in one in the floor.
        kind = "BOTTOM" if network.is_dynamic else "SIDE"
        offset = editor.offset_at_floor(self.node)
        draft.add_rows(
            "ORIFICES", [f"{name}  {ends}  {kind}  {offset}  {editor.orifice_coefficient:g}  NO  0"]
        )
        diameter = min(self.orifice, float(editor.tallest_opening[self.node])) / network.units.length.si
        draft.add_rows("XSECTIONS", [f"{name}  CIRCULAR  {diameter:.7g}  0  0  0"])


def spilled_from_ponding(units: Iterable[StorageUnit], editor: Editor, run: SwmmResults) -> float:
    return sum(unit.spilled_from_ponding(editor, run) for unit in units)
