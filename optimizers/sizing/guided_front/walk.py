"""Metropolis steps on the model of cost less the value of resilience."""

import math
from typing import NamedTuple

from headworks.simulators.arrays import Floats, Ints, compiled

from ...search.problem import Design
from ..resilience import uniformity_at
from .model import WeightedSumModel


class WalkRules(NamedTuple):
    temperature: float
    most_changes: int  # of variables, from where the walk begins
    size_steps: Ints  # a move draws one of these
    farthest_size: int  # from where a variable begins


@compiled
def walk(origin: Design, model: WeightedSumModel, rules: WalkRules, draws: Floats) -> Design:
    """The design where it ends. Each row of `draws` picks a variable and a step, and decides acceptance."""
    choices, net_cost, variable_links, links_at_nodes, first_diameter, uniformity_value = model
    first_row, link, start, end, option_diameter = variable_links
    design = origin.copy()
    diameter = first_diameter.copy()
    change_count = 0
    for step in range(len(draws)):
        variable = int(draws[step, 0] * len(design))
        old = design[variable]
        new = old + rules.size_steps[int(len(rules.size_steps) * draws[step, 1])]
        new_count = change_count + (new != origin[variable]) - (old != origin[variable])
        is_on_offer = 0 <= new < choices[variable]
        is_trusted = abs(new - origin[variable]) <= rules.farthest_size and new_count <= rules.most_changes
        if not (is_on_offer and is_trusted):
            continue

        # Resize the variable's links one by one. Each gives up its nodes' old uniformity, and gains the new.
        rise = net_cost[variable, new] - net_cost[variable, old]
        rows = range(first_row[variable], first_row[variable + 1])
        for row in rows:
            for option, sign in ((old, 1.0), (new, -1.0)):
                diameter[link[row]] = option_diameter[row, option]
                for node in (start[row], end[row]):
                    if node < len(uniformity_value):  # a junction
                        rise += sign * uniformity_value[node] * uniformity_at(links_at_nodes, diameter, node)

        if rise < -rules.temperature * math.log(1 - draws[step, 2]):
            design[variable] = new
            change_count = new_count
        else:
            for row in rows:
                diameter[link[row]] = option_diameter[row, old]
    return design
