"""Many samples of demand and roughness: all at once where the model allows, and in EPANET otherwise."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Singles
from . import batch_newton as lanes
from .engine import Detail, Engine
from .headloss import GRAVITY, HAZEN_WILLIAMS, MANNING, law_of
from .network import Formula, Network
from .run import Run
from .sparse import Pattern
from .toolkit import LinkKind, NodeKind


class Factors(NamedTuple):
    """A column for each sample. An array with no rows leaves its quantity as it is."""

    demand: Singles  # by junction
    roughness: Singles  # by link

    @property
    def samples(self) -> int:
        return int(self.demand.shape[1])


class Solved(NamedTuple):
    """One hydraulic step, with a column for each sample."""

    head: Singles
    flow: Singles
    settled: Flags


def is_covered(engine: Engine) -> bool:
    """Whether the model is pipes and fixed heads alone, so that `solve_together` applies."""
    network = engine.network
    tanks = network.node_kind == NodeKind.TANK
    # A tank is a fixed head for one first step, unless it is so full or empty that it may shut its pipes.
    between = (network.first_level > network.min_level + 0.01) & (
        network.first_level < network.max_level - 0.01
    )
    return bool(
        (network.link_kind == LinkKind.PIPE).all()
        and not (
            network.is_controlled.any()
            or network.emitter.any()
            or network.pressure_driven
            or network.has_leakage
        )
        and (not tanks.any() or (engine.duration == 0 and not engine.starts_later and between[tanks].all()))
    )


def solve_together(
    engine: Engine, pattern: Pattern, mean: Run, factors: Factors, flows: bool
) -> Iterator[Solved]:
    """Each hydraulic step in turn.

    `mean` is the engine's own run, with demands, of the pipes as they stand.
    """
    network = engine.network
    links = np.flatnonzero(engine.diameter > 0)
    pipes = _pipe_table(network, engine.length, engine.diameter, engine.roughness)[links]
    for row in range(len(mean.table)):
        pipes[:, lanes.FLOW] = mean.flow[row, links]
        head = np.empty((len(network.nodes), factors.samples), np.float32)
        flow = np.zeros((len(network.links) if flows else 0, factors.samples), np.float32)
        settled = np.empty(factors.samples, np.bool_)
        layout = (pattern, int(network.formula), links, network.start, network.end)
        demands = (mean.demand[row] - engine.extra_demand, engine.extra_demand)
        lanes.solve_lanes(*layout, pipes, mean.head[row].copy(), *demands, *factors, head, flow, settled)
        yield Solved(head, flow, settled)


def solve_each(engine: Engine, factors: Factors, detail: Detail) -> Iterator[Run]:
    """A whole EPANET run for each sample. The engine is left as it was."""
    pipes = np.flatnonzero(engine.network.is_pipe)
    diameter, roughness = engine.diameter_in_service[pipes], engine.roughness[pipes]
    demand = np.ascontiguousarray(factors.demand.T)
    try:
        for sample in range(factors.samples):
            if len(factors.demand):
                engine.scale_demands(demand[sample])
            if len(factors.roughness):
                engine.set_pipes(pipes, diameter, roughness * factors.roughness[pipes, sample])
            yield engine.run(detail)
    finally:
        engine.scale_demands(np.ones(engine.network.junctions, np.float32))
        engine.set_pipes(pipes, diameter, roughness)


def _pipe_table(network: Network, length: Floats, diameter: Floats, roughness: Floats) -> Floats:
    _, viscosity, roughness_unit = law_of(network)
    diameter = np.where(diameter > 0, diameter, 1.0)
    area = np.pi / 4 * diameter**2
    velocity_head = 1 / (2 * GRAVITY * area**2)
    table = np.empty((len(length), 6))
    if network.formula == Formula.HAZEN_WILLIAMS:
        table[:, lanes.RESISTANCE] = HAZEN_WILLIAMS * length / roughness**1.852 / diameter**4.871
    elif network.formula == Formula.DARCY_WEISBACH:
        table[:, lanes.RESISTANCE] = length / diameter * velocity_head
    else:
        table[:, lanes.RESISTANCE] = MANNING * length * roughness**2 / diameter**5.333
    table[:, lanes.MINOR] = network.minor_loss * velocity_head
    table[:, lanes.LEAST_SLOPE] = table[:, lanes.RESISTANCE] * area * 2e-3  # as at a millimetre a second
    table[:, lanes.REYNOLDS] = diameter / (area * viscosity)
    table[:, lanes.RELATIVE_ROUGHNESS] = roughness * roughness_unit / diameter
    return table
