"""The fires and outages that today's model stands, as families of events that a design must stand too."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from headworks.simulators.arrays import Flags
from headworks.simulators.epanet.duty import beyond_curve
from headworks.simulators.epanet.events import Event, EventEngine
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.run import Run

from ..events.cases import EventCases
from ..loading_cases import LimitKind, LoadingCase
from ..side_effects.fire_flow import available_fire_flow
from .bounds import FIRE_FLOW_KEPT

FIRES = "today's fires"
OUTAGES = "today's outages"

_LEAST_FIRE = 1e-4  # m3/s; a hydrant that gives less has nothing to keep


class TodaysEmergencies:
    """Each is one moment, in which the customers that have `pressure` with no event must keep it."""

    def __init__(
        self, model: Model, customers: Iterable[str], keeps_curves: bool, tick: Callable[[], None]
    ) -> None:
        """`tick` is called after each hydrant and each pipe."""
        self._model = model
        self._network = network = model.network
        self._is_customer = np.isin(network.nodes, list(customers))
        self._keeps_curves = keeps_curves
        self._tick = tick
        self.simulations = 0

    def fires(
        self, moment: Loading, hydrants: Sequence[str], flow: float, pressure: float
    ) -> EventCases | None:
        """At each hydrant, the lesser of `flow` and most of what it gives today."""
        if not hydrants:
            return None
        network = self._network
        enough = flow / FIRE_FLOW_KEPT
        events = []
        with EventEngine(self._model, replace(moment, extra_demand=((hydrants[0], 0.0),))) as engine:
            if engine.undisturbed.fault_code:
                return None
            is_watched = self._watched(engine.undisturbed, pressure)
            faults = _FaultsToday(engine.undisturbed)
            for hydrant in hydrants:
                node = network.node_index[hydrant]
                min_pressure = np.where(is_watched, pressure, -np.inf)
                min_pressure[node] = pressure
                given = available_fire_flow(engine, node, min_pressure, enough, enough)
                if given > _LEAST_FIRE:
                    events.append(Event(hydrant, flow if given >= enough else FIRE_FLOW_KEPT * given))
                    faults.add(engine.last_run)
                self._tick()
            self.simulations += engine.runs
        shared = self._case(FIRES, moment, is_watched, pressure, faults)
        hydrant_pressure = {event.hydrant: pressure for event in events}
        return EventCases(network, shared, tuple(events), hydrant_pressure) if events else None

    def outages(self, moment: Loading, pipes: Sequence[str], pressure: float) -> EventCases | None:
        """An outage that cuts a customer off does not hold today, so there is nothing of it to keep."""
        if not pipes:
            return None
        loading = replace(moment, allows_isolation=True)
        events = []
        with EventEngine(self._model, loading) as engine:
            if engine.undisturbed.fault_code:
                return None
            is_watched = self._watched(engine.undisturbed, pressure)
            faults = _FaultsToday(engine.undisturbed)
            for pipe in pipes:
                run = engine.run(Event(closed=pipe))
                if not run.fault_code and ((run.pressure[0] >= pressure) & ~run.cut_off[0])[is_watched].all():
                    events.append(Event(closed=pipe))
                    faults.add(run)
                self._tick()
            self.simulations += engine.runs
        shared = self._case(OUTAGES, loading, is_watched, pressure, faults)
        return EventCases(self._network, shared, tuple(events), {}) if events and is_watched.any() else None

    def _watched(self, undisturbed: Run, pressure: float) -> Flags:
        return np.asarray(self._is_customer & (undisturbed.pressure[0] > pressure) & ~undisturbed.cut_off[0])

    def _case(
        self, name: str, loading: Loading, is_watched: Flags, pressure: float, faults: "_FaultsToday"
    ) -> LoadingCase:
        network = self._network
        watched = [network.nodes[node] for node in np.flatnonzero(is_watched)]
        on_curve = network.pumps[~faults.is_beyond_curve & self._keeps_curves]
        return LoadingCase(
            name=name,
            loading=loading,
            limits={LimitKind.MIN_PRESSURE: dict.fromkeys(watched, pressure)},
            supplied=frozenset(watched),
            on_curve=frozenset(network.links[pump] for pump in on_curve),
            excused_tanks=frozenset(faults.tanks),
        )


class _FaultsToday:
    """The pumps and tanks that EPANET faults in some of today's events, and so may fault in a design's."""

    def __init__(self, undisturbed: Run) -> None:
        self.is_beyond_curve = np.zeros(len(undisturbed.network.pumps), dtype=bool)
        self.tanks: set[str] = set()
        self.add(undisturbed)

    def add(self, run: Run) -> None:
        self.is_beyond_curve |= beyond_curve(run).any(axis=0)
        self.tanks.update(run.tank_faults())
