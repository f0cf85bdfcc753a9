"""Least-cost design of water networks, confirmed by the stock simulator.

The names in `__all__` are the public interface. Every module below this one is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from headworks.inp_models import example
    from headworks.simulators.errors import HeadworksError, InputError

    from .api import to_pymoo
    from .events import NewBest, Note, Stage
    from .files.saved import load
    from .functions import check, optimize, run, schedule, size, storage, validate, zone
    from .jobs.custom.build import Problem
    from .jobs.custom.variables import Variable
    from .result import Result

__all__ = [
    "HeadworksError",
    "InputError",
    "NewBest",
    "Note",
    "Problem",
    "Result",
    "Stage",
    "Variable",
    "check",
    "example",
    "load",
    "optimize",
    "run",
    "schedule",
    "size",
    "storage",
    "to_pymoo",
    "validate",
    "zone",
]

# The module of each name that is not in functions.py.
_MODULES = {
    "HeadworksError": "simulators.errors",
    "InputError": "simulators.errors",
    "NewBest": "events",
    "Note": "events",
    "Problem": "jobs.custom.build",
    "Result": "result",
    "Stage": "events",
    "Variable": "jobs.custom.variables",
    "example": "inp_models",
    "load": "files.saved",
    "to_pymoo": "api",
}


def __getattr__(name: str) -> object:
    # Loaded on first use, so that `headworks --help` does not wait for NumPy.
    if name in __all__:
        module = _MODULES.get(name, "functions")
        return getattr(import_module(f"headworks.{module}"), name)
    if name == "__version__":
        return import_module("importlib.metadata").version("headworks")
    raise AttributeError(f"module 'headworks' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
