"""What the steps of the default method share within one task."""

from dataclasses import dataclass

import numpy as np

from headworks.optimizers.search.judge import Judge
from headworks.optimizers.search.problem import Design, Score
from headworks.optimizers.sizing.forecast import Forecast, forecast
from headworks.optimizers.sizing.ladder import Sizes
from headworks.optimizers.sizing.problem import Simulated, SizingOracle
from headworks.optimizers.sizing.response import Changes
from headworks.simulators.arrays import Floats, Ints

MOST_LIMITS = 400  # in one forecast
_SLOW_SCORE = 2e-3  # seconds


@dataclass(frozen=True, eq=False)
class Examined:
    design: Design
    score: Score
    simulated: list[Simulated]

    def slack(self) -> Floats:
        """Of every limit of every case, at its worst time."""
        return np.concatenate([one.slack.min(axis=0) for one in self.simulated])

    @property
    def cut_off(self) -> int:
        return sum(one.lost for one in self.simulated)


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """Whole changes to a design, with their forecast."""

    variable: Ints
    option: Ints
    cost: Floats
    forecast: Forecast

    def applied(self, design: Design, changes: Ints) -> Design:
        changed = design.copy()
        changed[self.variable[changes]] = self.option[changes]
        return changed


class Workbench:
    def __init__(self, judge: Judge[SizingOracle], random: np.random.Generator, free: Ints) -> None:
        """Only the `free` variables may change."""
        self.judge, self.oracle, self.random, self.free = judge, judge.oracle, random, free
        self.options, self.ladder = judge.oracle.options, judge.oracle.ladder
        self.is_free = np.isin(np.arange(len(self.options.choices)), free)
        self.free_rows = np.flatnonzero(self.is_free[self.options.variable])
        self.is_slow = self.oracle.problem.effort > _SLOW_SCORE
        # What a metre of each limit's slack has lately been worth; 0 for one that has given no trouble.
        self.price = np.zeros(sum(len(case.limits.kind) for case in self.oracle.cases))
        # Far above what a metre of head is worth in any ordinary network.
        self.shortfall_price = 0.2 * float(self.options.cost[free].max(axis=1).sum()) + 1.0

    def examine(self, design: Design) -> Examined:
        self.judge.spend(self.oracle.runs_per_score)
        score, simulated = self.oracle.examine(design)
        return Examined(design, self.judge.record(design, score), simulated)

    def entries(self, variable: Ints) -> tuple[Ints, Ints]:
        """For changes to these variables: the change and the row of the pipe tables of each entry."""
        first = self.options.first
        if first[-1] == len(first) - 1:
            return np.arange(len(variable)), variable
        members = first[variable + 1] - first[variable]
        change = np.repeat(np.arange(len(variable)), members)
        return change, np.arange(len(change)) + (first[variable] - members.cumsum() + members)[change]

    def sizes_of(self, design: Design) -> Sizes:
        return self._sizes(np.arange(len(self.options.pipe)), design[self.options.variable])

    def neighbourhood(self, at: Examined, steps: Ints, most_limits: int, *, rerouted: bool) -> Neighbourhood:
        """Each free variable moved by each of the steps, or by each of its own row of them."""
        options, free = self.options, self.free[:, None]
        option = at.design[free] + steps
        wanted = (option >= 0) & (option < options.choices[free]) & (steps != 0)
        variable, option = np.broadcast_to(free, option.shape)[wanted], option[wanted]
        change, rows = self.entries(variable)
        changes = Changes(change, rows, self._sizes(rows, option[change]), np.full(len(rows), rerouted))
        ahead = forecast(
            self.oracle, at.simulated, self.sizes_of(at.design), changes, self.price > 0, most_limits
        )
        cost = options.cost[variable, option] - options.cost[variable, at.design[variable]]
        return Neighbourhood(variable, option, cost, ahead)

    def _sizes(self, rows: Ints, option: Ints) -> Sizes:
        options = self.options
        cells = rows * options.area.shape[1] + option
        tables = (options.equivalent_diameter, options.equivalent_roughness, options.area)
        return Sizes(*(table.take(cells) for table in tables))
