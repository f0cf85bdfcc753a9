"""The report's sections on side effects: an overview, the map of fire flow and outages, and the tanks."""

import numpy as np

from headworks.optimizers.service.side_effects.comparison import WHOLE_NETWORK, is_survived
from headworks.optimizers.service.side_effects.survey import Measurements
from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.network import Network
from headworks.simulators.inp.geometry import Geometry
from headworks.simulators.units import clock

from ...report.charts import COLOURS, Chart, Line, chart
from ...report.content import Section
from ...report.network_map import (
    GREY,
    RED,
    RED_TO_BLUE,
    HoverText,
    Layer,
    Style,
    dot_size,
    marks,
    network_map,
)
from ...report.supply_map import by_panel
from ...studies.elements import link_kinds, node_kinds
from .side_effects import ENOUGH, SideEffects

_MOST_TANKS = 12
_MOST_POINTS = 600  # of one tank's level
_ON_THE_MAP = ("fire_flow", "outages")


def side_effect_sections(
    effects: SideEffects, network: Network, geometry: Geometry, shows_the_run: bool = True
) -> list[Section]:
    """The report's sections on side effects. `network` and `geometry` are those of the design.

    Without `shows_the_run`, the tanks' levels are drawn only where the run was repeated.
    """
    if effects.after is None:
        return []
    panels = {"After": effects.after}
    if effects.before is effects.after:
        panels = {"Today": effects.after}
    elif effects.before:
        panels = {"Before": effects.before} | panels
    is_repeated = any(one.settled and one.settled.duration > one.run.duration for one in panels.values())
    return [
        _map(effects, panels, network, geometry),
        _overview(effects),
        *(_tank_levels(panels, effects.network) if shows_the_run or is_repeated else ()),
    ]


def _overview(effects: SideEffects) -> Section:
    table = effects.table()
    is_by_junction = table["measure"].isin(("water_age", "dead_ends")) & (table["element"] != WHOLE_NETWORK)
    table = table[~table["measure"].isin(_ON_THE_MAP) & ~is_by_junction]
    age = "Mean water age" + ", at least" * effects.is_too_short_for_age
    shown = table[["measure", "element"]].replace({"measure": {"water_age": age}})
    if effects.before is effects.after:
        shown["today"] = table["after"]
    else:
        shown[["before", "after"]] = table[["before", "after"]]
    shown["unit"] = table["unit"]
    shown["is_no_worse"] = ~table["worse"]
    text = "Under the model's own loading. The workbook lists every junction, pipe, pump and tank."
    return Section("Side effects", text, shown, holds="is_no_worse", most_rows=40, unit_by_row=True)


def _map(
    effects: SideEffects, panels: dict[str, Measurements], network: Network, geometry: Geometry
) -> Section:
    standards = effects.standards
    units = network.units
    titles = list(panels)
    flows = [np.array([one.fire_flow.get(name, np.nan) for name in network.nodes]) for one in panels.values()]
    pressures = [
        np.array([one.outage_pressure.get(name, np.nan) for name in network.links]) for one in panels.values()
    ]
    is_critical = [
        ~np.array([is_survived(one.outage_pressure.get(name, np.inf), standards) for name in network.links])
        for one in panels.values()
    ]
    layers = [
        marks(Style("", GREY, 1.5), [network.is_pipe] * len(panels), on_links=True),
        marks(Style("critical pipe", RED, 4), is_critical, on_links=True),
        _fire_flow_layer(effects, network, flows),
    ]
    nodes = HoverText(node_kinds(network), by_panel("Fire flow", titles, flows, units.flow))
    links = HoverText(
        link_kinds(network), by_panel("Lowest pressure without it,", titles, pressures, units.pressure)
    )
    when = (
        f" at {clock(standards.peak_time)}, the peak of demand"
        if effects.after and effects.after.run.duration
        else ""
    )
    text = (
        f"Each junction's fire flow with {units.show(standards.fire_pressure, 'pressure')} left everywhere"
        f"{when}. Without a critical pipe, a junction that still has a source falls below "
        f"{units.show(standards.outage_pressure, 'pressure')}."
    )
    return Section(
        "Fire flow and critical pipes", text, map=network_map(geometry, titles, layers, nodes, links)
    )


def _fire_flow_layer(effects: SideEffects, network: Network, flows: list[Floats]) -> Layer:
    """The fire flows in classes of the needed flow, so that red means the same on every map."""
    needed = np.array([effects.standards.needed_at(name) for name in network.nodes])
    need = network.units.show(needed[0], "flow") if len(set(needed)) == 1 else "what is needed"
    labels = ("under half", "half to all", "1 to 2 times", "2 to 3 times", "3 times or more")
    size = dot_size(network.junctions)
    styles = [Style(label, colour, size) for label, colour in zip(labels, RED_TO_BLUE, strict=True)]
    members = [
        np.where(np.isnan(flow), -1, np.digitize(flow / needed, (0.5, ENOUGH, 2, 3))) for flow in flows
    ]
    return Layer(f"Fire flow, against {need}", False, styles, members)


def _tank_levels(panels: dict[str, Measurements], network: Network) -> list[Section]:
    if not len(network.tanks) or not all(one.run.duration for one in panels.values()):
        return []
    charts = [_tank_chart(network.nodes[tank], panels, network) for tank in network.tanks[:_MOST_TANKS]]
    text = "Where a tank ends lower than it starts, the run goes on from there until it settles."
    if len(network.tanks) > _MOST_TANKS:
        text += f" These are the first {_MOST_TANKS} of {len(network.tanks)} tanks."
    return [Section("Tank levels until they settle", text, charts=charts)]


def _tank_chart(tank: str, panels: dict[str, Measurements], network: Network) -> Chart:
    unit = network.units.length
    lines = []
    for title, measured in panels.items():
        run = measured.settled or measured.run
        steps = slice(None, None, len(run.times) // _MOST_POINTS + 1)
        level = run.pressure[steps, run.network.node_index[tank]] / unit.si
        colour = GREY if title == "Before" else COLOURS[0]
        lines.append(Line(title.lower(), run.times[steps] / 3600, level, colour=colour))
    figure = chart(f"Tank {tank}", "Time (h)", f"Level ({unit.name})", lines)
    node = network.node_index[tank]
    figure["layout"]["yaxis"]["range"] = [
        network.min_level[node] / unit.si,
        network.max_level[node] / unit.si,
    ]
    return figure
