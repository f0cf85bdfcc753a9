"""Writes a tariff into a model's [ENERGY] and [PATTERNS], which does not change its hydraulics."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from ..inp.document import Document, Row, number, quoted
from ..units import DAY
from .edits import new_id
from .model import Model
from .tariff import tariff_of
from .weekdays import WEEK

_FACTORS_IN_A_LINE = 12
_SAME_PRICE = 1e-9  # as a share; prices are written with ten digits

_Cycle = tuple[float, ...]  # a pump's prices by period, as a pattern repeats them
_Setting = tuple[str, str]  # the pump, or nothing for all pumps, and Price or Pattern


def change_between_periods(model: Model, begins: Ints, prices: Floats) -> int | None:
    """The first time at which a price changes inside a period of the patterns, or None if none does.

    `prices` are by pump, from each time in `begins` on, and repeat after a week.
    """
    changes = begins[(prices != np.roll(prices, 1, axis=0)).any(axis=1)]
    changes = np.append(changes, changes + WEEK)
    between = changes[(changes + model.network.pattern_start) % model.network.pattern_step != 0]
    return int(between[between > 0][0]) if len(between) else None


def with_prices(model: Model, begins: Ints, prices: Floats) -> Model:
    """The model with these prices, in which `change_between_periods` found nothing. Old ones are comments."""
    step = model.network.pattern_step
    own = tariff_of(model, max(WEEK, model.network.duration) // step + 1)
    times = step * np.arange(len(own.price)) - own.pattern_offset
    by_period = prices[np.searchsorted(begins, times % WEEK, side="right") - 1]
    if np.allclose(own.price, by_period, rtol=_SAME_PRICE, atol=0):
        return model

    from_pattern_start = np.roll(
        by_period[: max(WEEK // step, 1)], model.network.pattern_start // step, axis=0
    )
    cycles = {
        model.network.links[pump]: _shortest_cycle(column, int(DAY) // step)
        for pump, column in zip(model.network.pumps.tolist(), from_pattern_start.T, strict=True)
    }
    settings, patterns = _settings_for(model, cycles)
    document = _with_settings(model.document, settings).extended("PATTERNS", patterns)
    return replace(model, document=document)


def with_demand_charge(model: Model, charge: float) -> Model:
    rows = [row for row in model.document.rows("ENERGY") if row.word(0).startswith("DEMAN")]
    if _is_same(rows[-1].fields[2] if rows else "0", number(charge)):
        return model
    document = model.document.commented_out(rows).extended("ENERGY", [f" Demand Charge {number(charge)}"])
    return replace(model, document=document)


def _shortest_cycle(week: Floats, periods_in_a_day: int) -> _Cycle:
    for length in (1, periods_in_a_day or 1):
        if not len(week) % length and (week.reshape(-1, length) == week[:length]).all():
            return tuple(week[:length].tolist())
    return tuple(week.tolist())


def _settings_for(model: Model, cycles: dict[str, _Cycle]) -> tuple[dict[_Setting, str], list[str]]:
    """The settings for [ENERGY], and the lines of new patterns. The commonest prices become global."""
    document = model.document
    taken = {row.word(0) for row in document.rows("PATTERNS")}
    # The default demand pattern need not exist, and a new pattern of its name would scale the demands.
    taken |= {row.word(1) for row in document.rows("OPTIONS") if row.word(0).startswith("PATT")}
    common = Counter(cycles.values()).most_common(1)[0][0]
    others = {pump: cycle for pump, cycle in cycles.items() if cycle != common}

    settings: dict[_Setting, str] = {}
    names: dict[_Cycle, str] = {}
    for pump, cycle in {"": common, **others}.items():
        # EPANET refuses a negative price, and gives a pump the global price for 0 and the global pattern for
        # none. A pattern's factors may be anything.
        if len(cycle) == 1 and cycle[0] > 0 and ("", "Pattern") not in settings:
            settings[pump, "Price"] = number(cycle[0])
            continue
        if cycle not in names:
            names[cycle] = new_id(model, "Tariff", "", taken)
        settings[pump, "Pattern"] = names[cycle]
        if settings.get(("", "Price")) != "1":
            settings[pump, "Price"] = "1"

    lines = []
    for cycle, name in names.items():
        lines.append(";The price of a kWh")
        for first in range(0, len(cycle), _FACTORS_IN_A_LINE):
            lines.append(f" {name} {' '.join(map(number, cycle[first : first + _FACTORS_IN_A_LINE]))}")
    return settings, lines


def _with_settings(document: Document, settings: dict[_Setting, str]) -> Document:
    """The document with these settings. Other prices and patterns, which would win, are commented out."""
    missing = dict(settings)
    stale = []
    for row in document.rows("ENERGY"):
        if not (setting := _setting_in(row)):
            continue
        harmless = [settings[setting]] if setting in settings else ["0", settings["", "Price"]]
        if setting[1] == "Price" and any(_is_same(row.fields[-1], price) for price in harmless):
            missing.pop(setting, None)
        else:
            stale.append(row)
    lines = [_line(pump, word, value) for (pump, word), value in missing.items()]
    return document.commented_out(stale).extended_after("ENERGY", lines, ["PUMPS"])


def _line(pump: str, word: str, value: str) -> str:
    """A line of [ENERGY], padded if its name has a space, because EPANET then reads past the data."""
    line = f" Pump {quoted(pump)} {word} {value}" if pump else f" Global {word} {value}"
    return f"{line} ;{' ' * len(line)}" if " " in pump else line


def _setting_in(row: Row) -> _Setting | None:
    """The setting that a row gives, if any. EPANET reads the keyword from the last field but one."""
    pump = row.fields[1] if row.word(0).startswith("PUMP") else ""
    keyword = row.word(len(row.fields) - 2)
    if keyword.startswith("PRICE"):
        return pump, "Price"
    return (pump, "Pattern") if keyword.startswith("PATT") else None


def _is_same(field: str, price: str) -> bool:
    with suppress(ValueError):  # EPANET also reads a number with a currency sign after it
        return float(field) == float(price)
    return False
