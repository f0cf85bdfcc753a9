"""The likely cause of a broken limit, with what could be done about it."""

import numpy as np

from headworks.optimizers.service.loading_cases import LimitKind
from headworks.optimizers.service.outcomes import Margin
from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.network import Network

from ..faults import has_no_supply
from .sized_network import SizedNetwork

_USUAL_CAUSES = {
    LimitKind.MIN_FINAL_LEVEL: "its pumps or their controls do not put back what it gives",
    LimitKind.MAX_PRESSURE: "pipes cannot take head off while little water flows; it needs a reducing valve",
    LimitKind.MIN_VELOCITY: "too little water passes for the smallest size on offer",
}


def likely_cause(margin: Margin, sized: SizedNetwork) -> str:
    network = sized.model.network
    if has_no_supply(margin.value, margin.kind):
        return "its tanks are empty or its way is shut then"
    if margin.kind == LimitKind.MIN_PRESSURE:
        return _cause_of_low_pressure(margin, sized)
    if margin.kind in (LimitKind.MAX_VELOCITY, LimitKind.MAX_HEADLOSS):
        return f"it carries too much for its size ({_why_not_wider(margin.element, sized)})"
    if margin.kind == LimitKind.MAX_PRESSURE and network.has_inflow[network.node_index[margin.element]]:
        return "its inflow needs that much to pass the pipes that take it away"
    return _USUAL_CAUSES[margin.kind]


def _cause_of_low_pressure(margin: Margin, sized: SizedNetwork) -> str:
    """Either the supply is too low even with no loss, or the greatest loss on the way is named."""
    network = sized.model.network
    show = network.units.show
    run = sized.verdict.runs[margin.case]
    step = run.row_at(margin.time)
    head = run.head[step]
    flow = run.flow[step]

    junction = network.node_index[margin.element]
    path, supply = _supply_path(network, flow, junction)
    losses = [(head[network.start[link]] - head[network.end[link]]) * np.sign(flow[link]) for link in path]
    pump_gain = -sum(min(loss, 0.0) for loss in losses)
    available = head[supply] + pump_gain
    needed = network.elevation[junction] + margin.bound
    if not path or available < needed:
        return (
            f"it needs a head of {show(needed, 'length')}, and its supply from {network.nodes[supply]} has "
            f"{show(available, 'length')} then"
        )
    link = network.links[path[int(np.argmax(losses))]]
    remedy = _why_not_wider(link, sized)
    return f"{show(max(losses), 'length')} of head is lost in {link} on the way ({remedy})"


def _supply_path(network: Network, flow: Floats, junction: int) -> tuple[list[int], int]:
    """Follow the greatest inflow upstream from the junction: the links passed, and the node reached."""
    path: list[int] = []
    node = junction
    while node < network.junctions:
        inflow = flow * (network.end == node) - flow * (network.start == node)
        link = int(inflow.argmax())
        if inflow[link] <= 0 or link in path:
            break
        path.append(link)
        node = int(network.start[link] if network.end[link] == node else network.end[link])
    return path, node


def _why_not_wider(link: str, sized: SizedNetwork) -> str:
    options = sized.problem.options
    network = sized.model.network
    if not network.is_pipe[network.link_index[link]]:
        return "it is a valve or a pump"
    if sized.is_check:
        return "a wider pipe would help"
    pipe_beside = {twin: pipe for pipe, twin in options.twin_names().items()}
    pipe = pipe_beside.get(link, link)
    variable = next((variable for variable in options.variables if pipe in variable.pipes), None)
    if variable is None or not any(option.laid for option in variable.options):
        return "it is not being sized"
    if sized.chosen[pipe] != variable.options[-1]:
        return "a larger size is on offer, so another limit or too short a search stands in the way"
    return "add larger sizes to its catalog, or allow a parallel pipe"
