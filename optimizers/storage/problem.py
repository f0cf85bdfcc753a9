"""Least cost of storage plus weighted flooding, with SWMM as the judge."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property

import numpy as np

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.inp.document import Document
from headworks.simulators.swmm.edits import GATE_HEIGHT, NO_ORIFICE, Editor
from headworks.simulators.swmm.engine import Engine, SwmmResults, Watch
from headworks.simulators.swmm.model import SwmmModel
from headworks.simulators.swmm.options import (
    duration_of,
    options_of,
    routed_until,
    running_on,
    with_finer_step,
)
from headworks.simulators.swmm.splitting import PIECES, with_split_conduits

from ..search.problem import FAILED, Description, Design, Score
from .sites import Sites, Units, ordered

FINER = 0.5  # the recheck's share of the routing step
_LEAST_EXTENSION = 6 * 3600.0
_DRY = 0.01  # m3 by which a flood may pass its limit
_PEAK_SECONDS = 600.0  # for how long an excess of flow is taken to last, to weigh it against a volume
_MOST_NODES_TO_SPLIT = 300  # in a larger model, only the conduits at the units are split
_RECHECK_SLACK = 0.002  # of today's flooding: another step moves the figures a little, which is no fault
_SPLIT_PEAK_SLACK = 0.02
_CAUTION = 1.5


class Run(Enum):
    PLAIN = auto()  # the model as it is
    DRAINING = auto()  # and on until the tanks have drained
    RECHECK = auto()  # the same at a finer step
    SPLIT = auto()  # with the conduits in pieces


@dataclass(frozen=True)
class FloodLimits:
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
    today: SwmmResults

    @cached_property
    def duration(self) -> float:
        return duration_of(options_of(self.document))

    @cached_property
    def volume(self) -> float:
        """About all the water that passes, of which a continuity error is a share."""
        return float(self.today.discharged.sum()) + self.today.total_flood + 1

    @cached_property
    def routed_until(self) -> float:
        return routed_until(self.document)

    @cached_property
    def calm_from(self) -> float:
        """When nearly all of today's flood water has been lost."""
        lost = self.today.lost_so_far
        return float(self.today.times[np.searchsorted(lost, 0.98 * lost[-1])]) if len(lost) else 0.0


@dataclass(frozen=True, eq=False)
class Reading:
    """One storm's run by the nodes of today's model. A unit's new nodes count with its junction."""

    run: SwmmResults
    flood: Floats
    fill: Floats  # peak depth over full depth
    peak_inflow: Floats
    discharged: Floats
    drain_times: list[float]  # by unit; infinite if the run ended first
    breaches: dict[str, float]  # by the name of the limit, as volumes


@dataclass(frozen=True, eq=False)
class Trial:
    """All that a method may learn from one design's runs."""

    units: Units
    cost: float
    flood: float  # of the storms together
    violation: float
    flood_by_node: Floats  # by node: its flooding, or an outfall's excess
    fill: Floats
    peak_inflow: Floats
    is_whole: bool  # otherwise a run was given up, and the design is worse than this says
    unsound: float = 0.0  # the part of the violation that is for its continuity error

    def score(self, weight: float) -> Score:
        return Score(self.violation, self.cost + weight * self.flood)


