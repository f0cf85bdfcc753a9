"""Tells which version of EPANET a file needs. Version 2.2 may open a file and still misread it."""

from ..inp.document import Document, Row

_US_FLOWS = ("CFS", "GPM", "MGD", "IMGD", "AFD")
_PRESSURE_UNITS = {"PSI": "psi", "KPA": "kPa", "METERS": "m", "BAR": "bar", "FEET": "ft"}


def reason_for_2_3(document: Document) -> str | None:
    """The first thing in the file to which EPANET 2.2 would give another meaning, if any."""
    return _new_feature(document) or _pressure_difference(document) or _quote_first(disabled_rows(document))


def needs_2_3_apart_from_disabled(document: Document) -> bool:
    """Whether the file needs 2.3 even with its disabled controls and rules commented out."""
    return bool(_new_feature(document) or _pressure_difference(document))


def idle_rows(document: Document) -> list[Row]:
    """The lines that 2.2 refuses, though they change nothing in a file that does not need 2.3."""
    return [*document.headers("LEAKAGE"), *document.rows("LEAKAGE"), *_options(document, "BACKFLOW")]


def disabled_rows(document: Document) -> list[Row]:
    """Every line of each control and rule that is marked DISABLED."""
    controls = [row for row in document.rows("CONTROLS") if row.fields[-1].upper().startswith("DISABLED")]
    rules: list[list[Row]] = [[]]
    for row in document.rows("RULES"):
        if row.word(0) == "RULE":
            rules.append([])
        rules[-1].append(row)
    disabled = (rule for rule in rules if any(row.word(0).startswith("DISABLED") for row in rule))
    return controls + [row for rule in disabled for row in reversed(rule)]


def pressure_unit_of(document: Document) -> str | None:
    """The last unit of pressure that the file's options name, if any."""
    for row in reversed(_options(document, "PRES")):
        for keyword, unit in _PRESSURE_UNITS.items():
            if row.word(1).startswith(keyword):
                return unit
    return None


def _new_feature(document: Document) -> str | None:
    if not all(_is_zero(row.word(1)) and _is_zero(row.word(2)) for row in document.rows("LEAKAGE")):
        return "its [LEAKAGE] section"
    rows = [row for row in document.rows("VALVES") if row.word(4) == "PCV"]
    rows += [row for row in document.rows("OPTIONS") if row.word(1) in ("CMS", "BAR", "FEET")]
    if _has_emitters(document):
        rows += [row for row in _options(document, "BACKFLOW") if row.fields[-1].upper() == "NO"]
    return _quote_first(rows)


def _pressure_difference(document: Document) -> str | None:
    """The setting that makes the versions read pressures differently, if the file was saved by 2.3.

    2.2 has psi in every US model and in no metric one, scales metres by the specific gravity, and takes an
    emitter per unit of pressure.
    """
    if not (idle_rows(document) or disabled_rows(document)):
        return None
    flow_units = [row.word(1) for row in _options(document, "UNIT")]
    is_us = not flow_units or flow_units[-1].startswith(_US_FLOWS)
    unit = pressure_unit_of(document) or ("psi" if is_us else "m")
    if (unit == "psi") != is_us or (unit == "kPa" and _has_emitters(document)):
        return f"its pressure unit, {unit},"
    gravities = _options(document, "SPEC")
    if unit == "m" and gravities and not _is_one(gravities[-1].fields[-1]):
        return "its specific gravity, with pressures in metres,"
    return None


def _has_emitters(document: Document) -> bool:
    return not all(_is_zero(row.word(1)) for row in document.rows("EMITTERS"))


def _is_zero(text: str) -> bool:
    """Whether a field is zero, judged by its digits because it may not be a number at all."""
    return not text.strip("0.")


def _is_one(text: str) -> bool:
    return text.rstrip("0") == "1." or text == "1"


def _options(document: Document, first_letters: str) -> list[Row]:
    return [row for row in document.rows("OPTIONS") if row.word(0).startswith(first_letters)]


def _quote_first(rows: list[Row]) -> str | None:
    return f"'{' '.join(rows[0].fields)}' at line {rows[0].index + 1}" if rows else None
