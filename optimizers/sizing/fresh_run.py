"""A design written into the user's file, and the verdict of a fresh EPANET run of that file."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from headworks.simulators.arrays import Flags, Floats
from headworks.simulators.epanet.connectivity import stranded
from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Moment, Run

from ..search.problem import Design
from ..service.loading_cases import HEAD_PER_VELOCITY, IndexedCase, LimitKind, LoadingCase
from .problem import FRESH_TOLERANCE, SizingProblem
from .pumping import FittedPump
from .uncertainty.certification import Certificate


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
    def broken_margins(self) -> list[Margin]:
        return [margin for margin in self.margins if margin.is_broken]

    @property
    def feasible(self) -> bool:
        has_faulty_run = any(run.fault_code or run.tank_errors.any() for run in self.runs.values())
        return not (has_faulty_run or self.cut_off or self.broken_margins)


@dataclass(frozen=True, eq=False)
class WrittenDesign:
    design: Design
    model: Model  # design.inp, read anew
    verdict: Verdict
    pump: FittedPump | None = None
    certificate: Certificate | None = None  # under uncertainty

    @property
    def feasible(self) -> bool:
        is_within_rating = self.pump is None or self.pump.is_within_rating
        is_reliable = self.certificate is None or self.certificate.passes
        return self.verdict.feasible and is_within_rating and is_reliable


def write_and_verify(problem: SizingProblem, design: Design, pump: FittedPump | None = None) -> WrittenDesign:
    """This takes one run of each case."""
    options = problem.options
    model = options.source.with_document(options.written(design))
    if pump:
        model = pump.added_to(model)
    verdict = verify_file(model, problem.cases, options.twin_names(), options.source.network)
    return WrittenDesign(design, model, verdict, pump)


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
        indexed_case = IndexedCase(case, network, twins)
        run, slack = _run_case(model, indexed_case, lead_in_ends)
        runs[case.name] = run

        is_cut_off = run.cut_off.any(axis=0) & indexed_case.supplied
        if case is cases[0]:
            is_cut_off |= _newly_stranded(network, source)
        if is_cut_off.any():
            cut_off[case.name] = [network.nodes[node] for node in np.flatnonzero(is_cut_off)]
        if not run.fault_code:
            margins += _margins_of(indexed_case, run, slack, is_cut_off)
    return Verdict(runs, sorted(margins, key=lambda margin: margin.slack), cut_off)


def _run_case(model: Model, case: IndexedCase, lead_in_ends: dict[Loading, Moment]) -> tuple[Run, Floats]:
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


def _margins_of(case: IndexedCase, run: Run, slack: Floats, is_cut_off: Flags) -> Iterator[Margin]:
    network = case.network
    columns = (*case.limits, slack.min(axis=0), run.times[slack.argmin(axis=0)])
    for code, element, bound, least_slack, time in zip(*(column.tolist() for column in columns), strict=True):
        kind = LimitKind(code)
        if not np.isfinite(least_slack) or (kind.is_at_node and is_cut_off[element]):
            continue
        if kind.is_at_node:
            name = network.nodes[element]
            bound -= network.elevation[element]
            spare = least_slack
        else:
            name = network.links[element]
            spare = least_slack / HEAD_PER_VELOCITY
        value = bound + spare if kind.is_minimum else bound - spare
        yield Margin(case.case.name, kind, name, bound, value, int(time), least_slack)
