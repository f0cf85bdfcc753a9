"""Successive linear programs over split pipes. They settle which way the water goes.

Each iteration simulates the split pipes, linearises there, and takes the step that the linear program finds
within a trust region.
"""

from dataclasses import dataclass

import numpy as np

from headworks.simulators.arrays import Floats, Ints

from ...search.problem import FAILED, Design
from ..analysis import Analysis
from ..split_pipes import Sizes
from .compensation import PipeChanges
from .energy_forecast import energy_cost_changes
from .forecast import forecast
from .linearisation import Linearisation, with_pump_head
from .program import Program
from .rule_effects import rule_effects
from .subproblem import Subproblem

_AT_THE_EDGE = 0.99  # of the trust radius; positions are rounded


@dataclass(frozen=True, eq=False)
class RelaxationStart:
    shift: Floats  # by variable: the linear programs begin so many sizes from the design's own
    price_noise: float = 0.0  # the standard deviation of the logarithm of a factor on each one's prices


def solve_relaxation(
    subproblem: Subproblem, design: Design, start: RelaxationStart, random: np.random.Generator
) -> Design:
    """The whole sizes nearest to where the linear programs lead. Noisy prices favour other flow patterns."""
    parameters = subproblem.parameters.relaxation
    price_factors = np.exp(random.normal(0, start.price_noise, len(design)))
    relaxation = _Relaxation(subproblem, design, start.shift, price_factors)
    for iteration in range(1, parameters.most_iterations + 1):
        if not relaxation.iterate():
            break
        if not relaxation.steps_back and iteration % parameters.iterations_between_scores == 0:
            subproblem.score(relaxation.whole_sizes(round_up_above=0.0))
    return relaxation.whole_sizes(parameters.round_up_above)


