"""A cylindrical tank gets another diameter, and keeps its levels."""

import numpy as np

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.draft import Draft
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network

from ...studies.elements import Elements, node_kinds, of_kind
from ..measure import SupplyMeasure
from ..variables import SupplyVariable


class Volume(SupplyVariable):
    """The volume lies between the tank's lowest and highest level."""

    name = "volume"
    is_at_nodes = True
    dimension = "volume"

    def elements(self, model: Model) -> Elements:
        nouns = node_kinds(model.network)
        for tank in model.network.volume_curves:
            nouns[tank] = "tank with a volume curve"
        return of_kind("tank", model.network.nodes, nouns)

    def today(self, network: Network, tanks: Ints) -> Floats:
        return (network.tank_area * (network.max_level - network.min_level))[tanks]

    def write(self, draft: Draft, tanks: Ints, volumes: Floats) -> None:
        heights = (draft.network.max_level - draft.network.min_level)[tanks]
        draft.tank_diameters.update(
            zip(tanks.tolist(), np.sqrt(4 / np.pi * volumes / heights).tolist(), strict=True)
        )


class TankVolume(SupplyMeasure):
    variables = (Volume(),)
