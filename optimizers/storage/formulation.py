"""Least cost of storage and pipes plus weighted flooding, as SWMM routes it."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.inp.document import Document
from headworks.simulators.swmm.edits import GATE_HEIGHT, ORIFICE_COEFFICIENT, Editor
from headworks.simulators.swmm.main_lines import MainLines
from headworks.simulators.swmm.model import SwmmModel
from headworks.simulators.swmm.splitting import PIECES

from ..search.problem import Score
from .limits import FloodLimits
from .measures import Measures
from .sites import Sites
from .trials import DYNAMIC_STEP, FINER_STEP, RunKind, Storm, Trial

_LEAST_EXTENSION = 6 * 3600.0  # seconds by which a recheck may run on
_MOST_NODES_TO_SPLIT = 300  # in a larger model, only the conduits at the measures are split
_DYNAMIC_WAVE_WORK = 3  # of a step, in steps of kinematic wave
_WEIGHT_PER_PRICE = 5  # where no storage has a price, it is taken from the flood weight


@dataclass(frozen=True, eq=False, kw_only=True)
class Formulation:
    """The sites, objective and limits of a storage study, and the kinds of run that judge a design."""

    sewer: SwmmModel
    sites: Sites
    storms: tuple[Storm, ...]
    max_count: int  # of new tanks; a sweep may give the sites more slots than this
    flood_weight: float
    limits: FloodLimits
    run_seconds: float  # that today's slowest run took
    orifice_coefficient: float = ORIFICE_COEFFICIENT
    worst_case: bool = False  # the worst storm's flooding counts, not the weighted sum
    trade_off: bool = False  # cost against flooding, in the place of their sum
    spill_outfalls: tuple[int, ...] = ()  # whose water the objective counts
    spill_weight: float = 0.0
    deepest_tanks: dict[int, float] = field(default_factory=dict)  # by node, where there is a limit

    # These change from one search of a job to the next.
    must_pass: RunKind = RunKind.PLAIN  # the kind of run that a design must pass besides the plain one
    split_flood_today: float = 0.0  # where it must pass split runs
    has_time_to_split_all: bool = True
    users_step: float | None = None  # the model's own routing step, where the job has taken a finer one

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

    def spill_of(self, discharged: Floats) -> float:
        return float(discharged[list(self.spill_outfalls)].sum())

    @cached_property
    def spills_as_flood(self) -> Floats:
        """The flooding that counts as much as a cubic metre that is discharged at each node."""
        weights = np.zeros(len(self.sewer.network.nodes))
        weights[list(self.spill_outfalls)] = (
            self.spill_weight / self.flood_weight if self.flood_weight else 1.0
        )
        return weights

    @cached_property
    def storage_price(self) -> float:
        """The price of one more cubic metre in a tank of middling size."""
        if not self.sites.by_node:
            return self.flood_weight / _WEIGHT_PER_PRICE or 1.0
        site = self.sites.first
        built = (site.volumes.high - site.volume_kept) / 3 or 1.0
        dearer, cheaper = (site.cost_of_volume(site.volume_kept + share * built) for share in (1.02, 1.01))
        return (dearer - cheaper) / (0.01 * built) or 1.0

    @property
    def counts_outfalls(self) -> bool:
        """Whether the study's own limits or its objective count the water at any outfall."""
        return self.limits.outflow.is_set or self.limits.outfall_volume.is_set or bool(self.spill_outfalls)

    @property
    def usual_kind(self) -> RunKind:
        """The kind of run that a search makes of every design."""
        return RunKind.DRAINING if math.isfinite(self.limits.drain_time) else RunKind.PLAIN

    @cached_property
    def editor(self) -> Editor:
        """The editor of the user's own model."""
        return self.editor_of(self.sewer.document)

    @cached_property
    def main_lines(self) -> MainLines:
        return MainLines(self.editor.conduit_ends)

    def editor_for(self, measures: Measures) -> Editor:
        return measures.editor_from(self.editor)

    def written(self, measures: Measures, storm: Storm | None = None) -> Document:
        """The user's own model with the design in it, or the model of that storm."""
        editor = self.editor_of(storm.document) if storm else self.editor
        return measures.editor_from(editor).edited(measures.changes)

    def editor_of(self, document: Document) -> Editor:
        return Editor(
            document, self.sewer.network, self.orifice_coefficient, self.gate_height, self.deepest_tanks
        )

    @property
    def gate_height(self) -> float:
        """A gate is an opening too, so it keeps to the sizes on offer."""
        if not self.sites.new:
            return GATE_HEIGHT
        orifices = self.sites.new[0].orifices
        return min(max(GATE_HEIGHT, orifices.low), orifices.high)

    def extension(self, storm: Storm) -> float:
        """The seconds by which a run may go on until the tanks have drained."""
        drain_time = self.limits.drain_time if math.isfinite(self.limits.drain_time) else 0.0
        return max(storm.duration, _LEAST_EXTENSION, drain_time)

    @property
    def runs_per_score(self) -> int:
        return len(self.storms) * (1 + len(self._rechecks_in_a_score))

    @property
    def work_per_score(self) -> float:
        """The work of scoring one design, counted in plain runs."""
        return len(self.storms) * (1 + sum(map(self.work_of, self._rechecks_in_a_score)))

    @property
    def _rechecks_in_a_score(self) -> list[RunKind]:
        if self.must_pass == RunKind.SPLIT:
            return [RunKind.SPLIT, RunKind.FINER]
        return [self.must_pass] if self.must_pass.is_recheck else []

    def work_of(self, kind: RunKind) -> float:
        """The work of one run of this kind over the model's own period, counted in plain runs."""
        return {
            RunKind.FINER: 1 / FINER_STEP,
            RunKind.SPLIT: (PIECES if self.splits_all else 1) / self.split_step,
            RunKind.DYNAMIC: _DYNAMIC_WAVE_WORK * max(self.sewer.network.step / DYNAMIC_STEP, 1),
        }.get(kind, 1.0)

    @cached_property
    def may_split(self) -> bool:
        return self.sewer.network.is_dynamic and self.sewer.has_room_for_nodes()

    @property
    def splits_all(self) -> bool:
        return len(self.sewer.network.nodes) <= _MOST_NODES_TO_SPLIT and self.has_time_to_split_all

    def nodes_to_split_at(self, measures: Measures) -> list[str] | None:
        """The nodes whose conduits are split, or None if all conduits are."""
        if self.splits_all:
            return None
        network = self.sewer.network
        editor = self.editor_for(measures)
        nodes = [tank.node for tank in measures.tanks] + [
            network.start[change.link] for change in measures.links
        ]
        added = [name for tank in measures.tanks for name in tank.added_nodes(editor)]
        return [network.nodes[node] for node in nodes] + added

    @property
    def split_step(self) -> float:
        """The step of a run with split conduits, as a share of the model's routing step."""
        return 1 / PIECES if self.splits_all else FINER_STEP
