"""Storms, and what is known of a design once it has run. In SI."""

from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.inp.document import Document
from headworks.simulators.swmm.engine import SwmmResults, Watch
from headworks.simulators.swmm.network import SewerNetwork
from headworks.simulators.swmm.options import duration_of, options_of, routed_until
from headworks.simulators.swmm.tanks import ThrottledTank

from ..search.problem import FAILED, Score
from .measures import Links, Measures, Tanks

FINER_STEP = 0.5  # the recheck's share of the routing step
DYNAMIC_STEP = 5.0  # seconds at most, where a model of another routing is rechecked under dynamic wave
RECHECK_LASTS = 1.25  # times the model's own period, at least
NO_FLOOD = 0.05  # m3, below which a model counts as dry
HYDROGRAPH_SAMPLES = 400  # of a run that is charted

_DRY = 0.005  # of a tank's depth
_FLOOD_IS_OVER = 0.98  # of today's flood water
_FEWEST_LINKS_TO_CUT = 300  # a smaller model gains too little from cut-outs
_SNAPSHOTS = 360  # of today's run, for the edges of cut-outs


def watch_of_today(network: SewerNetwork) -> Watch:
    may_cut_out = network.is_dynamic and len(network.links) >= _FEWEST_LINKS_TO_CUT
    return Watch(samples=HYDROGRAPH_SAMPLES, snapshots=_SNAPSHOTS if may_cut_out else 0)


class RunKind(Enum):
    PLAIN = auto()  # the model as it is
    DRAINING = auto()  # and on until the tanks have drained
    FINER = auto()  # the same at a finer step
    SPLIT = auto()  # with the conduits in pieces
    DYNAMIC = auto()  # under dynamic wave, which knows of backwater, where the model has another routing

    @property
    def runs_on(self) -> bool:
        """Whether the run goes on past the end of the model's own period."""
        return self in (RunKind.DRAINING, RunKind.FINER)

    @property
    def is_recheck(self) -> bool:
        return self in (RunKind.FINER, RunKind.SPLIT, RunKind.DYNAMIC)


class Breach(Enum):
    """The ways in which a run can be refused."""

    TOTAL_FLOOD = auto()
    NODE_FLOOD = auto()
    OUTFLOW = auto()
    OUTFALL_VOLUME = auto()
    FREEBOARD = auto()
    DRAIN_TIME = auto()
    PONDING = auto()  # a tank loses water that its junction would have ponded
    CONTINUITY = auto()
    WARNING = auto()  # SWMM lifts a rim, or warns of something that today's model lacks
    UNSTEADY_PEAK = auto()  # an outfall's peak depends on the routing step


@dataclass(frozen=True, eq=False)
class Storm:
    name: str
    document: Document
    weight: float
    today: SwmmResults
    return_period: float | None = None  # in years
    as_given: "Storm | None" = None  # at the model's own step, where the job has taken a finer one
    today_rerun: dict[RunKind, SwmmResults] = field(default_factory=dict)  # the first recheck fills it

    def today_in(self, kind: RunKind) -> SwmmResults | None:
        """Today's run of that kind. There is none of split runs, as the splits may follow the tanks."""
        return self.today_rerun.get(kind) if kind.is_recheck else self.today

    @cached_property
    def duration(self) -> float:
        return duration_of(options_of(self.document))

    @cached_property
    def volume(self) -> float:
        """Roughly all the water that passes through the sewer. A continuity error is a share of it."""
        return float(self.today.discharged.sum()) + self.today.total_flood + 1

    @cached_property
    def routed_until(self) -> float:
        return routed_until(self.document)

    @cached_property
    def flooding_ends(self) -> float:
        """The time by which nearly all of today's flood water has been lost."""
        lost = self.today.lost_so_far
        if not len(lost):
            return 0.0
        return float(self.today.times[np.searchsorted(lost, _FLOOD_IS_OVER * lost[-1])])


@dataclass(frozen=True, eq=False)
class StormRun:
    """A design's run in one storm, by the nodes of today's model. A tank's new nodes count with its own."""

    results: SwmmResults
    flood: Floats
    backflow: Floats  # up through a street inlet, to flow on along the street
    fill: Floats  # at the peak: the share of a tank's volume, or of another node's depth
    peak_depth: Floats
    peak_inflow: Floats
    discharged: Floats  # in the model's period
    still_to_come: Floats  # by outfall: what the sewer then holds more than today
    drain_times: list[float] = field(default_factory=list)  # by tank; infinite if the run ended first
    breaches: dict[Breach, float] = field(default_factory=dict)  # each as a volume
    excess: dict[Breach, Floats] = field(default_factory=dict)  # the same by node, of those that lie at nodes

    @property
    def released(self) -> Floats:
        """The volume that counts at each outfall. Holding water until the run is over takes none away."""
        return self.discharged + self.still_to_come


@dataclass(frozen=True, eq=False)
class Trial:
    """All that a method may learn from one design's runs."""

    measures: Measures
    cost: float
    flood: float  # of the storms together
    violation: float
    flood_by_node: Floats  # with spills, and the excess over an outfall's limits or a freeboard, as volumes
    violation_by_node: Floats  # as far as it lies at nodes
    fill: Floats
    peak_inflow: Floats
    is_complete: bool  # otherwise a run was given up, and the design is worse than this says
    continuity_violation: float = 0.0  # the part of the violation that is for the continuity error
    spill_cost: float = 0.0  # of the water at the outfalls that the objective counts

    @property
    def tanks(self) -> Tanks:
        return self.measures.tanks

    @property
    def links(self) -> Links:
        return self.measures.links

    @property
    def dry_tanks(self) -> Tanks:
        """The new tanks whose weir or floor the water never reached. A throttled tank serves even so."""
        return tuple(
            tank
            for tank in self.tanks
            if tank.is_new and not isinstance(tank, ThrottledTank) and self.fill[tank.node] < _DRY
        )

    @property
    def has_failed(self) -> bool:
        return self.violation >= FAILED

    def objective(self, flood_weight: float) -> float:
        return self.cost + self.spill_cost + flood_weight * self.flood

    def score(self, flood_weight: float) -> Score:
        return Score(self.violation, self.objective(flood_weight))
