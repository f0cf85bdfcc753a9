"""The variables, remarks and map of a user's problem on an EPANET model."""

from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np

from headworks.optimizers.custom.epanet import EpanetAdapter
from headworks.optimizers.custom.verify import VerifiedDesign
from headworks.simulators.epanet.kinds import LinkKind
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.run import Run, least_end_levels
from headworks.simulators.errors import InputError, some_of
from headworks.simulators.inp.geometry import geometry_of
from headworks.simulators.units import Dimension, clock

from ...files.inputs import SupplyInputs
from ...report.supply_map import by_panel, diameter_layer, pressure_layer, pressure_range
from ...studies.elements import Elements, link_kinds, node_kinds, of_kind
from ..service.loading_cases import duration_to_run
from .model import PANELS, BaseMap, UserModel, VariableKind

_SETTING_DIMENSIONS: dict[int, Dimension] = {
    LinkKind.PRV: "pressure",
    LinkKind.PSV: "pressure",
    LinkKind.PBV: "pressure",
    LinkKind.FCV: "flow",
}
_OVERRIDDEN_BY_CONTROLS = ("setting", "speed", "open")


class UserEpanetModel(UserModel[Run]):
    inputs: SupplyInputs
    variable_kinds: ClassVar = {
        "diameter": VariableKind("diameter"),
        "volume": VariableKind("volume"),
        "setting": VariableKind(None, may_be_zero=True),  # its dimension depends on the valve
        "speed": VariableKind(None, may_be_zero=True),
        "open": VariableKind(None, may_be_zero=True),
    }

    def __init__(self, inputs: SupplyInputs, duration: str | float | None) -> None:
        self.inputs = inputs
        self.name = inputs.model.name
        self._model = inputs.model
        self._network = inputs.model.network
        self._duration = duration

    @cached_property
    def adapter(self) -> EpanetAdapter:
        return EpanetAdapter(self._model, Loading(duration=duration_to_run(self._duration, self.inputs)))

    def elements_for(self, kind: str) -> Elements:
        network = self._network
        if kind == "volume":
            nouns = node_kinds(network)
            for tank in network.volume_curves:
                nouns[tank] = "tank with a volume curve"
            return of_kind("tank", network.nodes, nouns)
        if kind == "open":
            nouns = ["check valve" if link == LinkKind.CHECK_VALVE else "link" for link in network.link_kind]
            return of_kind("link", network.links, nouns)
        nouns = link_kinds(network)
        if kind == "setting":
            for link in np.flatnonzero(network.link_kind == LinkKind.GPV).tolist():
                nouns[link] = "valve with a curve"
        wanted = {"diameter": "pipe", "setting": "valve", "speed": "pump"}[kind]
        return of_kind(wanted, network.links, nouns)

    def dimension_of(self, kind: str, elements: Sequence[str]) -> Dimension | None:
        if kind != "setting":
            return super().dimension_of(kind, elements)
        valve_kinds = {int(self._network.link_kind[self._network.link_index[name]]) for name in elements}
        dimensions = {_SETTING_DIMENSIONS.get(valve_kind) for valve_kind in valve_kinds}
        if len(dimensions) > 1:
            raise InputError(
                "these valves' settings are of different dimensions. Give each type of valve its own "
                "variable."
            )
        return dimensions.pop() if dimensions else None

    def variable_notes(self, kind: str, elements: Sequence[str]) -> list[str]:
        if kind not in _OVERRIDDEN_BY_CONTROLS:
            return []
        network = self._network
        controlled = [name for name in elements if network.is_controlled[network.link_index[name]]]
        if not controlled:
            return []
        return [f"Controls act on {some_of(controlled)}, so '{kind}' holds only until one of them fires."]

    def remarks(self, design: VerifiedDesign[Run]) -> list[str]:
        if design.run.fault:
            return []
        return self._drained_tanks(design.run) + _negative_pressure(design.run)

    def why_unsound(self, run: Run) -> list[str]:
        if run.fault:
            return [f"{run.fault}."]
        tank_faults = [
            f"Tank {tank} {fault}, so EPANET's pressures are false."
            for tank, fault in run.tank_faults().items()
        ]
        warnings = [
            f"{warning} EPANET warns of this, more than it does today."
            for warning in self.adapter.allowed_warnings.new_in(run)
        ]
        return tank_faults + warnings or ["A function gives NaN, or a junction is cut off."]

    def base_map(self, run: Run) -> BaseMap:
        network = self._network
        lowest_pressures = [pressure_range(self.adapter.run_today())[0], pressure_range(run)[0]]
        diameters = [
            np.where(state.is_unsized, np.nan, state.diameter * state.is_open)
            for state in (network, run.network)
        ]
        return BaseMap(
            geometry=geometry_of(self._model.document, network),
            node_kinds=node_kinds(network),
            link_kinds=link_kinds(network),
            layers=[diameter_layer(network, diameters), pressure_layer(network, lowest_pressures)],
            node_facts=by_panel("Lowest pressure", PANELS, lowest_pressures, network.units.pressure),
        )

    def _drained_tanks(self, run: Run) -> list[str]:
        """Only the user's constraints bind a tank's last level, so say where none seems to."""
        network = run.network
        if not len(network.tanks):
            return []
        least_levels = least_end_levels(network, self.adapter.run_today())
        drained = [
            network.nodes[tank] for tank, least in least_levels.items() if run.pressure[-1, tank] < least
        ]
        if not drained:
            return []
        return [
            f"These tanks end lower than they start and than they end today: {some_of(drained)}. If they "
            "must refill, add a constraint such as run.level.iloc[-1] - run.level.iloc[0]."
        ]


def _negative_pressure(run: Run) -> list[str]:
    network = run.network
    pressure = np.where(network.has_demand & ~run.cut_off, run.pressure, np.inf)
    step, node = np.unravel_index(pressure.argmin(), pressure.shape)
    if pressure[step, node] >= 0:
        return []
    return [
        f"Junction {network.nodes[node]} falls to {network.units.show(pressure[step, node], 'pressure')} at "
        f"{clock(run.times[step])}. A constraint such as run.pressure - 20 holds at every step; one on a "
        "mean or a sum does not."
    ]
