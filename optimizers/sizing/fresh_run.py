"""A design written into the user's file, and the verdict of a fresh EPANET run of that file."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from headworks.simulators.arrays import Flags, Floats
from headworks.simulators.epanet.connectivity import stranded
from headworks.simulators.epanet.engine import Detail, Engine, Loading
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Moment, Run
from headworks.simulators.epanet.sources import with_pump, with_raised_source

from ..search.problem import Design
from ..service.loading_cases import HEAD_PER_VELOCITY, BoundCase, LimitKind, LoadingCase
from .problem import TOLERANCE, SizingProblem
from .pumping import Pumping

if TYPE_CHECKING:
    from .certification import Certificate

# The search solved the same network with closed twins in it, which moves the last digits.
FRESH_TOLERANCE = 10 * TOLERANCE


@dataclass(frozen=True, slots=True)
class Margin:
    """One limit at its worst time. `bound` and `value` are metres of pressure or level, or m/s."""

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
    cut_off: dict[str, list[str]]  # by case, the junctions that must stay supplied and do not

    @property
    def feasible(self) -> bool:
        has_faulty_run = any(run.fault_code or run.tank_errors.any() for run in self.runs.values())
        breaks_a_limit = bool(self.margins) and self.margins[0].is_broken
        return not (has_faulty_run or self.cut_off or breaks_a_limit)


@dataclass(frozen=True, eq=False)
class WrittenDesign:
    design: Design
    model: Model  # design.inp, read anew
    verdict: Verdict
    head: float = 0.0  # that the pump adds
    is_within_rating: bool = True
    certificate: "Certificate | None" = None
    confidence: float | None = None  # that the certificate must show

    @property
    def feasible(self) -> bool:
        is_certain = self.confidence is None or bool(
            self.certificate and self.certificate.certifies(self.confidence)
        )
        return self.verdict.feasible and self.is_within_rating and is_certain


def write_and_verify(
    problem: SizingProblem,
    design: Design,
    pumping: Pumping | None = None,
    head: float = 0.0,
    flow: float = 0.0,
) -> WrittenDesign:
    """`flow` is the greatest at which a pump curve must still give the head."""
    options = problem.options
    model = options.source.with_document(options.written(design))
    if pumping and head and pumping.as_curve:
        model = model.with_document(with_pump(model, pumping.source, flow, head))
    elif pumping and head:
        model = model.with_document(with_raised_source(model, pumping.source, head))
    return WrittenDesign(
        design, model, verify_file(model, problem.cases, options.twin_names(), options.source.network), head
    )


def verify_file(
    model: Model, cases: tuple[LoadingCase, ...], twins: dict[str, str], source: Network
) -> Verdict:
    """Run each case in a new engine. `source` is the user's network, from which `model` was made."""
    network = model.network
    runs = {}
    margins: list[Margin] = []
    cut_off = {}
    lead_in_ends: dict[Loading, Moment] = {}
    for case in cases:
        bound_case = BoundCase(case, network, twins)
        run, slack = _run_case(model, bound_case, lead_in_ends)
        runs[case.name] = run

        is_cut_off = run.cut_off.any(axis=0) & bound_case.supplied
        if case is cases[0]:
            is_cut_off |= _newly_stranded(network, source)
        if is_cut_off.any():
            cut_off[case.name] = [network.nodes[node] for node in np.flatnonzero(is_cut_off)]
        if not run.fault_code:
            margins += _margins_of(bound_case, run, slack, is_cut_off)
    return Verdict(runs, sorted(margins, key=lambda margin: margin.slack), cut_off)


def _run_case(model: Model, case: BoundCase, lead_in_ends: dict[Loading, Moment]) -> tuple[Run, Floats]:
    """The run and its slack. Cases that start at the same later time share the run that leads up to it."""
    lead_in = case.case.loading.lead_in(model.network)
    with Engine(model, case.case.loading) as engine:
        if lead_in in lead_in_ends:
            engine.start_from(lead_in_ends[lead_in])
        run = engine.run(Detail.DEMANDS)
        if lead_in and engine.moment:
            lead_in_ends[lead_in] = engine.moment
        return run, case.slack(run, engine.diameter)


def _newly_stranded(network: Network, source: Network) -> Flags:
    """Even a junction that draws nothing must keep its way to a source, if it has one today."""
    stranded_today = np.array(source.nodes)[stranded(source, source.is_open)]
    return stranded(network, network.is_open) & ~np.isin(network.nodes, stranded_today)


def _margins_of(case: BoundCase, run: Run, slack: Floats, is_cut_off: Flags) -> Iterator[Margin]:
    network = case.network
    columns = (*case.limits, slack.min(axis=0), run.times[slack.argmin(axis=0)])
    for code, element, bound, least_slack, time in zip(*(column.tolist() for column in columns), strict=True):
        kind = LimitKind(code)
        is_at_node = kind <= LimitKind.MAX_PRESSURE
        if not np.isfinite(least_slack) or (is_at_node and is_cut_off[element]):
            continue
        if is_at_node:
            name = network.nodes[element]
            bound -= network.elevation[element]
            spare = least_slack
        else:
            name = network.links[element]
            spare = least_slack / HEAD_PER_VELOCITY
        is_maximum = kind in (LimitKind.MAX_PRESSURE, LimitKind.MAX_VELOCITY)
        value = bound - spare if is_maximum else bound + spare
        yield Margin(case.case.name, kind, name, bound, value, int(time), least_slack)
