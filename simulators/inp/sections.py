"""The name of the section that a header opens."""

# SWMM knows a section by its first letters, so [JUNCTION] and [JUNC] are both [JUNCTIONS].
_BY_FIRST_LETTERS = {
    "ADJUST": "ADJUSTMENTS",
    "CONDUIT": "CONDUITS",
    "CONTROL": "CONTROLS",
    "COORDINATE": "COORDINATES",
    "CURVE": "CURVES",
    "DIVIDER": "DIVIDERS",
    "EVENT": "EVENTS",
    "FILE": "FILES",
    "INFLOW": "INFLOWS",
    "JUNC": "JUNCTIONS",
    "LABEL": "LABELS",
    "LID_USAGE": "LID_USAGE",
    "LOSS": "LOSSES",
    "OPTION": "OPTIONS",
    "ORIFICE": "ORIFICES",
    "OUTFALL": "OUTFALLS",
    "OUTLET": "OUTLETS",
    "PATTERN": "PATTERNS",
    "POLLUT": "POLLUTANTS",
    "PUMP": "PUMPS",
    "RAINGAGE": "RAINGAGES",
    "RDII": "RDII",
    "REPORT": "REPORT",
    "STORAGE": "STORAGE",
    "SUBCATCHMENT": "SUBCATCHMENTS",
    "TEMPERATURE": "TEMPERATURE",
    "TIMESERIES": "TIMESERIES",
    "TITLE": "TITLE",
    "VERTICES": "VERTICES",
    "WEIR": "WEIRS",
    "XSECT": "XSECTIONS",
}


def section_name(header: str) -> str:
    """The full name of a section in upper case, from its header line."""
    name = header.strip()[1:].partition("]")[0].upper()
    return next((full for first, full in _BY_FIRST_LETTERS.items() if name.startswith(first)), name)
