"""A user's problem on a SWMM model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from headworks.simulators.arrays import Floats
from headworks.simulators.inp.document import Document
from headworks.simulators.swmm.edits import NO_ORIFICE, Editor, Unit
from headworks.simulators.swmm.engine import Engine, SwmmResults, Watch
from headworks.simulators.swmm.model import SwmmModel

from .problem import CustomProblem, Decision, Values

_UNSOUND = 1000.0  # for each per cent of continuity error too much
_ROUNDING = 1e-4  # metres, by which a size in other units may differ
EVERY_STEP = Watch(every_outflow=True)


class SewerSimulation:
    """One SWMM run, in SI. Each series has a value for each node of the model."""

    def __init__(
        self, sewer: SwmmModel, run: SwmmResults, values: Values, lengths: "pd.Series[float]"
    ) -> None:
        self._run, self._nodes, self.values, self.length = run, sewer.network.nodes, values, lengths

    @property
    def flood(self) -> "pd.Series[float]":
        """The volume that overflows. The nodes that a new tank adds are listed too."""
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
class SwmmSubject:
    sewer: SwmmModel
    before: SwmmResults
    seconds: float

    @property
    def estimated_seconds(self) -> float:
        network = self.sewer.network
        return 0.005 + 1e-6 * network.duration / network.step * len(network.links)

    @cached_property
    def editor(self) -> Editor:
        return Editor(self.sewer.document, self.sewer.network)

    @cached_property
    def lengths(self) -> "pd.Series[float]":
        network = self.sewer.network
        rows = zip(network.link_rows, network.link_kind, strict=True)
        metres = [
            float(row.fields[3]) * network.units.length.si if kind == "conduit" else 0.0 for row, kind in rows
        ]
        return pd.Series(metres, network.links)

    def today(self, decision: Decision) -> Floats:
        network, editor = self.sewer.network, self.editor
        if decision.kind == "volume":
            nodes = [network.node_index[name] for name in decision.names]
            return np.array(
                [editor.volume_today(n) if network.node_kind[n] == "storage" else 0.0 for n in nodes]
            )
        if decision.names[0] not in network.link_index or decision.kind == "orifice":
            return np.full(len(decision.names), np.nan)
        links = [network.link_index[name] for name in decision.names]
        return np.array(
            [editor.crest_today(i) if decision.kind == "height" else editor.diameter_today(i) for i in links]
        )

    def units(self, problem: CustomProblem, values: Values) -> list[Unit]:
        network, chosen, units = self.sewer.network, _chosen(problem, values), []
        for name, volume in chosen.get("volume", {}).items():
            node = network.node_index[name]
            if network.node_kind[node] == "storage":
                units.append(Unit(node, volume))
            elif volume:
                orifice, widest = chosen.get("orifice", {}).get(name, NO_ORIFICE), self.widest_orifice(node)
                if orifice > widest:
                    orifice = widest if network.needs_orifice(node) else NO_ORIFICE
                units.append(Unit(node, volume, orifice))
        return units

    def widest_orifice(self, node: int) -> float:
        return float(self.editor.tallest_opening[node]) + _ROUNDING

    def edited(self, editor: Editor, problem: CustomProblem, values: Values) -> Document:
        network, chosen = self.sewer.network, _chosen(problem, values)
        diameters, crests = (
            {network.link_index[n]: v for n, v in chosen.get(kind, {}).items()}
            for kind in ("diameter", "height")
        )
        return editor.edited(self.units(problem, values), diameters, crests)

    def written(self, problem: CustomProblem, values: Values) -> Document:
        return self.edited(self.editor, problem, values)

    def read(
        self, problem: CustomProblem, run: SwmmResults, values: Values
    ) -> tuple[SewerSimulation | None, float]:
        if run.fault:
            return None, 0.0
        excess = abs(run.continuity_error) - self.before.greatest_error
        spilled = self.editor.spilled_from_ponding(self.units(problem, values), run)
        return SewerSimulation(self.sewer, run, values, self.lengths), _UNSOUND * max(excess, 0.0) + spilled

    def open(self, problem: CustomProblem) -> "OpenSwmmModel":
        return OpenSwmmModel(self, problem)


class OpenSwmmModel:
    def __init__(self, subject: SwmmSubject, problem: CustomProblem) -> None:
        self._subject, self._problem, sewer = subject, problem, subject.sewer
        self._engine = Engine(sewer.document, sewer.files)
        self._editor = Editor(self._engine.prepared(sewer.document), sewer.network)

    def close(self) -> None:
        self._engine.close()

    def simulate(self, values: Values) -> tuple[SewerSimulation | None, float]:
        subject = self._subject
        document = subject.edited(self._editor, self._problem, values)
        run = self._engine.run(document, EVERY_STEP, seconds=subject.seconds)
        return subject.read(self._problem, run, values)


def _chosen(problem: CustomProblem, values: Values) -> dict[str, dict[str, float]]:
    return {
        kind: dict(zip(names, values.of(kind).tolist(), strict=True)) for kind, names in problem.names.items()
    }
