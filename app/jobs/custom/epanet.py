"""The variables, remarks and map of a user's problem on an EPANET model."""

from functools import cached_property

import numpy as np

from headworks.optimizers.custom.epanet import EpanetAdapter
from headworks.optimizers.custom.verify import VerifiedDesign
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.run import Run, least_end_levels
from headworks.simulators.errors import some_of
from headworks.simulators.messages import Message
from headworks.simulators.units import clock

from ...files.inputs import SupplyInputs
from ...measures.registry import SUPPLY_MEASURES
from ...report.supply_map import by_panel, diameter_layer, pressure_layer, pressure_range
from ...studies.elements import link_kinds, node_kinds
from ..service.loading_cases import duration_to_run
from .model import PANELS, BaseMap, UserModel

_KINDS = {kind.name: kind for measure in SUPPLY_MEASURES for kind in measure.variables}


class UserEpanetModel(UserModel[Run]):
    inputs: SupplyInputs
    variable_kinds = _KINDS

    def __init__(self, inputs: SupplyInputs, duration: str | float | None) -> None:
        self.inputs = inputs
        self.source = inputs.model
        self._network = inputs.model.network
        self._duration = duration

    @cached_property
    def adapter(self) -> EpanetAdapter:
        return EpanetAdapter(
            self.source, Loading(duration=duration_to_run(self._duration, self.inputs)), _KINDS
        )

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
        # The user's constraints are functions, so the only limit known here is zero.
        pressures = pressure_layer(network, lowest_pressures, minimum=0.0)
        return BaseMap(
            node_kinds=node_kinds(network),
            link_kinds=link_kinds(network),
            layers=[diameter_layer(network, diameters), pressures],
            node_facts=by_panel("Lowest pressure", PANELS, lowest_pressures, network.units.pressure),
        )

    def _drained_tanks(self, run: Run) -> list[str]:
        """A note on tanks that end low, since only the user's own constraints would prevent that."""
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
            Message(
                f"These tanks end lower than they start and than they end today: {some_of(drained)}.",
                "If they must refill, add a constraint such as run.level.iloc[-1] - run.level.iloc[0].",
            )
        ]


def _negative_pressure(run: Run) -> list[str]:
    network = run.network
    pressure = np.where(network.has_demand & ~run.cut_off, run.pressure, np.inf)
    step, node = np.unravel_index(pressure.argmin(), pressure.shape)
    if pressure[step, node] >= 0:
        return []
    return [
        Message(
            f"Junction {network.nodes[node]} falls to {network.units.show(pressure[step, node], 'pressure')} "
            f"at {clock(run.times[step])}.",
            "A constraint such as run.pressure - 20 holds at every step; one on a mean or a sum does not.",
        )
    ]
