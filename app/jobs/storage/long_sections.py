"""Long sections through a design's measures, with the highest water level before and after."""

import math

import numpy as np

from headworks.optimizers.storage.problem import StorageProblem
from headworks.optimizers.storage.recheck import CheckedDesign
from headworks.simulators.arrays import Floats
from headworks.simulators.errors import some_of
from headworks.simulators.swmm.lending import ConduitEnds
from headworks.simulators.swmm.tanks import ThrottledTank

from ...report.charts import COLOURS, INK, Chart, Line, chart, with_ticks

_LINKS_ABOVE = 3
_LINKS_BELOW = 3  # beyond the last measure on the line
_LONGEST_LINE = 25  # links below the first measure
_STRUCTURE_LENGTH = 5.0  # metres, at which a weir, an orifice or a pump is drawn
_GROUND = "#8a6d1b"
_TODAY = "#c4321f"


class LongSections:
    """Measures that lie near each other on one line share a section."""

    def __init__(self, problem: StorageProblem, checked: CheckedDesign) -> None:
        self._problem = problem
        self._network = problem.sewer.network
        self._runs = checked.runs
        self._editor = problem.editor_for(checked.measures)
        self._tanks = {tank.node: tank for tank in checked.measures.tanks}
        self._changed = [change.link for change in checked.measures.links]
        self._lengths = np.maximum(self._network.length, _STRUCTURE_LENGTH)

    def charts(self) -> list[Chart]:
        network = self._network
        starts = [(node, None) for node in self._tanks] + [
            (int(network.start[link]), link) for link in self._changed
        ]
        drawn_links: set[int] = set()
        drawn_nodes: set[int] = set()
        charts = []
        for node, link in sorted(starts, key=lambda start: -network.invert[start[0]]):
            is_drawn = node in drawn_nodes if link is None else link in drawn_links
            if not is_drawn and (links := self._line_through(node, link)):
                charts.append(self._chart(links))
                drawn_links.update(links)
                drawn_nodes.update(self._nodes_of(links))
        return charts

    def _line_through(self, node: int, link: int | None) -> list[int]:
        lines = self._problem.main_lines
        below = (
            lines.below(node, _LONGEST_LINE)
            if link is None
            else [link, *lines.below(int(self._network.end[link]), _LONGEST_LINE)]
        )
        count = _LINKS_BELOW
        for place, one in enumerate(below):
            if place < count and (one in self._changed or self._network.end[one] in self._tanks):
                count = place + 1 + _LINKS_BELOW
        return list(dict.fromkeys([*reversed(lines.above(node, _LINKS_ABOVE)), *below[:count]]))

    def _nodes_of(self, links: list[int]) -> list[int]:
        return [int(self._network.start[links[0]]), *self._network.end[links].tolist()]

    def _chart(self, links: list[int]) -> Chart:
        network = self._network
        unit = network.units.length
        nodes = self._nodes_of(links)
        names = [network.nodes[node] for node in nodes]
        chainage = np.append(0, np.cumsum(self._lengths[links]))
        invert = network.invert[nodes]
        ground = np.where(network.is_outfall[nodes], np.nan, invert + network.depth[nodes])
        before = np.max([storm.today.peak_depth[nodes] for storm in self._problem.storms], axis=0)
        relaid = [link for link in links if link in self._changed]
        today = self._outlines(links, links, chainage, self._problem.editor.conduit_ends)
        lines = [
            Line("ground", chainage, ground, "lines+markers", _GROUND, labels=names),
            _line("pipes today", today, INK),
            Line("water before", chainage, invert + before, colour=_TODAY, dash="dash", labels=names),
            _line("water after", self._levels_after(nodes, chainage), COLOURS[0]),
            _line("relaid", self._outlines(relaid, links, chainage, self._editor.conduit_ends), COLOURS[1]),
            _line("storage", self._tank_outlines(nodes, chainage), COLOURS[2]),
        ]
        in_units = [line._replace(x=line.x / unit.si, y=line.y / unit.si) for line in lines if len(line.x)]
        measures = [network.nodes[node] for node in nodes if node in self._tanks] + [
            network.links[link] for link in relaid
        ]
        title = f"{names[0]} to {names[-1]}, through {some_of(measures)}"
        figure = chart(title, f"Node, and distance ({unit.name})", f"Level ({unit.name})", in_units)
        labels = [
            (name, f"{distance / unit.si:,.0f}") for name, distance in zip(names, chainage, strict=True)
        ]
        return with_ticks(figure, chainage / unit.si, labels)

    def _outlines(self, drawn: list[int], links: list[int], chainage: Floats, ends: ConduitEnds) -> Floats:
        """The distances and levels that outline each conduit, with a gap before the next."""
        points: list[tuple[float, float]] = []
        for place, link in enumerate(links):
            if link in drawn and ends.height[link].any():
                start, end = chainage[place : place + 2]
                floor = self._network.invert[ends.nodes[link]] + ends.floor[link]
                crown = floor + ends.height[link]  # infinite for an irregular channel, and so not drawn
                points += _closed((start, floor[0]), (end, floor[1]), (end, crown[1]), (start, crown[0]))
        return np.array(points).reshape(-1, 2).T

    def _tank_outlines(self, nodes: list[int], chainage: Floats) -> Floats:
        """Each tank is drawn as long as it would be if it were square."""
        points: list[tuple[float, float]] = []
        for node, middle in zip(nodes, chainage.tolist(), strict=True):
            if tank := self._tanks.get(node):
                depth = tank.depth(self._editor)
                floor = self._network.invert[node] + self._network.depth[node] - self._editor.tank_depth(node)
                top = floor + depth
                left, right = middle + math.sqrt(tank.volume / depth) * np.array([-0.5, 0.5])
                points += _closed((left, top), (left, floor), (right, floor), (right, top))
        return np.array(points).reshape(-1, 2).T

    def _levels_after(self, nodes: list[int], chainage: Floats) -> Floats:
        """The level steps down at a throttle."""
        points = []
        for node, distance in zip(nodes, chainage.tolist(), strict=True):
            names = [self._network.nodes[node]]
            if isinstance(tank := self._tanks.get(node), ThrottledTank):
                names.append(tank.outlet_node(self._editor))
            for name in names:
                depth = max(run.results.peak_depth[run.results.index[name]] for run in self._runs)
                points.append((distance, self._network.invert[node] + depth))
        return np.array(points).T


def _closed(*corners: tuple[float, float]) -> list[tuple[float, float]]:
    """The points of an outline through these corners, with a gap after it."""
    return [*corners, corners[0], (corners[2][0], math.nan)]


def _line(name: str, points: Floats, colour: str) -> Line:
    distances, levels = points
    return Line(name, distances, levels, colour=colour)
