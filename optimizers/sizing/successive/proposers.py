"""The ways to make an attempt from the pool's designs. Each has the name that the parameters list."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.connectivity import graph_of, nearest_nodes

from ...search.problem import Design, Scored
from ..problem import SizingProblem
from ..split_pipes import SplitPipeSizes
from .attempts import Attempt, RelaxationStart
from .local_search import Schedule
from .parameters import Range, SuccessiveParameters

_FEW_LOOPS = 0.05  # for each link; a way from one source to another counts as a loop


class Proposers:
    def __init__(self, problem: SizingProblem, parameters: SuccessiveParameters) -> None:
        self._problem = problem
        self._options = problem.options
        self._parameters = parameters
        network = problem.options.model.network
        self._graph = graph_of(network)
        self.variables = np.flatnonzero(problem.choices > 1)
        self.is_large = len(self.variables) > parameters.largest_region
        self._no_shift = np.zeros(len(problem.choices))
        improvers = (self.perturbation, self.local_search, self.integer_program)
        self._improvers = [one for one in improvers if one.__name__ in parameters.proposers]

        # With few flow patterns to choose from, or where each round is dear, many short and cool attempts on
        # the best designs gain more than a few long and hot ones on all.
        has_few_loops = 0 < len(network.links) - network.junctions < _FEW_LOOPS * len(network.links)
        is_short = has_few_loops or self.is_large or problem.active_set.families
        self._effort = parameters.short_share if is_short else 1.0

        split_pipes = SplitPipeSizes(problem.options)
        self._last_position = split_pipes.last_position
        self._position_cap: Floats = split_pipes.last_position.astype(float)  # of a restart
        if problem.has_tank_cycles:
            # Oversized pipes fill tanks in seconds, and EPANET then takes a hundred times the steps.
            today = split_pipes.position(problem.today_or_largest)
            cap = np.percentile(today, parameters.size_cap_percentile) + 1
            self._position_cap = np.minimum(self._position_cap, cap)

    def attempt(self, pool: Sequence[Scored], spent: float, random: Generator) -> Attempt:
        """An attempt by one of the proposers. Its parent is ever more likely the best design."""
        parameters = self._parameters
        if self.is_large:
            return self.regional_redesign(pool[0], random)
        may_descend = "descent" in parameters.proposers and self._problem.stays_near_today
        if may_descend and random.random() < parameters.descent.share:
            return self.descent(pool[0], random)
        if "restart" in parameters.proposers and random.random() < parameters.restart_share:
            return self.restart(random)
        rank = int(random.exponential(self._effort * parameters.mean_parent_rank * (1 - spent)))
        return self._improvers[random.integers(len(self._improvers))](pool[min(rank, len(pool) - 1)], random)

    def opening(self, number: int, random: Generator) -> Attempt:
        """The first begins from today's sizes and the second from the largest, at the true prices."""
        if number == 1:
            return self._attempt(self._problem.today_or_largest, random, RelaxationStart(self._no_shift))
        if number == 2:
            start = RelaxationStart(self._position_cap - self._last_position)
            return self._attempt(self._problem.largest, random, start)
        return self.restart(random)

    def restart(self, random: Generator) -> Attempt:
        """Begin from random sizes and at perturbed prices, which lead to another flow pattern."""
        position = self._position_cap * random.uniform(*self._parameters.restart_sizes, len(self._no_shift))
        noise = self._parameters.price_noise.log_uniform(random)
        return self._attempt(
            self._problem.largest, random, RelaxationStart(position - self._last_position, noise)
        )

    def perturbation(self, parent: Scored, random: Generator) -> Attempt:
        """Scatter and raise one region's sizes, and let the programs settle the whole network again."""
        parameters = self._parameters
        region = self._random_region(random)
        scatter = random.uniform(0, parameters.most_scatter)
        shift = self._no_shift.copy()
        shift[region] = random.uniform(-scatter, scatter, len(region)) + random.uniform(0, scatter)
        start = RelaxationStart(shift, parameters.price_noise.log_uniform(random))
        attempt = self._attempt(parent.design, random, start, parent)
        return replace(attempt, changes_a_size=random.random() < parameters.size_change_chance)

    def local_search(self, parent: Scored, random: Generator) -> Attempt:
        """Anneal one region again, with no programs."""
        return replace(self._attempt(parent.design, random, parent=parent), free=self._random_region(random))

    def integer_program(self, parent: Scored, random: Generator) -> Attempt:
        """Solve integer programs on one region, for sets of changes that a walk seldom finds."""
        attempt = self.local_search(parent, random)
        ranges = self._parameters.local_search
        brief = Schedule(int(ranges.rounds.low), ranges.last_temperature, attempt.schedule.least_weight)
        return replace(attempt, schedule=brief, rounds_off=True)

    def descent(self, parent: Scored, random: Generator) -> Attempt:
        """Take small steps over the whole network, and keep each only where EPANET finds it better."""
        # A tank's last level may rest on when a pump last switched, which no small step can mend.
        starts_anew = not parent.score.feasible and random.random() < self._parameters.descent.restart_chance
        design = self._problem.today if starts_anew else parent.design
        return replace(self._attempt(design, random, parent=parent), descends=True)

    def regional_redesign(self, parent: Scored, random: Generator) -> Attempt:
        """Run all three stages on one region of a large network, most likely where most could be saved."""
        cost = self._options.cost[self.variables]
        saving = cost[np.arange(len(cost)), parent.design[self.variables]] - cost.min(axis=1) + 1e-9
        centre = random.choice(self.variables, p=saving / saving.sum())
        start = RelaxationStart(self._no_shift, self._parameters.price_noise.low)
        region = self._region(centre, self._parameters.largest_region)
        return replace(self._attempt(parent.design, random, start, parent), free=region)

    def merge(self, attempt: Attempt, parent: Scored, improved: Scored, leader: Scored) -> Attempt:
        """Carry what an attempt changed in its parent over to the leader, and settle that region again."""
        design = np.where(improved.design != parent.design, improved.design, leader.design)
        return replace(attempt, design=design, relaxation=RelaxationStart(self._no_shift), parent=leader)

    def _attempt(
        self,
        design: Design,
        random: Generator,
        start: RelaxationStart | None = None,
        parent: Scored | None = None,
    ) -> Attempt:
        schedule = Schedule.drawn(self._parameters.local_search, random, self._effort)
        return Attempt(
            self._parameters, design, self.variables, schedule, start, parent, rounds_off=bool(start)
        )

    def _random_region(self, random: Generator) -> Ints:
        parameters = self._parameters
        most = min(parameters.region_overdraw * len(self.variables), parameters.largest_region)
        size = Range(min(parameters.smallest_region, most), most).log_uniform(random)
        return self._region(random.choice(self.variables), round(size))

    def _region(self, centre: int, size: int) -> Ints:
        """The variables whose pipes lie nearest to the centre's, counted in links."""
        network = self._options.model.network
        first_pipe = self._options.pipe[self._options.first_row[:-1]]  # of each variable
        rank = nearest_nodes(self._graph.first, self._graph.arcs, network.start[first_pipe[centre]])
        pipes = first_pipe[self.variables]
        distance = np.minimum(rank[network.start[pipes]], rank[network.end[pipes]])
        return np.sort(self.variables[np.argsort(distance, kind="stable")[:size]])
