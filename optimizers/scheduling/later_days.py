"""Today's service after the run that is searched: in the rest of the file's run, and while that repeats."""

from dataclasses import replace

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.engine import Detail
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.repeating import RepeatingEngine
from headworks.simulators.epanet.run import Run

from ..service.baseline import TOLERANCE
from ..service.loading_cases import IndexedCase, LimitKind, LoadingCase, unsupplied
from ..service.outcomes import JudgedRun
from .limits import PumpLimits, ScheduleLimits, TankLimits, levels_in


def limits_of_whole_run(whole_run: LoadingCase, network: Network) -> ScheduleLimits:
    """The study's own limits on pressures and pumps are for the run that is searched."""
    last_levels = levels_in(whole_run, LimitKind.MIN_FINAL_LEVEL, network)
    tanks = TankLimits(network.min_level[network.tanks], last_levels, may_fill=True, may_empty=True)
    no_pumps = PumpLimits(np.empty(0, np.int64), 0)
    return ScheduleLimits(network, replace(whole_run, limits={}), tanks, no_pumps, whole_run)


def fall_of_tanks(run: Run) -> Floats:
    """By tank, the metres by which it ends below its first level."""
    tanks = run.network.tanks
    return np.asarray(run.head[0, tanks] - run.head[-1, tanks])


def holds_when_repeated(design: Model, settled_run: LoadingCase, first: Run) -> bool:
    """`first` is the design's whole run."""
    first = replace(first, table=first.table[:, : len(first.network.nodes) + 2 * len(first.network.switches)])
    with RepeatingEngine(design, settled_run.loading) as engine:
        run = engine.run_on(first, Detail.HEADS)
    case = IndexedCase(settled_run, design.network, {})
    judged = JudgedRun(
        "", run, case.limits, run.network.diameter, unsupplied(run, case.supplied), settled_run
    )
    return not judged.fault and not (judged.slack < -TOLERANCE).any()
