"""A new pipe is laid beside an old one, which stays in service."""

from collections.abc import Sequence

from headworks.optimizers.sizing.options import Action, Option
from headworks.simulators.epanet.network import Network

from ...files.catalog import Catalog
from ..measure import PipeMeasure

PARALLEL = Action("parallel", "doubled", "Lay {} in parallel", lays_a_pipe=True, is_beside=True)


class ParallelPipe(PipeMeasure):
    action = PARALLEL
    restriction = "A pipe that is closed or has a control gets no parallel pipe"

    def fits(self, links: Sequence[int], network: Network) -> bool:
        """A control would not act on the new pipe."""
        return all(network.is_open[link] and not network.is_controlled[link] for link in links)

    def options(self, links: Sequence[int], network: Network, catalog: Catalog) -> list[Option]:
        return [Option(PARALLEL, pipe) for pipe in catalog.pipes]
