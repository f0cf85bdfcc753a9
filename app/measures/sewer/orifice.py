"""One of the model's own orifices gets another size."""

from typing import Annotated

from headworks.optimizers.storage.link_sites import LinkSite, LinkSize
from headworks.simulators.errors import some_of
from headworks.simulators.swmm.link_changes import lent_by_orifice, room_for_orifice
from headworks.simulators.swmm.network import SewerNetwork

from ...studies.declaring import (
    Example,
    Help,
    Label,
    NamesOf,
    Section,
    by_units,
)
from ...studies.values import (
    Amount,
    Names,
)
from ..measure import ROUNDING, SAME_SIZE, LinkMeasure, Offer
from .tank.keys import Sizes
from .tank.site_table import orifice_sizes

_ORIFICE_FACTORS = [2 ** (quarter / 4) for quarter in range(-8, 9)]
_NARROWEST_ORIFICE = 0.05  # metres, unless the study gives the sizes
_ORIFICE_COSTS_AS_MUCH_AS = 10.0  # m3 of storage


class OrificeKeys(Section):
    """The model's own orifices may get another diameter or, if rectangular, another height."""

    select: Annotated[
        Names,
        NamesOf("orifice"),
        Label("Orifices to change"),
        Help("The orifices that may change, by ID or pattern."),
        Example(is_set=True),
    ] = ["*"]
    sizes: Annotated[
        Sizes | None,
        Help("The sizes on offer.", default="`orifice_sizes`, or from a quarter to four times today's"),
        Example(by_units(["150 mm", "200 mm", "300 mm", "400 mm"], ["6 in", "8 in", "12 in", "18 in"])),
    ] = None
    cost: Annotated[
        Amount | None,
        Label("Cost of changing an orifice"),
        Help("The cost of changing one.", default="that of 10 m3 of storage"),
        Example(10000, is_set=True, is_illustrative=True),
    ] = None


class Orifice(LinkMeasure[OrificeKeys]):
    kind = "orifice"
    keys = OrificeKeys
    row_name = "orifice"
    task = "Change the orifice to {}"

    def sites(self, keys: OrificeKeys, offer: Offer) -> list[LinkSite]:
        """What dynamic wave stores in a larger orifice is priced as storage, so that no search buys it."""
        inputs = offer.inputs
        editor = offer.editor
        network = inputs.sewer.network
        on_offer = orifice_sizes(keys.sizes, inputs, "orifices", "sizes") or offer.standard_orifices
        cost = offer.prices.of_volume(_ORIFICE_COSTS_AS_MUCH_AS) if keys.cost is None else keys.cost
        sites = []
        without_choice = []
        for link in self.selected(keys.select, inputs):
            today = editor.diameter_today(link)
            room = max(room_for_orifice(editor, link), today) + ROUNDING
            sizes = [
                LinkSize(size, cost + offer.prices.of_volume(lent_by_orifice(editor, link, size)))
                for size in on_offer or _sizes_around(today, network)
                if size <= room and not today / SAME_SIZE < size < today * SAME_SIZE
            ]
            if not sizes:
                without_choice.append(network.links[link])
                continue
            level_today = sum(size.diameter < today for size in sizes)
            sizes.insert(level_today, LinkSize(today, 0.0))
            sites.append(LinkSite(link, tuple(sizes), level_today))
        if without_choice:
            inputs.note(
                f"No other size on offer fits below the rim at these orifices: {some_of(without_choice)}."
            )
        return sites


def _sizes_around(today: float, network: SewerNetwork) -> list[float]:
    """Sizes from a quarter of today's to four times it, in whole centimetres or half inches."""
    step = 0.01 if network.units.length.name == "m" else network.units.length.si / 24
    sizes = {round(step * round(factor * today / step), 9) for factor in _ORIFICE_FACTORS}
    return sorted(size for size in sizes if size >= _NARROWEST_ORIFICE)
