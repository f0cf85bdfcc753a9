"""Least cost of storage plus weighted flooding, with SWMM as the judge."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from headworks.optimizers.search.problem import FAILED, Design, Score
from headworks.optimizers.storage.sites import Sites, Units
from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.inp.document import Document
from headworks.simulators.swmm.edits import Editor
from headworks.simulators.swmm.engine import Engine, Routed, Watch
from headworks.simulators.swmm.model import Sewer
from headworks.simulators.swmm.options import duration_of, lasting, options_of, with_finer_step
from headworks.simulators.swmm.runner import DRAINED

FINER = 0.5  # the recheck's share of the routing step
_LEAST_EXTENSION = 6 * 3600.0
_DRY = 0.01  # m3 by which a flood may pass its limit
_PEAK_SECONDS = 600.0  # for how long an excess of flow is taken to last, to weigh it against a volume


@dataclass(frozen=True)
class Limits:
    """In SI. They hold in every storm."""

    total_flood: float = math.inf
    node_flood: float = math.inf
    outflow: float = math.inf  # at each outfall
    drain_time: float = math.inf


@dataclass(frozen=True, eq=False)
class Storm:
    name: str
    document: Document
    weight: float
    today: Routed

    @cached_property
    def duration(self) -> float:
        return duration_of(options_of(self.document))

    @cached_property
    def volume(self) -> float:
        """About all the water that passes, of which a continuity error is a share."""
        return float(np.trapezoid(self.today.outflow, self.today.times)) + self.today.total_flood + 1

    @cached_property
    def calm_from(self) -> float:
        """When nearly all of today's flood water has been lost."""
        lost = self.today.lost_so_far
        return float(self.today.times[np.searchsorted(lost, 0.98 * lost[-1])]) if len(lost) else 0.0


@dataclass(frozen=True, eq=False)
class Reading:
    """One storm's run by the nodes of today's model. A unit's new junction counts with its tank."""

    run: Routed
    flood: Floats
    fill: Floats  # peak depth over full depth
    peak_inflow: Floats
    drain_times: list[float]  # by unit; infinite if the run ended first
    breaches: dict[str, float]  # by the name of the limit, as volumes


@dataclass(frozen=True, eq=False)
class Trial:
    """All that a method may learn from one design's runs."""

    units: Units
    cost: float
    flood: float  # of the storms together
    violation: float
    trouble: Floats  # by node: its flooding, or an outfall's excess
    fill: Floats
    peak_inflow: Floats
    is_whole: bool  # otherwise a run was given up, and the design is worse than this says
    loses_count: bool = False  # of the water: its continuity error is too large

    def score(self, weight: float) -> Score:
        return Score(self.violation, self.cost + weight * self.flood)


