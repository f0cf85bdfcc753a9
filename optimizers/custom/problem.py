"""Variables on a model's elements, scored by the user's functions of each simulation."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.inp.document import Document

from ..search.problem import FAILED, FAILED_SCORE, Description, Design, Score
from .functions import Function, Simulation, constraint_margins, objective_value
from .values import DesignSpace, Values, VariableGroup

RunT = TypeVar("RunT")  # an engine's own results
RunT_co = TypeVar("RunT_co", covariant=True)

_SECONDS_PER_FUNCTION = 1e-4  # a rough figure for a few operations in pandas


class Readout(NamedTuple):
    """What a finished run gives to the user's functions, and how far it can be trusted."""

    simulation: Simulation
    unsoundness: float  # 0 if the engine's figures can be trusted; otherwise it counts as a violation
    # Likewise for pressures below zero. A front may have those, since their shortfall is a usual objective.
    suction: float = 0.0


class OpenModel(NamedTuple):
    simulate: Callable[[Values], Readout | None]  # its answer is None if the run fails
    close: Callable[[], None]


class ModelAdapter(Protocol[RunT_co]):
    """An adapter writes a design's values into an EPANET or a SWMM model, and runs it."""

    @property
    def estimated_seconds(self) -> float: ...

    def values_today(self, group: VariableGroup) -> Floats:
        """The group's values in today's model, with NaN for an element that has none."""

    def open(self, space: DesignSpace) -> OpenModel:
        """Open the model for the many runs of a search."""

    def written(self, values: Values) -> Document:
        """The user's file with the design in it."""

    def run_written(self, document: Document, values: Values) -> tuple[RunT_co, Readout | None]:
        """Run the written file in a fresh engine."""


class Evaluation(NamedTuple):
    """What the user's functions make of one simulation."""

    objectives: list[float]
    margins: list[Floats]  # of each constraint
    unsoundness: float

    @property
    def score(self) -> Score:
        shortfall = sum(-float(np.minimum(margins, 0).sum()) for margins in self.margins)
        violation = self.unsoundness + shortfall
        if not math.isfinite(sum(self.objectives) + violation):
            return FAILED_SCORE
        return Score(min(violation, FAILED / 2), *self.objectives)


@dataclass(frozen=True, eq=False)
class CustomProblem(Generic[RunT]):
    adapter: ModelAdapter[RunT]
    space: DesignSpace
    objectives: Mapping[str, Function]
    constraints: Mapping[str, Function]

    @property
    def choices(self) -> Ints:
        return self.space.choices

    @cached_property
    def values_today(self) -> Floats:
        """Each variable's value in today's model, or NaN where it has none."""
        return np.concatenate([self.adapter.values_today(group) for group in self.space.groups])

    @cached_property
    def start(self) -> Design:
        return self.space.nearest_design(self.values_today)

    @property
    def estimated_seconds(self) -> float:
        functions = len(self.objectives) + len(self.constraints)
        return self.adapter.estimated_seconds + _SECONDS_PER_FUNCTION * functions

    def describe(self, design: Design) -> Description:
        """The design's values by kind, and then by element."""
        values = self.space.values_of(design)
        return {kind: values.by_element(kind) for kind in self.space.elements_of_kind}

    def design_of(self, description: Description) -> Design:
        """The design with the nearest values on offer. An element that is not described stays as it is."""
        variables = zip(self.space.kinds, self.space.elements, self.values_today, strict=True)
        wanted = [description.get(kind, {}).get(element, today) for kind, element, today in variables]
        return self.space.nearest_design(np.array(wanted, float))

    def evaluate(self, readout: Readout) -> Evaluation:
        simulation = readout.simulation
        return Evaluation(
            [objective_value(name, function, simulation) for name, function in self.objectives.items()],
            [constraint_margins(name, function, simulation) for name, function in self.constraints.items()],
            readout.unsoundness + (readout.suction if len(self.objectives) == 1 else 0.0),
        )

    def open(self) -> "CustomSimulator[RunT]":
        return CustomSimulator(self)


class CustomSimulator(Generic[RunT]):
    runs_per_score = 1

    def __init__(self, problem: CustomProblem[RunT]) -> None:
        self._problem = problem
        self._model = problem.adapter.open(problem.space)

    def close(self) -> None:
        self._model.close()

    def score(self, design: Design) -> Score:
        readout = self._model.simulate(self._problem.space.values_of(design))
        return FAILED_SCORE if readout is None else self._problem.evaluate(readout).score
