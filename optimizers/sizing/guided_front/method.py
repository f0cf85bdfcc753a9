"""A search along the front of cost against resilience, guided by gradients."""

import math
from dataclasses import dataclass

import numpy as np

from headworks.simulators.arrays import Floats, Ints, compiled
from headworks.simulators.epanet.linear import LinearHydraulics

from ...algorithms.pareto import ParetoSearch
from ...search.algorithm import Task
from ...search.evaluator import Evaluator
from ...search.problem import FAILED, Design, Score, Scored
from ...service.loading_cases import LimitKind
from ..problem import SizingProblem, Survey
from ..resilience import ResilienceSimulator, uniformity_at
from .parameters import GuidedFrontParameters

_DEFAULTS = GuidedFrontParameters()


class GuidedFront(ParetoSearch):
    def __init__(
        self, problem: SizingProblem, seeds: list[Design], parameters: GuidedFrontParameters = _DEFAULTS
    ) -> None:
        super().__init__(problem, seeds)
        self._rounds = int(np.clip(0.3 / (3 * problem.estimated_seconds + 1e-3), 10, 150))
        self._options = problem.options

    def improve(self, members: list[Scored], place: int, random: np.random.Generator) -> Task:
        if len(members) < 2 or random.random() < 0.25:
            return super().improve(members, place, random)
        heat = 0.02 * 30 ** random.random()
        if random.random() < 0.2:
            return self._far_climb(members, heat, random)
        reach = max(1, round(len(members) * 0.1 * random.random()))
        low, high = members[max(place - reach, 0)].score, members[min(place + reach, len(members) - 1)].score
        price = (
            (high.objective - low.objective)
            / (low.second_objective - high.second_objective)
            * random.lognormal(0, 0.4)
        )
        return Climb(members[place].design, price, heat, self._rounds)

    def _far_climb(self, members: list[Scored], heat: float, random: np.random.Generator) -> Task:
        """The most resilient designs have pipes of nearly one size, and no small step leads from one size to
        the next. So this begins from one size throughout, or from a member a size larger."""
        top = self._options.choices - 1
        if random.random() < 0.6:
            design = np.rint(top * min(random.uniform(0.2, 1.3), 1)).astype(np.int64)
        else:
            member = members[-1 - min(int(random.exponential(0.1 * len(members))), len(members) - 1)]
            design = np.minimum(member.design + 1, top)
        cost = float(self._options.cost[np.arange(len(design)), design].sum())
        return Climb(design, cost * 10 ** random.uniform(0.7, 2), heat, self._rounds)


