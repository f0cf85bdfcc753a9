"""Least cost of storage plus weighted flooding, as SWMM routes it."""

import math
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property

from headworks.simulators.arrays import Ints
from headworks.simulators.inp.document import Document
from headworks.simulators.swmm.edits import GATE_HEIGHT, ORIFICE_COEFFICIENT, Editor
from headworks.simulators.swmm.model import SwmmModel
from headworks.simulators.swmm.splitting import PIECES

from ..search.problem import Description, Design, Score
from .scoring import storm_run_of, trial_of
from .simulator import StorageSimulator
from .sites import Sites, Units, new_units, ordered, orifice_for
from .trials import FINER_STEP, FloodLimits, RunKind, Storm, Trial

_LEAST_EXTENSION = 6 * 3600.0  # seconds by which a recheck may run on
_MOST_NODES_TO_SPLIT = 300  # in a larger model, only the conduits at the units are split
_SECONDS_TO_START = 0.005  # of a run, roughly
_SECONDS_PER_LINK_AND_STEP = 1e-6


@dataclass(frozen=True, eq=False, kw_only=True)
class StorageProblem:
    sewer: SwmmModel
    sites: Sites
    storms: tuple[Storm, ...]
    max_count: int  # of new units; a sweep may give the sites more slots than this
    flood_weight: float
    limits: FloodLimits
    run_seconds: float  # that today's slowest run took
    orifice_coefficient: float = ORIFICE_COEFFICIENT
    worst_case: bool = False  # the worst storm's flooding counts, not the weighted sum
    trade_off: bool = False  # cost against flooding, in the place of their sum

    # These change from one search of a job to the next.
    start_units: Units | None = None  # by default, today's
    must_pass: RunKind = RunKind.PLAIN  # the kind of run that a design must pass besides the plain one
    split_flood_today: float = 0.0  # where it must pass split runs
    has_time_to_split_all: bool = True
    users_step: float | None = None  # the model's own routing step, where the job has taken a finer one

    @property
    def choices(self) -> Ints:
        return self.sites.choices

    @cached_property
    def start(self) -> Design:
        return self.sites.encode(self.sites.today if self.start_units is None else self.start_units)

    @property
    def estimated_seconds(self) -> float:
        network = self.sewer.network
        steps = sum(storm.duration for storm in self.storms) / network.step
        plain_seconds = _SECONDS_PER_LINK_AND_STEP * steps * len(network.links)
        return _SECONDS_TO_START + plain_seconds * self.work_per_score / len(self.storms)

    def open(self) -> StorageSimulator:
        return StorageSimulator(self)

    def describe(self, design: Design) -> Description:
        """By node ID: the sizes of its unit."""
        return {self.sewer.network.nodes[unit.node]: unit.sizes() for unit in self.sites.decode(design)}

    def design_of(self, description: Description) -> Design:
        """Units at nodes that are no sites are left out, as are the smallest of too many."""
        units = {unit.node: unit for unit in self.sites.today}
        for node, site in self.sites.by_node.items():
            if sizes := description.get(self.sewer.network.nodes[node]):
                units[node] = site.unit_with(sizes)
        largest_first = sorted(new_units(units.values()), key=lambda unit: -unit.volume)
        for unit in largest_first[self.sites.slots :]:
            del units[unit.node]
        return self.sites.encode(ordered(units.values()))

    def with_slots(self, slots: int) -> "StorageProblem":
        return replace(self, sites=replace(self.sites, slots=slots))

    def score_of(self, trial: Trial) -> Score:
        if self.trade_off:
            return Score(trial.violation, trial.cost, trial.flood)
        return trial.score(self.flood_weight)

    def combined(self, floods: list[float]) -> float:
        """The flooding that counts, from that of each storm."""
        if self.worst_case:
            return max(floods)
        return sum(storm.weight * flood for storm, flood in zip(self.storms, floods, strict=True))

    @property
    def flood_today(self) -> float:
        return self.combined([storm.today.total_flood for storm in self.storms])

    def trial_of_today(self) -> Trial:
        """From the storms' own runs, unless a range excludes today's volume or draining must be timed."""
        units = self.sites.today
        is_resized = any(unit.volume != self.sites.by_node[unit.node].volume_today for unit in units)
        if is_resized or (units and math.isfinite(self.limits.drain_time)):
            return self.trial(units)
        return trial_of(self, units, [storm_run_of(self, storm, units, storm.today) for storm in self.storms])

    def trial(self, units: Units) -> Trial:
        """In an engine of its own. The caller counts the runs."""
        with closing(self.open()) as simulator:
            return simulator.trial(units)

    def orifice_passing(self, flow: float, node: int, fill: float = 1.0) -> float:
        """The diameter that passes this flow from a tank that is so full."""
        return orifice_for(flow, fill * self.sewer.network.depth[node], self.orifice_coefficient)

    @cached_property
    def editor(self) -> Editor:
        """Of the user's own model."""
        return self.editor_of(self.sewer.document)

    def editor_of(self, document: Document) -> Editor:
        gate_height = GATE_HEIGHT
        if self.sites.new:  # a gate is an opening too, so it keeps to the sizes on offer
            orifices = self.sites.new[0].orifices
            gate_height = min(max(gate_height, orifices.low), orifices.high)
        return Editor(document, self.sewer.network, self.orifice_coefficient, gate_height)

    def extension(self, storm: Storm) -> float:
        """The seconds by which a run may go on until the tanks have drained."""
        drain_time = self.limits.drain_time if math.isfinite(self.limits.drain_time) else 0.0
        return max(storm.duration, _LEAST_EXTENSION, drain_time)

    @property
    def runs_per_score(self) -> int:
        return len(self.storms) * (1 if self.must_pass == RunKind.PLAIN else 2)

    @property
    def work_per_score(self) -> float:
        """In plain runs."""
        second_run = {RunKind.FINER: 1 / FINER_STEP, RunKind.SPLIT: self.split_work}
        return len(self.storms) * (1 + second_run.get(self.must_pass, 0))

    @cached_property
    def may_split(self) -> bool:
        return self.sewer.network.is_dynamic and self.sewer.has_room_for_nodes()

    @property
    def splits_all(self) -> bool:
        return len(self.sewer.network.nodes) <= _MOST_NODES_TO_SPLIT and self.has_time_to_split_all

    @property
    def split_step(self) -> float:
        """As a share of the routing step."""
        return 1 / PIECES if self.splits_all else FINER_STEP

    @property
    def split_work(self) -> float:
        """Of a split run, in plain runs."""
        return (PIECES if self.splits_all else 1) / self.split_step
