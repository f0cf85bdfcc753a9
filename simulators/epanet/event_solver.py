"""Solves hundreds of fires and outages at one moment together, from EPANET's run of that moment.

It is many times faster than EPANET, but gives only estimates: neither controls nor pressure-driven demands
respond to an event.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from ..arrays import Flags, Floats, Ints
from .batch_newton import FLOW, pipe_table
from .connectivity import graph_of
from .event_devices import devices_of
from .event_newton import Devices, EventBatch, EventStates, Undisturbed, solve_events
from .events import Event
from .headloss import law_of
from .linear import pipe_conductances
from .loading import Loading
from .network import Network
from .run import Run
from .sparse import Pattern

BATCH = 64  # events; the arrays of so many fit in the processor's cache
_FIRST_STEP_SPEED = 0.4  # m/s


def can_solve(network: Network, loading: Loading) -> bool:
    """Whether this solver applies: a single step, with no pressure-driven demand and no leakage."""
    is_pressure_driven = network.pressure_driven and not loading.is_demand_driven
    return loading.steps(network) == 1 and not is_pressure_driven and not network.has_leakage


class PipeSizes(NamedTuple):
    """The size of each link. A pump or a valve has a diameter of 0."""

    network: Network
    length: Floats
    diameter: Floats
    roughness: Floats

    def conductance(self, flow: Floats, least_speed: float) -> Floats:
        """Each link's conductance at that flow, or at `least_speed` if faster. A device's is infinite."""
        network = self.network
        flow = np.maximum(np.abs(flow), least_speed * np.pi / 4 * self.diameter**2)
        of_pipes = pipe_conductances(
            law_of(network), flow, self.length, self.diameter, self.roughness, network.minor_loss
        )
        return np.where(network.is_pipe, of_pipes, np.inf)


class SolvedMoment(NamedTuple):
    """The solution of one design with no event, from which every event starts."""

    sizes: PipeSizes
    undisturbed: Undisturbed
    devices: Devices
    cut_off: csc_array  # by node and event


class EventSolver:
    def __init__(self, network: Network, pattern: Pattern, events: Sequence[Event]) -> None:
        self._network = network
        self._pattern = pattern
        self._hydrant = np.array([network.node_index.get(event.hydrant, -1) for event in events])
        self._flow = np.array([event.flow for event in events], dtype=float)
        self.closed = np.array([network.link_index.get(event.closed, -1) for event in events])
        self._cut_off_by_layout: dict[bytes, csc_array] = {}

    def start_from(self, run: Run, length: Floats, diameter: Floats, roughness: Floats) -> SolvedMoment:
        """The starting point of all events. `run` has these sizes and no event, and holds the demands."""
        network = self._network
        devices, is_closed = devices_of(run, diameter)
        length = np.where(network.is_pipe, length, 1.0)
        diameter = np.where(network.is_pipe, np.abs(diameter), 0.0)
        roughness = np.where(network.is_pipe, roughness, 1.0)
        pipes = pipe_table(network, length, diameter, roughness)
        pipes[:, FLOW] = run.flow[0]
        sizes = PipeSizes(network, length, diameter, roughness)

        pressure = run.pressure[0]
        emitted = network.emitter * np.sign(pressure) * np.abs(pressure) ** network.emitter_exponent
        undisturbed = Undisturbed(
            formula=int(network.formula),
            start=network.start,
            end=network.end,
            pipes=pipes,
            is_closed=is_closed,
            first_conductance=sizes.conductance(run.flow[0], _FIRST_STEP_SPEED),
            head=run.head[0].copy(),
            demand=run.demand[0] - emitted,
            elevation=network.elevation,
            emitter=network.emitter,
            emitter_exponent=network.emitter_exponent,
        )
        return SolvedMoment(sizes, undisturbed, devices, self._cut_off(is_closed, devices))

    def solve(self, moment: SolvedMoment, events: Ints) -> EventStates:
        """Solve the events with these numbers. It is fastest with `BATCH` events at a time."""
        is_cut_off = np.zeros((len(self._network.nodes), len(events)), dtype=bool)
        if moment.cut_off.nnz:
            is_cut_off = moment.cut_off[:, events].toarray(order="C")
        batch = EventBatch(self._hydrant[events], self._flow[events], self.closed[events], is_cut_off)
        return solve_events(self._pattern, moment.undisturbed, moment.devices, batch)

    def solve_outages(self, moment: SolvedMoment, links: Ints) -> EventStates:
        """Solve further outages, of these links. A node that one cuts off gets an absurdly low head."""
        already = moment.cut_off[:, [0]].toarray() & (self.closed[0] < 0)
        batch = EventBatch(np.full(len(links), -1), np.zeros(len(links)), links, np.tile(already, len(links)))
        return solve_events(self._pattern, moment.undisturbed, moment.devices, batch)

    def _cut_off(self, is_closed: Flags, devices: Devices) -> csc_array:
        """Whether each node is cut off in each event. It is cached, since designs seldom change it."""
        direction = np.zeros(len(is_closed), dtype=np.int64)
        direction[devices.link] = devices.direction
        key = is_closed.tobytes() + direction.tobytes()
        if key not in self._cut_off_by_layout:
            graph = graph_of(self._network, direction)
            links = np.arange(len(is_closed))
            by_link = {
                link: np.flatnonzero(graph.cut_off(~is_closed & (links != link)))
                for link in set(self.closed.tolist())
            }
            nodes = [by_link[link] for link in self.closed.tolist()]
            first = np.cumsum([0, *map(len, nodes)])
            shape = (len(self._network.nodes), len(nodes))
            table = csc_array((np.ones(first[-1], dtype=bool), np.concatenate(nodes), first), shape=shape)
            recent = list(self._cut_off_by_layout.items())[-3:]
            self._cut_off_by_layout = dict([*recent, (key, table)])
        return self._cut_off_by_layout[key]
