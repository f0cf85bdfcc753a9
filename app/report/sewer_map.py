"""What the maps of SWMM models have in common."""

from collections.abc import Sequence

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.swmm.network import SewerNetwork

from .network_map import AMBER_TO_RED, Fact, Layer, Style, graded, marks

LEAST_FLOOD_DRAWN = 0.05  # m3


def flood_layer(network: SewerNetwork, floods: Sequence[Floats]) -> Layer:
    drawn = [np.where(flood > LEAST_FLOOD_DRAWN, flood, np.nan) for flood in floods]
    return graded("Flooding", network.units.volume, drawn, AMBER_TO_RED, (8, 20))


def flood_layers(network: SewerNetwork, before: Floats, after: Floats) -> tuple[list[Layer], list[Fact]]:
    unit = network.units.volume
    is_conduit = np.array(network.link_kind) == "conduit"
    layers = [
        marks(Style("", "#8fa3b5", 1.4), [is_conduit] * 2, on_links=True),
        flood_layer(network, [before, after]),
    ]
    return layers, [Fact("Floods before", before, unit), Fact("Floods after", after, unit)]
