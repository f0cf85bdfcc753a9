"""What the examples of a starter file may know of the user's model. Quantities are text in its own units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from headworks.simulators.epanet.network import Network
from headworks.simulators.swmm.network import SewerNetwork
from headworks.simulators.units import UnitSystem

from ...inspection.model import Inspection
from ..declaring import Headings

_USUAL_PRESSURE = {"m": 20, "kPa": 200, "bar": 2, "psi": 30, "ft": 70}
_LONGEST_RUN = 86_400  # seconds; a shorter run makes a quicker search
_LARGEST_TANK_PER_FLOODING = 1.5
_LEAST_LARGEST_TANK = 10  # m3
_LARGEST_PER_SMALLEST_TANK = 200


@dataclass(frozen=True)
class ModelFacts:
    task: str
    path: str  # from the starter file
    encoding: str | None  # if the user named one
    network: Network | SewerNetwork
    record: Mapping[str, Any]  # as `inspect --json` prints it

    @property
    def counts(self) -> Mapping[str, int]:
        counts: Mapping[str, int] = self.record["counts"]
        return counts

    @property
    def is_metric(self) -> bool:
        return self.network.units.length.name == "m"

    def fitted(self, declared: Any) -> Any:
        """A field of an `Example`, which may be a function of the model."""
        return declared(self) if callable(declared) else declared

    def headings(self, declared: Headings) -> str:
        """A table's headings, with the model's unit for each {dimension}."""
        unit_names = {dimension: unit.name for dimension, unit in vars(self.network.units).items()}
        return declared.text.format(**unit_names, rain="mm" if self.is_metric else "in")


@dataclass(frozen=True)
class SupplyFacts(ModelFacts):
    network: Network

    @property
    def own_hours(self) -> float:
        """The hours of the model's run, or of its patterns' cycle if its one step misses their peak."""
        return self.network.judged_duration / 3600

    @property
    def hours(self) -> float:
        """The hours to simulate: at most a day or one cycle, and only while today's run is sound."""
        longest = self.network.cycle or min(self.network.duration, _LONGEST_RUN)
        return float(min(longest, self.record["sound_for_s"]) / 3600)

    @property
    def duration_remark(self) -> str:
        own = f"the model's {self.own_hours:g} h"
        if self.network.cycle:
            own = f"the patterns' cycle of {self.own_hours:g} h, as the model's one step misses their peak"
        return f'instead of {own}; "0 h" is one time step'

    @property
    def is_shortened(self) -> bool:
        return self.hours < self.own_hours

    @property
    def has_tank_cycles(self) -> bool:
        return self.counts["tanks"] > 0 and self.hours > 0

    @property
    def has_sizes(self) -> bool:
        """Whether there is a working network today."""
        return not self.has_unsized_pipes and math.isfinite(self._lowest_pressure)

    @property
    def has_unsized_pipes(self) -> bool:
        return bool(self.network.is_unsized.any())

    @property
    def pipe(self) -> str:
        return self.network.links[int(self.network.is_pipe.argmax())]

    @property
    def pump(self) -> str:
        return next((self.network.links[pump] for pump in self.network.pumps), "PUMP")

    @property
    def tank(self) -> str:
        return next((self.network.nodes[tank] for tank in self.network.tanks), "TANK")

    @property
    def has_prices(self) -> bool:
        """Whether [ENERGY] gives any pump's energy a price."""
        return bool(self.record["has_energy_prices"])

    @property
    def junctions(self) -> list[str]:
        """The junctions that draw water, or the first node if there are none."""
        nodes = self.network.nodes
        return [nodes[node] for node in np.flatnonzero(self.network.has_demand)] or [nodes[0]]

    @property
    def junction(self) -> str:
        return self.junctions[0]

    @property
    def usual_pressure(self) -> str:
        return usual_pressure(self.network.units)

    @property
    def pressure_met_today(self) -> str:
        """The usual least pressure, or today's lowest where that is lower but above zero."""
        unit = self.network.units.pressure
        lowest = self._lowest_pressure / unit.si
        if 0 < lowest < _USUAL_PRESSURE[unit.name]:
            return f"{math.floor(lowest)} {unit.name}"
        return self.usual_pressure

    @property
    def lowest_today(self) -> str:
        """A remark on today's lowest pressure, if the model runs."""
        if not math.isfinite(self._lowest_pressure):
            return ""
        return f"today's lowest is {self.network.units.show(self._lowest_pressure, 'pressure')}"

    @property
    def _lowest_pressure(self) -> float:
        today = self.record["today"]
        if not today or not today["lowest_pressure"]:
            return math.inf
        return float(today["lowest_pressure"]["value"])


@dataclass(frozen=True)
class SewerFacts(ModelFacts):
    network: SewerNetwork

    @property
    def sites(self) -> list[str]:
        """The junctions that can take a tank."""
        return [name for node, name in enumerate(self.network.nodes) if not self.network.unfit_for_tank(node)]

    @property
    def storage_nodes(self) -> list[str]:
        kinds = zip(self.network.nodes, self.network.node_kind, strict=True)
        return [name for name, kind in kinds if kind == "storage"]

    @property
    def flooded_storage_nodes(self) -> list[str]:
        """The storage nodes that flood today, the worst first."""
        flooded = self.record["today"]["flood_by_node_m3"] if self.record["today"] else {}
        storage_nodes = set(self.storage_nodes)
        return [name for name in flooded if name in storage_nodes]

    @property
    def outfalls(self) -> list[str]:
        return [self.network.nodes[node] for node in np.flatnonzero(self.network.is_outfall)]

    @property
    def flooding(self) -> str:
        return self.network.units.show(self._today("flood_m3"), "volume")

    @property
    def peak_outflow(self) -> str:
        unit = self.network.units.flow
        return f"{self._today('peak_outflow_m3_per_s') / unit.si:.3g} {unit.name}"

    @property
    def tank_volumes(self) -> list[str]:
        """The least and the greatest volume of a tank that suit today's flooding, to two digits."""
        unit = self.network.units.volume
        largest_m3 = max(_LARGEST_TANK_PER_FLOODING * self._today("flood_m3"), _LEAST_LARGEST_TANK)
        largest = float(f"{largest_m3 / unit.si:.2g}")
        smallest = largest / _LARGEST_PER_SMALLEST_TANK
        return [f"{volume:.10g} {unit.name}" for volume in (smallest, largest)]

    def _today(self, figure: str) -> float:
        """The figure of today's run, or zero if the model does not run."""
        today = self.record["today"]
        return float(today[figure]) if today else 0.0


def facts_of(inspection: Inspection, task: str, path: str = "", encoding: str | None = None) -> ModelFacts:
    if isinstance(inspection.network, Network):
        return SupplyFacts(task, path, encoding, inspection.network, inspection.record)
    return SewerFacts(task, path, encoding, inspection.network, inspection.record)


def usual_pressure(units: UnitSystem) -> str:
    return f"{_USUAL_PRESSURE[units.pressure.name]} {units.pressure.name}"
