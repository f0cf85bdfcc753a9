"""A user's problem on an EPANET model."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import ClassVar

import numpy as np

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.draft import Draft, DraftSender
from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.run_warnings import AllowedWarnings
from headworks.simulators.inp.document import Document

from .problem import OpenModel, Readout
from .supply_simulation import SupplySimulation, TableLabels
from .values import DesignSpace, Values, VariableGroup

_UNSOUNDNESS_PER_FAULT = 1000.0  # of a junction cut off, a tank that does not balance, or a new warning


class SupplyKind(ABC):
    """How one kind of variable is read from an EPANET model, and written into it."""

    is_at_nodes: ClassVar[bool] = False

    def indices(self, network: Network, elements: Iterable[str]) -> Ints:
        index = network.node_index if self.is_at_nodes else network.link_index
        return np.array([index[element] for element in elements], np.int64)

    @abstractmethod
    def today(self, network: Network, elements: Ints, /) -> Floats:
        """The values in SI, with NaN for an element that has none."""

    @abstractmethod
    def write(self, draft: Draft, elements: Ints, values: Floats, /) -> None: ...


@dataclass(frozen=True, eq=False)
class EpanetAdapter:
    model: Model
    loading: Loading
    kinds: Mapping[str, SupplyKind]

    @property
    def estimated_seconds(self) -> float:
        network = self.model.network
        return 1e-5 + 1e-6 * len(network.links) * self.loading.steps(network)

    def values_today(self, group: VariableGroup) -> Floats:
        kind = self.kinds[group.kind]
        return kind.today(self.model.network, kind.indices(self.model.network, group.elements))

    def indices_in(self, space: DesignSpace) -> dict[str, Ints]:
        """The indices of the elements that have each kind of variable."""
        network = self.model.network
        return {name: self.kinds[name].indices(network, ids) for name, ids in space.elements_of_kind.items()}

    def draft(self, values: Values, indices: Mapping[str, Ints]) -> Draft:
        draft = Draft(self.model.network)
        for name, elements in indices.items():
            self.kinds[name].write(draft, elements, values.of(name))
        return draft

    def open(self, space: DesignSpace) -> OpenModel:
        engine = Engine(self.model, self.loading)
        labels = TableLabels(self.model.network)
        indices = self.indices_in(space)
        links = [elements for name, elements in indices.items() if not self.kinds[name].is_at_nodes]
        sender = DraftSender(engine, np.array(list(chain(*links)), np.int64))

        def simulate(values: Values) -> Readout | None:
            draft = self.draft(values, indices)
            sender.send(draft)
            return self.read(engine.run(Detail.DEMANDS), draft.diameter, values, labels)

        return OpenModel(simulate, engine.close)

    def written(self, values: Values) -> Document:
        return self.draft(values, self.indices_in(values.space)).written(self.model)

    def run_written(self, document: Document, values: Values) -> tuple[Run, Readout | None]:
        written = self.model.with_document(document)
        with Engine(written, self.loading) as engine:
            run = engine.run(Detail.DEMANDS)
        return run, self.read(run, written.network.diameter, values, TableLabels(self.model.network))

    def run_today(self) -> Run:
        with Engine(self.model, self.loading) as engine:
            return engine.run(Detail.DEMANDS)

    @cached_property
    def allowed_warnings(self) -> AllowedWarnings:
        return AllowedWarnings.of(self.run_today())

    def read(self, run: Run, diameter: Floats, values: Values, labels: TableLabels) -> Readout | None:
        if run.fault_code:
            return None
        faults = self.allowed_warnings.excess(run)
        if run.cut_off_count:
            faults += int((run.cut_off.any(axis=0) & self.model.network.has_demand).sum())
        if run.tank_errors.any():
            faults += 1 + float(run.tank_imbalance.sum())
        reported = run.reported
        every_step = None if reported is run else run
        simulation = SupplySimulation(reported, diameter, values, labels, every_step)
        suction = self.allowed_warnings.new_suction(run)
        return Readout(simulation, _UNSOUNDNESS_PER_FAULT * faults, _UNSOUNDNESS_PER_FAULT * suction)
