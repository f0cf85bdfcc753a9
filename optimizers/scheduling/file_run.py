"""Today's service must hold in the file's own run too, which may be longer or shorter, and as it repeats."""

from dataclasses import replace

import numpy as np

from headworks.simulators.epanet.engine import Detail
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.repeating import RepeatingEngine
from headworks.simulators.epanet.run import Run

from ..service.loading_cases import IndexedCase, LimitKind, LoadingCase, unsupplied
from ..service.outcomes import JudgedRun
from .limits import MOST_SHORTFALL, PumpLimits, ScheduleLimits, TankLimits, levels_in


def limits_of_whole_run(whole_run: LoadingCase, network: Network) -> ScheduleLimits:
    """The limits of the file's whole run. The study's limits on pressures and pumps are not among them."""
    last_levels = levels_in(whole_run, LimitKind.MIN_FINAL_LEVEL, network)
    tanks = TankLimits(network.min_level[network.tanks], last_levels, may_fill=True, may_empty=True)
    no_pumps = PumpLimits(np.empty(0, np.int64), 0)
    return ScheduleLimits(network, replace(whole_run, limits={}), tanks, no_pumps, whole_run)


def holds_when_repeated(design: Model, settled_run: LoadingCase, first: Run, detail: Detail) -> bool:
    """Whether the design keeps its pressures as its run repeats. `first` is its first run, in that detail."""
    with RepeatingEngine(design, settled_run.loading) as engine:
        run = engine.run_on(first, detail)
    return judged_in(settled_run, run).outcome().holds


def shortfall_in_shorter_run(file_run: LoadingCase, searched: Run) -> float:
    """The metres of head that are missing in the file's own run, which is the start of the searched one."""
    duration = searched.network.duration
    beginning = searched.only(np.arange(searched.row_at(duration) + 1))
    outcome = judged_in(file_run, replace(beginning, duration=duration)).outcome()
    return 0.0 if outcome.holds else min(-outcome.slack, MOST_SHORTFALL)


def judged_in(case: LoadingCase, run: Run) -> JudgedRun:
    indexed = IndexedCase(case, run.network, {})
    is_cut_off = unsupplied(run, indexed.supplied)
    return JudgedRun(case.name, run, indexed.limits, run.network.diameter, is_cut_off, case)
