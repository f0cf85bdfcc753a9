"""The columns that a table may have, and the units that their headers may name."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

from headworks.simulators.errors import InputError
from headworks.simulators.units import Dimension, UnitSystem, find_unit, symbol_of


@dataclass(frozen=True)
class PlainNumber:
    """A number that is not a physical quantity of the model, with the words that its header may add."""

    advice: str  # for a header that says something else
    words: Mapping[str, float] = field(default_factory=dict)  # each with its factor
    per: Mapping[str, float] = field(default_factory=dict)  # the units after "per", with their sizes
    most: float = math.inf  # above any real value


def plain_words(text: str, factor: float = 1.0) -> dict[str, float]:
    return dict.fromkeys(text.split(), factor)


_MONEY = {
    **plain_words("$ € £ ¥ ₹ ₩ ₺ ₽ ₪ ₱ ₦ ₫ ฿ r us au nz a ca s hk nt kr zł kč lei rs rp rm rmb 元"),
    **plain_words("dollar dollars euro euros pound pounds yuan yen rand rupees pesos money currency"),
    **plain_words(
        "aed ars aud bdt bgn bob brl cad chf clp cny cop crc czk dkk dop dzd egp etb eur gbp ghs gtq hkd huf "
        "idr ils inr iqd irr isk jod jpy kes krw kwd kzt lkr mad mxn myr ngn nok npr nzd omr pen php pkr pln "
        "qar ron rsd rub sar sek sgd thb tnd try twd tzs uah ugx usd uyu vnd xaf xof zar zmw"
    ),
    **plain_words("net gross excl incl ex inc vat tax installed laid total unit"),
    **plain_words(" ".join(map(str, range(1990, 2100)))),  # the year of the prices
    **plain_words("¢ c ct cent cents p pence", 0.01),
    **plain_words("k thousand thousands keur kusd kgbp", 1000),
}
_ENERGY = {"kwh": 1.0, "mwh": 1e3, "gwh": 1e6}
_MASS = {
    **plain_words("kg co2 co2e co2eq e eq of"),
    **plain_words("g gram grams", 1e-3),
    **plain_words("t tonne tonnes", 1e3),
    **plain_words("lb lbs pounds", 0.45359237),
}

MONEY = PlainNumber("Name only a currency, or nothing.", _MONEY)
MONEY_PER_M3 = PlainNumber("The price is per m3, so name only a currency, or nothing.", _MONEY, {"m3": 1.0})
ENERGY_PRICE = PlainNumber("Use a header like price_per_kwh or Price (EUR/MWh).", _MONEY, _ENERGY)
POWER_PRICE = PlainNumber("Use a header like demand_charge_per_kw.", _MONEY, {"kw": 1.0, "mw": 1e3})
CARBON = PlainNumber("Give kg, g, t or lb, per kWh or MWh.", _MASS, _ENERGY)
YEARS = PlainNumber("Give it in years.", plain_words("y yr yrs year years a"))

HEAVIEST_RAIN = 3 / 3600  # m/s, above any rain on record
# Bounds above any real value, in SI. They show that a pressure of 25.125 m cannot mean 25,125 m.
_MOST: dict[str, float] = {
    **{"pressure": 1000, "length": 1000, "diameter": 20, "velocity": 100, "flow": 5},
    **{"rainfall": 2, "rain intensity": HEAVIEST_RAIN},
}
_CLOCK = re.compile(r"hh? mm( ss)?|h min|clock")


@dataclass(frozen=True)
class Column:
    name: str
    holds: Dimension | Literal["text", "price"] | PlainNumber  # a price is per length
    aliases: tuple[str, ...] = ()
    required: bool = False

    @property
    def most(self) -> float:
        return self.holds.most if isinstance(self.holds, PlainNumber) else _MOST.get(self.holds, math.inf)

    @property
    def is_money(self) -> bool:
        return self.holds == "price" or (isinstance(self.holds, PlainNumber) and self.holds.words is _MONEY)

    def example_title(self, units: UnitSystem) -> str:
        if self.holds == "price":
            return f"{self.name}_per_{units.length.name}"
        if self.holds == "text" or isinstance(self.holds, PlainNumber):
            return self.name
        return f"{self.name}_{units[self.holds].name}"

    def factor_to_si(self, unit: str, units: UnitSystem) -> tuple[float, str | None]:
        """The factor to SI for a header with `unit` after its name, and the assumption made, if any.

        The factor is NaN for times that must be written like 0:10.
        """
        unit = re.sub(r"^in (?!per |/|(h|hr|hour)$)", "", unit)  # as in "diameter in mm", but not "in per h"
        if self.holds == "text":
            return 1.0, None
        if isinstance(self.holds, PlainNumber):
            return _factor_of_amount(unit, self.holds), None
        if self.holds == "price":
            return _factor_of_price(unit, units)
        if self.holds == "time" and (not unit or _CLOCK.fullmatch(unit)):
            return math.nan, None
        if not unit:
            return units[self.holds].si, f"names no unit, and is read in {units[self.holds].name}"
        symbols = re.sub(r"cubic (metres?|meters?)|\w+", lambda word: symbol_of(word[0]), unit)
        with suppress(InputError):
            return find_unit(re.sub(r"( per |[ /])+", "/", symbols), self.holds).si, None  # as in flow_m3_h
        return find_unit(unit, self.holds).si, None

    def factor_if_unit(self, words: str, units: UnitSystem) -> float | None:
        """The factor to SI, if these words are a whole unit of this column."""
        with suppress(InputError):
            factor, assumed = self.factor_to_si(words, units)
            return None if assumed else factor
        return None


def _factor_of_price(unit: str, units: UnitSystem) -> tuple[float, str | None]:
    named = re.fullmatch(r"(.*?)(?:\bper\b|/)\s*(?:lin(?:ear|eal)? )?(.+)|(.*)\b(m|ft|lm|lf)", unit)
    length = find_unit(named[2] or named[4], "length") if named else units.length
    money = PlainNumber(f"Use a header like cost_per_{length.name} or Cost (EUR/{length.name}).", _MONEY)
    factor = _factor_of_amount(named[1] or named[3] or "" if named else unit, money) / length.si
    return factor, None if named else f"names no length, and is read as per {length.name}"


def _factor_of_amount(unit: str, amount: PlainNumber) -> float:
    words = re.findall(r"co2\w*|\w+?(?=co2)|\w+|\S", unit.replace("₂", "2").replace("³", "3"))
    factor = 1.0
    if words and words[-1] in amount.per:
        factor /= amount.per[words.pop()]
        if words and words[-1] in ("per", "/"):
            words.pop()
    if not set(words) <= amount.words.keys():
        raise InputError(f"the unit '{unit.strip()}' is not understood. {amount.advice}")
    return factor * math.prod(amount.words[word] for word in set(words))
