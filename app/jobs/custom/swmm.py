"""The variables, remarks and map of a user's problem on a SWMM model."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from headworks.optimizers.custom.swmm import SwmmAdapter
from headworks.optimizers.custom.verify import VerifiedDesign
from headworks.simulators.errors import InputError, some_of
from headworks.simulators.inp.geometry import geometry_of
from headworks.simulators.swmm.contents import has_round_section
from headworks.simulators.swmm.engine import Engine, SwmmResults

from ...files.inputs import SewerInputs
from ...report.sewer_map import flood_layers
from ...studies.elements import Elements, of_kind
from .model import BaseMap, UserModel, VariableKind


class UserSwmmModel(UserModel[SwmmResults]):
    variable_kinds: ClassVar = {
        "diameter": VariableKind("diameter"),
        "volume": VariableKind("volume", may_be_zero=True),
        "orifice": VariableKind("diameter"),
        "height": VariableKind("length", may_be_zero=True),
    }

    def __init__(self, inputs: SewerInputs, duration: str | float | None) -> None:
        if duration is not None:
            raise InputError(
                "duration: a SWMM model runs for its own period. Change END_DATE in the model instead."
            )
        self.inputs = inputs
        self.name = inputs.sewer.name
        self._sewer = inputs.sewer
        self._network = inputs.sewer.network

    @cached_property
    def adapter(self) -> SwmmAdapter:
        sewer = self._sewer
        with Engine(sewer.document, sewer.files) as engine:
            today = engine.run(engine.prepared(sewer.document))
        if today.fault:
            raise InputError(
                f"{sewer.name}: it does not run: {today.fault}. Correct it until it runs in SWMM."
            )
        return SwmmAdapter(sewer, today, engine.seconds)

    def elements_for(self, kind: str) -> Elements:
        if kind == "volume":
            return self._tank_sites(("junction", "storage"))
        if kind == "orifice":
            return self._tank_sites(("junction",))
        if kind == "height":
            return of_kind("weir", self._network.links, self._network.link_kind)
        return self._round_links()

    def remarks(self, design: VerifiedDesign[SwmmResults]) -> list[str]:
        remarks = []
        if unfit := self.adapter.unfit_orifices(design.values):
            remarks.append(
                f"These orifices would be taller than their tanks or than the pipes there: {some_of(unfit)}. "
                "Each is left out, or cut to that height where the tank needs one."
            )
        if narrow := self.adapter.lent_volumes(design.values):
            remarks.append(
                "The design is not feasible, since SWMM would widen these tanks to the model's MIN_SURFAREA: "
                f"{some_of(narrow)}. Give larger volumes, or lower that option."
            )
        return remarks

    def why_unsound(self, run: SwmmResults) -> list[str]:
        if run.fault:
            return [f"{run.fault}."]
        if warnings := run.warnings.beyond(self.adapter.today.warnings):
            return [f"{warning}." for warning in warnings]
        return [
            "A function gives NaN, the continuity error is too large, or a tank loses water that ponded or "
            "holds more than its volume."
        ]

    def side_files(self, design: VerifiedDesign[SwmmResults]) -> dict[str, bytes]:
        return dict(self._sewer.files_for(design.document))

    def record_entries(self) -> dict[str, Any]:
        return {"side_files": list(self._sewer.files)}

    def base_map(self, run: SwmmResults) -> BaseMap:
        network = self._network
        flood_after = [run.flood[run.index[node]] if node in run.index else np.nan for node in network.nodes]
        layers, node_facts = flood_layers(network, self.adapter.today.flood, np.array(flood_after))
        geometry = geometry_of(self._sewer.document, network)
        return BaseMap(geometry, list(network.node_kind), list(network.link_kind), layers, node_facts)

    def _tank_sites(self, wanted: tuple[str, ...]) -> Elements:
        self._sewer.require_room_for_nodes()
        network = self._network
        nouns = [
            "dead end" if kind == "junction" and network.unfit_for_unit(node) else kind
            for node, kind in enumerate(network.node_kind)
        ]
        return of_kind("site for a tank", network.nodes, nouns, wanted)

    def _round_links(self) -> Elements:
        network = self._network
        nouns = [
            kind if is_round else f"{kind} with no round section"
            for kind, is_round in zip(network.link_kind, has_round_section(self._sewer), strict=True)
        ]
        return of_kind("round conduit or orifice", network.links, nouns, ("conduit", "orifice"))
