"""Cost against the network resilience of Prasad and Park:

    resilience = the sum over junctions of  uniformity x demand x (head - required head) / available power

The available power is what sources, pumps and draining tanks put in, less what the demands need at their
required heads. A junction's uniformity is the mean diameter of its pipes over the largest of them. All is
taken at the time of highest demand.
"""

from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats, Ints, compiled
from headworks.simulators.epanet.connectivity import graph_of
from headworks.simulators.epanet.engine import Detail
from headworks.simulators.epanet.kinds import LinkKind
from headworks.simulators.epanet.run import Run

from ..search.problem import Design, Score
from ..service.loading_cases import IndexedCase, LimitKind
from .analysis import Analysis
from .parts import Part
from .simulator import Scorer, SizingSimulator


class LinksAtNodes(NamedTuple):
    first: Ints  # a node's links are links[first[node]] up to links[first[node + 1]]
    links: Ints


class ResilienceTerms(NamedTuple):
    step: int  # of highest demand
    # By junction.
    demand_per_power: Floats
    surplus_head: Floats
    uniformity: Floats


class Resilience(Scorer):
    def __init__(self, case: IndexedCase) -> None:
        self._network = network = case.network
        self._pumps = np.flatnonzero(network.link_kind == LinkKind.PUMP)
        graph = graph_of(network)
        self.links_at_nodes = LinksAtNodes(graph.first, np.ascontiguousarray(graph.arcs[:, 1]))

        is_least_pressure = case.limits.kind == LimitKind.MIN_PRESSURE
        self._required_head = network.elevation[: network.junctions].copy()
        self._required_head[case.limits.element[is_least_pressure]] = case.limits.bound[is_least_pressure]

    def scored(self, design: Design, analysis: Analysis, score: Score) -> Score:
        if score.violation:
            return score
        return Score(0.0, score.objective, -self.of(analysis.cases[0].run, analysis.cases[0].diameter))

    def of(self, run: Run, diameter: Floats) -> float:
        terms = self.terms(run, diameter)
        return float((terms.demand_per_power * terms.surplus_head) @ terms.uniformity)

    def terms(self, run: Run, diameter: Floats) -> ResilienceTerms:
        junctions = self._network.junctions
        step = int(run.demand[:, :junctions].sum(axis=1).argmax()) if len(run.table) > 1 else 0
        demand = np.maximum(run.demand[step, :junctions], 0)
        return ResilienceTerms(
            step=step,
            demand_per_power=demand / max(self._available_power(run, step, demand), 1e-12),
            surplus_head=run.head[step, :junctions] - self._required_head,
            uniformity=_uniformities(self.links_at_nodes, self.open_pipe_diameters(diameter), junctions),
        )

    def open_pipe_diameters(self, diameter: Floats) -> Floats:
        """The links' diameters, with zero for closed pipes, pumps and valves, which no uniformity counts."""
        return np.maximum(diameter, 0) * self._network.is_pipe

    def _available_power(self, run: Run, step: int, demand: Floats) -> float:
        """The available power, as flow times head."""
        head = run.head[step]
        supply = np.maximum(-run.demand[step], 0)
        power = supply @ head - demand @ self._required_head
        if len(self._pumps):
            lift = head[self._network.end[self._pumps]] - head[self._network.start[self._pumps]]
            power += run.flow[step, self._pumps] @ lift
        return float(power)


class ResilienceObjective(Part):
    """Adds a second objective: the negative of the resilience, under the model's own loading."""

    def open(self, simulator: SizingSimulator) -> Scorer:
        simulator.read_at_least(Detail.DEMANDS)
        return Resilience(simulator.cases[0])


@compiled
def uniformity_at(links_at_nodes: LinksAtNodes, diameter: Floats, node: int) -> float:
    first, links = links_at_nodes
    total = 0.0
    largest = 0.0
    count = 0.0
    for place in range(first[node], first[node + 1]):
        size = diameter[links[place]]
        if size > 0:
            total += size
            largest = max(largest, size)
            count += 1
    return total / (count * largest) if count else 1.0


@compiled
def _uniformities(links_at_nodes: LinksAtNodes, diameter: Floats, junctions: int) -> Floats:
    uniformity = np.empty(junctions)
    for node in range(junctions):
        uniformity[node] = uniformity_at(links_at_nodes, diameter, node)
    return uniformity
