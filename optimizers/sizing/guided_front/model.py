"""A model of cost less the value of resilience, near one design.

The part that heads bring is linear, and so a sum over variables. The part that uniformities bring depends
on the sizes of neighbouring pipes together, and the walk works it out exactly.
"""

from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Flags, Floats, Ints
from headworks.simulators.epanet.linear import LinearHydraulics

from ...search.problem import Design
from ...service.loading_cases import LimitArrays, LimitKind
from ..analysis import AnalysedDesign
from ..resilience import LinksAtNodes, Resilience
from ..simulator import SizingSimulator
from ..successive.sensitivities import slack_sign, with_twins

_FLOW_POWER = 1.85  # head loss rises with about this power of the flow
_LEAST_CAPACITY = 1e-3  # relative, that is left between the ends of a pipe with no way round it


class VariableLinks(NamedTuple):
    """The pipes and twins of each variable: rows first_row[variable] up to first_row[variable + 1]."""

    first_row: Ints
    link: Ints
    start: Ints  # its first node
    end: Ints
    diameter: Floats  # by row and option; zero where it is closed or unbuilt


class WeightedSumModel(NamedTuple):
    choices: Ints
    net_cost: Floats  # by variable and option: its cost, less the value of the heads that it brings
    variable_links: VariableLinks
    links_at_nodes: LinksAtNodes
    diameter: Floats  # by link, in the design
    uniformity_value: Floats  # by junction


class _OptionFlows(NamedTuple):
    """By pipe and option, with the rest of the design as it is."""

    compensation: Floats  # the extra flow between the pipe's ends that would move the heads as much
    magnitude: Floats  # of the flow that it would carry


def weighted_sum_model(
    simulator: SizingSimulator,
    resilience: Resilience,
    centre: AnalysedDesign,
    *,
    resilience_price: float,
    limit_prices: Floats,
    velocity_tolerance: float,
    velocity_penalty: float,
) -> WeightedSumModel:
    options = simulator.options
    network = simulator.network
    case_run = centre.analysis.cases[0]
    limits = case_run.case.limits
    terms = resilience.terms(case_run.run, case_run.diameter)
    linear = LinearHydraulics(
        simulator.sparsity, case_run.run, terms.step, case_run.length, case_run.diameter, case_run.roughness
    )
    demand_value = resilience_price * terms.demand_per_power
    inflow_value = _inflow_values(linear, demand_value * terms.uniformity, limits, limit_prices)
    flows = _option_flows(simulator, linear, centre.design)

    value_across = (inflow_value[network.end] - inflow_value[network.start])[options.pipe, None]
    is_too_fast = _is_too_fast(simulator, limits, flows.magnitude, velocity_tolerance)
    first_rows = options.first_row[:-1]
    net_cost = options.cost - np.add.reduceat(value_across * flows.compensation, first_rows)
    net_cost += velocity_penalty * np.add.reduceat(is_too_fast, first_rows)
    return WeightedSumModel(
        choices=options.choices,
        net_cost=net_cost,
        variable_links=_variable_links(simulator),
        links_at_nodes=resilience.links_at_nodes,
        diameter=resilience.open_pipe_diameters(case_run.diameter),
        uniformity_value=demand_value * terms.surplus_head,
    )


def _inflow_values(
    linear: LinearHydraulics, head_value: Floats, limits: LimitArrays, limit_prices: Floats
) -> Floats:
    """By node: what a unit inflow there is worth, through the resilience and the priced pressure limits."""
    weights = linear.blank(1)
    weights[linear.place[: len(head_value)], 0] = head_value
    is_on_pressure = (limits.kind == LimitKind.MIN_PRESSURE) | (limits.kind == LimitKind.MAX_PRESSURE)
    signed_prices = limit_prices * slack_sign(limits.kind)
    np.add.at(weights[:, 0], linear.place[limits.element[is_on_pressure]], signed_prices[is_on_pressure])
    return np.asarray(linear.influences(weights)[linear.place, 0])


def _option_flows(simulator: SizingSimulator, linear: LinearHydraulics, design: Design) -> _OptionFlows:
    """A pipe carries the share s of a flow between its ends. If its capacity grows by the fraction g, that of
    all ways between them becomes c = 1 + g s times as large, and the head loss c^-n times. With its flow q:

        compensating flow = q (1 - c^-n) / (n s)        new flow = q (1 + g) / c
    """
    options = simulator.options
    pipe = options.pipe
    flow = with_twins(simulator, linear.flow)[pipe, None]
    conductance = with_twins(simulator, linear.conductance)[pipe, None]
    own_share = np.clip(conductance * linear.resistances()[pipe, None], 0, 1)

    capacity_now = options.capacity[np.arange(len(pipe)), design[options.variable], None]
    growth = options.capacity / np.maximum(capacity_now, 1e-12) - 1
    joint_capacity = np.maximum(1 + growth * own_share, _LEAST_CAPACITY)
    return _OptionFlows(
        compensation=flow * (1 - joint_capacity**-_FLOW_POWER) / (_FLOW_POWER * np.maximum(own_share, 1e-9)),
        magnitude=np.abs(flow) * (1 + growth) / joint_capacity,
    )


def _is_too_fast(simulator: SizingSimulator, limits: LimitArrays, flow: Floats, tolerance: float) -> Flags:
    """By pipe and option."""
    options = simulator.options
    is_on_velocity = limits.kind == LimitKind.MAX_VELOCITY
    max_velocity = np.full(len(simulator.network.links), np.inf)
    max_velocity[limits.element[is_on_velocity]] = limits.bound[is_on_velocity]
    return np.asarray(flow > tolerance * max_velocity[options.pipe, None] * options.area)


def _variable_links(simulator: SizingSimulator) -> VariableLinks:
    options = simulator.options
    order = np.argsort(options.link_variable, kind="stable")
    links = options.links[order]
    return VariableLinks(
        first_row=np.searchsorted(options.link_variable[order], np.arange(len(options.choices) + 1)),
        link=links,
        start=simulator.network.start[links],
        end=simulator.network.end[links],
        diameter=np.maximum(options.diameter[order], 0),
    )
