"""A pipe is laid anew, at any size."""

from collections.abc import Sequence

import numpy as np

from headworks.optimizers.sizing.options import Action, Option
from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.draft import Draft
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network

from ...files.catalog import Catalog
from ...studies.elements import Elements, pipes_of
from ..measure import PipeMeasure
from ..variables import SupplyVariable

REPLACE = Action("replace", "laid", "Lay {}", lays_a_pipe=True)


class Diameter(SupplyVariable):
    name = "diameter"
    dimension = "diameter"

    def elements(self, model: Model) -> Elements:
        return pipes_of(model.network)

    def today(self, network: Network, pipes: Ints) -> Floats:
        return np.where(network.is_unsized, np.nan, network.diameter)[pipes]

    def write(self, draft: Draft, pipes: Ints, diameters: Floats) -> None:
        draft.diameter[pipes] = diameters


class PipeSize(PipeMeasure):
    action = REPLACE
    variables = (Diameter(),)

    def options(self, links: Sequence[int], network: Network, catalog: Catalog) -> list[Option]:
        return [Option(REPLACE, pipe) for pipe in catalog.pipes]