@dataclass(frozen=True, eq=False)
class StorageProblem:
    sewer: Sewer
    sites: Sites
    storms: tuple[Storm, ...]
    flood_weight: float
    limits: Limits
    seconds: float  # that today's slowest run took, to tell a hang by
    coefficient: float = 0.65
    worst_case: bool = False  # the worst storm's flooding counts, not the weighted sum
    strict: bool = False  # a design is also rechecked, and the worse of its runs counts
    trade_off: bool = False  # cost against flooding, in the place of their sum
    begin: Units | None = None
    max_count: int | None = None  # where a sweep gives the sites room for more units than the study allows

    @property
    def choices(self) -> Ints:
        return self.sites.choices

    @cached_property
    def start(self) -> Design:
        return self.sites.encode(self.sites.today if self.begin is None else self.begin)

    @property
    def effort(self) -> float:
        network = self.sewer.network
        steps = sum(storm.duration for storm in self.storms) / network.step
        return 0.005 + 1e-6 * steps * len(network.links)

    @property
    def counted(self) -> int:
        return self.sites.max_count if self.max_count is None else self.max_count

    @cached_property
    def dearest(self) -> float:
        return max(site.cost(site.volume[1]) for site in self.sites.by_node.values())

    @property
    def runs_per_score(self) -> int:
        return len(self.storms) * (1 + self.strict)

    def extension(self, storm: Storm) -> float:
        """By how much a recheck may run on."""
        drain = self.limits.drain_time
        return max(storm.duration, _LEAST_EXTENSION, drain if math.isfinite(drain) else 0.0)

    def score_of(self, trial: Trial) -> Score:
        return (
            Score(trial.violation, trial.cost, trial.flood)
            if self.trade_off
            else trial.score(self.flood_weight)
        )

    def together(self, floods: list[float]) -> float:
        if self.worst_case:
            return max(floods)
        return sum(storm.weight * flood for storm, flood in zip(self.storms, floods, strict=True))

    def trial_of(self, units: Units, readings: list[Reading], rechecks: list[Reading] | None = None) -> Trial:
        every, size = readings + (rechecks or []), len(self.sewer.network.nodes)
        if any(one.run.fault for one in every):
            nothing = np.zeros(size)
            return Trial(
                units, self.sites.cost(units), 0.0, FAILED, nothing, nothing, nothing, is_whole=False
            )
        worse = [
            max(every[i :: len(readings)], key=lambda one: one.run.total_flood) for i in range(len(readings))
        ]
        weights = [1.0] * len(worse) if self.worst_case else [storm.weight for storm in self.storms]
        trouble = np.array([weight * one.flood for weight, one in zip(weights, worse, strict=True)])
        peak = np.max([one.peak_inflow for one in every], axis=0)
        excess = _PEAK_SECONDS * np.maximum(peak - self.limits.outflow, 0) * self.sewer.network.is_outfall
        return Trial(
            units,
            self.sites.cost(units),
            self.together([one.run.total_flood for one in worse]),
            float(sum(sum(one.breaches.values()) for one in every)),
            (trouble.max(axis=0) if self.worst_case else trouble.sum(axis=0)) + excess,
            np.max([one.fill for one in every], axis=0),
            peak,
            not any(one.run.gave_up for one in every),
            any("continuity" in one.breaches for one in every),
        )

    def reading_of(
        self, storm: Storm, units: Units, run: Routed, outlets: list[str], slack: float = _DRY
    ) -> Reading:
        """`outlets` are the new junctions of the units that have one."""
        network, limits = self.sewer.network, self.limits
        if run.fault:
            nothing = np.zeros(len(network.nodes))
            return Reading(run, nothing, nothing, nothing, [], {})
        place = [run.index[name] for name in network.nodes]
        flood, peak = run.flood[place], run.peak_inflow[place]
        for unit, outlet in zip((one for one in units if one.orifice is not None), outlets, strict=True):
            flood[unit.node] += run.flood[run.index[outlet]]
        fill = run.peak_depth[place] / np.maximum(network.depth + network.surcharge, 1e-6)
        names = [network.nodes[unit.node] for unit in units]
        drains = [
            _drain_time(run, name, network.depth[network.node_index[name]])
            for name in names
            if name in run.watched
        ]
        stake = storm.today.total_flood + 1
        breaches = {
            "max_total_flood": run.total_flood - limits.total_flood - slack,
            "max_node_flood": float(np.maximum(flood - limits.node_flood - slack, 0).sum()),
            "max_outflow": _PEAK_SECONDS
            * float(np.maximum(peak[network.is_outfall] - limits.outflow, 0).sum()),
            "continuity": 0.0
            if run.gave_up
            else 0.01 * storm.volume * (abs(run.continuity_error) - storm.today.greatest_error),
        }
        if math.isfinite(limits.drain_time):
            late = [
                min(time / limits.drain_time, 3 + _left_in(run, name)) - 1
                for time, name in zip(drains, names, strict=False)
            ]
            breaches["max_drain_time"] = 0.1 * stake * sum(max(share, 0) for share in late)
        return Reading(run, flood, fill, peak, drains, {name: by for name, by in breaches.items() if by > 0})

    def open(self) -> "StorageOracle":
        return StorageOracle(self)


