"""front.csv and front.zip: the designs of a study with two objectives."""

import io
import zipfile
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from headworks.simulators.arrays import Floats

SEEK_A_HIGH_SECOND_OBJECTIVE = ("size", "zone")  # resilience, reliability or leakage saved
_MOST_BYTES = 60_000_000  # of a front's designs, before they are packed
_FEWEST_ROWS = 15  # however large the model


def rows_that_fit(design_bytes: int, most: int) -> int:
    return int(np.clip(_MOST_BYTES // design_bytes, min(_FEWEST_ROWS, most), most))


class FrontRow(NamedTuple):
    cells: dict[str, Any]  # the first two are the objectives, from a fresh run of the design
    design: bytes


def front_files(rows: Sequence[FrontRow], seeks_high_second: bool) -> tuple[pd.DataFrame, bytes]:
    """The table and the archive of designs. Rows that another beats in both objectives are left out."""
    points = np.array([list(row.cells.values())[:2] for row in rows], float).reshape(-1, 2)
    points[:, 1] *= -1 if seeks_high_second else 1
    kept = _non_dominated(points)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for number, index in enumerate(kept, start=1):
            archive.writestr(
                zipfile.ZipInfo(f"row-{number}.inp"), rows[index].design, zipfile.ZIP_DEFLATED, 3
            )
    table = pd.DataFrame([{"row": number, **rows[index].cells} for number, index in enumerate(kept, start=1)])
    return table if kept else pd.DataFrame({"row": []}), packed.getvalue()


def _non_dominated(points: Floats) -> list[int]:
    """The indices of the points that no other beats, in the order of the first objective."""
    order = np.lexsort(points.T[::-1])
    second = points[order, 1]
    least_before = np.fmin.accumulate([np.inf, *second])[:-1]
    return list(order[second < least_before])
