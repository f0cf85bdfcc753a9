"""The maps of a sized or checked design's report."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from headworks.simulators.inp.geometry import Geometry

from ...measures.registry import PIPE_MEASURES
from ...report.charts import INK
from ...report.network_map import (
    RED,
    WORKS_COLOUR,
    Fact,
    HoverText,
    Layer,
    Style,
    graded,
    marks,
    network_map,
    works_map,
)
from ...report.supply_map import by_panel, diameter_layer, pressure_layer, pressure_limits, pressure_range
from ...studies.elements import link_kinds, node_kinds
from .sized_network import SizedNetwork
from .tables import peak_velocity, pipe_diameters

_MOST_MARKED_NODES = 10
_MOST_RINGED = 20  # pipes
_NEW_PIPES = ("#f5a623", "#e8710a", "#cf3a1d", "#a3124f", "#6a1b9a", "#283593")


def works(sized: SizedNetwork, tables: Mapping[str, pd.DataFrame], geometry: Geometry) -> dict[str, Any]:
    network = sized.model.network
    units = network.units
    twins = sized.problem.options.twin_names()
    done = [""] * len(network.links)
    laid, cost = np.full((2, len(network.links)), np.nan)
    for pipe, option in sized.chosen.items():
        link = network.link_index[twins[pipe] if option.action.is_beside else pipe]
        done[link] = option.action.done
        laid[link] = option.laid.diameter if option.laid else np.nan
        cost[link] = sized.pipe_costs[pipe] or np.nan

    widths = (1.6, 4.5) if np.isfinite(laid).sum() > 400 else (3.0, 7.0)
    layers = [graded("New pipe", units.diameter, [laid], _NEW_PIPES, widths, on_links=True)]
    for action in (measure.action for measure in PIPE_MEASURES):
        if action.task and not action.lays_a_pipe:
            style = (
                Style(action.done, INK, 2, dash="dot") if action.closes else Style(action.done, "#0f8b8d", 4)
            )
            layers.append(marks(style, [np.array(done) == action.done], on_links=True))
    is_bought = np.isfinite(cost)
    if is_bought.sum() <= min(_MOST_RINGED, len(cost) / 5):  # a short pipe would be lost without its ring
        layers.append(marks(Style("", WORKS_COLOUR, 26, "circle-open"), [is_bought], on_links=True))
    if sized.pump:
        is_source = np.array(network.nodes) == sized.pump.source
        layers.append(marks(Style("new pump", WORKS_COLOUR, 18, "triangle-down"), [is_source]))
    if not tables["limits"]["met"].all():
        layers.append(_marks_of_limits(sized, tables, panels=1))

    link_facts = [
        Fact("Work", done),
        Fact("Diameter", pipe_diameters(network), units.diameter),
        Fact("Length", np.where(network.is_pipe, network.length, np.nan), units.length),
        Fact("Cost", cost),
    ]
    node_facts = [Fact("Lowest pressure", pressure_range(sized.run)[0], units.pressure)]
    return works_map(
        geometry,
        layers,
        HoverText(node_kinds(network), node_facts),
        HoverText(link_kinds(network), link_facts),
    )


def pressures(sized: SizedNetwork, tables: Mapping[str, pd.DataFrame], geometry: Geometry) -> dict[str, Any]:
    """The pressures and diameters before and after. A model with no pressures of its own has no before."""
    network = sized.model.network
    units = network.units
    unbuilt = [pipe for pipe, option in sized.chosen.items() if option.action.closes]

    # Each list has an entry for each panel.
    panels = ["" if sized.is_check else "After"]
    diameters = [np.where(np.isin(network.links, unbuilt), np.nan, pipe_diameters(network))]
    velocities = [peak_velocity(sized.run)]
    ranges = [pressure_range(sized.run)]
    if not sized.is_check and np.isfinite(before := pipe_diameters(sized.source.network)).any():
        lowest, highest = map(sized.at_design_nodes, pressure_range(sized.run_before))
        panels.insert(0, "Before")
        diameters.insert(0, sized.at_design_links(before))
        velocities.insert(0, sized.at_design_links(peak_velocity(sized.run_before)))
        ranges.insert(0, (lowest, highest))

    lows = [low for low, _ in ranges]
    limits = pressure_limits(network, sized.problem.cases[0])
    layers = [
        diameter_layer(network, diameters),
        pressure_layer(network, lows, *limits, highest=[high for _, high in ranges]),
        _marks_of_limits(sized, tables, len(panels)),
    ]
    link_facts = [
        Fact("Length", np.where(network.is_pipe, network.length, np.nan), units.length),
        *by_panel("Diameter", panels, diameters, units.diameter),
        *by_panel("Top velocity", panels, velocities, units.velocity),
    ]
    links = HoverText(link_kinds(network), link_facts)
    nodes = HoverText(node_kinds(network), by_panel("Lowest pressure", panels, lows, units.pressure))
    return network_map(geometry, panels, layers, nodes, links)


def _marks_of_limits(sized: SizedNetwork, tables: Mapping[str, pd.DataFrame], panels: int) -> Layer:
    """Rings, in the last panel, round the junctions whose limits matter most."""
    limits = tables["limits"]
    if not limits["met"].all():
        why = "is broken"
        limits = limits[~limits["met"]]
    elif "failures" in tables:
        why = "fails most often"
        limits = tables["failures"]
    else:
        why = "is tightest"
    junctions = limits["element"][limits["limit"].str.contains("pressure")].unique()
    is_marked = np.isin(sized.model.network.nodes, junctions[:_MOST_MARKED_NODES].tolist())
    style = Style(f"where a limit {why}", RED if why == "is broken" else INK, 16, "circle-open")
    return marks(style, [np.zeros_like(is_marked)] * (panels - 1) + [is_marked])
