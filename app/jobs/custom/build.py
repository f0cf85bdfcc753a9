"""The public class for a problem of the user's own."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from headworks.optimizers.custom.epanet import EpanetSubject
from headworks.optimizers.custom.problem import CustomProblem, Function, Subject
from headworks.optimizers.custom.swmm import SwmmSubject
from headworks.simulators.epanet.engine import Loading
from headworks.simulators.errors import InputError
from headworks.simulators.inp.document import Document
from headworks.simulators.inp.opening import is_swmm
from headworks.simulators.swmm.engine import Engine
from headworks.simulators.text import read_bytes

from ...files.inputs import SewerInputs, SupplyInputs
from ...studies.keys import SupplyStudy
from ...studies.origin import Origin, validated
from .variables import Variable, decisions_of

Functions = Function | Sequence[Function] | Mapping[str, Function]


class Problem:
    """A model, variables, and functions of each simulation's results: one or two objectives to be made low,
    and constraints that hold where they give True, or numbers of zero or more. A dict gives the functions
    names.

    The model is the path of an EPANET or SWMM file, or a WNTR WaterNetworkModel. Everything is in SI.
    """

    def __init__(
        self,
        model: Any,
        variables: Sequence[Variable],
        objectives: Functions,
        constraints: Functions = (),
        *,
        duration: str | float | None = None,
        encoding: str | None = None,
    ) -> None:
        is_path, origin = isinstance(model, str | PathLike), Origin()
        stated = {
            "task": "optimize",
            "model": model if is_path else "model.inp",
            "duration": duration,
            "encoding": encoding,
        }
        self._study = study = validated(SupplyStudy, stated, origin)
        goals, limits = _named(objectives, "objective"), _named(constraints, "constraint")
        if not 1 <= len(goals) <= 2:
            raise InputError(f"objectives: give one or two, not {len(goals)}. Make the others constraints.")
        is_sewer = is_path and is_swmm(Document.from_bytes(read_bytes(study.model)))
        self._inputs = (SewerInputs if is_sewer else SupplyInputs)(
            origin, study.model, None if is_path else model, study.encoding
        )
        decisions = decisions_of([variables] if isinstance(variables, Variable) else variables, self._inputs)
        self._posed = CustomProblem(_subject(study, self._inputs), decisions, goals, limits)

    def __repr__(self) -> str:
        posed = self._posed
        return (
            f"<Problem on {Path(self._study.model).name}: {len(posed.choices)} variables, minimising "
            f"{' and '.join(posed.objectives)}>"
        )


def _named(functions: Any, noun: str) -> dict[str, Callable[[Any], Any]]:
    if isinstance(functions, Mapping):
        named = {str(name): function for name, function in functions.items()}
    else:
        listed = list(functions) if isinstance(functions, Sequence) else [functions]
        names = [getattr(function, "__name__", "<lambda>") for function in listed]
        named = {
            name if name != "<lambda>" and names.count(name) == 1 else f"{noun}_{number}": function
            for number, (name, function) in enumerate(zip(names, listed, strict=True), start=1)
        }
    if not all(map(callable, named.values())):
        raise InputError(
            f"{noun}s: each must be a function of the simulation, such as lambda run: run.pressure - 20."
        )
    return named


def _subject(study: SupplyStudy, inputs: SupplyInputs | SewerInputs) -> Subject:
    if isinstance(inputs, SupplyInputs):
        duration = None if study.duration is None else inputs.quantity(study.duration, "time", "duration")
        return EpanetSubject(inputs.model, Loading(duration=duration))
    if study.duration is not None:
        raise InputError(
            "duration: a SWMM model runs for its own period. Change END_DATE in the model instead."
        )
    with Engine(inputs.sewer.document, inputs.sewer.files) as engine:
        today = engine.run(engine.prepared(inputs.sewer.document))
    if today.fault:
        raise InputError(
            f"{inputs.sewer.name}: it does not run: {today.fault}. Correct it until it runs in SWMM."
        )
    return SwmmSubject(inputs.sewer, today, engine.seconds)
