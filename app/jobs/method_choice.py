"""The method that a study asks for, with the user's values among its parameters."""

from collections.abc import Mapping
from dataclasses import replace

from headworks.optimizers.algorithms.methods import Method
from headworks.optimizers.search.parameters import Parameters, settable_in
from headworks.simulators.errors import InputError, did_you_mean

from ..studies.keys import SearchKeys
from ..studies.origin import Origin


def chosen_method(search: SearchKeys, origin: Origin, known: Mapping[str, Parameters]) -> Method:
    """The method that the study names, or else the first of the known ones."""
    if search.method is None or isinstance(search.method, str):
        name = _method_name(search.method or "default", origin, known)
        method = Method(name, known[name])
    else:
        method = Method(type(search.method).__name__, outside=search.method)
    settable = settable_in(type(method.parameters))
    values = {}
    for name, value in (search.parameters or {}).items():
        with origin.at("search", "parameters", name):
            if name not in settable:
                raise InputError(_no_such_parameter(name, method, known))
            values[name] = settable[name].checked(name, value)
    with origin.at("search", "parameters"):  # the dataclass refuses values that contradict each other
        return replace(method, parameters=replace(method.parameters, **values))


def without_default_parameters(search: SearchKeys, method: Method) -> SearchKeys:
    """Drop the parameters that are set to their defaults, so that a checkpoint recognises its study."""
    settable = settable_in(type(method.parameters))
    given = search.parameters or {}
    changed = {name: value for name, value in given.items() if value != settable[name].default}
    return search.model_copy(update={"parameters": changed or None})


def _method_name(given: str, origin: Origin, known: Mapping[str, Parameters]) -> str:
    name = given.lower().replace("nsga-ii", "nsga2")
    if name == "default":
        return next(iter(known))
    if name not in known:
        raise InputError(
            f"{origin.place('search', 'method')}: no method '{name}'.{did_you_mean(name, known)} Choose "
            f"from: {', '.join(known)}."
        )
    return name


def _no_such_parameter(name: str, method: Method, known: Mapping[str, Parameters]) -> str:
    mistake = f"the method {method.name} has no parameter '{name}'."
    if owners := [other for other, parameters in known.items() if name in settable_in(type(parameters))]:
        return f"{mistake} Leave it out, or choose the method {' or '.join(owners)}, which has it."
    if settable := settable_in(type(method.parameters)):
        return f"{mistake}{did_you_mean(name, settable)} Its parameters are: {', '.join(settable)}."
    return f"{mistake} It has none to set."
