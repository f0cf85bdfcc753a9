"""A user's problem on a SWMM model."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from headworks.simulators.arrays import Floats
from headworks.simulators.inp.document import Document
from headworks.simulators.swmm.contents import conduit_lengths
from headworks.simulators.swmm.edits import Editor
from headworks.simulators.swmm.engine import Engine, SwmmResults, Watch
from headworks.simulators.swmm.link_changes import MovedCrest, ResizedLink
from headworks.simulators.swmm.model import SwmmModel
from headworks.simulators.swmm.storage_units import (
    PlainTank,
    ResizedStorage,
    StorageUnit,
    ThrottledTank,
    spilled_from_ponding,
)

from .problem import Readout
from .values import DesignSpace, Values, VariableGroup

_UNSOUNDNESS_PER_PERCENT = 1000.0  # of continuity error above what is allowed
_UNSOUNDNESS_PER_WARNING = 1000.0
_ROUNDING = 1e-4  # metres, by which a size in other units may differ
_SEARCH_WATCH = Watch(every_outflow=True)
_FRESH_RUN_WATCH = replace(_SEARCH_WATCH, through_pyswmm=True)


class SewerSimulation:
    """One SWMM run, in SI. Each series has a value for each node of the model."""

    def __init__(self, run: SwmmResults, values: Values, length: "pd.Series[float]") -> None:
        self.values = values
        self.length = length
        self._run = run

    @property
    def flood(self) -> "pd.Series[float]":
        """The volume that overflows. The nodes that a new tank adds are listed too.

        What returns to a street through an inlet counts only where it leaves that street.
        """
        return pd.Series(self._run.flood, self._run.nodes)

    @property
    def peak_depth(self) -> "pd.Series[float]":
        return pd.Series(self._run.peak_depth, self._run.nodes)

    @property
    def peak_inflow(self) -> "pd.Series[float]":
        return pd.Series(self._run.peak_inflow, self._run.nodes)

    @property
    def outflow(self) -> "pd.Series[float]":
        """Through all outfalls together, by the time in seconds of each routing step."""
        times, flow = self._run.every_outflow.T
        return pd.Series(flow, times)

    def _between_reports(self) -> None:
        """Every figure is from every step already."""


@dataclass(frozen=True, eq=False)
class SwmmAdapter:
    sewer: SwmmModel
    today: SwmmResults
    seconds_today: float  # that today's run took, so that one that hangs can be ended

    @property
    def estimated_seconds(self) -> float:
        network = self.sewer.network
        return 0.005 + 1e-6 * network.duration / network.step * len(network.links)

    def values_today(self, group: VariableGroup) -> Floats:
        return np.array([self._value_today(group.kind, element) for element in group.elements])

    def open(self, space: DesignSpace) -> "OpenSwmmModel":
        return OpenSwmmModel(self)

    def written(self, values: Values) -> Document:
        return self.edited(self._editor, values)

    def run_written(self, document: Document, values: Values) -> tuple[SwmmResults, Readout | None]:
        with Engine(document, self.sewer.files_for(document), fresh=True) as engine:
            run = engine.run(engine.prepared(document), _FRESH_RUN_WATCH, seconds=self.seconds_today)
        return run, self.read(run, values)

    def edited(self, editor: Editor, values: Values) -> Document:
        index = self.sewer.network.link_index
        diameters = self._diameters(values)
        links = [ResizedLink(link, size) for link, size in diameters.items()]
        crests = [MovedCrest(index[name], height) for name, height in values.by_element("height").items()]
        return editor.with_diameters(diameters).edited([*links, *crests, *self.units(values)])

    def units(self, values: Values) -> list[StorageUnit]:
        """The storage that the design builds or resizes."""
        network = self.sewer.network
        orifices = values.by_element("orifice")
        tallest = self._tallest_orifices(values)
        units: list[StorageUnit] = []
        for name, volume in values.by_element("volume").items():
            node = network.node_index[name]
            if network.node_kind[node] == "storage":
                units.append(ResizedStorage(node, volume))
            elif volume:
                units.append(self._new_tank(node, volume, orifices.get(name, math.inf), float(tallest[node])))
        return units

    def unfit_orifices(self, values: Values) -> list[str]:
        """The sites of new tanks whose orifice is too tall to be built as the design gives it."""
        index = self.sewer.network.node_index
        volumes = values.by_element("volume")
        tallest = self._tallest_orifices(values)
        return [
            name
            for name, diameter in values.by_element("orifice").items()
            if volumes[name] and diameter > tallest[index[name]]
        ]

    def lent_volumes(self, values: Values) -> dict[str, float]:
        """By site: what SWMM would add to a tank that is narrower than the model's MIN_SURFAREA."""
        editor = self._editor
        return {
            editor.network.nodes[unit.node]: editor.least_volume(unit.node) - unit.volume
            for unit in self.units(values)
            if unit.is_new and unit.volume < editor.least_volume(unit.node)
        }

    def read(self, run: SwmmResults, values: Values) -> Readout | None:
        if run.fault:
            return None
        excess_error = max(abs(run.continuity_error) - self.today.greatest_error, 0.0)
        unsoundness = (
            _UNSOUNDNESS_PER_PERCENT * excess_error
            + _UNSOUNDNESS_PER_WARNING * len(run.warnings.beyond(self.today.warnings))
            + spilled_from_ponding(self.units(values), self._editor_for(values), run)
            + sum(self.lent_volumes(values).values())
        )
        return Readout(SewerSimulation(run, values, self._lengths), unsoundness)

    @cached_property
    def _editor(self) -> Editor:
        return Editor(self.sewer.document, self.sewer.network)

    @cached_property
    def _lengths(self) -> "pd.Series[float]":
        return pd.Series(conduit_lengths(self.sewer), self.sewer.network.links)

    def _value_today(self, kind: str, element: str) -> float:
        network = self.sewer.network
        if kind == "diameter":
            return self._editor.diameter_today(network.link_index[element])
        if kind == "height":
            return self._editor.crest_today(network.link_index[element])
        if kind == "volume":
            node = network.node_index[element]
            return self._editor.volume_today(node) if network.node_kind[node] == "storage" else 0.0
        return np.nan  # the orifice of a tank that is not there yet

    def _new_tank(self, node: int, volume: float, orifice: float, tallest: float) -> StorageUnit:
        """An orifice that is too tall is left out, or cut to fit where the tank cannot do without one."""
        if orifice > tallest and not self.sewer.network.needs_orifice(node):
            return PlainTank(node, volume)
        return ThrottledTank(node, volume, min(orifice, tallest))

    def _diameters(self, values: Values) -> dict[int, float]:
        index = self.sewer.network.link_index
        return {index[name]: size for name, size in values.by_element("diameter").items()}

    def _editor_for(self, values: Values) -> Editor:
        """A tank's form depends on the conduits at its site, as the design has them."""
        return self._editor.with_diameters(self._diameters(values))

    def _tallest_orifices(self, values: Values) -> Floats:
        return self._editor_for(values).tallest_opening + _ROUNDING


class OpenSwmmModel:
    def __init__(self, adapter: SwmmAdapter) -> None:
        sewer = adapter.sewer
        self._adapter = adapter
        self._engine = Engine(sewer.document, sewer.files)
        self._editor = Editor(self._engine.prepared(sewer.document), sewer.network)

    def close(self) -> None:
        self._engine.close()

    def simulate(self, values: Values) -> Readout | None:
        document = self._adapter.edited(self._editor, values)
        run = self._engine.run(document, _SEARCH_WATCH, seconds=self._adapter.seconds_today)
        return self._adapter.read(run, values)
