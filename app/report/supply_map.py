"""What the maps of EPANET models have in common."""

from collections.abc import Mapping, Sequence

import numpy as np

from headworks.optimizers.service.baseline import TOLERANCE
from headworks.optimizers.service.loading_cases import LimitKind, LoadingCase
from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run
from headworks.simulators.units import Unit

from .network_map import GREY, GREYS, RED_TO_BLUE, Fact, Layer, Style, dot_size, graded

_JUST_ABOVE = 5.0  # metres, before it is rounded in the model's unit
_BANDS = (1, 3, 6)  # times that; they show where a design takes away pressure that was to spare
_TOO_HIGH = "#b0209a"


def pressure_range(run: Run) -> tuple[Floats, Floats]:
    """Each node's lowest and highest pressure, or NaN where the run gives none that can be trusted."""
    pressure = run.pressure_if_sound
    if pressure is None:
        pressure = np.full((1, len(run.network.nodes)), np.nan)
    return np.fmin.reduce(pressure), np.fmax.reduce(pressure)


def pressure_limits(network: Network, case: LoadingCase) -> tuple[Floats, Floats]:
    """Each node's least and greatest pressure in this case, or NaN where it has none."""

    def by_node(bounds: Mapping[str, float]) -> Floats:
        return np.array([bounds.get(name, np.nan) for name in network.nodes])

    return by_node(case.limits.get(LimitKind.MIN_PRESSURE, {})), by_node(
        case.limits.get(LimitKind.MAX_PRESSURE, {})
    )


def pressure_layer(
    network: Network,
    pressures: Sequence[Floats],
    minimum: float | Floats,
    maximum: float | Floats = np.nan,
    highest: Sequence[Floats] | None = None,
) -> Layer:
    """Each junction's lowest pressure in each panel, coloured against its own limits.

    A limit is in metres, for all nodes or by node; NaN or infinity stands for none. The maximum is held
    against the `highest` pressures, if they are given.
    """
    units = network.units
    is_junction = np.arange(len(network.nodes)) < network.junctions
    least, most = (np.where(is_junction & np.isfinite(limit), limit, np.nan) for limit in (minimum, maximum))
    margin = float(f"{_JUST_ABOVE / units.pressure.si:.1g}") * units.pressure.si

    def named(limits: Floats, otherwise: str) -> str:
        values = np.unique(limits[~np.isnan(limits)])
        return units.show(values[0], "pressure") if len(values) == 1 else otherwise

    near, middle, far = (units.show(times * margin, "pressure") for times in _BANDS)
    red, amber, pale_blue, blue, deep_blue = RED_TO_BLUE
    size = dot_size(network.junctions)
    styles = [  # the worst come last, and so are drawn on top
        Style("no limit", GREY, 0.7 * size),
        Style(f"over {far} above it", deep_blue, size),
        Style(f"up to {far} above", blue, size),
        Style(f"up to {middle} above", pale_blue, size),
        Style(f"within {near} of it", amber, size),
        Style(f"above {named(most, 'its maximum')} at times", _TOO_HIGH, 1.4 * size),
        Style(f"below {named(least, 'its minimum')}", red, 1.4 * size),
    ]
    members = [
        np.select(
            [
                ~is_junction | np.isnan(low),
                low < least - TOLERANCE,
                high > most + TOLERANCE,
                *(low < least + times * margin for times in _BANDS),
                ~np.isnan(least),
            ],
            [-1, 6, 5, 4, 3, 2, 1],
            0,
        )
        for low, high in zip(pressures, highest or pressures, strict=True)
    ]
    return Layer(f"Lowest pressure, against {named(least, 'its minimum')}", False, styles, members)


def diameter_layer(network: Network, diameters: Sequence[Floats]) -> Layer:
    of_pipes = [np.where(network.is_pipe & (panel > 0), panel, np.nan) for panel in diameters]
    widths = (1.0, 4.4) if network.junctions > 400 else (1.6, 5.0)
    return graded("Diameter", network.units.diameter, of_pipes, GREYS, widths, on_links=True)


def by_panel(name: str, panels: Sequence[str], values: Sequence[Floats], unit: Unit) -> list[Fact]:
    """A fact for each panel, such as "Velocity before" and "Velocity after"."""
    return [
        Fact(f"{name} {title.lower()}".rstrip(), panel, unit)
        for title, panel in zip(panels, values, strict=True)
    ]
