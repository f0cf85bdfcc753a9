"""Today's model and a design are surveyed side by side, for as long as there is time."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace

import numpy as np

from headworks.simulators import job_clock
from headworks.simulators.arrays import Flags, Floats
from headworks.simulators.epanet.engine import Detail
from headworks.simulators.epanet.events import Event, EventEngine
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.repeating import RepeatingEngine
from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.water_age import water_age_if_known

from .fire_flow import available_fire_flow

_FEWEST = 5  # hydrants and pipes, which are tried however little time there is
_MOST_FIRE_FLOW = 4.0  # times the greatest that is needed
_SHARE_FOR_LONG_RUNS = 0.4  # of the time, for water age and for repeating the period
_SHARE_FOR_FIRES = 0.7  # of the time that is left then

# For an estimate of the time.
_SECONDS_PER_RUN = 5e-5
_SECONDS_PER_LINK = 1.2e-6
_RUNS_PER_HYDRANT = 3
_RUNS_PER_STEP = 10  # to find the water's age, and to repeat the period


@dataclass(frozen=True)
class Standards:
    """What the side effects are measured against."""

    loading: Loading  # the model's own
    peak_time: int
    served: dict[str, float]  # the junctions whose pressure counts, with the least on an ordinary day
    fire_pressure: float
    outage_pressure: float
    usual_fire_flow: float
    fire_flow: dict[str, float]  # at the hydrants for which the study asks one
    has_outages: bool  # whether the study asks for any

    @property
    def at_peak(self) -> Loading:
        return replace(self.loading, start=self.peak_time, duration=0.0)

    def needed_at(self, hydrant: str) -> float:
        return self.fire_flow.get(hydrant, self.usual_fire_flow)

    def is_hydrant(self, junction: str) -> bool:
        """Whether the junction's fire flow matters. That of a pump's inlet, for example, does not."""
        return junction in self.served or junction in self.fire_flow

    @property
    def most_fire_flow(self) -> float:
        """The greatest flow that is tried. A hydrant beside a source could give any flow."""
        return _MOST_FIRE_FLOW * max([self.usual_fire_flow, *self.fire_flow.values()])


@dataclass(eq=False)
class Measurements:
    """What the survey has found in one model. What it had no time for is left out."""

    model: Model
    run: Run  # under its own loading, with demands
    fire_flow: dict[str, float] = field(default_factory=dict)  # by hydrant
    outage_pressure: dict[str, float] = field(default_factory=dict)  # the lowest, by the pipe that is out
    isolating_pipes: set[str] = field(default_factory=set)  # without which a demand has no source
    water_age: Floats | None = None
    settled: Run | None = None  # with the period repeated until the tanks have settled


def estimated_seconds(network: Network, loading: Loading) -> float:
    """The time that a full survey of one model takes."""
    runs = (
        _RUNS_PER_HYDRANT * network.junctions + len(network.links) + _RUNS_PER_STEP * loading.steps(network)
    )
    return runs * (_SECONDS_PER_RUN + _SECONDS_PER_LINK * len(network.links))


def survey(
    models: Sequence[Measurements],
    user_network: Network,
    standards: Standards,
    seconds: float,
    age_deadline: float = 0.0,
) -> None:
    """Fill in the measurements. Where time is short, every model has the same random hydrants and pipes.

    The water's age has its share of the time, or until `age_deadline` if that is later.
    """
    if not models:
        return
    long_run_deadline = job_clock.now() + _SHARE_FOR_LONG_RUNS * seconds
    _find_water_ages(models, standards.loading, max(long_run_deadline, age_deadline))
    deadline = long_run_deadline + (1 - _SHARE_FOR_LONG_RUNS) * seconds
    if age_deadline:  # the extra time for the water's age does not count against the rest
        deadline = max(deadline, job_clock.now() + (1 - _SHARE_FOR_LONG_RUNS) * seconds)
    _repeat_the_period(models, standards.loading, long_run_deadline)

    random = np.random.default_rng(0)
    hydrants = random.permutation(user_network.nodes[: user_network.junctions]).tolist()
    is_in_service = user_network.is_pipe & user_network.can_carry
    pipes = random.permutation(np.array(user_network.links)[is_in_service]).tolist()
    fire_deadline = job_clock.now() + _SHARE_FOR_FIRES * (deadline - job_clock.now())
    _try_fires(models, hydrants, standards, fire_deadline)
    _try_outages(models, pipes, standards, deadline)


def _find_water_ages(models: Sequence[Measurements], loading: Loading, deadline: float) -> None:
    for measured in models:
        measured.water_age = water_age_if_known(measured.model, loading, measured.run, deadline)


def _repeat_the_period(models: Sequence[Measurements], loading: Loading, deadline: float) -> None:
    for measured in models:
        if measured.run.duration and len(measured.model.network.tanks) and job_clock.now() < deadline:
            with RepeatingEngine(measured.model, loading) as engine:
                measured.settled = engine.run_on(measured.run, Detail.DEMANDS, deadline)


def _try_fires(
    models: Sequence[Measurements], hydrants: list[str], standards: Standards, deadline: float
) -> None:
    if not hydrants:
        return
    with ExitStack() as stack:
        loading = replace(standards.at_peak, extra_demand=((hydrants[0], 0.0),))
        engines = [stack.enter_context(EventEngine(measured.model, loading)) for measured in models]
        most = standards.most_fire_flow
        is_served = [_served(measured, standards) for measured in models]
        for tried, hydrant in enumerate(hydrants):
            if tried >= _FEWEST and job_clock.now() > deadline:
                return
            for measured, engine, served in zip(models, engines, is_served, strict=True):
                node = measured.model.network.node_index[hydrant]
                min_pressure = np.where(served, standards.fire_pressure, -np.inf)
                min_pressure[node] = standards.fire_pressure
                guess = 2 * standards.needed_at(hydrant)
                measured.fire_flow[hydrant] = available_fire_flow(engine, node, min_pressure, guess, most)


def _try_outages(
    models: Sequence[Measurements], pipes: list[str], standards: Standards, deadline: float
) -> None:
    """Junctions that an outage cuts off are left out, and so are those that are too low without it."""
    with ExitStack() as stack:
        loading = replace(standards.at_peak, allows_isolation=True)
        engines = [stack.enter_context(EventEngine(measured.model, loading)) for measured in models]
        is_watched = [
            _served(measured, standards)
            & (engine.undisturbed.pressure >= standards.outage_pressure).all(axis=0)
            for measured, engine in zip(models, engines, strict=True)
        ]
        for tried, pipe in enumerate(pipes):
            if tried >= _FEWEST and job_clock.now() > deadline:
                return
            for measured, engine, watched in zip(models, engines, is_watched, strict=True):
                run = engine.run(Event(closed=pipe))
                if run.fault_code:
                    measured.outage_pressure[pipe] = math.nan
                    continue
                left = run.pressure[0, watched & ~run.cut_off[0]]
                measured.outage_pressure[pipe] = float(left.min(initial=np.inf))
                if (watched & run.cut_off[0]).any():
                    measured.isolating_pipes.add(pipe)


def _served(measured: Measurements, standards: Standards) -> Flags:
    return np.array([name in standards.served for name in measured.model.network.nodes])
