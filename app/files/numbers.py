"""The numbers in a table, as people write them in any country."""

import math
import re
from collections.abc import Iterable

from headworks.simulators.errors import InputError

from .cells import Cell

_TWO_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234: thousands or decimals?
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_CURRENCY = re.compile(r"\s*[$€£¥]\s*")
_LOOKALIKES = str.maketrans("\u2212\uff0e", "-.")  # a minus sign, and the point among full-width digits
_GAP_IN_THOUSANDS = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")


def decimal_mark(cells: Iterable[Cell]) -> str | None:
    """The decimal mark that the unambiguous numbers agree on, or None if they do not."""
    marks = {_evident_mark(_undecorated(cell)) for cell in cells if isinstance(cell, str)}
    marks.discard(None)
    return marks.pop() if len(marks) == 1 else None


def as_number(cell: Cell, mark: str | None, most: float = math.inf) -> float:
    """Read a number. `mark` is the table's decimal mark, if known, and no real value is above `most`."""
    text = repr(cell) if isinstance(cell, float) else _in_plain_style(cell, mark, most)
    if not _PLAIN.fullmatch(text) or not math.isfinite(float(text)):
        raise InputError(f"'{cell}' is not a number. Write the number alone, with its unit in the header.")
    return float(text)


def looks_like_number(cell: Cell) -> bool:
    return isinstance(cell, float) or bool(re.fullmatch(r"[-+]?[.,]?\d[\d.,:eE+-]*", _undecorated(cell)))


def _undecorated(cell: str) -> str:
    return _GAP_IN_THOUSANDS.sub("", _CURRENCY.sub("", cell, count=1)).translate(_LOOKALIKES)


def _in_plain_style(cell: str, mark: str | None, most: float) -> str:
    """The number with a decimal point, and with no currency sign or separator of thousands."""
    text = _undecorated(cell)
    mark = _evident_mark(text) or mark
    if mark is None and (doubtful := _TWO_WAYS.fullmatch(text)):
        mark = doubtful[1]
        whole = text.replace(mark, "")
        fraction = float(text.replace(mark, "."))
        if abs(int(whole)) <= most:
            raise InputError(
                f"'{cell}' can be read in two ways, as {whole} or as {fraction:g}. Write {whole} for the "
                f"first, or {text}0 for the second."
            )
    mark = mark or "."
    thousands = "." if mark == "," else ","
    if re.fullmatch(rf"[-+]?\d{{1,3}}(\{thousands}\d{{2,3}})*\{thousands}\d{{3}}(\{mark}\d*)?", text):
        text = text.replace(thousands, "")
    return text.replace(mark, ".")


def _evident_mark(text: str) -> str | None:
    """The decimal mark, if this number alone shows it."""
    marks = re.findall(r"[.,]", text)
    if not marks or _TWO_WAYS.fullmatch(text):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:  # only a separator of thousands repeats
        return "," if marks[0] == "." else "."
    return str(marks[-1])