class _Relaxation:
    def __init__(self, subproblem: Subproblem, design: Design, shift: Floats, price_factors: Floats) -> None:
        self._subproblem = subproblem
        self._parameters = subproblem.parameters
        self._split_pipes = subproblem.split_pipes
        self._design = design  # which gives the variables that are not free
        self._price_factors = price_factors

        # By variable.
        self._previous_position = self._split_pipes.position(design)
        self._position = self._split_pipes.clipped(self._previous_position + shift).round(3)
        self._trust_radius = np.ones(len(design))
        self._last_move = np.zeros(len(design))  # the last that was not zero

        self._tolerated_shortfall = np.inf
        self._last_forecast_cost = np.inf
        self.steps_back = 0  # in a row

    def iterate(self) -> bool:
        """Take a step forward or back, and tell whether to go on."""
        subproblem = self._subproblem
        variable, target = self._targets()
        if not len(variable):
            return False
        rows = subproblem.free_rows
        split = self._split_pipes.sizes(rows, self._position[subproblem.options.variable[rows]])
        analysis = self._analyse(split)
        if analysis.violation == FAILED:
            return self._step_back()

        linearisation = self._linearise(analysis, split, variable, target)
        solution = Program(subproblem, linearisation).solve_linear()
        if solution is None:
            return False
        worst_shortfall = -linearisation.forecast.slack.min(initial=0.0)
        if solution.shortfall > 0 and worst_shortfall > self._tolerated_shortfall:
            return self._step_back()  # the last step went somewhere that one step cannot mend
        self._tolerated_shortfall = worst_shortfall + self._parameters.tight_slack
        subproblem.shadow_price[linearisation.forecast.limits] = solution.shadow_price

        cost = self._pipe_cost() + analysis.running_cost
        moves = solution.share[: len(target)] * (target - self._position[variable])
        move = np.asarray(np.bincount(variable, moves, len(self._position)), float)
        self._step(move)

        forecast_cost = cost + solution.cost_change
        cost_change = abs(forecast_cost - self._last_forecast_cost)
        self._last_forecast_cost = forecast_cost
        is_settled = cost_change <= self._parameters.relaxation.converged_cost_change * cost
        return not is_settled or bool(move.round().any())

    def whole_sizes(self, round_up_above: float) -> Design:
        free = self._subproblem.free
        design = self._design.copy()
        design[free] = self._split_pipes.rounded(self._position, round_up_above)[free]
        return design

    def _targets(self) -> tuple[Ints, Floats]:
        """The candidate changes, as a variable and a position each: both ends of every free variable's trust
        region, and the whole sizes within it. Between those, cost and head loss are linear."""
        free = self._subproblem.free[:, None]
        position = self._position[free]
        lowest = np.maximum(position - self._trust_radius[free], 0)
        highest = np.minimum(position + self._trust_radius[free], self._split_pipes.last_position[free])
        whole = np.floor(position) + np.array([0, 1])
        is_within = (whole > lowest) & (whole < highest) & (whole != position)
        target = np.hstack([lowest, whole, highest])
        is_change = np.hstack([lowest < position, is_within, highest > position])
        return np.broadcast_to(free, target.shape)[is_change], target[is_change]

    def _analyse(self, split: Sizes) -> Analysis:
        """Run the network with each free pipe at the one diameter that stands for its split pipe."""
        subproblem = self._subproblem
        options = subproblem.options
        cells = (np.arange(len(options.links)), self._design[options.link_variable])
        diameter = options.diameter[cells]
        roughness = options.roughness[cells]
        diameter[subproblem.is_free[options.link_variable]] = 0.0  # a free pipe stands in for its twin too
        bore = np.abs(diameter)

        rows = subproblem.free_rows
        starts_closed = options.diameter[rows, -1] < 0
        diameter[rows] = np.where(starts_closed, -split.diameter, split.diameter)
        roughness[rows] = split.roughness
        bore[rows] = np.sqrt(4 / np.pi * split.area)
        return subproblem.analyse_sizes(diameter, roughness, bore)

    def _linearise(self, analysis: Analysis, split: Sizes, variable: Ints, target: Floats) -> Linearisation:
        subproblem = self._subproblem
        split_pipes = self._split_pipes
        cost = split_pipes.cost(variable, target) - split_pipes.cost(variable, self._position[variable])
        cost *= self._price_factors[variable]

        sizes = subproblem.sizes_in(self._design)
        for of_all, of_free in zip(sizes, split, strict=True):
            of_all[subproblem.free_rows] = of_free

        # The loss at the present flow is exact when a whole loop shrinks together, but a pipe that may be
        # left unbuilt has no such loss.
        change, rows = subproblem.pipes_of(variable)
        may_be_unbuilt = subproblem.options.capacity[rows, 0] == 0
        changes = PipeChanges(change, rows, split_pipes.sizes(rows, target[change]), may_be_unbuilt)
        cost += energy_cost_changes(subproblem, analysis, sizes, changes)
        effects = forecast(subproblem, analysis, sizes, changes, subproblem.parameters.forecast.most_limits)
        rules = rule_effects(
            analysis.rule_pairs,
            variable,
            now=self._values_now,
            after=lambda table, rows, picked: split_pipes.mixed(
                table, rows, variable[picked], target[picked]
            ),
        )
        return with_pump_head(subproblem, analysis, Linearisation(variable, cost, effects, rules))

    def _values_now(self, table: Floats, rows: Ints, variables: Ints) -> Floats:
        """The present values in rows of a table by option, each row for its variable."""
        split = self._split_pipes.mixed(table, rows, variables, self._position[variables])
        return np.where(self._subproblem.is_free[variables], split, table[rows, self._design[variables]])

    def _pipe_cost(self) -> float:
        free = self._subproblem.free
        return float(self._split_pipes.cost(free, self._position[free]) @ self._price_factors[free])

    def _step(self, move: Floats) -> None:
        """A radius shrinks when its variable turns back, which damps the flows that programs overshoot."""
        parameters = self._parameters
        self.steps_back = 0
        self._previous_position = self._position
        self._position = self._split_pipes.clipped(self._position + move).round(6)

        radius = self._trust_radius
        is_at_edge = abs(move) > _AT_THE_EDGE * radius
        has_reversed = move * self._last_move < 0
        grown = np.minimum(np.where(is_at_edge, parameters.trust_growth * radius, radius), 1.0)
        self._trust_radius = np.where(has_reversed, parameters.trust_shrink * radius, grown)
        self._last_move = np.where(move != 0, move, self._last_move)

    def _step_back(self) -> bool:
        """Go half of the way back, shrink the trust region, and tell whether to go on."""
        self._position = (self._position + self._previous_position) / 2
        self._trust_radius = self._parameters.trust_shrink * self._trust_radius
        self.steps_back += 1
        return self.steps_back <= self._parameters.relaxation.most_steps_back
