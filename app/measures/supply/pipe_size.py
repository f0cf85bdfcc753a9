"""A pipe is laid anew, at any size."""

import numpy as np

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.draft import Draft
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network

from ...studies.elements import Elements, pipes_of
from ..measure import SupplyMeasure
from ..variables import SupplyVariable


class Diameter(SupplyVariable):
    name = "diameter"
    dimension = "diameter"

    def elements(self, model: Model) -> Elements:
        return pipes_of(model.network)

    def today(self, network: Network, pipes: Ints) -> Floats:
        return np.where(network.is_unsized, np.nan, network.diameter)[pipes]

    def write(self, draft: Draft, pipes: Ints, diameters: Floats) -> None:
        draft.diameter[pipes] = diameters


class PipeSize(SupplyMeasure):
    variables = (Diameter(),)
