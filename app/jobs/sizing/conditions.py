"""What each of a study's further loading cases asks, in SI. [limits] has short forms of two."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from headworks.simulators.epanet.loading import Loading
from headworks.simulators.errors import InputError
from headworks.simulators.input_limits import ALL_EVENTS, CASE_ELEMENTS, CASES, EVENTS
from headworks.simulators.units import clock

from ...files.inputs import SupplyInputs
from ...studies.elements import junctions_of, links_of
from ...studies.origin import KeyPath
from ...studies.values import Quantity
from ..service.fires import Fire, fire_flows, separate_fires, table_of_fires, usual_fire_pressure
from ..service.limits import listed_limits, velocity_limit
from ..service.loading_cases import base_loading, run_time
from .study import LoadingCaseKeys, PipeStudy


@dataclass(frozen=True)
class Conditions:
    name: str
    key: KeyPath  # where the study names it, for messages
    loading: Loading  # with no fire and no closure
    starts: Sequence[float]  # empty for the peaks of demand, until today's run has told them
    fires: tuple[Fire, ...] = ()
    closed: tuple[str, ...] = ()
    one_at_a_time: bool = True
    min_pressure: float | None = None  # None: the study's,
    pressure_cap: float = np.inf  # but no more than this
    max_velocity: dict[str, float] | None = None  # by pipe; None: the study's
    exempt: frozenset[str] = frozenset()

    @property
    def count(self) -> int:
        """The number of cases that these conditions make at each start."""
        return max(len(self.fires), 1) * max(len(self.closed), 1) if self.one_at_a_time else 1

    @property
    def named_starts(self) -> list[tuple[float, str]]:
        """Each start, with the words that it adds to a name. The first adds none."""
        return [(start, f" at {clock(start)}" if number else "") for number, start in enumerate(self.starts)]


def check_case_count(count: int, inputs: SupplyInputs) -> None:
    """Each worker holds an engine open for each case, and one for each family of events."""
    CASES.check(count)
    CASE_ELEMENTS.check(count * inputs.model.network.size)


class AskedCases:
    """All that can be read before today's model has run, so that too many cases are refused before that."""

    def __init__(self, study: PipeStudy, inputs: SupplyInputs) -> None:
        self._limits = study.limits
        self._inputs = inputs
        self._origin = inputs.origin
        self._network = inputs.model.network
        self.loading = base_loading(study, inputs, study.local_loss)
        with self._origin.at("cases"):
            check_case_count(len(study.cases), inputs)
        self.listed_limits = listed_limits(study.limits.nodes, study.limits.links, inputs)
        self._base_duration = (
            self._network.duration if self.loading.duration is None else self.loading.duration
        )
        self._listed_fires = table_of_fires(study.limits.fire_table, inputs)
        self._of_cases = []
        events = 0
        for number, given in enumerate(study.cases):
            conditions = self._of_case(given, number)
            self._of_cases.append(conditions)
            events += conditions.count
            with self._origin.at("cases", number):
                EVENTS.check(conditions.count)
                ALL_EVENTS.check(events)

    def all_conditions(self, served: list[str], peak_times: list[int]) -> list[Conditions]:
        """The conditions of every further case. `served` are the junctions that have a minimum pressure."""
        return [
            one if one.starts else replace(one, starts=self._at_peaks(one.name, peak_times))
            for one in (*self._of_limits(served), *self._of_cases)
        ]

    def _of_case(self, given: LoadingCaseKeys, number: int) -> Conditions:
        inputs = self._inputs
        key = ("cases", number)
        name = given.name or f"case {number + 1}"
        one_at_a_time = given.one_at_a_time or given.fire_table is not None
        if one_at_a_time:
            listed = table_of_fires(given.fire_table, inputs)
            fires = separate_fires(given.fire_flow, listed, inputs, *key, "fire_flow")
        else:
            fires = fire_flows(given.fire_flow, inputs, *key, "fire_flow")
        with self._origin.at(*key, "closed"):
            closed = tuple(links_of(self._network).matching(given.closed))
        with self._origin.at(*key, "exempt"):
            exempt = frozenset(junctions_of(self._network).matching(given.exempt))
        if given.allow_isolation and not closed:
            place = self._origin.place(*key, "allow_isolation")
            raise InputError(
                f"{place}: this case closes nothing. Name the links under closed, or take this out."
            )

        # A fire that burned through a whole run would empty every tank, so by default it is one moment.
        is_one_moment = bool(fires) and self._base_duration > 0
        loading = replace(
            self.loading, demand_factor=given.demand_factor, allows_isolation=given.allow_isolation
        )
        if given.duration is not None:
            loading = replace(loading, duration=run_time(given.duration, inputs, *key, "duration"))
        elif is_one_moment:
            loading = replace(loading, duration=0.0)
        start = "peak" if given.start is None and is_one_moment else given.start
        return Conditions(
            name=name,
            key=(*key, "name"),
            loading=loading,
            starts=self._start_times(start, name, key),
            fires=fires,
            closed=closed,
            one_at_a_time=one_at_a_time,
            min_pressure=self._pressure(given.min_pressure, *key, "min_pressure"),
            max_velocity=None
            if given.max_velocity is None
            else velocity_limit(given.max_velocity, inputs, key),
            exempt=exempt,
        )

    def _of_limits(self, served: list[str]) -> list[Conditions]:
        """The fires and the outages that [limits] asks for."""
        given = self._limits
        network = self._network
        flows = (
            dict.fromkeys(served, given.fire_flow)
            if isinstance(given.fire_flow, str | float)
            else given.fire_flow
        )
        fires = separate_fires(flows or {}, self._listed_fires, self._inputs, "limits", "fire_flow")
        fires = tuple(fire for fire in fires if fire.flow)
        pipes = [network.links[pipe] for pipe in np.flatnonzero(network.is_pipe)]
        closed = tuple(
            pipe for pipe in pipes if given.outages and pipe not in self._inputs.model.island_links
        )

        found = []
        if fires:
            found.append(replace(self._emergency("fires", "fire_flow", "fire_pressure"), fires=fires))
        if closed:
            outages = self._emergency("outages", "outages", "outage_pressure")
            found.append(
                replace(outages, closed=closed, loading=replace(outages.loading, allows_isolation=True))
            )
        return found

    def _emergency(self, name: str, key: str, pressure_key: str) -> Conditions:
        """One moment at the peak of demand, in which water may run as fast as it will."""
        return Conditions(
            name=name,
            key=("limits", key),
            loading=replace(self.loading, duration=0.0),
            starts=(),
            min_pressure=self._pressure(getattr(self._limits, pressure_key), "limits", pressure_key),
            pressure_cap=usual_fire_pressure(self._network.units),
            max_velocity={},
        )

    def _pressure(self, given: Quantity | None, *key: str | int) -> float | None:
        return None if given is None else self._inputs.quantity(given, *key, signed=True)

    def _start_times(self, given: Quantity | None, name: str, key: KeyPath) -> Sequence[float]:
        if given is None:
            return [0.0]
        if str(given).strip().lower() == "peak":
            return ()
        start = run_time(given, self._inputs, *key, "start")
        end = self._base_duration
        if start > end > 0:
            self._inputs.note(f"'{name}' starts at {clock(start)}, after the run's end at {clock(end)}.")
        return [start]

    def _at_peaks(self, name: str, peak_times: list[int]) -> Sequence[float]:
        if not self._base_duration:
            return [0.0]
        first, *returns = peak_times
        again = "".join(
            f" and at {clock(time)}, when it returns with the least pressure," for time in returns
        )
        self._inputs.note(
            f"'{name}' is checked at {clock(first)}, the time of highest demand,{again} with the tank levels "
            "and link states that the design has then."
        )
        return peak_times
