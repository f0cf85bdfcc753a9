"""The data that the report's script draws a network from: layers of styles, and facts to hover for."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints
from headworks.simulators.inp.geometry import Geometry
from headworks.simulators.units import Unit

from .charts import INK, plain
from .layout import completed

GREY, RED = "#b9c1c9", "#b42318"
BLUES = ("#a9c6dd", "#62a8d1", "#2383b8", "#1c5aa0", "#4b3a9c", "#7b2584", "#a3124f")
RED_TO_GREEN = ("#c4321f", "#ee8a32", "#e3c43c", "#8cc269", "#2c9c8a")
AMBER_TO_RED = ("#e3c43c", "#ee8a32", "#c4321f", "#7a1010")
HINT = "Hover for figures, drag to zoom, double-click to reset."
_GRID = 100_000  # whole numbers keep the page small
_MOST_VERTICES = 60_000


@dataclass(frozen=True)
class Style:
    label: str
    colour: str
    size: float
    symbol: str | None = None  # on a link, a mark at its middle
    dash: str | None = None


@dataclass(frozen=True, eq=False)
class Layer:
    """One with a name can be turned off."""

    name: str
    on_links: bool
    styles: Sequence[Style]
    members: Sequence[Ints]  # by panel and element: its style, or -1
    shown: bool = True


class Fact(NamedTuple):
    label: str
    values: Floats | Sequence[str]  # in SI; NaN or no text is left out
    unit: Unit | None = None


class Described(NamedTuple):
    kinds: Sequence[str]
    facts: Sequence[Fact] = ()


def marks(style: Style, where: Sequence[Flags], *, on_links: bool = False) -> Layer:
    return Layer("", on_links, [style], [np.where(flags, 0, -1) for flags in where])


def graded(
    name: str,
    unit: Unit,
    values: Sequence[Floats],
    colours: Sequence[str],
    sizes: tuple[float, float],
    *,
    on_links: bool = False,
    shown: bool = True,
) -> Layer:
    """Classes with about as many values in each, or with about as many different sizes on links.

    NaN is not drawn.
    """
    rounded = [
        np.array([float(f"{value:.{6 if on_links else 3}g}") for value in panel / unit.si])
        for panel in values
    ]
    known = np.sort(np.concatenate(rounded))
    known = known[np.isfinite(known)]
    known = np.unique(known) if on_links else known
    picks = np.ceil(np.arange(1, len(colours) + 1) * len(known) / len(colours)).astype(int) - 1
    tops = np.unique(known[picks]) if len(known) else known
    styles = []
    for i, top in enumerate(tops.tolist()):
        least, share = (
            known[known > tops[i - 1]][0] if i else known[0],
            i / (len(tops) - 1) if len(tops) > 1 else 0.5,
        )
        label = f"{top:,.10g}" if least == top else f"{least:,.10g} to {top:,.10g}"
        styles.append(
            Style(label, colours[round(share * (len(colours) - 1))], sizes[0] + share * (sizes[1] - sizes[0]))
        )
    members = [np.where(np.isfinite(panel), np.searchsorted(tops, panel), -1) for panel in rounded]
    return Layer(f"{name} ({unit.name})", on_links, styles, members, shown)


def dot_size(nodes: int) -> float:
    return 3 if nodes > 4000 else 4.5 if nodes > 400 else 8


def network_map(
    geometry: Geometry, panels: Sequence[str], layers: Sequence[Layer], nodes: Described, links: Described
) -> dict[str, Any]:
    """Under the layers lies the network in grey; over them, its pumps, valves, sources and outfalls."""
    network = geometry.network
    positions, is_schematic = completed(geometry.positions, network.start, network.end)
    corner, scale = positions.min(axis=0), _GRID / (np.ptp(positions, axis=0).max() or 1.0)

    def on_grid(points: Any) -> Any:
        return ((np.asarray(points) - corner) * scale).round().astype(int).tolist()

    stride = sum(map(len, geometry.vertices.values())) // _MOST_VERTICES + 1
    bends = {} if is_schematic else geometry.vertices
    is_device, count = ~np.isin(links.kinds, ("pipe", "conduit")), len(panels)
    every = [
        marks(Style("", "#d5dbe1", 0.8), [~is_device] * count, on_links=True),
        marks(
            Style(", ".join(sorted(set(links.kinds) - {"pipe", "conduit"})), INK, 1.5),
            [is_device] * count,
            on_links=True,
        ),
        *(layer for layer in layers if not _is_mark(layer)),
        marks(
            Style(
                " or ".join(sorted({"reservoir", "tank", "outfall"} & set(nodes.kinds))), INK, 10, "square"
            ),
            [np.isin(nodes.kinds, ("reservoir", "tank", "outfall"))] * count,
        ),
        *filter(_is_mark, layers),
    ]
    return {
        "panels": [
            f"{title} (a schematic: the model has no coordinates)" if is_schematic else title
            for title in panels
        ],
        "nodes": {"id": network.nodes, "xy": on_grid(positions), **_described(nodes)},
        "links": {
            "id": network.links,
            "start": network.start.tolist(),
            "end": network.end.tolist(),
            "bends": {
                i: on_grid(bends[name][::stride]) for i, name in enumerate(network.links) if name in bends
            },
            **_described(links),
        },
        "layers": [
            {
                **vars(layer),
                "styles": [asdict(s) for s in layer.styles],
                "members": [m.tolist() for m in layer.members],
            }
            for layer in every
        ],
    }


def _is_mark(layer: Layer) -> bool:
    return any(style.symbol for style in layer.styles)


def _described(elements: Described) -> dict[str, Any]:
    kinds, kind = np.unique(elements.kinds, return_inverse=True)
    facts = [
        {"label": label, "unit": unit.name if unit else "", "values": _values(values, unit)}
        for label, values, unit in elements.facts
    ]
    return {"kinds": kinds.tolist(), "kind": kind.tolist(), "facts": facts}


def _values(values: Floats | Sequence[str], unit: Unit | None) -> list[Any]:
    return plain(values / (unit.si if unit else 1), 4) if isinstance(values, np.ndarray) else list(values)
