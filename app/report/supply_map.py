"""What the maps of EPANET models have in common."""

from collections.abc import Sequence

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run
from headworks.simulators.units import Unit

from .network_map import BLUES, RED_TO_GREEN, Fact, Layer, dot_size, graded

_MOST_JUNCTIONS_SHOWN = 8000  # with more, the layer of pressures is turned off at first


def pressure_range(run: Run) -> tuple[Floats, Floats]:
    """Each node's lowest and highest pressure, or NaN where the run gives none that can be trusted."""
    pressure = run.pressure_if_sound
    if pressure is None:
        pressure = np.full((1, len(run.network.nodes)), np.nan)
    return np.fmin.reduce(pressure), np.fmax.reduce(pressure)


def pressure_layer(network: Network, pressures: Sequence[Floats]) -> Layer:
    at_junctions = [np.where(np.arange(len(panel)) < network.junctions, panel, np.nan) for panel in pressures]
    size = dot_size(network.junctions)
    return graded(
        "Lowest pressure",
        network.units.pressure,
        at_junctions,
        RED_TO_GREEN,
        (size, size),
        shown=network.junctions <= _MOST_JUNCTIONS_SHOWN,
    )


def diameter_layer(network: Network, diameters: Sequence[Floats]) -> Layer:
    of_pipes = [np.where(network.is_pipe & (panel > 0), panel, np.nan) for panel in diameters]
    widths = (1.0, 4.4) if network.junctions > 400 else (1.6, 5.0)
    return graded("Diameter", network.units.diameter, of_pipes, BLUES, widths, on_links=True)


def by_panel(name: str, panels: Sequence[str], values: Sequence[Floats], unit: Unit) -> list[Fact]:
    """A fact for each panel, such as "Velocity before" and "Velocity after"."""
    return [Fact(f"{name} {title.lower()}", panel, unit) for title, panel in zip(panels, values, strict=True)]
