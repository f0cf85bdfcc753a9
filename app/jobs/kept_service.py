"""What a design keeps of today's service, for the summary, result.json and the faults of every job."""

import math
from collections.abc import Sequence
from typing import Any

from headworks.optimizers.service.rows import EVERY_ROW, Row, ServiceMargin, ServiceVerdict
from headworks.simulators.errors import some_of
from headworks.simulators.messages import Message
from headworks.simulators.units import Dimension, UnitSystem

# Each row's name in a sentence, what it measures at an element, and the dimension of that.
_WORDS: dict[Row, tuple[str, str, Dimension | None]] = {
    Row.FIRE_FLOW: ("fire flow", "the lowest pressure in a fire at {}", "pressure"),
    Row.OUTAGES: ("outages", "the lowest pressure without pipe {}", "pressure"),
    Row.DRY_PRESSURE: ("pressure without demand", "the lowest pressure at junction {}", "pressure"),
    Row.MAX_PRESSURE: ("highest pressure", "the highest pressure at junction {}", "pressure"),
    Row.MAX_VELOCITY: ("highest velocity", "the highest velocity in pipe {}", "velocity"),
    Row.RESERVE: ("tank reserve", "the lowest level of tank {}", "length"),
    Row.TANK_DRIFT: ("tank refill", "the last level of tank {}", "length"),
    Row.SETTLED_PRESSURE: ("pressure on later days", "the lowest pressure at junction {}", "pressure"),
    Row.TANK_OVERFLOW: ("tank overflow", "the overflow of tank {}", "volume"),
    Row.PUMP_DUTY: ("pump duty", "the time for which {}", "time"),
    Row.PUMP_ENERGY: ("pump energy", "the pumps' energy", None),
    Row.DEMAND_DELIVERED: ("water delivered", "the water delivered", "volume"),
    Row.NODE_FLOODING: ("flooding at each node", "the flooding at node {}", "volume"),
    Row.OUTFALL_PEAK: ("outfall peaks", "the peak flow at outfall {}", "flow"),
    Row.OUTFALL_VOLUME: ("overflow volumes", "the volume at overflow {}", "volume"),
}


def service_lines(verdict: ServiceVerdict, allow_worse: Sequence[str]) -> list[tuple[str, str]]:
    """The summary's line on today's service. There is none where the model has none to keep or to lose."""
    parts = {
        "lost": _listed(list(verdict.lost)),
        "kept": _listed(verdict.kept),
        "binding": _listed(verdict.binding) or "none" * bool(verdict.kept),
        "allowed to get worse": service_in_words(allow_worse),
    }
    text = "; ".join(f"{label}: {rows}" for label, rows in parts.items() if rows)
    return [("Today's service", text)] if text else []


def service_in_words(names: Sequence[str]) -> str:
    """The parts of today's service that have these names in a study."""
    return "everything" if EVERY_ROW in names else _listed([Row(name) for name in names])


def service_record(verdict: ServiceVerdict) -> dict[str, Any]:
    """The verdict on today's service for result.json, under the names that `allow_worse` takes."""
    return {
        "todays_service": {
            "kept": [row.value for row in verdict.kept],
            "binding": [row.value for row in verdict.binding],
            "lost": {
                row.value: list(dict.fromkeys(margin.element for margin in margins))
                for row, margins in verdict.lost.items()
            },
        }
    }


def fire_flow_note(verdict: ServiceVerdict) -> list[str]:
    """A note where fire flow raises the cost, since a model does not tell whether it has hydrants."""
    if Row.FIRE_FLOW not in verdict.binding:
        return []
    return [
        Message(
            "Today's fire flow shapes this design.",
            'If the network has no hydrants, as in irrigation, add "fire_flow" to allow_worse under [limits] '
            "(--allow-worse fire_flow).",
        )
    ]


def service_faults(verdict: ServiceVerdict, units: UnitSystem) -> list[Message]:
    """A sentence for each limit of today's service that the design breaks."""
    return [_fault(margins, units) for margins in verdict.lost.values()]


def _fault(margins: list[ServiceMargin], units: UnitSystem) -> Message:
    worst = margins[0]
    name, *_ = _WORDS[worst.row]
    what = worst.detail if math.isnan(worst.value) else _against_its_limit(worst, units)
    others = dict.fromkeys(margin.element for margin in margins if margin.element not in ("", worst.element))
    return Message(
        f"Today's service is not kept ({name}): {what}."
        + f" The same is true of {some_of(others)}." * bool(others),
        f'If that is acceptable, add "{worst.row}" to allow_worse under [limits] (--allow-worse).',
    )


def _against_its_limit(worst: ServiceMargin, units: UnitSystem) -> str:
    _, subject, dimension = _WORDS[worst.row]
    value, bound = (
        units.show(figure, dimension) if dimension else f"{figure:,.0f} kWh"
        for figure in (worst.value, worst.bound)
    )
    if worst.row == Row.PUMP_DUTY:
        subject = subject.format(f"{f'pump {worst.element}' if worst.element else 'a pump'} {worst.detail}")
    else:
        subject = subject.format(worst.element) + f" ({worst.detail})" * bool(worst.detail)
    if value == bound:
        return f"{subject} just misses its limit of {bound}"
    return f"{subject} is {value}, against a limit of {bound}"


def _listed(rows: list[Row]) -> str:
    return ", ".join(_WORDS[row][0] for row in rows)
