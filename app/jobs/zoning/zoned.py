"""A zoning built into the model, with the fresh runs from which every reported figure is taken."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from headworks.optimizers.zoning import verify as validation
from headworks.optimizers.zoning.boundary import Zoning
from headworks.optimizers.zoning.limits import ZonedRun
from headworks.optimizers.zoning.problem import Built, ZoningProblem
from headworks.optimizers.zoning.verify import Finding
from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.engine import Detail
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run

from ...files.inputs import SupplyInputs
from .study import Limits

_UNNOTICED = 0.01  # m; valves are set to bring junctions to the limit itself


@dataclass(frozen=True, eq=False)
class Zoned:
    problem: ZoningProblem
    zoning: Zoning
    model: Model  # design.inp, read afresh
    valve_names: list[str]
    outcome: ZonedRun  # under the model's own loading, at the reporting times
    steps: ZonedRun  # the same at every hydraulic step
    faults: list[Finding]
    reversals: list[Finding]
    min_pressure: float

    @property
    def network(self) -> Network:
        """Today's."""
        return self.problem.model.network

    @property
    def today(self) -> Run:
        return self.problem.duties[0].today

    @property
    def is_sound(self) -> bool:
        return not self.outcome.run.fault_code

    @cached_property
    def pressures(self) -> tuple[Floats, Floats]:
        """Before and after, by reporting time and today's node; NaN where there is none."""
        before = np.where(self.today.cut_off, np.nan, self.today.pressure)
        after = (
            np.where(self.outcome.cut_off, np.nan, self.outcome.pressure)
            if self.is_sound
            else np.nan * before
        )
        return before, after

    @cached_property
    def step_pressures(self) -> tuple[Floats, Floats]:
        """The same by hydraulic step, for extremes. The two runs have steps of their own."""
        today = self.problem.duties[0].steps_today
        before = np.where(today.cut_off, np.nan, today.pressure)
        after = (
            np.where(self.steps.cut_off, np.nan, self.steps.pressure) if self.is_sound else np.nan * before
        )
        return before, after

    @cached_property
    def lowest_pressures(self) -> tuple[Floats, Floats]:
        """Before and after, by today's node, over every hydraulic step."""
        before, after = self.step_pressures
        return np.fmin.reduce(before), np.fmin.reduce(after)

    @cached_property
    def demand(self) -> Floats:
        return np.maximum(self.today.demand[:, : self.network.junctions], 0)

    def members(self, zone: int) -> Ints:
        return np.flatnonzero(self.zoning.zone[: self.network.junctions] == zone)

    def critical(self, zone: int) -> int:
        """The junction with the least head to spare."""
        members = self.members(zone)
        spare = self.lowest_pressures[1][members] - self.problem.duties[0].floor[members]
        return int(members[np.nan_to_num(spare, nan=-np.inf).argmin()])

    def low_without_demand(self) -> dict[str, float]:
        """The junctions that `min_pressure` does not bind and that the zones take below it, lowest first."""
        duty = self.problem.duties[0]
        before, after = (lowest[: self.network.junctions] for lowest in self.lowest_pressures)
        is_newly_low = (before >= self.min_pressure) & (after < self.min_pressure - _UNNOTICED)
        low = sorted(np.flatnonzero(is_newly_low & ~duty.draws), key=lambda node: after[node])
        return {self.network.nodes[node]: float(after[node]) for node in low}


def zoned(problem: ZoningProblem, zoning: Zoning, limits: Limits, inputs: SupplyInputs) -> Zoned:
    with Built(problem, zoning.plan) as built:
        outcomes = built.run(detail=Detail.DEMANDS)
    faults = validation.findings(zoning, problem.duties, outcomes)
    reversals = [] if outcomes[0].run.fault_code else validation.reversals(problem.duties[0], outcomes[0])
    if (most := getattr(limits, "max_reversals", None)) is not None and len(reversals) > most:
        faults, reversals = faults + reversals, []
    least = inputs.units.read(limits.min_pressure, "pressure")[0]
    return Zoned(
        problem, zoning, built.model, built.names, outcomes[0].reported, outcomes[0], faults, reversals, least
    )
