"""A storage study as the problem of a search: its variables, their description, and its simulator."""

import math
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property

from headworks.simulators.arrays import Ints

from ..search.problem import Description, Design
from .formulation import Formulation
from .measures import Measures, new_tanks
from .scoring import storm_run_of, trial_of
from .simulator import StorageSimulator
from .trials import Trial

_SECONDS_TO_START = 0.005  # of a run, roughly
_SECONDS_PER_LINK_AND_STEP = 1e-6
_LINK = "link "  # before a link's ID in a description; no ID has a space


@dataclass(frozen=True, eq=False, kw_only=True)
class StorageProblem(Formulation):
    start_measures: Measures | None = None  # by default, today's

    @property
    def choices(self) -> Ints:
        return self.sites.choices

    @cached_property
    def start(self) -> Design:
        return self.sites.encode(self.start_measures or self.sites.today)

    @property
    def estimated_seconds(self) -> float:
        network = self.sewer.network
        steps = sum(storm.duration for storm in self.storms) / network.step
        plain_seconds = _SECONDS_PER_LINK_AND_STEP * steps * len(network.links)
        return _SECONDS_TO_START + plain_seconds * self.work_per_score / len(self.storms)

    def open(self) -> StorageSimulator:
        return StorageSimulator(self)

    def describe(self, design: Design) -> Description:
        return self.description_of(self.sites.decode(design))

    def design_of(self, description: Description) -> Design:
        """If the description has too many new tanks, the smallest are left out."""
        measures = self.measures_of(description)
        largest_first = sorted(new_tanks(measures.tanks), key=lambda tank: -tank.volume)
        too_many = largest_first[self.sites.slots :]
        return self.sites.encode(measures.with_tanks(tank for tank in measures.tanks if tank not in too_many))

    def description_of(self, measures: Measures) -> Description:
        """The sizes of each tank and of each link that changes, by the ID of its node or link."""
        network = self.sewer.network
        tanks = {network.nodes[tank.node]: tank.sizes() for tank in measures.tanks}
        return tanks | {
            _LINK + network.links[change.link]: {"diameter_m": change.diameter} for change in measures.links
        }

    def measures_of(self, description: Description) -> Measures:
        """The design on offer that is nearest to the description. What is at no site is left out."""
        network = self.sewer.network
        tanks = {tank.node: tank for tank in self.sites.today.tanks}
        changes = []
        for name, sizes in description.items():
            if site := self.sites.by_node.get(network.node_index.get(name, -1)):
                tanks[site.node] = site.nearest(site.tank_with(sizes))
            elif name.startswith(_LINK):
                link_site = self.sites.by_link.get(network.link_index.get(name.removeprefix(_LINK), -1))
                if link_site:
                    changes.append(link_site.change_at(link_site.level_of(sizes["diameter_m"])))
        return Measures.of(tanks.values(), changes)

    @property
    def runs_for_today(self) -> int:
        """Today's trial takes new runs only if a range excludes today's volume or draining must be timed."""
        sites = self.sites
        is_timed = bool(sites.existing) and math.isfinite(self.limits.drain_time)
        return len(self.storms) * (is_timed or sites.today != sites.as_it_is)

    def trial_of_today(self) -> Trial:
        today = self.sites.today
        if self.runs_for_today:
            return self.trial(today)
        return trial_of(self, today, [storm_run_of(self, storm, today, storm.today) for storm in self.storms])

    def trial(self, measures: Measures) -> Trial:
        """Run a design in an engine of its own."""
        with closing(self.open()) as simulator:
            return simulator.trial(measures)
