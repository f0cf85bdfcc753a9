"""The parts of result.json, and the tables, that every job shares."""

import io
import math
import time
import zipfile
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from headworks.optimizers.algorithms.methods import Choice, Method
from headworks.optimizers.search.problem import FAILED
from headworks.optimizers.search.sequence import SearchSequence
from headworks.simulators.arrays import Floats
from headworks.simulators.units import Dimension, UnitSystem

from ..files.inputs import Inputs
from ..result import FORMAT_VERSION
from .context import ENDING_NOTES

_FRONT_BYTES = 60_000_000  # of designs, before they are packed


def common_record(
    study: BaseModel,
    inputs: Inputs,
    searches: SearchSequence,
    method: Choice | Method | None = None,
    ending: str | None = None,
) -> dict[str, Any]:
    """Call last, when every note has been made."""
    settings, resolved = searches.settings, study.model_dump(mode="json", exclude_none=True)
    if math.isfinite(settings.time_limit):
        resolved["search"]["time_limit"] = settings.time_limit
    if method is not None:
        name = (
            method.name
            if isinstance(method, Method)
            else method
            if isinstance(method, str)
            else type(method).__name__
        )
        resolved["search"] |= {"method": name, "workers": settings.workers}
    if searches.ending in ENDING_NOTES:
        inputs.note(ENDING_NOTES[searches.ending])
    return {
        "format_version": FORMAT_VERSION,
        "task": resolved["task"],
        "feasible": None,
        "objective": None,
        "simulations": searches.simulations,
        "seconds": round(time.time() - settings.started, 2),
        "seed": settings.seed,
        "ending": ending or searches.ending,
        "study": resolved,
        "input_sha256": inputs.hashes,
        "versions": {"headworks": version("headworks"), **inputs.versions},
        "notes": list(inputs.notes),
    }


def search_line(record: dict[str, Any]) -> tuple[str, str]:
    spent = f"{record['simulations']:,} simulations in {record['seconds']:.0f} s"
    return ("Check", spent) if record["ending"] == "checked" else ("Search", f"{spent} ({record['ending']})")


def verdict_line(feasible: bool) -> tuple[str, str]:
    return "Verdict", "meets every limit" if feasible else "does not meet the limits"


def history_table(searches: SearchSequence, sign: int = 1) -> pd.DataFrame:
    """With `sign` -1 for a job that the search minimised the negative of."""
    rows = [
        (runs, round(seconds, 3), sign * score.objective + 0.0, score.feasible, score.violation)
        for runs, seconds, score in searches.history
    ]
    table = pd.DataFrame(rows, columns=["simulations", "seconds", "objective", "feasible", "violation"])
    table["violation"] = table["violation"].where(table["violation"] < FAILED)
    table["objective"] = table["objective"].where(table["violation"].notna())
    return table


def header(name: str, dimension: Dimension, units: UnitSystem) -> str:
    return f"{name}_{units[dimension].name.lower().replace('/', '_per_')}"


def in_units(values: dict[tuple[str, Dimension], Any], units: UnitSystem) -> dict[str, Floats]:
    return {
        header(n, dim, units): np.round(np.asarray(si, float) / units[dim].si, 4)
        for (n, dim), si in values.items()
    }


def finite(value: float) -> float | None:
    """JSON has no infinity and no NaN."""
    return float(value) if math.isfinite(value) else None


def rows_that_fit(design_bytes: int, most: int) -> int:
    return int(np.clip(_FRONT_BYTES // design_bytes, min(15, most), most))


def front_of(
    rows: Sequence[dict[str, Any]], designs: Sequence[bytes], lower: Iterable[int]
) -> tuple[pd.DataFrame, bytes]:
    """front.csv and front.zip. Each row begins with its two objectives, from a fresh run of its design;
    `lower` is 1 for an objective that should be low and -1 otherwise. Rows that another now beats are left
    out."""
    points = np.array([list(row.values())[:2] for row in rows], float).reshape(-1, 2) * list(lower)
    kept, least = [], math.inf
    for i in np.lexsort(points.T[::-1]).tolist():
        if points[i, 1] < least:
            kept.append(i)
            least = points[i, 1]
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for number, i in enumerate(kept, start=1):
            archive.writestr(zipfile.ZipInfo(f"row-{number}.inp"), designs[i], zipfile.ZIP_DEFLATED, 3)
    table = pd.DataFrame([{"row": number, **rows[i]} for number, i in enumerate(kept, start=1)])
    return table if kept else pd.DataFrame({"row": []}), packed.getvalue()
