"""What a zoning's faults and notes say."""

from itertools import groupby

from headworks.optimizers.zoning.checks import Finding
from headworks.optimizers.zoning.verify import VerifiedZoning
from headworks.simulators.errors import some_of
from headworks.simulators.units import UnitSystem, clock

NOTHING_PAYS = (
    "No zoning was found that pays at these prices and keeps the limits, so the model is unchanged."
)
_MOST_NAMED = 4  # faults, for each check


def low_without_demand(verified: VerifiedZoning) -> list[str]:
    """Mains at almost no pressure save leakage and break no limit, but the engineer must know of them."""
    low = verified.low_without_demand()
    if not low:
        return []
    units = verified.network.units
    limit = units.show(verified.problem.min_pressure, "pressure")
    lowest = units.show(min(low.values()), "pressure")
    return [
        f"{len(low):,} junction(s) without demand fall below {limit}, as low as {lowest}: {some_of(low)}. "
        "They need only stay above zero, and the saving counts on that. To hold one to the limit, give it a "
        "small demand."
    ]


def fault_lines(verified: VerifiedZoning) -> list[str]:
    lines = []
    for check, group in groupby(verified.faults, lambda fault: fault.check):
        faults = list(group)
        title = check.capitalize()
        for fault in faults[:_MOST_NAMED]:
            what = f"{fault.element} {detail(fault, verified.network.units)}".strip()
            when = f" at {clock(fault.time)}" if fault.time is not None and fault.element else ""
            lines.append(f"{title}: {what}{when}.")
        if len(faults) > _MOST_NAMED:
            lines.append(f"{title}: {len(faults) - _MOST_NAMED:,} more; checks.csv lists them.")
    return lines


def detail(finding: Finding, units: UnitSystem) -> str:
    """Its text with the figures put in. The text may hold IDs with braces, so it is no format string."""
    text = finding.text
    for figure in finding.figures:
        text = text.replace("{}", units.show(figure, finding.dimension), 1)
    return text
