"""The data that the report's script draws a network from: layers of styles, and facts to hover for."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints
from headworks.simulators.inp.geometry import Geometry
from headworks.simulators.units import Unit

from .charts import INK, json_numbers
from .layout import place_nodes

GREY = "#b9c1c9"
RED = "#b42318"
GREYS = ("#c3cad2", "#a9b3be", "#8f9ba8", "#758392", "#5b6b7b")  # for what lies under coloured dots
# Beside red and each other, these differ in lightness and from yellow to blue, as colour-blind readers need.
RED_TO_BLUE = (RED, "#f0b323", "#a5d2ee", "#4a9fd8", "#1c4f94")
WORKS_COLOUR = "#d95f02"
AMBER_TO_RED = ("#e3c43c", "#ee8a32", "#c4321f", "#7a1010")
NAME_TAG = "tag"  # the symbol that is its style's label, written at a node

_PALE_INK = "#8794a1"
_MOST_NAME_TAGS = 12  # with more, they are turned off at first
_GRID = 100_000  # the map's width; whole numbers keep the page small
_MOST_VERTICES = 60_000  # more are thinned
_PLAIN_LINKS = ("pipe", "conduit")
_BOUNDARY_NODES = ("reservoir", "tank", "outfall")


@dataclass(frozen=True)
class Style:
    label: str
    colour: str
    size: float
    symbol: str | None = None  # on a link, a mark at its middle
    dash: str | None = None


@dataclass(frozen=True, eq=False)
class Layer:
    """Styles for nodes or for links. A layer that has a name can be turned off."""

    name: str
    on_links: bool
    styles: Sequence[Style]
    members: Sequence[Ints]  # by panel and element: its style, or -1
    shown: bool = True


class Fact(NamedTuple):
    """A line of the text that shows on hovering, with a value for each element."""

    label: str
    values: Floats | Sequence[str]  # in SI; NaN or no text is left out
    unit: Unit | None = None


class HoverText(NamedTuple):
    """The text that shows on hovering, for all nodes or for all links."""

    kinds: Sequence[str]
    facts: Sequence[Fact] = ()


def marks(style: Style, where: Sequence[Flags], *, on_links: bool = False) -> Layer:
    """A layer with one style, on the elements that are flagged in each panel."""
    return Layer("", on_links, [style], [np.where(flags, 0, -1) for flags in where])


def name_tags(title: str, names: Sequence[str], colour: str, *, on_links: bool = False) -> Layer:
    """A layer that writes each name above its element, in a map of one panel. Most of the names are empty."""
    styles = [Style(name, colour, 12, f"{NAME_TAG}-above") for name in names if name]
    has_name = np.array(list(map(bool, names)))
    members = np.where(has_name, np.cumsum(has_name) - 1, -1)
    return Layer(title, on_links, styles, [members], shown=len(styles) <= _MOST_NAME_TAGS)


def graded(
    name: str,
    unit: Unit,
    values: Sequence[Floats],
    colours: Sequence[str],
    sizes: tuple[float, float],
    *,
    on_links: bool = False,
) -> Layer:
    """A layer of coloured classes, each with about as many values, or as many different values on links.

    NaN is not drawn.
    """
    digits = 4 if on_links else 3
    rounded = [np.array([float(f"{value:.{digits}g}") for value in panel / unit.si]) for panel in values]
    known = np.sort(np.concatenate(rounded))
    known = known[np.isfinite(known)]
    if on_links:
        known = np.unique(known)
    tops = _class_tops(known, len(colours))

    smallest, largest = sizes
    styles = []
    for grade, top in enumerate(tops.tolist()):
        bottom = known[known > tops[grade - 1]][0] if grade else known[0]
        label = f"{top:,.10g}" if bottom == top else f"{bottom:,.10g} to {top:,.10g}"
        share = grade / (len(tops) - 1) if len(tops) > 1 else 0.5
        colour = colours[round(share * (len(colours) - 1))]
        styles.append(Style(label, colour, smallest + share * (largest - smallest)))
    members = [np.where(np.isfinite(panel), np.searchsorted(tops, panel), -1) for panel in rounded]
    return Layer(f"{name} ({unit.name})", on_links, styles, members)


def _class_tops(ascending: Floats, most_classes: int) -> Floats:
    """The greatest value of each class."""
    if not len(ascending):
        return ascending
    ranks = np.ceil(np.arange(1, most_classes + 1) * len(ascending) / most_classes).astype(int) - 1
    return np.unique(ascending[ranks])


def dot_size(nodes: int) -> float:
    if nodes > 4000:
        return 3
    return 4.5 if nodes > 400 else 8


def works_map(
    geometry: Geometry, layers: Sequence[Layer], nodes: HoverText, links: HoverText
) -> dict[str, Any]:
    """A map of one panel, in which all that the layers do not draw is pale."""
    width = 1.0 if len(nodes.kinds) > 400 else 1.6
    pale = marks(Style("", GREY, width), [np.isin(links.kinds, _PLAIN_LINKS)], on_links=True)
    return network_map(geometry, [""], [pale, *layers], nodes, links, ink=_PALE_INK)


def network_map(
    geometry: Geometry,
    panels: Sequence[str],
    layers: Sequence[Layer],
    nodes: HoverText,
    links: HoverText,
    ink: str = INK,
) -> dict[str, Any]:
    """The data of a map. `panels` are the titles of maps that lie side by side, such as before and after."""
    network = geometry.network
    positions, is_schematic = place_nodes(geometry.positions, network.start, network.end)
    corner = positions.min(axis=0)
    scale = _GRID / (np.ptp(positions, axis=0).max() or 1.0)

    def on_grid(points: Any) -> Any:
        return ((np.asarray(points) - corner) * scale).round().astype(int).tolist()

    stride = sum(map(len, geometry.vertices.values())) // _MOST_VERTICES + 1
    bends = {} if is_schematic else geometry.vertices
    remark = "a schematic: the model has no coordinates"
    return {
        "panels": [f"{title} ({remark})" if title else f"This is {remark}" for title in panels]
        if is_schematic
        else list(panels),
        "grid": None if is_schematic else {"corner": corner.tolist(), "scale": scale},
        "nodes": {"id": network.nodes, "xy": on_grid(positions), **_hover_data(nodes)},
        "links": {
            "id": network.links,
            "start": network.start.tolist(),
            "end": network.end.tolist(),
            "bends": {
                i: on_grid(bends[name][::stride]) for i, name in enumerate(network.links) if name in bends
            },
            **_hover_data(links),
        },
        "layers": [
            _layer_data(layer) for layer in _stacked(layers, nodes.kinds, links.kinds, len(panels), ink)
        ],
    }


def _stacked(
    layers: Sequence[Layer], node_kinds: Sequence[str], link_kinds: Sequence[str], panels: int, ink: str
) -> list[Layer]:
    """The layers from the bottom up: the network, the job's colours, sources and outfalls, its symbols."""
    is_plain = np.isin(link_kinds, _PLAIN_LINKS)
    device_names = ", ".join(sorted(set(link_kinds).difference(_PLAIN_LINKS)))
    is_boundary = np.isin(node_kinds, _BOUNDARY_NODES)
    boundary_names = " or ".join(sorted(set(node_kinds).intersection(_BOUNDARY_NODES)))
    return [
        marks(Style("", "#d5dbe1", 0.8), [is_plain] * panels, on_links=True),
        marks(Style(device_names, ink, 1.5), [~is_plain] * panels, on_links=True),
        *(layer for layer in layers if not _has_symbols(layer)),
        marks(Style(boundary_names, ink, 10, "square"), [is_boundary] * panels),
        *(layer for layer in layers if _has_symbols(layer)),
    ]


def _has_symbols(layer: Layer) -> bool:
    return any(style.symbol for style in layer.styles)


def _layer_data(layer: Layer) -> dict[str, Any]:
    return {
        **vars(layer),
        "styles": [asdict(style) for style in layer.styles],
        "members": [panel.tolist() for panel in layer.members],
    }


def _hover_data(elements: HoverText) -> dict[str, Any]:
    kinds, kind_of_element = np.unique(elements.kinds, return_inverse=True)
    facts = [
        {"label": label, "unit": unit.name if unit else "", "values": _fact_values(values, unit)}
        for label, values, unit in elements.facts
    ]
    return {"kinds": kinds.tolist(), "kind": kind_of_element.tolist(), "facts": facts}


def _fact_values(values: Floats | Sequence[str], unit: Unit | None) -> list[Any]:
    if not isinstance(values, np.ndarray):
        return list(values)
    return json_numbers(values / unit.si if unit else values, digits=4)
