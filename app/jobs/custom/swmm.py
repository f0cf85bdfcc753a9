"""The variables, remarks and map of a user's problem on a SWMM model."""

from functools import cached_property
from typing import Any

import numpy as np

from headworks.optimizers.custom.swmm import SwmmAdapter
from headworks.optimizers.custom.verify import VerifiedDesign
from headworks.simulators.errors import InputError
from headworks.simulators.swmm.engine import Engine, SwmmResults

from ...files.inputs import SewerInputs
from ...measures.registry import SEWER_MEASURES
from ...report.sewer_map import flood_layers
from .model import BaseMap, UserModel

_KINDS = {kind.name: kind for measure in SEWER_MEASURES for kind in measure.variables}


class UserSwmmModel(UserModel[SwmmResults]):
    variable_kinds = _KINDS

    def __init__(self, inputs: SewerInputs, duration: str | float | None) -> None:
        if duration is not None:
            raise InputError(
                "duration: a SWMM model runs for its own period. Change END_DATE in the model instead."
            )
        self.inputs = inputs
        self.source = inputs.sewer
        self._network = inputs.sewer.network

    @cached_property
    def adapter(self) -> SwmmAdapter:
        sewer = self.source
        with Engine(sewer.document, sewer.files) as engine:
            today = engine.run(engine.prepared(sewer.document))
        if today.fault:
            raise InputError(
                f"{sewer.name}: it does not run: {today.fault}. Correct it until it runs in SWMM."
            )
        return SwmmAdapter(sewer, today, engine.seconds, _KINDS)

    def remarks(self, design: VerifiedDesign[SwmmResults]) -> list[str]:
        editor = self.adapter.editor_with(design.values)
        return [remark for kind in _KINDS.values() for remark in kind.remarks(editor, design.values)]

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
        return dict(self.source.files_for(design.document))

    def record_entries(self) -> dict[str, Any]:
        return {"side_files": list(self.source.files)}

    def base_map(self, run: SwmmResults) -> BaseMap:
        network = self._network
        flood_after = [run.flood[run.index[node]] if node in run.index else np.nan for node in network.nodes]
        layers, node_facts = flood_layers(network, self.adapter.today.flood, np.array(flood_after))
        return BaseMap(list(network.node_kind), list(network.link_kind), layers, node_facts)
