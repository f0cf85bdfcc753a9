"""The list of works, as the report and the workbook have it."""

from collections.abc import Sequence

import pandas as pd

from headworks.simulators.errors import some_of
from headworks.simulators.units import UnitSystem

from .content import Work

_MOST_LISTED_SINGLY = 10
_MOST_PLACES_NAMED = 3  # of a longer list, the count of the rest takes the last one's place


def grouped(works: Sequence[Work]) -> Sequence[Work]:
    """A long list with one row for each kind and price. A short one stays as it is."""
    if len(works) <= _MOST_LISTED_SINGLY:
        return works
    groups: dict[tuple[str, str], list[Work]] = {}
    for work in works:
        price = f"{work.cost / work.length:.6g}" if work.length else ""
        groups.setdefault((work.kind, price), []).append(work)
    return [
        Work(
            kind,
            some_of((work.place for work in group), _MOST_PLACES_NAMED - (len(group) > _MOST_PLACES_NAMED)),
            group[0].detail if len(group) == 1 else "",
            sum(work.cost for work in group),
            sum(work.length for work in group),
        )
        for (kind, _), group in groups.items()
    ]


def works_table(works: Sequence[Work], headings: Sequence[str], units: UnitSystem) -> pd.DataFrame:
    """A row for each work, and a total if any has a cost. `headings` are for the kind, place and detail."""
    given = pd.DataFrame(works, columns=Work._fields).astype({"cost": float, "length": float})
    length = given["length"] / units.length.si
    kind, place, detail = headings
    table = pd.DataFrame(
        {
            kind: given["kind"],
            place: given["place"],
            detail: given["detail"],
            f"Length ({units.length.name})": length,
            f"Price per {units.length.name}": given["cost"] / length,
            "Cost": given["cost"],
        }
    )
    if table["Cost"].notna().any():
        total = {kind: "Total", table.columns[3]: length.sum(min_count=1), "Cost": table["Cost"].sum()}
        table = pd.concat([table, pd.DataFrame([total])], ignore_index=True)
    return table.loc[:, (table.notna() & (table != "")).any() | (table.columns == kind)]