class StorageOracle:
    def __init__(self, problem: StorageProblem) -> None:
        self.problem, self.runs_per_score = problem, problem.runs_per_score
        longest = max(1 + problem.extension(storm) / storm.duration for storm in problem.storms)
        self._seconds = {
            False: problem.seconds * (longest if math.isfinite(problem.limits.drain_time) else 1),
            True: problem.seconds * longest / FINER,
        }
        self.engine = Engine(problem.sewer.document, problem.sewer.files)
        self._editors: dict[tuple[Storm, str], Editor] = {}

    def close(self) -> None:
        self.engine.close()

    def score(self, design: Design) -> Score:
        return self.problem.score_of(self.trial(self.problem.sites.decode(design)))

    def trial(
        self, units: Units, give_up_above: float = math.inf, check: Callable[[], None] = lambda: None
    ) -> Trial:
        """`give_up_above` is the flooding at which the design could no longer win."""
        problem, readings = self.problem, []
        drains = math.isfinite(problem.limits.drain_time)
        for storm in problem.storms:
            most = give_up_above / (1.0 if problem.worst_case else storm.weight or 1e-9)
            settled = storm.duration if drains else math.inf
            watch = Watch(
                self._tanks(units) if drains else (), 400 if drains else 50, most, storm.calm_from, settled
            )
            readings.append(self.read(storm, units, "drain" if drains else "plain", watch, check))
        return problem.trial_of(units, readings, self.rechecks(units, check) if problem.strict else None)

    def rechecks(self, units: Units, check: Callable[[], None] = lambda: None) -> list[Reading]:
        """Each storm at a finer step, and on until the tanks have drained."""
        return [
            self.read(
                storm,
                units,
                "recheck",
                Watch(self._tanks(units), 400, settle_after=1.25 * storm.duration),
                check,
            )
            for storm in self.problem.storms
        ]

    def read(self, storm: Storm, units: Units, kind: str, watch: Watch, check: Callable[[], None]) -> Reading:
        editor, is_recheck = self._editor(storm, kind), kind == "recheck"
        run = self.engine.run(
            editor.edited(units), watch, check, editor.nodes_with(units), self._seconds[is_recheck]
        )
        outlets = [editor.names_at(unit.node)[0] for unit in units if unit.orifice is not None]
        # Another step moves the figures a little, which is no reason to refuse a design.
        slack = _DRY + 0.002 * storm.today.total_flood * is_recheck
        return self.problem.reading_of(storm, units, run, outlets, slack)

    def _tanks(self, units: Units) -> list[str]:
        return [self.problem.sewer.network.nodes[unit.node] for unit in units]

    def _editor(self, storm: Storm, kind: str) -> Editor:
        if (storm, kind) not in self._editors:
            problem, document = self.problem, self.engine.prepared(storm.document)
            if kind != "plain":
                document = lasting(document, storm.duration + problem.extension(storm))
            if kind == "recheck":
                document = with_finer_step(document, FINER)
            self._editors[storm, kind] = Editor(document, problem.sewer.network, problem.coefficient)
        return self._editors[storm, kind]


def _drain_time(run: Routed, node: str, full: float) -> float:
    """From the tank's highest level until it is nearly back at its first."""
    depth = run.history(node)[2]
    if not len(depth):
        return 0.0
    peak = int(depth.argmax())
    drained = np.flatnonzero(depth[peak:] <= depth[0] + DRAINED * (full - depth[0]) + 1e-9)
    return float(run.times[peak + drained[0]] - run.times[peak]) if len(drained) else math.inf


def _left_in(run: Routed, node: str) -> float:
    depth = run.history(node)[2]
    return float(depth[-1] / max(depth.max(), 1e-9))
