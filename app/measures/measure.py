"""What every measure tells."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from headworks.optimizers.sizing.options import Action, CatalogPipe, Option
from headworks.simulators.epanet.network import Network

from ..files.columns import Column
from ..files.tables import Table
from .variables import SewerVariable, SupplyVariable


class SupplyMeasure:
    """One kind of thing that can be built or changed in a supply network."""

    variables: tuple[SupplyVariable, ...] = ()


class Catalog(NamedTuple):
    pipes: list[CatalogPipe]  # that may be laid, the smallest first
    table: Table  # with every row, and with the columns of every measure


class PipeMeasure(SupplyMeasure, ABC):
    """Something that `size` may do with a pipe, if the pipe's group asks for its action."""

    action: Action
    columns: tuple[Column, ...] = ()  # that it adds to a catalog
    restriction = ""  # the reason why some pipes cannot have it, as a sentence without its full stop

    def fits(self, links: Sequence[int], network: Network, catalog: Catalog) -> bool:
        """Whether these pipes, which take one option together, can have it."""
        return True

    @abstractmethod
    def options(self, links: Sequence[int], network: Network, catalog: Catalog) -> list[Option]: ...

    def options_depend_on(self, links: Sequence[int], network: Network) -> object:
        """Pipes for which this is equal have the same options, and share them to save memory."""
        return None


class SewerMeasure:
    """One kind of thing that can be built or changed in a sewer."""

    variables: tuple[SewerVariable, ...] = ()