@dataclass(frozen=True, eq=False)
class Climb:
    """Lowers cost less `price` times resilience: anneal a model of it, simulate where that ends,
    and repeat."""

    design: Design
    price: float
    heat: float  # as a share of the typical price of a step in size
    scores: int

    def run(self, evaluator: Evaluator[ResilienceSimulator], random: np.random.Generator) -> None:
        options, worry = evaluator.simulator.options, 0.0
        steps = np.abs(np.diff(options.cost, axis=1))[
            np.arange(len(self.design)), np.maximum(self.design - 1, 0)
        ]
        scale, design, most = float(steps.mean()), self.design, 12
        stake = scale + 0.01 * self.price / len(design)  # of one step, in cost and resilience
        score, survey = self._examine(evaluator, design)
        prices = np.zeros(len(survey.cases[0].case.limits.kind))  # of each limit that has given trouble
        for done in range(1, self.scores if score.violation < FAILED else 0):
            temperature = scale * self.heat * 0.03 ** (done / self.scores)
            moved = self._walked(evaluator.simulator, design, survey, prices, temperature, most, random)
            if (moved == design).all() or evaluator.known(moved):
                most = max(most, 3)
                continue
            other, seen = self._examine(evaluator, moved)
            if other.violation < FAILED:
                is_broken = seen.cases[0].slack.min(axis=0) < 0
                prices = np.where(is_broken, 1.4 * prices + 0.1 * stake, 0.9 * prices)
                worry = (1.3 if score.violation else 0.8) * worry + 0.2 * stake
            rise = (
                other.objective
                - score.objective
                + self.price * (other.second_objective - score.second_objective)
            )
            if rise + worry * (other.violation - score.violation) < -3 * temperature * math.log(
                1 - random.random()
            ):
                design, score, survey, most = moved, other, seen, min(most + 2, 40)
            else:
                most = max(most * 2 // 3, 1)

    def _examine(self, evaluator: Evaluator[ResilienceSimulator], design: Design) -> tuple[Score, Survey]:
        evaluator.spend(evaluator.simulator.runs_per_survey)
        score, survey = evaluator.simulator.examine(design)
        evaluator.record(design, score)
        return score, survey

    def _walked(
        self,
        simulator: ResilienceSimulator,
        design: Design,
        survey: Survey,
        prices: Floats,
        temperature: float,
        most: int,
        random: np.random.Generator,
    ) -> Design:
        options, network, base, resilience = (
            simulator.options,
            simulator.network,
            survey.cases[0],
            simulator.resilience,
        )
        row, share, surplus, uniformity = resilience.parts(base.run, base.diameter)
        linear = LinearHydraulics(
            simulator.pattern, base.run, row, base.length, base.diameter, base.roughness
        )
        kind, element, _ = base.case.limits
        weights, on_head = (
            linear.blank(1),
            (kind == LimitKind.MIN_PRESSURE) | (kind == LimitKind.MAX_PRESSURE),
        )
        weights[linear.place[: network.junctions], 0] = self.price * share * uniformity
        np.add.at(weights[:, 0], linear.place[element[on_head]], (prices * (1 - 2 * (kind % 2)))[on_head])
        worth = linear.influences(weights)[linear.place, 0]

        # Each option as a change of its pipe's conductance, seen from the rest of the network.
        pipe, chosen = options.pipe, design[options.variable]
        flow, conductance = (
            np.bincount(simulator.joined, v, len(simulator.joined))[pipe, None]
            for v in (linear.flow, linear.conductance)
        )
        now = np.maximum(options.capacity[np.arange(len(pipe)), chosen, None], 1e-12)
        growth = options.capacity / now - 1
        own = np.clip(conductance * linear.resistances()[pipe, None], 0, 1)
        through = 1 + growth * own  # the capacity of all ways between the pipe's ends
        moved = flow * (1 - np.maximum(through, 1e-3) ** -1.85) / (1.85 * np.maximum(own, 1e-9))
        table = options.cost - np.add.reduceat(
            (worth[network.end] - worth[network.start])[pipe, None] * moved, options.first[:-1]
        )
        fastest = np.full(len(network.links), np.inf)
        fastest[element[kind == LimitKind.MAX_VELOCITY]] = base.case.limits.bound[
            kind == LimitKind.MAX_VELOCITY
        ]
        too_fast = (
            np.abs(flow) * (1 + growth) / np.maximum(through, 1e-3)
            > 1.03 * fastest[pipe, None] * options.area
        )
        table += 1e3 * temperature * np.add.reduceat(too_fast, options.first[:-1])
        order = np.argsort(options.link_variable, kind="stable")
        return _walk(
            design,
            options.choices,
            table,
            np.searchsorted(options.link_variable[order], np.arange(len(design) + 1)),
            options.links[order],
            np.maximum(options.diameter[order], 0),
            np.maximum(base.diameter, 0) * network.is_pipe,
            network.start,
            network.end,
            resilience.first,
            resilience.links,
            self.price * share * surplus,
            temperature,
            most,
            random.random((min(40 * len(design), 3000), 3)),
        )


@compiled
def _walk(
    origin: Design,
    choices: Ints,
    table: Floats,
    rows: Ints,
    link: Ints,
    sizes: Floats,
    bore: Floats,
    start: Ints,
    end: Ints,
    first: Ints,
    links: Ints,
    stake: Floats,
    temperature: float,
    most: int,
    draws: Floats,
) -> Design:
    """Metropolis steps on the table plus the exact uniformities, changing at most so many variables."""
    design, changed = origin.copy(), 0
    for step in range(len(draws)):
        variable = int(draws[step, 0] * len(design))
        old = design[variable]
        new = old + (-2, -1, -1, -1, 1, 1, 1, 2)[int(8 * draws[step, 1])]
        count = changed + (new != origin[variable]) - (old != origin[variable])
        if new < 0 or new >= choices[variable] or abs(new - origin[variable]) > 3 or count > most:
            continue
        rise = table[variable, new] - table[variable, old]
        for row in range(rows[variable], rows[variable + 1]):
            for sign in (1.0, -1.0):
                bore[link[row]] = sizes[row, old if sign > 0 else new]
                for node in (start[link[row]], end[link[row]]):
                    if node < len(stake):
                        rise += sign * stake[node] * uniformity_at(first, links, bore, node)
        if rise < -temperature * math.log(1 - draws[step, 2]):
            design[variable], changed = new, count
        else:
            for row in range(rows[variable], rows[variable + 1]):
                bore[link[row]] = sizes[row, old]
    return design
