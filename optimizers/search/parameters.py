"""The numbers that steer a method. Each method keeps its own in one frozen dataclass."""

import math
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

from headworks.simulators.errors import InputError


@dataclass(frozen=True)
class Parameters:
    """The base of every method's parameters. A method that has none uses this class itself."""


@dataclass(frozen=True)
class ProposerParameters(Parameters):
    """The base of the parameters of a job's default search, which is a list of proposers.

    A proposer is one way to come up with designs. The search must work with any one of them left out, so
    that benchmarks/ablation.py can measure what each is worth.
    """

    proposers: tuple[str, ...] = ()


@dataclass(frozen=True)
class Settable:
    """What a user needs to know of a parameter that a study may set."""

    default: float | None  # None: suited to the problem and the budget
    meaning: str
    least: float
    most: float
    is_whole: bool

    def checked(self, name: str, value: object) -> float:
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        number = float(value) if is_number else math.nan  # type: ignore[arg-type]
        if not self.least <= number <= self.most or (self.is_whole and number % 1):
            raise InputError(
                f"{name} is {value!r}. Give a {'whole ' * self.is_whole}number from {self.least:g} to "
                f"{self.most:g}."
            )
        return int(number) if self.is_whole else number


def settable(default: float | None, meaning: str, *, least: float, most: float, whole: bool = False) -> Any:
    """A field that users may set under [search] parameters. Its name is then public, and stays for good."""
    return field(default=default, metadata={Settable: Settable(default, meaning, least, most, whole)})


def settable_in(kind: type[Parameters]) -> dict[str, Settable]:
    return {one.name: one.metadata[Settable] for one in fields(kind) if Settable in one.metadata}
