"""The fires and outages that today's model stands, as families of events that a design must stand too."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from headworks.simulators.arrays import Flags, Floats
from headworks.simulators.epanet.connectivity import bridges
from headworks.simulators.epanet.contents import has_pressure_controls
from headworks.simulators.epanet.events import Event, EventEngine
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run

from ..events.cases import EventCases
from ..loading_cases import LimitKind, LoadingCase
from ..side_effects.fire_flow import available_fire_flow, estimated_fire_flows
from .bounds import FIRE_FLOW_KEPT

FIRES = "today's fires"
OUTAGES = "today's outages"

_LEAST_FIRE = 1e-4  # m3/s; a hydrant that gives less has nothing to keep
_MOST_TRIES = 3
_LARGE = 200_000  # hydrants times links, from which the fast solver pays for a guess of each flow


class TodaysEmergencies:
    """An emergency lasts one moment. Customers that have `pressure` with no event must keep it."""

    def __init__(
        self, model: Model, customers: Iterable[str], keeps_curves: bool, tick: Callable[[], None]
    ) -> None:
        """`tick` is called after each hydrant and each pipe."""
        self._model = model
        self._network = network = model.network
        self._is_customer = np.isin(network.nodes, list(customers))
        self._keeps_curves = keeps_curves
        self._tick = tick
        self._has_pressure_controls = has_pressure_controls(model)

    def fires(
        self, moment: Loading, hydrants: Sequence[str], flow: float, pressure: float
    ) -> EventCases | None:
        """Each hydrant's fire draws `flow`, or most of what the hydrant gives today if that is less."""
        if not hydrants:
            return None
        network = self._network
        events = []
        with EventEngine(self._model, replace(moment, extra_demand=((hydrants[0], 0.0),))) as engine:
            if engine.undisturbed.fault_code:
                return None
            is_watched = self._watched(engine.undisturbed, pressure)
            shared = self._case(FIRES, moment, is_watched, pressure).excusing(engine.undisturbed)
            nodes = np.array([network.node_index[hydrant] for hydrant in hydrants])
            guesses = np.full(len(nodes), flow / FIRE_FLOW_KEPT)
            if len(nodes) * len(network.links) > _LARGE and not network.has_leakage:
                guesses = estimated_fire_flows(engine.undisturbed, nodes, is_watched, pressure, guesses[0])
            for hydrant, node, guess in zip(hydrants, nodes.tolist(), guesses.tolist(), strict=True):
                min_pressure = np.where(is_watched, pressure, -np.inf)
                min_pressure[node] = pressure
                if kept := self._flow_to_keep(engine, node, min_pressure, flow, guess):
                    events.append(Event(hydrant, kept))
                    shared = shared.excusing(engine.last_run)
                self._tick()
        hydrant_pressure = {event.hydrant: pressure for event in events}
        return EventCases(network, shared, tuple(events), hydrant_pressure) if events else None

    def _flow_to_keep(
        self, engine: EventEngine, hydrant: int, min_pressure: Floats, flow: float, guess: float
    ) -> float:
        """The flow may be zero. A fire that trips a control may hold where a smaller one fails."""
        most = flow / FIRE_FLOW_KEPT
        for _ in range(_MOST_TRIES):
            given = available_fire_flow(engine, hydrant, min_pressure, guess, most)
            if not given > _LEAST_FIRE:
                break
            kept = most = min(flow, round(FIRE_FLOW_KEPT * given, 12))
            if not self._has_pressure_controls:
                return kept
            run = engine.run(Event(self._network.nodes[hydrant], kept))
            if not run.fault_code and (run.pressure[0] >= min_pressure).all():
                return kept
        return 0.0

    def outages(self, moment: Loading, pipes: Sequence[str], pressure: float) -> list[EventCases]:
        """The outages that cut no junction off today are a family apart, as they must stay so."""
        plain, isolating = self._outages(OUTAGES, moment, pipes, pressure)
        loading = replace(moment, allows_isolation=True)
        others, _ = self._outages(f"{OUTAGES} that cut junctions off", loading, isolating, pressure)
        return [family for family in (plain, others) if family]

    def _outages(
        self, name: str, loading: Loading, pipes: Sequence[str], pressure: float
    ) -> tuple[EventCases | None, list[str]]:
        """The family of outages, and the pipes whose loss cuts junctions off against the loading's rule."""
        if not pipes:
            return None, []
        events = []
        isolating = []
        with EventEngine(self._model, loading) as engine:
            before = engine.undisturbed
            if before.fault_code:
                return None, []
            is_watched = self._watched(before, pressure)
            shared = self._case(name, loading, is_watched, pressure).excusing(before)
            for pipe in pipes:
                run = engine.run(Event(closed=pipe))
                if not loading.allows_isolation:
                    self._tick()
                    if run.fault_code or (run.cut_off & ~before.cut_off).any():
                        isolating.append(pipe)
                        continue
                if run.fault_code:
                    continue
                is_left = is_watched & ~run.cut_off[0]
                left = run.pressure[0, is_left]
                if is_left.any() and (left >= pressure).all():
                    events.append(Event(closed=pipe))
                    shared = shared.excusing(run)
        return EventCases(self._network, shared, tuple(events), {}) if events else None, isolating

    def _watched(self, undisturbed: Run, pressure: float) -> Flags:
        return np.asarray(self._is_customer & (undisturbed.pressure[0] > pressure) & ~undisturbed.cut_off[0])

    def _case(self, name: str, loading: Loading, is_watched: Flags, pressure: float) -> LoadingCase:
        network = self._network
        watched = [network.nodes[node] for node in np.flatnonzero(is_watched)]
        return LoadingCase(
            name=name,
            loading=loading,
            limits={LimitKind.MIN_PRESSURE: dict.fromkeys(watched, pressure)},
            supplied=frozenset(watched),
            on_curve=frozenset(network.links[pump] for pump in network.pumps if self._keeps_curves),
        )


def pipes_in_loops(network: Network) -> list[str]:
    """The pipes in service that lie on a loop. Shutting a branch only takes its demand away."""
    links = np.flatnonzero(network.can_carry)
    source = network.junctions  # one vertex stands for every reservoir and tank
    wells = np.flatnonzero(network.has_inflow)  # an inflow feeds others, so its way to them is no branch
    start = np.append(np.minimum(network.start[links], source), wells)
    end = np.append(np.minimum(network.end[links], source), np.full_like(wells, source))
    is_branch = bridges(start, end)[: len(links)]
    return [network.links[link] for link in links[network.is_pipe[links] & ~is_branch]]
