"""The ways to make an attempt from the best design. The parameters list those that may be left out."""

from dataclasses import replace

import networkx as nx
import numpy as np
from numpy.random import Generator

from headworks.simulators.arrays import Ints

from ...search.problem import Scored
from ..limits import PracticeRules
from ..problem import SizingProblem
from .attempts import Attempt
from .local_search import Schedule
from .parameters import Range, SuccessiveParameters
from .relaxation import RelaxationStart

_FEW_LOOPS = 0.05  # for each link; a way from one source to another counts as a loop


class Proposers:
    def __init__(self, problem: SizingProblem, parameters: SuccessiveParameters) -> None:
        self._problem = problem
        self._options = problem.options
        self._parameters = parameters
        network = problem.options.model.network
        links = np.column_stack([network.start, network.end])
        self._graph = nx.DiGraph(np.vstack([links, links[:, ::-1]]).tolist())
        self.variables = np.flatnonzero(problem.choices > 1)
        self.is_large = len(self.variables) > parameters.largest_region
        self._no_shift = np.zeros(len(problem.choices))
        improvers = (self.perturbation, self.local_search)
        self._improvers = [one for one in improvers if one.__name__ in parameters.proposers]

        # With few flow patterns to choose from, or where each round is dear, many short and cool attempts
        # gain more than a few long and hot ones.
        has_few_loops = 0 < len(network.links) - network.junctions < _FEW_LOOPS * len(network.links)
        is_short = has_few_loops or self.is_large or problem.active_set.families
        self._effort = parameters.short_share if is_short else 1.0

    def opening(self, parent: Scored, random: Generator, goes_on: bool) -> Attempt:
        """Redesign the whole network from the start, which may be an earlier winner that just fails.

        A search that goes on from a winner that holds is often short, so it anneals that one instead.
        """
        # Descents begin near today's sizes, but those seldom keep a study's rules.
        begins_near_today = self._problem.stays_near_today and not self._problem.parts_of(PracticeRules)
        if self.is_large or begins_near_today:
            return self.attempt(parent, random)
        if goes_on:
            return self._attempt(parent, self.variables, random)
        return replace(self.redesign(parent, random), design=self._problem.start)

    def attempt(self, parent: Scored, random: Generator) -> Attempt:
        """An attempt by one of the proposers."""
        parameters = self._parameters
        if self.is_large:
            return self.redesign(parent, random)
        may_descend = "descent" in parameters.proposers and self._problem.stays_near_today
        if may_descend and random.random() < parameters.descent.share:
            return self.descent(parent, random)
        return self._improvers[random.integers(len(self._improvers))](parent, random)

    def perturbation(self, parent: Scored, random: Generator) -> Attempt:
        """Scatter and raise one region's sizes, and let the programs settle the whole network again."""
        parameters = self._parameters
        region = self._random_region(random)
        scatter = random.uniform(0, parameters.most_scatter)
        shift = self._no_shift.copy()
        shift[region] = random.uniform(-scatter, scatter, len(region)) + random.uniform(0, scatter)
        start = RelaxationStart(shift, parameters.price_noise.log_uniform(random))
        attempt = self._attempt(parent, self.variables, random, start)
        return replace(attempt, chooses_sizes=random.random() < parameters.new_sizes_chance)

    def local_search(self, parent: Scored, random: Generator) -> Attempt:
        """Anneal one region again, with no programs."""
        return self._attempt(parent, self._random_region(random), random)

    def descent(self, parent: Scored, random: Generator) -> Attempt:
        """Take small steps over the whole network, and keep each only where EPANET finds it better."""
        # A tank's last level may rest on when a pump last switched, which no small step can mend.
        starts_anew = not parent.score.feasible and random.random() < self._parameters.descent.restart_chance
        design = self._problem.today if starts_anew else parent.design
        return replace(self._attempt(parent, self.variables, random), design=design, descends=True)

    def redesign(self, parent: Scored, random: Generator) -> Attempt:
        """Run all three stages on the largest region allowed, most likely where most could be saved."""
        cost = self._options.cost[self.variables]
        saving = cost[np.arange(len(cost)), parent.design[self.variables]] - cost.min(axis=1) + 1e-9
        centre = random.choice(self.variables, p=saving / saving.sum())
        start = RelaxationStart(self._no_shift, self._parameters.price_noise.low)
        region = self._region(centre, self._parameters.largest_region)
        return self._attempt(parent, region, random, start)

    def merge(self, attempt: Attempt, improved: Scored, leader: Scored) -> Attempt:
        """Carry what an attempt changed in its parent over to the leader, and settle that region again."""
        design = np.where(improved.design != attempt.parent.design, improved.design, leader.design)
        return replace(attempt, design=design, relaxation=RelaxationStart(self._no_shift), parent=leader)

    def _attempt(
        self, parent: Scored, free: Ints, random: Generator, start: RelaxationStart | None = None
    ) -> Attempt:
        schedule = Schedule.drawn(self._parameters.local_search, random, self._effort)
        return Attempt(self._parameters, parent, parent.design, free, schedule, start)

    def _random_region(self, random: Generator) -> Ints:
        parameters = self._parameters
        most = min(parameters.region_overdraw * len(self.variables), parameters.largest_region)
        size = Range(min(parameters.smallest_region, most), most).log_uniform(random)
        return self._region(random.choice(self.variables), round(size))

    def _region(self, centre: int, size: int) -> Ints:
        """The variables whose pipes lie nearest to the centre's, counted in links."""
        network = self._options.model.network
        first_pipe = self._options.pipe[self._options.first_row[:-1]]  # of each variable
        origin = int(network.start[first_pipe[centre]])
        reached = [origin, *(node for _, node in nx.bfs_edges(self._graph, origin))]
        rank = np.full(len(network.nodes), len(network.nodes))
        rank[reached] = np.arange(len(reached))
        pipes = first_pipe[self.variables]
        distance = np.minimum(rank[network.start[pipes]], rank[network.end[pipes]])
        return np.sort(self.variables[np.argsort(distance, kind="stable")[:size]])