@dataclass(frozen=True, eq=False)
class StorageProblem:
    sewer: SwmmModel
    sites: Sites
    storms: tuple[Storm, ...]
    flood_weight: float
    limits: FloodLimits
    seconds: float  # that today's slowest run took, to tell a hang by
    coefficient: float = 0.65
    worst_case: bool = False  # the worst storm's flooding counts, not the weighted sum
    terms: Run = Run.PLAIN  # the kind of run that a design must pass as well
    split_flood_today: float = 0.0  # under the terms of split conduits
    is_hurried: bool = False  # there is no time to split every conduit
    own_step: float | None = None  # the user's routing step, where the job has taken a finer one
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
    def estimated_seconds(self) -> float:
        network = self.sewer.network
        steps = sum(storm.duration for storm in self.storms) / network.step
        return 0.005 + 1e-6 * steps * len(network.links) * self.work_per_score / len(self.storms)

    def describe(self, design: Design) -> Description:
        """By node ID: the unit's volume, and its orifice if it has one."""
        description: Description = {}
        for unit in self.sites.decode(design):
            sizes = {"volume_m3": unit.volume}
            if (unit.orifice_diameter > 0):
                sizes["orifice_m"] = unit.orifice_diameter
            description[self.sewer.network.nodes[unit.node]] = sizes
        return description

    def design_of(self, description: Description) -> Design:
        units = {unit.node: unit for unit in self.sites.today}
        for name, sizes in description.items():
            site = self.sites.by_node[self.sewer.network.node_index[name]]
            units[site.node] = site.unit(sizes["volume_m3"], sizes.get("orifice_m", NO_ORIFICE))
        return self.sites.encode(ordered(units.values()))

    @property
    def counted(self) -> int:
        return self.sites.max_count if self.max_count is None else self.max_count

    @cached_property
    def dearest(self) -> float:
        return max(site.cost(site.volume[1]) for site in self.sites.by_node.values())

    @property
    def runs_per_score(self) -> int:
        return len(self.storms) * (1 if self.terms == Run.PLAIN else 2)

    @property
    def work_per_score(self) -> float:
        """In plain runs."""
        more = {Run.RECHECK: 1 / FINER, Run.SPLIT: self.split_work}
        return len(self.storms) * (1 + more.get(self.terms, 0))

    @cached_property
    def may_split(self) -> bool:
        return self.sewer.network.is_dynamic and self.sewer.has_room_for_nodes()

    @property
    def splits_all(self) -> bool:
        return len(self.sewer.network.nodes) <= _MOST_NODES_TO_SPLIT and not self.is_hurried

    @property
    def split_step(self) -> float:
        """As a share of the routing step."""
        return 1 / PIECES if self.splits_all else FINER

    @property
    def split_work(self) -> float:
        return (PIECES if self.splits_all else 1) / self.split_step

    def editor(self, document: Document) -> Editor:
        # A gate is an opening too, so it keeps to the sizes on offer.
        low, high = next((site.orifice for site in self.sites.new if site.orifice), (0.0, math.inf))
        return Editor(document, self.sewer.network, self.coefficient, min(max(GATE_HEIGHT, low), high))

    @cached_property
    def naming(self) -> Editor:
        return self.editor(self.sewer.document)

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

    def trial_of_today(self) -> Trial:
        units = self.sites.today
        is_resized = any(unit.volume != self.sites.by_node[unit.node].today for unit in units)
        if is_resized or (units and math.isfinite(self.limits.drain_time)):
            with closing(self.open()) as simulator:
                return simulator.trial(units)
        return self.trial_of(units, [self.reading_of(storm, units, storm.today) for storm in self.storms])

    def split_trial_of(self, units: Units, split: list[Reading], whole: list[Reading]) -> Trial:
        """The split model's flooding, and the part of its gain that more pieces would take away too.

        What long conduits add to a gain falls about in proportion to their length. More than that is
        taken off, or the search would live on the error of that rule.
        """
        trial = self.trial_of(units, split, whole, worse=False)
        if not trial.is_whole:
            return trial
        gain = self.together([storm.today.total_flood for storm in self.storms])
        gain -= self.together([reading.run.total_flood for reading in whole])
        shrinkage = max(gain - (self.split_flood_today - trial.flood), 0.0)
        return replace(trial, flood=trial.flood + _CAUTION * shrinkage / (PIECES - 1))

    def trial_of(
        self, units: Units, readings: list[Reading], rechecks: Sequence[Reading] = (), *, worse: bool = True
    ) -> Trial:
        """Every run must keep the limits. Flooding is the worse of a storm's runs, or else the first's."""
        every, size = [*readings, *rechecks], len(self.sewer.network.nodes)
        if any(one.run.fault for one in every):
            nothing = np.zeros(size)
            return Trial(
                units, self.sites.cost(units), 0.0, FAILED, nothing, nothing, nothing, is_whole=False
            )
        rivals = every if worse else readings
        counted = [
            max(rivals[i :: len(readings)], key=lambda one: one.run.total_flood) for i in range(len(readings))
        ]
        weights = [1.0] * len(counted) if self.worst_case else [storm.weight for storm in self.storms]
        flood_by_node = np.array([weight * one.flood for weight, one in zip(weights, counted, strict=True)])
        peak = np.max([one.peak_inflow for one in every], axis=0)
        excess = _PEAK_SECONDS * np.maximum(peak - self.limits.outflow, 0) * self.sewer.network.is_outfall
        return Trial(
            units,
            self.sites.cost(units),
            self.together([one.run.total_flood for one in counted]),
            float(sum(sum(one.breaches.values()) for one in every)),
            (flood_by_node.max(axis=0) if self.worst_case else flood_by_node.sum(axis=0)) + excess,
            np.max([one.fill for one in every], axis=0),
            peak,
            not any(one.run.gave_up for one in every),
            float(sum(one.breaches.get("continuity", 0.0) for one in every)),
        )

    def reading_of(self, storm: Storm, units: Units, run: SwmmResults, kind: Run = Run.PLAIN) -> Reading:
        network, limits = self.sewer.network, self.limits
        if run.fault:
            nothing = np.zeros(len(network.nodes))
            return Reading(run, nothing, nothing, nothing, nothing, [], {})
        place = [run.index[name] for name in network.nodes]
        flood, peak = run.flood[place], run.peak_inflow[place]
        for unit in units:
            flood[unit.node] += sum(run.flood[run.index[name]] for name in unit.added_nodes(self.naming))
        fill = run.peak_depth[place] / np.maximum(network.depth + network.surcharge, 1e-6)
        for unit in units:  # a tank holds no more above its rim, however high it may be surcharged
            depth = run.peak_depth[run.index[unit.storage_node(self.naming)]]
            fill[unit.node] = min(depth / max(network.depth[unit.node], 1e-6), 1.0)
        tanks = [tank for unit in units if (tank := unit.storage_node(self.naming)) in run.drain_time]
        drains = [run.drain_time[tank] for tank in tanks]
        slack = _DRY + _RECHECK_SLACK * storm.today.total_flood * (kind in (Run.RECHECK, Run.SPLIT))
        most_outflow = limits.outflow * (1 + _SPLIT_PEAK_SLACK * (kind == Run.SPLIT))
        stake = storm.today.total_flood + 1
        breaches = {
            "max_total_flood": run.total_flood - limits.total_flood - slack,
            "max_node_flood": float(np.maximum(flood - limits.node_flood - slack, 0).sum()),
            "max_outflow": _PEAK_SECONDS
            * float(np.maximum(peak[network.is_outfall] - most_outflow, 0).sum()),
            "ponding": self.naming.spilled_from_ponding(units, run),
        }
        # A split model's error is its own, and a run that was given up has none yet.
        if kind != Run.SPLIT and not run.gave_up:
            excess = abs(run.continuity_error) - storm.today.greatest_error
            breaches["continuity"] = 0.01 * storm.volume * excess
        if math.isfinite(limits.drain_time):
            late = [min(run.drain_time[t] / limits.drain_time, 3 + run.share_left[t]) - 1 for t in tanks]
            breaches["max_drain_time"] = 0.1 * stake * sum(max(share, 0) for share in late)
        breaches = {name: by for name, by in breaches.items() if by > 0}
        return Reading(run, flood, fill, peak, run.discharged[place], drains, breaches)

    def open(self) -> "StorageSimulator":
        return StorageSimulator(self)


