"""The guided front's task: the default method's local search, on cost - price x resilience.

Every design that it simulates is offered to the front.
"""

from dataclasses import dataclass

import numpy as np

from headworks.simulators.arrays import Floats, Ints, compiled

from ...search.evaluator import Evaluator
from ...search.problem import FAILED, Design, Score
from ..analysis import AnalysedDesign
from ..resilience import LinksAtNodes, Resilience, uniformity_at
from ..simulator import SizingSimulator
from ..successive.compensation import PipeChanges
from ..successive.local_search import Schedule, search_locally
from ..successive.parameters import SuccessiveParameters
from ..successive.sensitivities import Sensitivities
from ..successive.subproblem import Subproblem
from .parameters import GuidedFrontParameters

_SEARCH = SuccessiveParameters().screening_all()  # any design may join the front, so none may skip an event


@dataclass(frozen=True, eq=False)
class WeightedSumSearch:
    parameters: GuidedFrontParameters
    design: Design
    resilience_price: float

    @property
    def scores(self) -> int:
        return 2 * int(_SEARCH.short_share * _SEARCH.local_search.rounds.high) + 1  # two in each round

    def run(self, evaluator: Evaluator[SizingSimulator], random: np.random.Generator) -> None:
        schedule = Schedule.drawn(_SEARCH.local_search, random, _SEARCH.short_share)
        search_locally(_WeightedSum(evaluator, self), self.design, schedule, random)


class _WeightedSum(Subproblem):
    def __init__(self, evaluator: Evaluator[SizingSimulator], task: WeightedSumSearch) -> None:
        options = evaluator.simulator.options
        super().__init__(evaluator, np.flatnonzero(options.choices > 1), _SEARCH)
        self._price = task.resilience_price
        self._step_value = task.parameters.resilience_per_step * self._price / len(self.free)
        self._resilience = Resilience(self.simulator.cases[0])
        # Each variable's pipes and twins, as rows of `Options.links`.
        self._rows = np.argsort(options.link_variable, kind="stable")
        self._first = np.searchsorted(options.link_variable[self._rows], np.arange(len(options.choices) + 1))

    def objective(self, score: Score) -> float:
        return score.objective + self._price * score.second_objective

    def objective_to_beat(self) -> float:
        return min((self.objective(one.score) for one in self.evaluator.log.front.members), default=np.inf)

    def step_price(self, design: Design) -> float:
        return super().step_price(design) + self._step_value

    def analyse(self, design: Design) -> AnalysedDesign:
        """Unlike a plain score, this gives the resilience of a design that breaks a limit too."""
        _, score, analysis = super().analyse(design)
        if 0 < score.violation < FAILED:
            base = analysis.cases[0]
            score = score._replace(second_objective=-self._resilience.of(base.run, base.diameter))
        return AnalysedDesign(design, score, analysis)

    def option_costs(
        self, centre: AnalysedDesign, variable: Ints, option: Ints, changes: PipeChanges
    ) -> Floats:
        """A change adds to the resilience through the heads, and through the uniformities."""
        network = self.simulator.network
        base = centre.analysis.cases[0]
        terms = self._resilience.terms(base.run, base.diameter)
        at_peak = Sensitivities(self.simulator, base, terms.step, self.sizes_in(centre.design), changes)
        gain = at_peak.head_effects(terms.demand_per_power * terms.uniformity)
        links = self.options.links[self._rows]
        gain += _uniformity_gains(
            self._resilience.links_at_nodes,
            self._resilience.open_pipe_diameters(base.diameter),
            terms.demand_per_power * terms.surplus_head,
            (self._first, links, network.start[links], network.end[links]),
            np.maximum(self.options.diameter[self._rows], 0),
            variable,
            option,
        )
        return super().option_costs(centre, variable, option, changes) - self._price * gain


@compiled
def _uniformity_gains(
    links_at_nodes: LinksAtNodes,
    present_diameter: Floats,
    value: Floats,
    variable_links: tuple[Ints, Ints, Ints, Ints],
    option_diameter: Floats,
    variable: Ints,
    option: Ints,
) -> Floats:
    """What each change adds to the sum over junctions of their uniformity times its value."""
    first, link, start, end = variable_links
    diameter = present_diameter.copy()
    gain = np.zeros(len(variable))
    for change in range(len(variable)):
        rows = range(first[variable[change]], first[variable[change] + 1])
        for row in rows:  # each link gives up its nodes' old uniformity, and gains the new
            for size, sign in ((diameter[link[row]], -1.0), (option_diameter[row, option[change]], 1.0)):
                diameter[link[row]] = size
                for node in (start[row], end[row]):
                    if node < len(value):  # a junction
                        gain[change] += sign * value[node] * uniformity_at(links_at_nodes, diameter, node)
        for row in rows:
            diameter[link[row]] = present_diameter[link[row]]
    return gain
