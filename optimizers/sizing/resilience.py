"""Cost against the network resilience of Prasad and Park."""

from dataclasses import dataclass

import numpy as np

from headworks.simulators.arrays import Floats, Ints, compiled
from headworks.simulators.epanet.connectivity import graph_of
from headworks.simulators.epanet.engine import Detail
from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.toolkit import LinkKind

from ..search.problem import FAILED, Design, Score
from ..service.loading_cases import BoundCase, LimitKind
from .problem import SizingProblem, SizingSimulator, Survey


class Resilience:
    """The power left over at the junctions, weighted by how alike their pipes are, as a share of the most
    that could be. It is taken at the time of highest demand; pumps and draining tanks count as sources."""

    def __init__(self, case: BoundCase) -> None:
        network, (kind, element, bound) = case.network, case.limits
        self._network, self._pumps = network, np.flatnonzero(network.link_kind == LinkKind.PUMP)
        self.required = network.elevation[: network.junctions].copy()
        self.required[element[kind == LimitKind.MIN_PRESSURE]] = bound[kind == LimitKind.MIN_PRESSURE]
        self.first, arcs, _, _ = graph_of(network)
        self.links = np.ascontiguousarray(arcs[:, 1])

    def parts(self, run: Run, diameter: Floats) -> tuple[int, Floats, Floats, Floats]:
        """The row of the run; and by junction its demand's share of the power, its surplus head
        and its uniformity."""
        network, count = self._network, self._network.junctions
        row = int(run.demand[:, :count].sum(axis=1).argmax()) if len(run.table) > 1 else 0
        head, demand = run.head[row], run.demand[row]
        drawn = np.maximum(demand[:count], 0)
        power = np.maximum(-demand, 0) @ head - drawn @ self.required
        if len(self._pumps):
            power += run.flow[row, self._pumps] @ (
                head[network.end[self._pumps]] - head[network.start[self._pumps]]
            )
        bore = np.maximum(diameter, 0) * network.is_pipe
        return (
            row,
            drawn / max(power, 1e-12),
            head[:count] - self.required,
            _uniformities(self.first, self.links, bore, count),
        )

    def of(self, run: Run, diameter: Floats) -> float:
        _, share, surplus, uniformity = self.parts(run, diameter)
        return float((share * surplus) @ uniformity)


@dataclass(frozen=True, eq=False)
class ResilienceProblem(SizingProblem):
    def open(self) -> "ResilienceSimulator":
        return ResilienceSimulator(self)


class ResilienceSimulator(SizingSimulator):
    def __init__(self, problem: SizingProblem) -> None:
        super().__init__(problem)
        self._survey_detail, self.resilience = Detail.DEMANDS, Resilience(self.cases[0])
        self._details[0] = Detail.DEMANDS

    def score(self, design: Design) -> Score:
        violation, cost, _ = super().score(design)
        if violation:
            return Score(violation, cost)
        return Score(0.0, cost, -self.resilience.of(self.last_runs[0], self.engines[0].diameter))

    def examine(self, design: Design) -> tuple[Score, Survey]:
        cost, diameter, roughness = self.look_up(design)
        survey = self.survey(diameter, roughness)
        if survey.violation == FAILED:
            return Score(FAILED, cost), survey
        return Score(
            survey.violation, cost, -self.resilience.of(survey.cases[0].run, survey.cases[0].diameter)
        ), survey


@compiled
def uniformity_at(first: Ints, links: Ints, bore: Floats, node: int) -> float:
    total = largest = count = 0.0
    for arc in range(first[node], first[node + 1]):
        if bore[links[arc]] > 0:
            total, largest, count = total + bore[links[arc]], max(largest, bore[links[arc]]), count + 1
    return total / (count * largest) if count else 1.0


@compiled
def _uniformities(first: Ints, links: Ints, bore: Floats, junctions: int) -> Floats:
    values = np.empty(junctions)
    for node in range(junctions):
        values[node] = uniformity_at(first, links, bore, node)
    return values
