"""What the steps of the default method share within one task."""

from dataclasses import dataclass

import numpy as np

from headworks.simulators.arrays import Floats, Ints

from ...search.evaluator import Evaluator
from ...search.problem import Design, Score
from ..problem import OVERALL_LIMITS, SizingSimulator, Survey
from ..split_pipes import Sizes
from .forecast import Forecast, forecast
from .response import Changes

MOST_LIMITS = 400  # in one forecast
_HEAD_STEPS = 0.005 * 2.0 ** np.arange(14)  # metres; together they make any change of a pump's head
_SLOW_SCORE = 2e-3  # seconds


@dataclass(frozen=True, eq=False)
class Examined:
    design: Design
    score: Score
    survey: Survey


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """Changes and their forecast. Past those that have an `option` come the steps of a pump's head."""

    variable: Ints
    option: Ints
    cost: Floats
    forecast: Forecast

    def applied(self, design: Design, changes: Ints) -> Design:
        changed, changes = design.copy(), changes[changes < len(self.option)]
        changed[self.variable[changes]] = self.option[changes]
        return changed


class Linearisation:
    def __init__(
        self, evaluator: Evaluator[SizingSimulator], random: np.random.Generator, free: Ints
    ) -> None:
        """Only the `free` variables may change."""
        self.evaluator, self.simulator, self.random, self.free = evaluator, evaluator.simulator, random, free
        self.options, self.split_pipes = evaluator.simulator.options, evaluator.simulator.split_pipes
        self.is_free = np.isin(np.arange(len(self.options.choices)), free)
        self.free_rows = np.flatnonzero(self.is_free[self.options.variable])
        self.is_slow = self.simulator.problem.estimated_seconds > _SLOW_SCORE
        # What a metre of each limit's slack has lately been worth; 0 for one that has given no trouble.
        self.price = np.zeros(sum(len(case.limits.kind) for case in self.simulator.cases) + OVERALL_LIMITS)
        # Far above what a metre of head is worth in any ordinary network.
        self.shortfall_price = (
            0.2 * float(self.options.cost[free].max(axis=1).sum()) + 10 * self.simulator.head_price + 1.0
        )

    def examine(self, design: Design) -> Examined:
        cost, diameter, roughness = self.simulator.look_up(design)
        survey = self.survey(diameter, roughness)
        return Examined(
            design, self.evaluator.record(design, Score(survey.violation, cost + survey.running_cost)), survey
        )

    def survey(self, diameter: Floats, roughness: Floats, bore: Floats | None = None) -> Survey:
        self.evaluator.spend(self.simulator.runs_per_survey)
        return self.simulator.survey(diameter, roughness, bore)

    def with_head_steps(self, survey: Survey, near: Neighbourhood) -> Neighbourhood:
        """Let a pump's head be bought and sold like pipes. The oracle then fits the exact head itself."""
        if (lift := self.simulator.lift) is None:
            return near
        ahead, steps = near.forecast, np.column_stack([_HEAD_STEPS, -_HEAD_STEPS]).ravel()
        if survey.blend is not None:
            lift = lift.copy()
            lift[len(survey.blend)] = survey.blend @ lift[: len(survey.blend)]
        effect = np.vstack(
            [ahead.effect[:-1], np.outer(steps, lift[ahead.limits]), ahead.effect[-1:]], dtype=np.float32
        )
        return Neighbourhood(
            np.append(near.variable, len(self.is_free) + np.arange(len(steps)) // 2),
            near.option,
            np.append(near.cost, self.simulator.head_price * steps),
            Forecast(ahead.limits, ahead.slack, effect),
        )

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
            self.simulator, at.survey, self.sizes_of(at.design), changes, self.price > 0, most_limits
        )
        cost = options.cost[variable, option] - options.cost[variable, at.design[variable]]
        return self.with_head_steps(at.survey, Neighbourhood(variable, option, cost, ahead))

    def _sizes(self, rows: Ints, option: Ints) -> Sizes:
        options = self.options
        cells = rows * options.area.shape[1] + option
        tables = (options.equivalent_diameter, options.equivalent_roughness, options.area)
        return Sizes(*(table.take(cells) for table in tables))
