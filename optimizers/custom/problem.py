"""Variables on a model's elements, judged by the user's functions of each simulation."""

import math
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.errors import HeadworksError, some_of
from headworks.simulators.inp.document import Document

from ..search.problem import FAILED, Description, Design, Score
from .steps import at_every_step

Function = Callable[[Any], Any]


@dataclass(frozen=True, eq=False)
class Decision:
    """Elements of one kind that take the same values; each element has a variable of its own."""

    kind: str
    names: tuple[str, ...]
    values: Floats  # in SI


class Values:
    """A design's values, by kind and then by element."""

    def __init__(self, problem: "CustomProblem", design: Design) -> None:
        self._problem, self.design = problem, design
        self.all = problem.table[problem.offsets + design]

    def of(self, kind: str) -> Floats:
        return np.asarray(self.all[self._problem.places.get(kind, slice(0))])

    def by_kind(self) -> dict[str, dict[str, float]]:
        return {
            kind: dict(zip(names, self.of(kind).tolist(), strict=True))
            for kind, names in self._problem.names.items()
        }

    def __getitem__(self, kind: str) -> "pd.Series[float]":
        if kind not in self._problem.names:
            raise KeyError(
                f"no variable is of the kind '{kind}'; there are: {', '.join(self._problem.names)}"
            )
        return pd.Series(self.of(kind), self._problem.names[kind], copy=False)

    def __str__(self) -> str:
        names = [f"{kind} of {name}" for kind, names in self._problem.names.items() for name in names]
        return some_of((f"{name} = {value:g}" for name, value in zip(names, self.all, strict=True)), 60)


class OpenModel(Protocol):
    def simulate(self, values: Values) -> tuple[Any, float]:
        """What the user's functions are given, and how far the run is from being sound: 0 if it is."""

    def close(self) -> None: ...


class Subject(Protocol):
    """A model, and how values go into it."""

    @property
    def estimated_seconds(self) -> float: ...

    def today(self, decision: Decision) -> Floats: ...

    def written(self, problem: "CustomProblem", values: Values) -> Document: ...

    def open(self, problem: "CustomProblem") -> OpenModel: ...


class FunctionError(HeadworksError):
    """One of the user's functions raised an exception, or gave something that is no number."""


@dataclass(frozen=True, eq=False)
class CustomProblem:
    subject: Subject
    decisions: tuple[Decision, ...]  # those of one kind stand together
    objectives: Mapping[str, Function]
    constraints: Mapping[str, Function]

    @cached_property
    def choices(self) -> Ints:
        return np.array([len(one.values) for one in self.decisions for _ in one.names], np.int64)

    @cached_property
    def table(self) -> Floats:
        return np.concatenate([one.values for one in self.decisions])

    @cached_property
    def offsets(self) -> Ints:
        firsts = np.cumsum([0, *(len(one.values) for one in self.decisions[:-1])])
        return np.repeat(firsts, [len(one.names) for one in self.decisions])

    @cached_property
    def names(self) -> dict[str, pd.Index]:
        kinds = dict.fromkeys(one.kind for one in self.decisions)
        return {k: pd.Index([n for one in self.decisions if one.kind == k for n in one.names]) for k in kinds}

    @cached_property
    def places(self) -> dict[str, slice]:
        ends = np.cumsum([len(names) for names in self.names.values()]).tolist()
        return {
            kind: slice(end - len(names), end)
            for (kind, names), end in zip(self.names.items(), ends, strict=True)
        }

    @cached_property
    def start(self) -> Design:
        """The values nearest to the model's own; the largest where it has none."""
        nearest = [
            np.abs(one.values - np.nan_to_num(self.subject.today(one), nan=one.values[-1])[:, None]).argmin(
                axis=1
            )
            for one in self.decisions
        ]
        return np.concatenate(nearest).astype(np.int64)

    @property
    def estimated_seconds(self) -> float:
        return self.subject.estimated_seconds + 1e-4 * (len(self.objectives) + len(self.constraints))

    def describe(self, design: Design) -> Description:
        return Values(self, design).by_kind()

    def design_of(self, description: Description) -> Design:
        """The nearest values on offer. An element that is not described keeps the start's value."""
        design = self.start.copy()
        variables = [(decision, name) for decision in self.decisions for name in decision.names]
        for variable, (decision, name) in enumerate(variables):
            value = description.get(decision.kind, {}).get(name)
            if value is not None:
                design[variable] = np.abs(decision.values - value).argmin()
        return design

    def judged(self, simulation: Any, values: Values) -> tuple[list[float], list[Floats]]:
        """Each objective, and each constraint's margins."""
        objectives = [_call(name, function, simulation, values) for name, function in self.objectives.items()]
        for name, figure in zip(self.objectives, objectives, strict=True):
            if figure.size != 1:
                raise FunctionError(f"'{name}' gave {figure.size} numbers. An objective must give one.")
        margins = [
            _call(name, function, simulation, values, True) for name, function in self.constraints.items()
        ]
        return [figure.item() for figure in objectives], margins

    def open(self) -> "CustomSimulator":
        return CustomSimulator(self)


class CustomSimulator:
    runs_per_score = 1

    def __init__(self, problem: CustomProblem) -> None:
        self._problem, self._open_model = problem, problem.subject.open(problem)

    def close(self) -> None:
        self._open_model.close()

    def score(self, design: Design) -> Score:
        values = Values(self._problem, design)
        simulation, unsound = self._open_model.simulate(values)
        if simulation is None:
            return Score(FAILED, math.inf)
        return score_of(*self._problem.judged(simulation, values), unsound)


def score_of(objectives: Sequence[float], margins: Sequence[Floats], unsound: float) -> Score:
    violation = unsound - sum(float(np.minimum(margin, 0).sum()) for margin in margins) + 0.0
    if not math.isfinite(sum(objectives) + violation):
        return Score(FAILED, math.inf)
    return Score(min(violation, FAILED / 2), *objectives)


def _call(
    name: str, function: Function, simulation: Any, values: Values, is_constraint: bool = False
) -> Floats:
    return at_every_step(
        lambda run: _figures(name, function, run, values, is_constraint), simulation, is_constraint
    )


def _figures(name: str, function: Function, simulation: Any, values: Values, is_constraint: bool) -> Floats:
    try:
        given = function(simulation)
        figures = given.to_numpy() if isinstance(given, pd.Series | pd.DataFrame) else np.asarray(given)
        if figures.dtype.kind not in "biuf":
            raise TypeError(f"it returned {given!r}, which is no number")
    except Exception as error:
        # The text travels from a worker process, which the exception's own traceback would not.
        trace = "".join(
            traceback.format_exception(
                type(error), error, error.__traceback__ and error.__traceback__.tb_next
            )
        )
        raise FunctionError(f"'{name}' failed on the design {values}:\n{trace.rstrip()}") from error
    return figures - 1.0 if is_constraint and figures.dtype.kind == "b" else np.asarray(figures, float)
