"""Successive linear programs over mixed sizes: they settle which way the water goes."""

import numpy as np

from headworks.simulators.arrays import Floats, Ints

from ...search.problem import FAILED, Design
from ..problem import Survey
from .forecast import Forecast, forecast
from .linearisation import MOST_LIMITS, Linearisation, Neighbourhood
from .program import Program
from .response import Changes

_MOST_STEPS = 60
_SETTLED = 1e-4  # of the free variables' cost
_TOLERATED_SETBACK = 0.5  # metres
_STEPS_BETWEEN_SAFE_DESIGNS = 4


def descend(linearisation: Linearisation, design: Design, position: Floats, bias: Floats) -> Design:
    """Linearise, solve, simulate, repeat; then take the nearest whole sizes.

    `bias` scales each variable's prices, to favour other flow patterns. A variable's reach halves when it
    turns back, which damps the flows that the programs overshoot.
    """
    split_pipes, free = linearisation.split_pipes, linearisation.free
    reach, heading = np.ones(len(position)), np.zeros(len(position))
    previous, tolerated, last_value = split_pipes.position(design), np.inf, np.inf
    for step in range(1, _MOST_STEPS + 1):
        variable, target = _targets(linearisation, position, reach)
        if not len(variable):
            break
        survey = _simulate(linearisation, design, position)
        if survey.violation == FAILED:
            position, reach = (position + previous) / 2, 0.6 * reach
            continue
        cost = (split_pipes.cost(variable, target) - split_pipes.cost(variable, position[variable])) * bias[
            variable
        ]
        ahead = _forecast(linearisation, design, survey, position, variable, target)
        near = linearisation.with_head_steps(
            survey, Neighbourhood(variable, np.empty(0, np.int64), cost, ahead)
        )
        program = Program(
            near.forecast, near.variable, near.cost, linearisation.shortfall_price, linearisation.evaluator
        )
        if not (plan := program.solve(linearisation.price[ahead.limits] > 0)):
            break
        worst = -ahead.slack.min(initial=0.0)
        if plan.shortfall > 0 and worst > tolerated:  # the last step went somewhere that one step cannot mend
            position, reach = (position + previous) / 2, 0.6 * reach
            continue
        tolerated = worst + _TOLERATED_SETBACK
        linearisation.price[ahead.limits] = plan.price
        total = float(split_pipes.cost(free, position[free]) @ bias[free]) + survey.running_cost
        move = np.bincount(variable, plan.share[: len(target)] * (target - position[variable]), len(position))
        previous, position = position, np.clip(position + move, 0, split_pipes.top).round(6)
        grown = np.minimum(np.where(abs(move) > 0.99 * reach, 1.3 * reach, reach), 1.0)
        reach = np.where(move * heading < 0, reach / 2, grown)
        heading = np.where(move != 0, move, heading)
        if abs(total + plan.value - last_value) <= _SETTLED * total and abs(move).max() < 0.5:
            break
        last_value = total + plan.value
        if (
            linearisation.is_slow and step % _STEPS_BETWEEN_SAFE_DESIGNS == 0
        ):  # the budget may end this descent
            linearisation.evaluator.score(_whole(linearisation, design, position, lift=0.0))
    return _whole(linearisation, design, position, lift=0.3)


def _whole(linearisation: Linearisation, design: Design, position: Floats, lift: float) -> Design:
    whole = design.copy()
    whole[linearisation.free] = linearisation.split_pipes.design(position, lift)[linearisation.free]
    return whole


def _simulate(linearisation: Linearisation, design: Design, position: Floats) -> Survey:
    options, rows = linearisation.options, linearisation.free_rows
    links, column = np.arange(len(options.links)), design[options.link_variable]
    diameter, roughness = options.diameter[links, column], options.roughness[links, column]
    diameter[linearisation.is_free[options.link_variable]] = 0.0  # a free pipe stands in for its twin too
    bore = np.abs(diameter)
    diameter[rows], roughness[rows], area = linearisation.split_pipes.sizes(
        rows, position[options.variable[rows]]
    )
    diameter[rows] *= np.where(options.diameter[rows, -1] < 0, -1, 1)
    bore[rows] = np.sqrt(4 / np.pi * area)
    return linearisation.survey(diameter, roughness, bore)


def _targets(linearisation: Linearisation, position: Floats, reach: Floats) -> tuple[Ints, Floats]:
    """The ends of each free variable's reach, and the rungs within it."""
    free = linearisation.free[:, None]
    here = position[free]
    low, high = (
        np.maximum(here - reach[free], 0),
        np.minimum(here + reach[free], linearisation.split_pipes.top[free]),
    )
    rungs = np.floor(here) + np.array([0, 1])
    target = np.hstack([low, rungs, high])
    wanted = np.hstack([low < here, (rungs > low) & (rungs < high) & (rungs != here), high > here])
    return np.broadcast_to(free, target.shape)[wanted], target[wanted]


def _forecast(
    linearisation: Linearisation,
    design: Design,
    survey: Survey,
    position: Floats,
    variable: Ints,
    target: Floats,
) -> Forecast:
    options, split_pipes, free_rows = (
        linearisation.options,
        linearisation.split_pipes,
        linearisation.free_rows,
    )
    now = linearisation.sizes_of(design)
    for whole, mixed in zip(
        now, split_pipes.sizes(free_rows, position[options.variable[free_rows]]), strict=True
    ):
        whole[free_rows] = mixed
    change, rows = linearisation.entries(variable)
    # The loss at today's flow is exact when a whole loop shrinks together; a pipe that may vanish has none.
    changes = Changes(change, rows, split_pipes.sizes(rows, target[change]), options.capacity[rows, 0] == 0)
    return forecast(linearisation.simulator, survey, now, changes, linearisation.price > 0, MOST_LIMITS)
