"""The wording that the jobs' faults share."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from headworks.optimizers.service.loading_cases import LimitKind
from headworks.optimizers.service.outcomes import Margin
from headworks.simulators.messages import Message
from headworks.simulators.units import UnitSystem

from .service.limits import dimension_of, noun_of

FaultT = TypeVar("FaultT")
# Where no source can meet a demand, EPANET forces the water through a closed link, at an absurd pressure.
_ABSURD_PRESSURE = -1e4  # metres
NO_SUPPLY = "no supply"


def first_few(
    faults: Sequence[FaultT], in_words: Callable[[FaultT], str], most: int, rest: str, listed_in: str = ""
) -> list[str]:
    """A line for each of the first faults, and then `rest` with the count of any others in its braces."""
    lines = [in_words(fault) for fault in faults[:most]]
    if len(faults) <= most:
        return lines
    others = rest.format(f"{len(faults) - most:,}")
    return [*lines, Message(f"{others}.", for_analyst=listed_in and f"{others}; {listed_in} lists them.")]


def has_no_supply(value: float, kind: LimitKind) -> bool:
    return kind == LimitKind.MIN_PRESSURE and value < _ABSURD_PRESSURE


def figure_of(value: float, kind: LimitKind, units: UnitSystem) -> str:
    return NO_SUPPLY if has_no_supply(value, kind) else units.show(value, dimension_of(kind))


def broken_limit(margin: Margin, units: UnitSystem, when: str, tells_gap: bool = False) -> str:
    """A broken limit as a sentence. `when` are the words for its time and its case."""
    if has_no_supply(margin.value, margin.kind):
        return f"Junction {margin.element} has {NO_SUPPLY}{when}."
    value, bound, gap = (
        units.show(figure, dimension_of(margin.kind))
        for figure in (margin.value, margin.bound, abs(margin.value - margin.bound))
    )
    side = f"{gap} " * tells_gap + ("below its minimum" if margin.kind.is_minimum else "above its maximum")
    return f"{noun_of(margin.kind).capitalize()} {margin.element} has {value}{when}, {side} of {bound}."
