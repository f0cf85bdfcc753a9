"""Loading cases that differ only in one event, and so share their conditions and their limits."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from headworks.simulators.arrays import Flags, Floats, Ints
from headworks.simulators.epanet.events import Event
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run

from ..loading_cases import IndexedCase, LimitArrays, LimitKind, LimitsByKind, LoadingCase, unsupplied
from ..outcomes import JudgedRun


@dataclass(frozen=True, eq=False)
class EventCases:
    network: Network  # the user's
    shared: LoadingCase  # with no event
    events: tuple[Event, ...]
    hydrant_pressure: dict[str, float]  # the least that a hydrant must keep during its own fire
    name_suffix: str = ""
    # Extra slack by event and limit, as in `indexed.limits`. Where it is infinite, a junction may be cut off.
    allowance: csr_array | None = None

    def __len__(self) -> int:
        return len(self.events)

    @property
    def loading(self) -> Loading:
        """The loading with no event. A fire of no flow makes it demand-driven, as real fires do."""
        hydrant = self.events[0].hydrant
        return replace(self.shared.loading, extra_demand=((hydrant, 0.0),) if hydrant else ())

    @property
    def name(self) -> str:
        return self.shared.name + self.name_suffix

    @cached_property
    def indexed(self) -> "IndexedEvents":
        return IndexedEvents(self, self.network, {})

    @property
    def eased_events(self) -> list[int]:
        """The events that have an allowance."""
        return [] if self.allowance is None else np.flatnonzero(np.diff(self.allowance.indptr)).tolist()

    def name_of(self, event: int) -> str:
        return f"{self.shared.name}: {self.events[event].words}{self.name_suffix}"

    def case(self, event: int) -> LoadingCase:
        """One event as a loading case of its own."""
        network = self.network
        limits: LimitsByKind = {kind: {} for kind in LimitKind}
        for code, element, bound in zip(
            *(column.tolist() for column in self.indexed.limits_in(event)), strict=True
        ):
            kind = LimitKind(code)
            if np.isfinite(bound) and kind.is_at_node:  # a hydrant's own limit comes last
                limits[kind][network.nodes[element]] = bound - float(network.elevation[element])
            elif np.isfinite(bound):
                limits[kind][network.links[element]] = bound
        supplied = frozenset(network.nodes[node] for node in np.flatnonzero(self.indexed.supplied_in(event)))
        loading = self.events[event].added_to(self.shared.loading)
        return replace(
            self.shared, name=self.name_of(event), loading=loading, limits=limits, supplied=supplied
        )


class IndexedEvents:
    """A family's limits in the numbering of the user's network, or of one that has parallel pipes too.

    Each junction that must stay supplied has a least head, if only one of minus infinity. Those that bind a
    hydrant during its own fire alone come last.
    """

    def __init__(self, family: EventCases, network: Network, twins: dict[str, str]) -> None:
        self.family = family
        self.network = network
        shared = family.shared
        min_pressures = (
            dict.fromkeys(sorted(shared.supplied), -np.inf) | shared.limits[LimitKind.MIN_PRESSURE]
        )
        for_all = replace(shared, limits=shared.limits | {LimitKind.MIN_PRESSURE: min_pressures})
        own = {
            hydrant: pressure
            for hydrant, pressure in family.hydrant_pressure.items()
            if pressure > min_pressures.get(hydrant, -np.inf) or hydrant not in shared.supplied
        }
        for_hydrants = replace(shared, limits={LimitKind.MIN_PRESSURE: own})
        common, last = (IndexedCase(case, network, twins) for case in (for_all, for_hydrants))

        self.limits = LimitArrays._make(map(np.concatenate, zip(common.limits, last.limits, strict=True)))
        self.common_count = len(common.limits.kind)
        self.supplied = common.supplied
        own_limit = {hydrant: self.common_count + place for place, hydrant in enumerate(own)}
        self.own_limit: Ints = np.array([own_limit.get(event.hydrant, -1) for event in family.events])
        self._twins = twins

    @cached_property
    def allowance(self) -> csr_array | None:
        """A parallel pipe has the allowance of the pipe beside it."""
        allowance = self.family.allowance
        if allowance is None or len(self.limits.kind) == allowance.shape[1]:
            return allowance
        twins = [
            self.network.link_index[name] for name in self._twins.values() if name in self.network.link_index
        ]
        is_on_twin = (self.limits.kind > LimitKind.MAX_PRESSURE) & np.isin(self.limits.element, twins)
        return allowance[:, np.cumsum(~is_on_twin) - 1]

    @cached_property
    def _slack_per_value(self) -> Floats:
        return self.limits.slack_per_value

    def limits_in(self, event: int) -> LimitArrays:
        """The limits in one event. A limit that does not apply has an infinite bound."""
        bound = self.limits.bound.copy()
        bound[self.common_count :] = -np.inf
        if (own := self.own_limit[event]) >= 0:
            bound[own] = self.limits.bound[own]
        eased, extra_slack = self._eased_in(event)
        bound[eased] -= extra_slack / self._slack_per_value[eased]
        return self.limits._replace(bound=bound)

    def supplied_in(self, event: int) -> Flags:
        supplied = self.supplied.copy()
        if (own := self.own_limit[event]) >= 0:
            supplied[self.limits.element[own]] = True
        eased, extra_slack = self._eased_in(event)
        supplied[self.limits.element[eased[np.isinf(extra_slack)]]] = False
        return supplied

    def judged(self, event: int, run: Run, case: LoadingCase | None = None) -> JudgedRun:
        """Judge EPANET's run of an event. `case` excuses other pumps and tanks than the family does."""
        return JudgedRun(
            name=self.family.name_of(event),
            run=run,
            limits=self.limits_in(event),
            diameter=self.network.signed_diameter,
            is_cut_off=unsupplied(run, self.supplied_in(event)),
            case=case or self.family.shared,
        )

    def _eased_in(self, event: int) -> tuple[Ints, Floats]:
        allowance = self.allowance
        if allowance is None:
            return np.empty(0, np.int64), np.empty(0)
        entries = slice(allowance.indptr[event], allowance.indptr[event + 1])
        return allowance.indices[entries], allowance.data[entries]