class StorageSimulator:
    def __init__(self, problem: StorageProblem) -> None:
        self.problem, self.runs_per_score = problem, problem.runs_per_score
        longest = max(1 + problem.extension(storm) / storm.duration for storm in problem.storms)
        self._work = {
            Run.PLAIN: 1.0,
            Run.DRAINING: longest,
            Run.RECHECK: longest / FINER,
            Run.SPLIT: problem.split_work,
        }
        self.engine = Engine(problem.sewer.document, problem.sewer.files)
        self._editors: dict[tuple[Storm, Run], Editor] = {}

    def close(self) -> None:
        self.engine.close()

    def score(self, design: Design) -> Score:
        return self.problem.score_of(self.trial(self.problem.sites.decode(design)))

    def trial(
        self, units: Units, give_up_above: float = math.inf, check: Callable[[], None] = lambda: None
    ) -> Trial:
        """`give_up_above` is the flooding at which the design could no longer win."""
        problem = self.problem

        def readings(kind: Run, most: float = math.inf) -> list[Reading]:
            return [self.read(storm, units, kind, most, check) for storm in problem.storms]

        own = Run.DRAINING if math.isfinite(problem.limits.drain_time) else Run.PLAIN
        if problem.terms == Run.SPLIT:
            return problem.split_trial_of(units, readings(Run.SPLIT, give_up_above), readings(own))
        first = readings(own, give_up_above)
        return problem.trial_of(units, first, readings(Run.RECHECK) if problem.terms == Run.RECHECK else [])

    def read(
        self,
        storm: Storm,
        units: Units,
        kind: Run = Run.PLAIN,
        give_up_above: float = math.inf,
        check: Callable[[], None] = lambda: None,
        split_at: Units | None = None,
    ) -> Reading:
        """`split_at` are the units whose conduits are split where not all are; by default, these."""
        problem, editor = self.problem, self._editor(storm, kind)
        document = editor.edited(units)
        nodes: tuple[str, ...] | None = editor.draft(units).nodes()
        if kind == Run.SPLIT:
            sites = units if split_at is None else split_at
            near = [problem.sewer.network.nodes[unit.node] for unit in sites]
            near += [name for unit in sites for name in unit.added_nodes(editor)]
            document, nodes = with_split_conduits(document, None if problem.splits_all else near), None
        runs_on = kind in (Run.DRAINING, Run.RECHECK)
        watch = Watch(
            nodes=[unit.storage_node(editor) for unit in units] if runs_on else (),
            samples=50,
            give_up_above=give_up_above / (1.0 if problem.worst_case else storm.weight or 1e-9),
            give_up_after=storm.calm_from,
            settle_after=storm.routed_until * (1.25 if kind == Run.RECHECK else 1) if runs_on else math.inf,
            dry_after=storm.routed_until - problem.sewer.network.step if runs_on else math.inf,
            outfalls=math.isfinite(problem.limits.outflow),
        )
        run = self.engine.run(document, watch, check, nodes, problem.seconds * self._work[kind])
        return problem.reading_of(storm, units, run, kind)

    def _editor(self, storm: Storm, kind: Run) -> Editor:
        if (storm, kind) not in self._editors:
            problem, document = self.problem, self.engine.prepared(storm.document)
            if kind in (Run.DRAINING, Run.RECHECK):
                document = running_on(document, problem.extension(storm))
            if kind in (Run.RECHECK, Run.SPLIT):
                document = with_finer_step(document, FINER if kind == Run.RECHECK else problem.split_step)
            self._editors[storm, kind] = problem.editor(document)
        return self._editors[storm, kind]
