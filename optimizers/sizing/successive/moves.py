"""The ways to make an attempt from the pool's designs, and how often each is chosen."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.connectivity import graph_of, nearest_nodes
from headworks.simulators.epanet.kinds import NodeKind

from ...search.problem import Design, Scored
from ..limits import PracticeRules
from ..problem import SizingProblem
from ..split_pipes import SplitPipeSizes
from .attempts import Attempt, RelaxationStart
from .local_search import Schedule
from .parameters import MoveParameters, Range, SuccessiveParameters

# The first release saved its counts as two lists, in this order.
_UNNAMED_MOVES = ("restart", "perturbation", "local_search", "integer_program", "crossover")


class MoveStatistics:
    """Adaptive operator selection: a move that succeeds is chosen more often."""

    def __init__(self, parameters: MoveParameters) -> None:
        self._parameters = parameters
        self._shares = asdict(parameters.shares)
        self._tries = dict.fromkeys(self._shares, 0)
        self._successes = dict.fromkeys(self._shares, 0)

    def choose(self, random: Generator) -> str:
        moves = list(self._shares)
        weights = np.array([self._weight(move) for move in moves])
        return moves[int(random.choice(len(moves), p=weights / weights.sum()))]

    def record(self, move: str, succeeded: bool) -> None:
        self._tries[move] += 1
        self._successes[move] += int(succeeded)

    def get_state(self) -> dict[str, list[int]]:
        return {move: [self._tries[move], self._successes[move]] for move in self._shares}

    def set_state(self, saved: Any) -> None:
        """A move that was not saved begins with no tries, and one that is gone is passed over."""
        if isinstance(saved, list):
            saved = dict(zip(_UNNAMED_MOVES, zip(*saved, strict=True), strict=True))
        for move in self._shares:
            tries, successes = saved.get(move, (0, 0))
            self._tries[move] = int(tries)
            self._successes[move] = int(successes)

    def _weight(self, move: str) -> float:
        successes = self._successes[move] + self._parameters.prior_successes
        tries = self._tries[move] + self._parameters.prior_tries
        return float(self._shares[move] * successes / tries)


class Moves:
    def __init__(self, problem: SizingProblem, parameters: SuccessiveParameters) -> None:
        self._problem = problem
        self._options = problem.options
        self._parameters = parameters
        self._moves = parameters.moves
        self._undecided = parameters.rounding.undecided
        self._graph = graph_of(problem.options.model.network)
        self._variables = np.flatnonzero(problem.choices > 1)
        self._has_few_sizes = any(one.tables.rules.max_sizes for one in problem.parts_of(PracticeRules))
        self._no_shift = np.zeros(len(problem.choices))

        split_pipes = SplitPipeSizes(problem.options)
        self._last_position = split_pipes.last_position
        self._position_cap = _position_cap(problem, split_pipes, parameters.moves.size_cap_percentile)

    def attempt(self, move: str, parent: Scored, pool: Sequence[Scored], random: Generator) -> Attempt:
        """By one of the moves in `MoveShares`."""
        makers: dict[str, Callable[[], Attempt]] = {
            "restart": lambda: self.restart(random),
            "perturbation": lambda: self.perturbation(parent, random),
            "local_search": lambda: self.local_search(parent, random),
            "integer_program": lambda: self.integer_program(parent, random),
            "crossover": lambda: self.crossover(parent, pool, random),
            "descent": lambda: self.descent(pool[0], random),
        }
        return replace(makers[move](), move=move)

    def opening(self, number: int, random: Generator) -> Attempt:
        """The first begins from today's sizes and the second from the largest, at the true prices."""
        if number == 1:
            start = RelaxationStart(self._no_shift)
            return self._restart_from(self._problem.today_or_largest, start, self._schedule(random))
        if number == 2:
            start = RelaxationStart(self._position_cap - self._last_position)
            return self._restart_from(self._problem.largest, start, self._schedule(random))
        return self.restart(random)

    def restart(self, random: Generator) -> Attempt:
        """From random sizes and at perturbed prices, which lead to another flow pattern."""
        schedule = self._schedule(random)
        position = self._position_cap * random.uniform(*self._moves.restart_sizes, len(self._position_cap))
        noise = self._moves.restart_price_noise.log_uniform(random)
        start = RelaxationStart(position - self._last_position, noise)
        return self._restart_from(self._problem.largest, start, schedule)

    def perturbation(self, parent: Scored, random: Generator) -> Attempt:
        """Scatter one region's sizes, and let the programs settle the whole network again."""
        region = self._random_region(random)
        scatter = self._moves.perturbation_scatter.log_uniform(random)
        shift = self._no_shift.copy()
        shift[region] = random.uniform(-scatter, scatter, len(region))
        shift[region] += random.uniform(*self._moves.perturbation_rise)
        start = RelaxationStart(shift, self._moves.perturbation_price_noise.log_uniform(random))
        changes_a_size = self._has_few_sizes and random.random() < self._moves.size_change_chance
        return Attempt(
            self._parameters,
            parent.design,
            self._variables,
            self._schedule(random),
            relaxation=start,
            undecided=self._undecided,
            parent=parent,
            changes_a_size=changes_a_size,
        )

    def local_search(self, parent: Scored, random: Generator) -> Attempt:
        """Anneal one region again, with no programs."""
        region = self._random_region(random)
        return Attempt(self._parameters, parent.design, region, self._schedule(random), parent=parent)

    def integer_program(self, parent: Scored, random: Generator) -> Attempt:
        """A larger program than usual on one region, for sets of changes that a walk seldom finds."""
        moves = self._moves
        schedule = replace(
            self._schedule(random),
            rounds=moves.integer_program_rounds,
            first_temperature=moves.integer_program_temperature,
            first_violation_rate=moves.integer_program_violation_rate,
        )
        region = self._random_region(random)
        undecided = moves.integer_program_undecided
        return Attempt(self._parameters, parent.design, region, schedule, undecided=undecided, parent=parent)

    def crossover(self, parent: Scored, pool: Sequence[Scored], random: Generator) -> Attempt:
        """Take one region from another design of the pool, and anneal the whole."""
        region = self._random_region(random)
        mate = pool[int(random.integers(len(pool)))]
        design = parent.design.copy()
        design[region] = mate.design[region]
        schedule = self._schedule(random)
        schedule = replace(schedule, first_temperature=self._moves.crossover_temperature.log_uniform(random))
        return Attempt(self._parameters, design, self._variables, schedule, parent=parent)

    def descent(self, parent: Scored, random: Generator) -> Attempt:
        """Small steps over the whole network, each kept only where EPANET finds it better."""
        changes = max(self._parameters.descent.first_changes.log_uniform(random) * len(self._variables), 1)
        schedule = self._schedule(random)
        # A tank's last level may rest on when a pump last switched, which no small step can mend.
        starts_anew = not parent.score.feasible and random.random() < self._parameters.descent.restart_chance
        design = self._problem.today if starts_anew else parent.design
        return Attempt(
            self._parameters, design, self._variables, schedule, parent=parent, descent_changes=changes
        )

    def regional_redesign(self, parent: Scored, random: Generator) -> Attempt:
        """All three stages on one region of a large network, most likely where the most could be saved."""
        moves = self._moves
        cost = self._options.cost[self._variables]
        chosen_cost = cost[np.arange(len(cost)), parent.design[self._variables]]
        saving = chosen_cost - cost.min(axis=1) + 1e-9
        centre = random.choice(self._variables, p=saving / saving.sum())
        schedule = replace(
            self._schedule(random),
            rounds=moves.regional_rounds,
            first_temperature=moves.regional_temperature,
            first_violation_rate=moves.regional_violation_rate,
            most_changes=moves.regional_most_changes,
        )
        return Attempt(
            self._parameters,
            parent.design,
            self._region(centre, self._parameters.largest_region),
            schedule,
            relaxation=RelaxationStart(self._no_shift, moves.regional_price_noise),
            undecided=self._undecided,
            parent=parent,
        )

    def merge(self, attempt: Attempt, parent: Scored, improved: Scored, leader: Scored) -> Attempt:
        """Carry what an attempt changed in its parent over to the leader, and settle that region again."""
        design = np.where(improved.design != parent.design, improved.design, leader.design)
        start = RelaxationStart(self._no_shift)
        return replace(attempt, design=design, relaxation=start, undecided=self._undecided, parent=leader)

    def _restart_from(self, design: Design, start: RelaxationStart, schedule: Schedule) -> Attempt:
        schedule = replace(schedule, rounds=self._moves.restart_rounds)
        return Attempt(
            self._parameters, design, self._variables, schedule, relaxation=start, undecided=self._undecided
        )

    def _schedule(self, random: Generator) -> Schedule:
        ranges = self._moves.schedule
        return Schedule(
            rounds=int(ranges.rounds.log_uniform(random)),
            first_temperature=ranges.first_temperature.log_uniform(random),
            last_temperature=ranges.last_temperature.log_uniform(random),
            first_violation_rate=ranges.first_violation_rate.log_uniform(random),
            adaptation_rate=ranges.adaptation_rate.log_uniform(random),
            least_weight=ranges.least_weight.log_uniform(random),
            most_changes=int(ranges.most_changes.log_uniform(random)),
        )

    def _random_region(self, random: Generator) -> Ints:
        parameters = self._parameters
        most = min(parameters.region_overdraw * len(self._variables), parameters.largest_region)
        size = Range(min(parameters.smallest_region, most), most).log_uniform(random)
        return self._region(random.choice(self._variables), round(size))

    def _region(self, centre: int, size: int) -> Ints:
        """The variables whose pipes lie nearest to the centre's, counted in links."""
        network = self._options.model.network
        first_pipe = self._options.pipe[self._options.first_row[:-1]]  # of each variable
        rank = nearest_nodes(self._graph.first, self._graph.arcs, network.start[first_pipe[centre]])
        pipes = first_pipe[self._variables]
        distance = np.minimum(rank[network.start[pipes]], rank[network.end[pipes]])
        return np.sort(self._variables[np.argsort(distance, kind="stable")[:size]])


def _position_cap(problem: SizingProblem, split_pipes: SplitPipeSizes, percentile: float) -> Floats:
    """The largest size that a restart gives each variable."""
    network = problem.options.model.network
    cap = split_pipes.last_position.astype(float)
    if problem.cases[0].loading.steps(network) > 1 and (network.node_kind == NodeKind.TANK).any():
        # Oversized pipes fill tanks in seconds, and EPANET then takes a hundred times the steps.
        large_today = np.percentile(split_pipes.position(problem.today_or_largest), percentile)
        cap = np.minimum(cap, large_today + 1)
    return cap
