"""A pump starts at another relative speed."""

import numpy as np

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.draft import Draft
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network

from ...studies.elements import Elements, pumps_of
from ..measure import SupplyMeasure
from ..variables import FirstState


class Speed(FirstState):
    name = "speed"

    def elements(self, model: Model) -> Elements:
        return pumps_of(model.network)

    def today(self, network: Network, pumps: Ints) -> Floats:
        return np.nan_to_num(network.first_setting[pumps])

    def write(self, draft: Draft, pumps: Ints, speeds: Floats) -> None:
        draft.settings.update(zip(pumps.tolist(), speeds.tolist(), strict=True))


class PumpSpeed(SupplyMeasure):
    variables = (Speed(),)
