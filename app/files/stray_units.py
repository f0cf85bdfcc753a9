"""Units that a table names outside its header: in a title, a remark, a column of units or a cell's format."""

import re
from collections.abc import Iterable, Iterator

from headworks.simulators.errors import InputError
from headworks.simulators.units import UnitSystem

from .cells import Row, ShownWithUnit
from .columns import PlainNumber
from .headers import Header, words_of

_TITLES_OF_UNITS = ("unit", "units", "uom")
_MONEY_SCALE = re.compile(r"(?<!\w)(k ?[$€£]|[$€£] ?k|k(eur|usd|gbp)|thousands?|millions?|pence|cents)(?!\w)")
_LONGEST_UNIT = 4  # words, as in "cubic metres per hour"
_SHORTEST_WORD = 3  # letters; a shorter one, such as "m" or "in", is a unit only where something marks it so


class StrayUnits:
    """Refuses a stray unit that contradicts the header, since nothing tells which of the two is meant."""

    def __init__(self, header: Header, factors: dict[int, float], units: UnitSystem) -> None:
        self._header = header
        self._factors = factors
        self._units = units
        self._columns = header.numeric

    def check_prose(self, rows: Iterable[Row]) -> None:
        """Check titles and remarks. They may be about other things, so only what a header omits counts."""
        headings = self._header.headings
        bare = [at for at in self._columns if not headings[at].unit]
        money = [headings[at].unit for at, column in self._columns.items() if column.is_money]
        is_scale_open = bool(money) and not any(map(_MONEY_SCALE.search, money))
        for row in rows:
            for text in (cell for cell in row.cells.values() if isinstance(cell, str)):
                if is_scale_open and (scale := _MONEY_SCALE.search(text.lower())):
                    self._refuse(row, scale[0])
                for phrase in _phrases(text):
                    self._check(row, phrase, bare, self._columns)

    def check_cells(self, rows: Iterable[Row]) -> None:
        header = self._header
        titles = header.row.cells
        of_units = {at for at, title in titles.items() if words_of(title) in _TITLES_OF_UNITS}
        seen = set()
        for row in (header.row, *rows):
            for at, cell in row.cells.items():
                if isinstance(cell, ShownWithUnit) and at in self._columns and (at, cell.unit) not in seen:
                    seen.add((at, cell.unit))
                    self._check(row, words_of(cell.unit), [at], [at])
                is_stray = (
                    at not in header.headings if row is header.row else at in of_units or at not in titles
                )
                if is_stray and isinstance(cell, str) and (at, cell) not in seen:
                    seen.add((at, cell))
                    agrees = self._check(row, words_of(cell), self._columns, self._columns)
                    if at in of_units and row is not header.row and self._columns and not agrees:
                        self._refuse(row, cell)

    def _check(self, row: Row, unit: str, doubted: Iterable[int], meant: Iterable[int]) -> bool:
        """Whether this is the unit of a `meant` column. If not, refuse it if it suits a `doubted` one."""
        factors = {at: self._columns[at].factor_if_unit(unit, self._units) for at in meant}
        if any(factor == self._factors[at] for at, factor in factors.items()):
            return True
        for at in doubted:
            is_currency_alone = factors[at] == 1 and isinstance(self._columns[at].holds, PlainNumber)
            if unit and factors[at] and not is_currency_alone and self._factors[at] > 0:
                self._refuse(row, unit)
        return False

    def _refuse(self, row: Row, unit: str) -> None:
        raise InputError(
            f"{self._header.sheet.place(row)}: it names '{unit}', but the header does not. Give each column "
            "one unit, in its header."
        )


def _phrases(text: str) -> Iterator[str]:
    """The sequences of words in the text that may be a unit."""
    yield words_of(text)
    words = words_of(re.sub(r"[(\[]", " in ", text)).split()
    for first, before in enumerate(["", *words[:-1]]):
        for last in range(first + 1, first + _LONGEST_UNIT + 1):
            phrase = " ".join(words[first:last])
            is_whole = words[last : last + 1] != ["per"] and before != "per"
            if (
                is_whole
                and not re.match("in (?!per )", phrase)
                and (before == "in" or len(phrase) >= _SHORTEST_WORD)
            ):
                yield phrase
