"""A pipe stays as it is, at no cost."""

from collections.abc import Sequence

from headworks.optimizers.sizing.options import KEEP, Option
from headworks.simulators.epanet.network import Network

from ...files.catalog import Catalog
from ..measure import PipeMeasure


class Keeping(PipeMeasure):
    action = KEEP

    def options(self, links: Sequence[int], network: Network, catalog: Catalog) -> list[Option]:
        return [Option(KEEP)]
