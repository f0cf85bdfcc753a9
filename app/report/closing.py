"""The last section of a report's evidence, which is the same for every search."""

from collections.abc import Mapping

import pandas as pd

from headworks.simulators.units import UnitSystem

from .charts import Line, chart, convergence
from .content import Section
from .readable import readable


def closing_sections(
    tables: Mapping[str, pd.DataFrame], simulations: int, objective: str, units: UnitSystem
) -> list[Section]:
    """The section on the front or on the convergence, if the result has either."""
    if "front" in tables and len(tables["front"]):
        return [_front_section(readable(tables["front"].iloc[:, :3], units))]
    if "history" not in tables:
        return []
    figure = convergence(tables["history"], simulations, objective)
    if figure is None:
        return [Section("Convergence", "The search found no design that meets every limit.")]
    if tables["history"].query("feasible")["objective"].nunique() == 1:
        return [
            Section(
                "Convergence", "The search found nothing better than its first design that met every limit."
            )
        ]
    text = "The best design that met every limit, as the search went on."
    return [Section("Convergence", text, charts=[figure])]


def _front_section(front: pd.DataFrame) -> Section:
    numbers, first, second = (column for _, column in front.items())
    points = Line("front", first, second, "markers", labels=[f"design {number}" for number in numbers])
    text = (
        f"No design found beats one of these {len(front)} in both objectives. Each "
        "has a model file of its own. The rest of this report is about the design on its first page."
    )
    return Section("Trade-off", text, front, charts=[chart("", str(first.name), str(second.name), [points])])
