"""The verdict on a written design, from a fresh simulation of the file itself."""

from dataclasses import dataclass

import numpy as np

from headworks.simulators.epanet.connectivity import stranded
from headworks.simulators.epanet.engine import Detail, Engine, Loading
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Moment, Run

from ..service.loading_cases import HEAD_PER_VELOCITY, BoundCase, LimitKind, LoadingCase
from .problem import TOLERANCE

# The search solved the same network with closed twins in it, which moves the last digits.
FRESH_TOLERANCE = 10 * TOLERANCE


@dataclass(frozen=True, slots=True)
class Margin:
    """One limit at its worst time. `bound` and `value` are metres of pressure, or m/s."""

    case: str
    kind: LimitKind
    element: str
    bound: float
    value: float
    time: int
    slack: float  # in metres of head, to rank limits of either kind

    @property
    def is_broken(self) -> bool:
        return self.slack < -FRESH_TOLERANCE


@dataclass(frozen=True, eq=False)
class Verdict:
    runs: dict[str, Run]  # by case
    margins: list[Margin]  # the tightest first
    cut_off: dict[str, list[str]]  # junctions that may not be, by case

    @property
    def feasible(self) -> bool:
        faulty = any(run.fault_code or run.tank_errors.any() for run in self.runs.values())
        return not (faulty or self.cut_off or (self.margins and self.margins[0].is_broken))


def verify_file(
    model: Model, cases: tuple[LoadingCase, ...], twins: dict[str, str], source: Network
) -> Verdict:
    network = model.network
    runs, margins, cut_off = {}, [], {}
    moments: dict[Loading, Moment] = {}
    for case in cases:
        bound = BoundCase(case, network, twins)
        with Engine(model, case.loading) as engine:
            if (lead_in := case.loading.lead_in(network)) in moments:
                engine.start_from(moments[lead_in])
            run = runs[case.name] = engine.run(Detail.DEMANDS)
            if lead_in and engine.moment:
                moments[lead_in] = engine.moment
            slack = bound.slack(run, engine.diameter)
        lost = run.cut_off.any(axis=0) & bound.supplied
        if case is cases[0]:
            excused = np.array(source.nodes)[stranded(source, source.is_open)]
            lost |= stranded(network, network.is_open) & ~np.isin(network.nodes, excused)
        if lost.any():
            cut_off[case.name] = [network.nodes[i] for i in np.flatnonzero(lost)]
        if run.fault_code:
            continue
        for kind, element, limit, left, row in zip(
            *(column.tolist() for column in (*bound.limits, slack.min(axis=0), slack.argmin(axis=0))),
            strict=True,
        ):
            at_node = kind <= LimitKind.MAX_PRESSURE
            if np.isfinite(left) and not (at_node and lost[element]):
                limit -= network.elevation[element] if at_node else 0.0
                value = limit + (1 - 2 * (kind % 2)) * left / (1 if at_node else HEAD_PER_VELOCITY)
                name = (network.nodes if at_node else network.links)[element]
                margins.append(
                    Margin(case.name, LimitKind(kind), name, limit, value, int(run.times[row]), left)
                )
    return Verdict(runs, sorted(margins, key=lambda margin: margin.slack), cut_off)
