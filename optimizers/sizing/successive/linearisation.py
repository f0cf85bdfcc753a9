"""The problem linearised at one design: candidate changes, their costs, and their effects on the limits."""

from dataclasses import dataclass

import numpy as np

from headworks.simulators.arrays import Floats, Ints

from ...search.problem import Design
from ..analysis import AnalysedDesign, Analysis
from .energy_forecast import energy_cost_changes
from .forecast import Forecast, forecast
from .rule_effects import RuleEffects, rule_effects
from .subproblem import Subproblem


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The candidate changes, in the order of the variables. The steps of a pump's head come last, if any."""

    variable: Ints
    cost: Floats  # what the change adds to the design's
    forecast: Forecast
    rules: RuleEffects


@dataclass(frozen=True, eq=False)
class Neighbourhood(Linearisation):
    """A linearisation whose changes lead to other options of the catalog."""

    centre: Design
    option: Ints  # by change, but for the steps of a pump's head

    def design_with(self, changes: Ints) -> Design:
        """The design with these changes. Steps of a pump's head are left out, as the simulator fits that."""
        pipe_changes = changes[changes < len(self.option)]
        design = self.centre.copy()
        design[self.variable[pipe_changes]] = self.option[pipe_changes]
        return design


def neighbourhood_of(
    subproblem: Subproblem, centre: AnalysedDesign, size_steps: Ints, most_limits: int, *, reroutes_flow: bool
) -> Neighbourhood:
    """The changes that move each free variable by each of the steps, or by each in its own row of them."""
    design = centre.design
    free = subproblem.free[:, None]
    offer = subproblem.offer
    candidates = offer.ranks(design)[free] + size_steps
    is_change = (candidates >= 0) & (candidates < offer.count[free]) & (size_steps != 0)
    variable = np.broadcast_to(free, candidates.shape)[is_change]
    option = offer.option_at[variable, candidates[is_change]]

    changes = subproblem.changes_to(variable, option, reroutes_flow)
    sizes = subproblem.sizes_in(design)
    cost = subproblem.option_costs(centre, variable, option, changes)
    cost += energy_cost_changes(subproblem, centre.analysis, sizes, changes)
    effects = forecast(subproblem, centre.analysis, sizes, changes, most_limits)
    rules = rule_effects(
        centre.analysis.rule_pairs,
        variable,
        now=lambda table, rows, variables: table[rows, design[variables]],
        after=lambda table, rows, picked: table[rows, option[picked]],
    )
    linear = with_pump_head(subproblem, centre.analysis, Linearisation(variable, cost, effects, rules))
    return Neighbourhood(linear.variable, linear.cost, linear.forecast, rules, design, option)


def with_pump_head(subproblem: Subproblem, analysis: Analysis, pipes: Linearisation) -> Linearisation:
    """Let a pump's head be bought and sold like pipes: each step up or down is one more variable."""
    simulator = subproblem.simulator
    slack_per_head = simulator.slack_per_head
    if slack_per_head is None:
        return pipes
    if analysis.joint_weights is not None:
        joint_chance = len(analysis.joint_weights)  # its limit comes next after those of the cases
        slack_per_head = slack_per_head.copy()
        slack_per_head[joint_chance] = analysis.joint_weights @ slack_per_head[:joint_chance]

    head_steps = subproblem.head_steps
    head_variables = len(subproblem.is_free) + np.arange(len(head_steps)) // 2
    limits, slack, effect = pipes.forecast
    head_effect = np.outer(head_steps, slack_per_head[limits])
    return Linearisation(
        np.append(pipes.variable, head_variables),
        np.append(pipes.cost, simulator.head_price * head_steps),
        Forecast(limits, slack, np.vstack([effect[:-1], head_effect, effect[-1:]], dtype=np.float32)),
        pipes.rules,
    )
