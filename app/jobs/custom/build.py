"""The public class for a problem of the user's own. It is built, and bad input refused, when it is made."""

from collections import Counter
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from headworks.optimizers.custom.functions import Function
from headworks.optimizers.custom.problem import CustomProblem
from headworks.simulators.errors import InputError
from headworks.simulators.inp.opening import is_swmm, read_document
from headworks.simulators.text import read_bytes

from ...files.inputs import SewerInputs, SupplyInputs
from ...studies.keys import SupplyStudy
from ...studies.origin import Origin, validated
from .epanet import UserEpanetModel
from .model import UserModel
from .swmm import UserSwmmModel
from .variables import Variable, design_space

Functions = Function | Sequence[Function] | Mapping[str, Function]


class Problem:
    """An optimization problem of your own, to be solved by `optimize`. All its figures are in SI.

    Args:
        model: The path of an EPANET or SWMM file, or a WNTR WaterNetworkModel.
        variables: What may change.
        objectives: One or two functions of a simulation's results, whose values are made low. Give a
            function, a list, or a dict by name.
        constraints: Functions of the results, given in the same way. A constraint holds where it returns
            True, or numbers of zero or more.
        duration: How long an EPANET model is simulated, if not for its own duration.
        encoding: The encoding of the model's file. By default it is guessed.
        crs: The reference system of the model's coordinates, for design.geojson.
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
        crs: str | int | None = None,
    ) -> None:
        is_path = isinstance(model, str | PathLike)
        keys = {
            "task": "optimize",
            "model": model if is_path else "model.inp",
            "duration": duration,
            "encoding": encoding,
            "crs": crs,
        }
        self._study = validated(SupplyStudy, keys, Origin())
        named_objectives = _named(objectives, "objective")
        named_constraints = _named(constraints, "constraint")
        if not 1 <= len(named_objectives) <= 2:
            raise InputError(
                f"objectives: give one or two, not {len(named_objectives)}. Make the others constraints."
            )
        self._model = _read_model(self._study, None if is_path else model)
        space = design_space([variables] if isinstance(variables, Variable) else variables, self._model)
        self._problem = CustomProblem(self._model.adapter, space, named_objectives, named_constraints)

    def __repr__(self) -> str:
        return (
            f"<Problem on {Path(self._study.model).name}: {len(self._problem.choices)} variables, "
            f"minimising {' and '.join(self._problem.objectives)}>"
        )


def _read_model(study: SupplyStudy, network_model: Any) -> UserModel[Any]:
    """`network_model` is a WNTR WaterNetworkModel that stands in for the study's file."""
    if network_model is None and is_swmm(read_document(read_bytes(study.model), None, str(study.model))):
        return UserSwmmModel(SewerInputs(study, Origin()), study.duration)
    return UserEpanetModel(SupplyInputs(study, Origin(), network_model), study.duration)


def _named(functions: Any, noun: str) -> dict[str, Function]:
    """A function goes by its own name if that tells it apart, and otherwise by the noun and a number."""
    if isinstance(functions, Mapping):
        named = {str(name): function for name, function in functions.items()}
    else:
        listed = list(functions) if isinstance(functions, Sequence) else [functions]
        names = [getattr(function, "__name__", "<lambda>") for function in listed]
        counts = Counter(names)
        named = {}
        for number, (name, function) in enumerate(zip(names, listed, strict=True), start=1):
            is_distinct = name != "<lambda>" and counts[name] == 1
            named[name if is_distinct else f"{noun}_{number}"] = function
    if not all(map(callable, named.values())):
        raise InputError(
            f"{noun}s: each must be a function of the simulation, such as lambda run: run.pressure - 20."
        )
    return named
