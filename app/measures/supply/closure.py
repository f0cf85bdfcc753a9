"""A link is closed, or a planned pipe is left unbuilt."""

from collections.abc import Sequence

from headworks.optimizers.sizing.options import Action, Option
from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.draft import Draft
from headworks.simulators.epanet.kinds import LinkKind
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network

from ...files.catalog import Catalog
from ...studies.elements import Elements, of_kind
from ..measure import PipeMeasure
from ..variables import FirstState

UNBUILT = Action("unbuilt", "not built", "Leave unbuilt", closes=True)


class Open(FirstState):
    name = "open"
    usual_values = (False, True)

    def elements(self, model: Model) -> Elements:
        network = model.network
        nouns = ["check valve" if kind == LinkKind.CHECK_VALVE else "link" for kind in network.link_kind]
        return of_kind("link", network.links, nouns)

    def task(self, value: float, shown: str) -> str:
        return "Open" if value else "Close"

    def today(self, network: Network, links: Ints) -> Floats:
        return network.is_open[links].astype(float)

    def write(self, draft: Draft, links: Ints, is_open: Floats) -> None:
        draft.is_open[links] = is_open
        draft.switched.update(links[~draft.network.is_pipe[links]].tolist())


class Closure(PipeMeasure):
    """A group asks for this by its key `optional`, and not among its `actions`."""

    action = UNBUILT
    variables = (Open(),)
    restriction = "A pipe with a control is never left unbuilt"

    def fits(self, links: Sequence[int], network: Network) -> bool:
        """A control would open the pipe again."""
        return not network.is_controlled[list(links)].any()

    def options(self, links: Sequence[int], network: Network, catalog: Catalog) -> list[Option]:
        return [Option(UNBUILT)]
