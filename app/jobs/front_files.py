"""front.csv and front.zip: the designs of a study with two objectives."""

import io
import math
import zipfile
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from headworks.simulators.arrays import Floats

_MOST_BYTES = 60_000_000  # of a front's designs, before they are packed
_FEWEST_ROWS = 15  # however large the model


def rows_that_fit(design_bytes: int, most: int) -> int:
    return int(np.clip(_MOST_BYTES // design_bytes, min(_FEWEST_ROWS, most), most))


def front_of(
    rows: Sequence[dict[str, Any]], designs: Sequence[bytes], signs: Iterable[int]
) -> tuple[pd.DataFrame, bytes]:
    """Each row begins with its two objectives, from a fresh run of its design.

    An objective's sign is 1 if it should be low, and -1 otherwise. Rows that another beats are left out.
    """
    points = np.array([list(row.values())[:2] for row in rows], float).reshape(-1, 2) * list(signs)
    kept = _non_dominated(points)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for number, index in enumerate(kept, start=1):
            archive.writestr(zipfile.ZipInfo(f"row-{number}.inp"), designs[index], zipfile.ZIP_DEFLATED, 3)
    table = pd.DataFrame([{"row": number, **rows[index]} for number, index in enumerate(kept, start=1)])
    return table if kept else pd.DataFrame({"row": []}), packed.getvalue()


def _non_dominated(points: Floats) -> list[int]:
    """In the order of the first objective."""
    kept = []
    least_second = math.inf
    for index in np.lexsort(points.T[::-1]).tolist():
        if points[index, 1] < least_second:
            kept.append(index)
            least_second = points[index, 1]
    return kept
