"""Columns of the output tables, in the model's own units."""

from typing import Any

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.units import Dimension, UnitSystem

SiColumns = dict[tuple[str, Dimension], Any]  # values in SI, by a column's name and dimension


def header(name: str, dimension: Dimension, units: UnitSystem) -> str:
    """A column's header with its unit, such as `velocity_ft_per_s`."""
    return f"{name}_{units[dimension].name.lower().replace('/', '_per_')}"


def in_units(columns: SiColumns, units: UnitSystem) -> dict[str, Floats]:
    """Convert columns from SI to the model's units, and give each its header."""
    return {
        header(name, dimension, units): np.round(np.asarray(in_si, float) / units[dimension].si, 4)
        for (name, dimension), in_si in columns.items()
    }
