"""Solves many samples of demand and roughness: all at once where the model allows, and else in EPANET."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Singles
from . import batch_newton
from .engine import Detail, Engine
from .kinds import LinkKind
from .run import Run
from .sparse import Pattern

_TANK_MARGIN = 0.01  # metres; a tank that is nearer to full or empty may shut its pipes


class Factors(NamedTuple):
    """Factors on demand and roughness, a column for each sample. An array with no rows changes nothing."""

    demand: Singles  # by junction
    roughness: Singles  # by link

    @property
    def samples(self) -> int:
        return int(self.demand.shape[1])


class SampledStep(NamedTuple):
    """One hydraulic step, with a column for each sample."""

    head: Singles
    flow: Singles
    converged: Flags


def is_covered(engine: Engine) -> bool:
    """Whether the model has only pipes and fixed heads, so that `solve_together` can solve it."""
    network = engine.network
    if (network.link_kind != LinkKind.PIPE).any() or network.is_controlled.any():
        return False
    if network.emitter.any() or network.pressure_driven or network.has_leakage:
        return False
    if engine.loading.allows_isolation:
        return False
    if not len(network.tanks):
        return True
    # A tank is a fixed head only in a run of the first step alone.
    is_first_step = engine.duration == 0 and not engine.loading.start
    is_above_empty = network.first_level > network.min_level + _TANK_MARGIN
    is_below_full = network.first_level < network.max_level - _TANK_MARGIN
    return is_first_step and bool((is_above_empty & is_below_full)[network.tanks].all())


def solve_together(
    engine: Engine, pattern: Pattern, mean: Run, factors: Factors, flows: bool
) -> Iterator[SampledStep]:
    """Solve all samples at once, and yield each hydraulic step in turn.

    `mean` is the engine's own run of the current pipes, and must hold the demands.
    """
    network = engine.network
    links = np.flatnonzero(engine.diameter > 0)
    pipes = batch_newton.pipe_table(network, engine.length, engine.diameter, engine.roughness)[links]
    for row in range(len(mean.table)):
        pipes[:, batch_newton.FLOW] = mean.flow[row, links]
        head = np.empty((len(network.nodes), factors.samples), np.float32)
        flow = np.zeros((len(network.links) if flows else 0, factors.samples), np.float32)
        converged = np.empty(factors.samples, np.bool_)
        batch_newton.solve_samples(
            pattern=pattern,
            formula=int(network.formula),
            links=links,
            start=network.start,
            end=network.end,
            pipes=pipes,
            first_head=mean.head[row].copy(),
            demand=mean.demand[row] - engine.extra_demand,
            steady_demand=engine.extra_demand,
            demand_factor=factors.demand,
            roughness_factor=factors.roughness,
            all_heads=head,
            all_flows=flow,
            converged=converged,
        )
        yield SampledStep(head, flow, converged)


def solve_each(engine: Engine, factors: Factors, detail: Detail) -> Iterator[Run]:
    """Yield a whole EPANET run for each sample. The engine is left as it was."""
    pipes = np.flatnonzero(engine.network.is_pipe)
    diameter = engine.diameter_in_service[pipes]
    roughness = engine.roughness[pipes]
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
