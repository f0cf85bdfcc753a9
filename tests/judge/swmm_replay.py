"""Run a SWMM file in the stock engine, and keep every routing step in SI."""

from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from swmm.toolkit import solver
from swmm.toolkit.shared_enum import LinkResult, NodeProperty, NodeResult, NodeType, ObjectType
from swmm_models import FLOW_UNITS, FOOT, US_UNITS
from swmm_text import all_rows, manholes_below_inlets, option, with_option


@dataclass
class Node:
    kind: NodeType
    invert: float
    depth: float
    surcharge: float
    pond: float

    @property
    def top(self):
        return self.invert + self.depth

    @property
    def flood_level(self):
        return self.top + self.surcharge


@dataclass
class Routing:
    length: float  # the file's unit, in m
    nodes: dict[str, Node]
    time: np.ndarray  # for which water has been routed
    overflow: dict[str, float]  # by node
    flood: dict[str, float]  # the same, but for what went up through inlets and on along the street
    peak_depth: dict[str, float]
    outflow: dict[str, np.ndarray]  # by outfall; negative while the tide comes in
    level: dict[str, np.ndarray]  # by storage node
    discharged: np.ndarray  # so far
    on_street: np.ndarray  # lost so far, or in a pond now
    in_conduits: np.ndarray
    lost: float
    inflow: float
    runoff: float
    error: float  # of continuity, in per cent
    warnings: set[str]

    @property
    def total_flood(self):
        return sum(self.flood.values())

    def volume_at(self, outfall):
        return float(np.maximum(self.outflow[outfall], 0) @ np.diff(self.time, prepend=0))


def unit_factors(text):
    units = option(text, "FLOW_UNITS")
    return FOOT if units in US_UNITS else 1.0, FLOW_UNITS[units]


@contextmanager
def started(text, path):
    path.write_text(text)
    try:
        solver.swmm_open(str(path), str(path.with_suffix(".rpt")), str(path.with_suffix(".out")))
        solver.swmm_start(False)
        yield
    finally:
        solver.swmm_close()


def read_nodes(length):
    nodes = {}
    for index in range(solver.project_get_count(ObjectType.NODE)):
        codes = [NodeProperty.INVERT_ELEVATION, NodeProperty.FULL_DEPTH, NodeProperty.SURCHARGE_DEPTH]
        sizes = [solver.node_get_parameter(index, code) * length for code in codes]
        pond = solver.node_get_parameter(index, NodeProperty.POND_AREA) * length**2
        name = solver.project_get_id(ObjectType.NODE, index)
        nodes[name] = Node(NodeType(solver.node_get_type(index)), *sizes, pond)
    return nodes


def in_events(text, moments):
    """By moment, whether SWMM routes then. All events lie on the first day."""
    events = [
        [np.dot([int(part) for part in row[i].split(":")[:2]], [3600, 60]) for i in (1, 3)]
        for row in all_rows(text, "EVENTS")
    ]
    return np.any([(start <= moments) & (moments < end) for start, end in events or [(0, np.inf)]], axis=0)


def route(text, path):
    length, flow = unit_factors(text)
    hours, minutes, _ = map(int, option(text, "END_TIME").split(":"))
    with started(text, path):
        nodes = read_nodes(length)
        names = list(nodes)
        links = range(solver.project_get_count(ObjectType.LINK))
        ends = {names[solver.link_get_connections(link)[1]]: link for link in links}
        outfalls = [name for name in names if nodes[name].kind == NodeType.OUTFALL]
        tanks = [name for name in names if nodes[name].kind == NodeType.STORAGE]
        ponds = [name for name in names if nodes[name].pond]
        gauges = {
            "overflow": [(solver.node_get_result, i, NodeResult.FLOOD) for i in range(len(names))],
            "ponded": [(solver.node_get_result, names.index(name), NodeResult.VOLUME) for name in ponds],
            "level": [(solver.node_get_result, names.index(name), NodeResult.DEPTH) for name in tanks],
            "outflow": [(solver.link_get_result, ends[name], LinkResult.FLOW) for name in outfalls],
            "held": [(solver.link_get_result, link, LinkResult.VOLUME) for link in links],
        }
        flat = [gauge for group in gauges.values() for gauge in group]
        times = []
        readings = []
        while True:
            days = solver.swmm_step()
            times.append(days * 86400 or hours * 3600 + minutes * 60)  # the last step gives 0
            readings.append([read(index, code) for read, index, code in flat])
            if not days:
                break
        peak_depth = {name: solver.node_get_stats(i).maxDepth * length for i, name in enumerate(names)}
        totals = solver.system_get_routing_totals()
        solver.swmm_end()
        error = solver.swmm_get_mass_balance()[1]
    bounds = np.cumsum([len(group) for group in gauges.values()])[:-1]
    routed = in_events(text, np.array([0, *times[:-1]]))
    overflow, ponded, level, outflow, held = np.split(np.array(readings)[routed].T, bounds)
    seconds = np.diff(times, prepend=0)[routed]
    spilled = overflow * flow * seconds
    below_inlets = manholes_below_inlets(text)
    flooded = spilled * np.array([[name not in below_inlets] for name in names])
    lost = flooded[[name not in ponds for name in names]].sum(axis=0).cumsum()
    report = path.with_suffix(".rpt").read_text().splitlines()
    return Routing(
        length=length,
        nodes=nodes,
        time=seconds.cumsum(),
        overflow=dict(zip(names, spilled.sum(axis=1), strict=True)),
        flood=dict(zip(names, flooded.sum(axis=1), strict=True)),
        peak_depth=peak_depth,
        outflow=dict(zip(outfalls, outflow * flow, strict=True)),
        level=dict(zip(tanks, level * length, strict=True)),
        discharged=(outflow.sum(axis=0) * flow * seconds).cumsum(),
        on_street=lost + ponded.sum(axis=0) * length**3,
        in_conduits=held.sum(axis=0) * length**3,
        lost=totals.flooding * length**3,
        inflow=(totals.exInflow + totals.wwInflow + totals.dwInflow) * length**3,
        runoff=totals.wwInflow * length**3,
        error=error,
        warnings={line.strip() for line in report if "WARNING" in line},
    )


def flood_and_error(text, path):
    """From the engine's own totals, which is much faster than reading each step."""
    length, _ = unit_factors(text)
    with started(with_option(text, "REPORT_START_TIME", "00:00:00"), path):
        while solver.swmm_stride(86400):
            pass
        below_inlets = manholes_below_inlets(text)
        nodes = [index for index, name in enumerate(read_nodes(length)) if name not in below_inlets]
        flood = sum(solver.node_get_stats(index).volFlooded for index in nodes) * length**3
        solver.swmm_end()
        return flood, solver.swmm_get_mass_balance()[1]
