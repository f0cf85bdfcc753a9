"""A verified schedule beside today's operation, with its stress tests and side effects."""

from dataclasses import dataclass, replace

import numpy as np

from headworks.optimizers.scheduling.operation import Operation
from headworks.optimizers.scheduling.problem import SchedulingProblem
from headworks.optimizers.scheduling.triggers import TriggerLevels
from headworks.optimizers.scheduling.verify import StressTest, VerifiedSchedule
from headworks.optimizers.service.side_effects.survey import Measurements
from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.pump_controls import Trigger
from headworks.simulators.epanet.pump_release import Replaced
from headworks.simulators.epanet.run import peak_times

from ..service.side_effects import SideEffects
from ..service.surveying import side_effects_of, standards_of
from .build import BuiltScheduling
from .messages import time_of_day

REMEDIES = {"source_share": "To prevent it, leave its pumps out of select under [pumps]."}
EXPLANATIONS = {
    "outages": (
        "Outages are tried at the peak of demand, with the pumps as scheduled. A pump may have to be started."
    ),
    "pump_energy": "Cheaper hours make up for it, or today's tanks end lower.",
    "water_age": "While the pumps rest, the water comes from the tanks.",
}

_SLIGHT = 0.005  # as a share of all tanks' volume


@dataclass(frozen=True, eq=False)
class AppraisedSchedule:
    built: BuiltScheduling
    verified: VerifiedSchedule  # what is handed out
    best_found: VerifiedSchedule  # the same, unless today's operation is kept
    stress_tests: list[StressTest]
    side_effects: SideEffects

    @property
    def problem(self) -> SchedulingProblem:
        return self.built.problem

    @property
    def network(self) -> Network:
        return self.built.user_model.network

    @property
    def keeps_today(self) -> bool:
        """Whether no better schedule than today's operation was found."""
        return self.verified.design is None

    @property
    def replaced(self) -> tuple[Replaced, ...]:
        return () if self.keeps_today else self.built.replaced

    @property
    def triggers(self) -> list[Trigger]:
        """The levels that switch the pumps. A timetable has none."""
        decisions = self.problem.decisions
        design = self.verified.design
        return (
            decisions.triggers_of(design)
            if isinstance(decisions, TriggerLevels) and design is not None
            else []
        )

    @property
    def before(self) -> Operation | None:
        """Today's operation, or None if EPANET cannot run it."""
        return self.built.today if self.built.today.is_sound else None

    @property
    def after(self) -> Operation:
        return self.verified.operation

    def time_of_day(self, seconds: float) -> str:
        return time_of_day(seconds, self.network, self.problem.duration, self.problem.prices.first_day)

    def water_gained(self, operation: Operation) -> Floats:
        """The m3 by which each tank ends above its first volume."""
        first, last = self.network.tank_volumes(operation.levels[[0, -1]])
        return np.asarray(last - first)

    @property
    def more_in_store(self) -> float:
        """The m3 by which the schedule's tanks end above today's, or zero if that is slight or unknown."""
        if self.before is None or not self.after.is_sound:
            return 0.0
        network = self.network
        capacity = ((network.max_level - network.min_level) * network.tank_area)[network.tanks].sum()
        more = float((self.water_gained(self.after) - self.water_gained(self.before)).sum())
        return more if abs(more) > _SLIGHT * capacity else 0.0


def surveyed(
    built: BuiltScheduling, verified: VerifiedSchedule, time_limit: float, is_stopped: bool
) -> SideEffects:
    """A run that loses its supply has no side effects that mean anything."""
    network = built.user_model.network
    before, after = (
        Measurements(model, operation.run) if operation.is_sound and not operation.service.cut_off else None
        for model, operation in ((built.user_model, built.today), (verified.model, verified.operation))
    )
    base = replace(built.problem.limits.service, loading=built.problem.loading)
    standards = standards_of(base, peak_times(verified.operation.run)[0], network.units)
    return side_effects_of(network, standards, before, after, time_limit, is_stopped)
