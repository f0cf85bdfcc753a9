"""What every measure tells."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

from headworks.optimizers.sizing.options import Action, Option
from headworks.optimizers.storage.link_sites import LinkSite
from headworks.optimizers.storage.sites import StoragePrices
from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.network import Network
from headworks.simulators.errors import InputError, counted
from headworks.simulators.swmm.edits import Editor
from headworks.simulators.swmm.model import SwmmModel
from headworks.simulators.units import Dimension

from ..files.catalog import Catalog
from ..files.columns import Column
from ..files.inputs import SewerInputs
from ..studies.declaring import Section
from ..studies.elements import of_kind
from .variables import SewerVariable, SupplyVariable

KeysT = TypeVar("KeysT", bound=Section)

SAME_SIZE = 1.02  # a link's size that is within this factor of today's is the same in other units
ROUNDING = 1e-6  # metres


class SupplyMeasure:
    """One kind of thing that can be built or changed in a supply network."""

    variables: tuple[SupplyVariable, ...] = ()


class PipeMeasure(SupplyMeasure, ABC):
    """Something that `size` may do with a pipe, if the pipe's group asks for its action."""

    action: Action
    columns: tuple[Column, ...] = ()  # that it adds to a catalog
    restriction = ""  # the reason why some pipes cannot have it, as a sentence without its full stop

    def fits(self, links: Sequence[int], network: Network) -> bool:
        """Whether these pipes, which take one option together, can have it."""
        return True

    @abstractmethod
    def options(self, links: Sequence[int], network: Network, catalog: Catalog) -> list[Option]:
        """The options of pipes that it fits. With none, they cannot have it either."""

    def options_depend_on(self, links: Sequence[int], network: Network) -> object:
        """Pipes for which this is equal have the same options, and share them to save memory."""
        return None


class SewerMeasure:
    """One kind of thing that can be built or changed in a sewer."""

    variables: tuple[SewerVariable, ...] = ()


class Offer(NamedTuple):
    """What a measure may need of a `storage` study, besides its own keys."""

    inputs: SewerInputs
    editor: Editor
    prices: StoragePrices
    standard_orifices: list[float]


class LinkMeasure(SewerMeasure, ABC, Generic[KeysT]):
    """Another size that `storage` may give to links of one kind, if the study has the measure's section."""

    kind: str  # of link, as SWMM names it
    keys: type[KeysT]
    row_name: str  # what a link is called in the measure's table
    task: str  # as a list of works says it, with a place for the new size

    @property
    def section(self) -> str:
        return f"{self.kind}s"

    @property
    def table_name(self) -> str:
        return f"{self.row_name}s"

    @abstractmethod
    def sites(self, keys: KeysT, offer: Offer) -> list[LinkSite]:
        """The links that may change, each with its sizes and their costs."""

    def figures(self, model: SwmmModel, links: list[int]) -> dict[tuple[str, Dimension], Floats]:
        """The columns of its table besides the sizes and the cost."""
        return {}

    def summary(self, model: SwmmModel, links: list[int]) -> str:
        return f"{counted(len(links), self.kind)} changed"

    def selected(self, patterns: list[str], inputs: SewerInputs) -> list[int]:
        network = inputs.sewer.network
        if self.kind not in network.link_kind:
            raise InputError(
                f"{inputs.origin.place(self.section)}: the model has no {self.kind}. Take this section out."
            )
        with inputs.origin.at(self.section, "select"):
            names = of_kind(self.kind, network.links, network.link_kind, note=inputs.note).matching(patterns)
        return [network.link_index[name] for name in names]
