"""A valve gets another setting: a pressure, a flow or a loss coefficient."""

from collections.abc import Sequence

import numpy as np

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.draft import Draft
from headworks.simulators.epanet.kinds import LinkKind
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network
from headworks.simulators.errors import InputError
from headworks.simulators.units import Dimension

from ...studies.elements import Elements, link_kinds, of_kind
from ..measure import SupplyMeasure
from ..variables import FirstState

_DIMENSIONS: dict[int, Dimension] = {
    LinkKind.PRV: "pressure",
    LinkKind.PSV: "pressure",
    LinkKind.PBV: "pressure",
    LinkKind.FCV: "flow",
}


class Setting(FirstState):
    name = "setting"

    def elements(self, model: Model) -> Elements:
        network = model.network
        nouns = link_kinds(network)
        for link in np.flatnonzero(network.link_kind == LinkKind.GPV).tolist():
            nouns[link] = "valve with a curve"
        return of_kind("valve", network.links, nouns)

    def dimension_at(self, model: Model, elements: Sequence[str]) -> Dimension | None:
        network = model.network
        dimensions = {_DIMENSIONS.get(network.link_kind[network.link_index[name]]) for name in elements}
        if len(dimensions) > 1:
            raise InputError(
                "these valves' settings are of different dimensions. Give each type of valve its own "
                "variable."
            )
        return dimensions.pop() if dimensions else None

    def today(self, network: Network, valves: Ints) -> Floats:
        return np.nan_to_num(network.first_setting[valves]) * _file_units(network, valves)

    def write(self, draft: Draft, valves: Ints, settings: Floats) -> None:
        in_file_units = settings / _file_units(draft.network, valves)
        draft.settings.update(zip(valves.tolist(), in_file_units.tolist(), strict=True))


def _file_units(network: Network, valves: Ints) -> Floats:
    """The size, in SI, of the unit in which the file gives each valve's setting."""
    sizes = {"pressure": network.pressure_unit, "flow": network.units.flow.si, None: 1.0}
    return np.array([sizes[_DIMENSIONS.get(kind)] for kind in network.link_kind[valves].tolist()])


class ValveSetting(SupplyMeasure):
    variables = (Setting(),)
