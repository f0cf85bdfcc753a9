"""Today's fires, with the tanks and pumps as a schedule has them at the peak of demand."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.pump_engine import PumpRun, SwitchedEngine
from headworks.simulators.epanet.pump_followers import Follower
from headworks.simulators.epanet.run import Moment

from ..service.baseline import TOLERANCE
from ..service.events.cases import EventCases
from ..service.loading_cases import unsupplied
from .limits import MOST_SHORTFALL


class Fire(NamedTuple):
    family: int
    event: int


class FireMeter:
    """It measures the least slack in each fire of one family, in metres of head."""

    def __init__(self, model: Model, family: EventCases, pumps: Ints, followers: Sequence[Follower]) -> None:
        self.time = round(family.loading.start)
        self.events = range(len(family))
        self._family = family
        self._pumps = pumps
        self._engine = SwitchedEngine(model, family.loading, followers)

    def close(self) -> None:
        self._engine.close()

    def slack_in(self, pumping: PumpRun, time: int, events: Iterable[int]) -> Floats:
        """The slack in these fires, with the tanks and pumps as they are at that time of a run."""
        run = pumping.run
        speeds = pumping.speed[run.row_at(time), np.searchsorted(run.network.pumps, self._pumps)]
        return self.slack(run.moment(time), speeds, events)

    def slack(self, moment: Moment, speeds: Floats, events: Iterable[int]) -> Floats:
        self._engine.start_from(moment)
        self._engine.set_pumps(self._pumps, speeds)
        return np.array([self._slack_of(event) for event in events])

    def _slack_of(self, event: int) -> float:
        family = self._family
        engine = self._engine
        fire = family.events[event]
        with engine.fire(engine.network.node_index[fire.hydrant], fire.flow):
            run = engine.run()
        if run.fault_code or (run.cut_off_count and unsupplied(run, family.indexed.supplied_in(event)).any()):
            return -MOST_SHORTFALL
        slack = float(family.indexed.limits_in(event).slack(run, engine.diameter).min()) + TOLERANCE
        if unsoundness := family.shared.unsoundness(run):
            slack = min(slack, 0.0) - unsoundness
        return max(slack, -MOST_SHORTFALL)
