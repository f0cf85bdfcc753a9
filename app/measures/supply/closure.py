"""A link is closed, or a planned pipe is left unbuilt."""

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.draft import Draft
from headworks.simulators.epanet.kinds import LinkKind
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network

from ...studies.elements import Elements, of_kind
from ..measure import SupplyMeasure
from ..variables import FirstState


class Open(FirstState):
    name = "open"
    usual_values = (False, True)

    def elements(self, model: Model) -> Elements:
        network = model.network
        nouns = ["check valve" if kind == LinkKind.CHECK_VALVE else "link" for kind in network.link_kind]
        return of_kind("link", network.links, nouns)

    def today(self, network: Network, links: Ints) -> Floats:
        return network.is_open[links].astype(float)

    def write(self, draft: Draft, links: Ints, is_open: Floats) -> None:
        draft.is_open[links] = is_open
        draft.switched.update(links[~draft.network.is_pipe[links]].tolist())


class Closure(SupplyMeasure):
    variables = (Open(),)
