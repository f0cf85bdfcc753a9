"""A digest of everything that goes into a compiled function's machine code.

That is its bytecode, the bytecode of every function that it reaches, their constants, and the fields of their
named tuples. All are read from memory, so editing a file after its import does not change them.
"""

import hashlib
import inspect
import re
import sys
from collections.abc import Mapping
from enum import EnumType
from types import CodeType, FunctionType, ModuleType
from typing import Any, get_args

import numpy as np

_LIBRARIES = sys.stdlib_module_names | {"llvmlite", "numba", "numpy", "scipy"}  # known by their names alone
_ADDRESS = re.compile(r" at 0x\w+")
_DIGITS = 12  # few, since Windows limits the length of a path


def digest_of(function: FunctionType, options: Mapping[str, object]) -> str:
    """A digest that is the same in every process, until the function or anything that it uses changes."""
    digest = _Digest()
    digest.add(options)
    digest.add(function.__code__.co_firstlineno)  # Numba starts new files for a function that has moved
    digest.add(function)
    return hashlib.sha256(repr(digest.parts).encode()).hexdigest()[:_DIGITS]


class _Digest:
    def __init__(self) -> None:
        self.parts: list[str | bytes] = []
        self._functions: set[FunctionType] = set()  # the functions that are added already

    def add(self, value: Any) -> None:
        if callable(value):
            value = inspect.unwrap(value)  # the Python function in a Numba dispatcher or intrinsic
        if isinstance(value, FunctionType) and not _is_library(value.__module__):
            self._add_function(value)
        elif isinstance(value, CodeType):
            self.parts.append(value.co_code)
            self.add((value.co_consts, value.co_names, value.co_varnames))
        elif isinstance(value, np.ndarray):
            self.parts += [f"{value.dtype} {value.shape}", value.tobytes()]
        elif isinstance(value, set | frozenset):
            self.add(sorted(value, key=repr))
        elif isinstance(value, Mapping):
            self.add(list(value.items()))
        elif isinstance(value, tuple | list):
            self.parts.append(f"{len(value)} items {getattr(value, '_fields', '')}")
            for item in value:
                self.add(item)
        else:
            self.parts.append(_ADDRESS.sub("", repr(value)))
            self._add_members(value)

    def _add_members(self, value: Any) -> None:
        """Add the members of an enumeration, a named tuple, or an annotation such as tuple[Pattern, int]."""
        if isinstance(value, EnumType):
            self.add(value.__members__)
        elif isinstance(value, type) and hasattr(value, "_fields"):
            self.add((value._fields, inspect.get_annotations(value)))
        elif arguments := get_args(value):
            self.add(arguments)

    def _add_function(self, function: FunctionType) -> None:
        self.parts.append(f"{function.__module__}.{function.__qualname__}")
        if function in self._functions:
            return
        self._functions.add(function)
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        self.add((function.__code__, function.__defaults__, function.__annotations__, enclosed))
        self._add_named(function.__globals__, _names_in(function.__code__), modules=())

    def _add_named(
        self, namespace: Mapping[str, Any], names: list[str], modules: tuple[ModuleType, ...]
    ) -> None:
        """Add the values of these names in the namespace, and in its modules, as in `codes.HEAD`."""
        for name in names:
            if name not in namespace:
                continue
            value = namespace[name]
            if not isinstance(value, ModuleType):
                self.add((name, value))
                continue
            self.add((name, value.__name__))
            if value not in modules and not _is_library(value.__name__):
                self._add_named(vars(value), names, (*modules, value))


def _names_in(code: CodeType) -> list[str]:
    """The global and attribute names that the code uses, also in nested functions and comprehensions."""
    names = list(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names += _names_in(constant)
    return names


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES
