"""Islands, which are groups of junctions that no link at all joins to a source.

Their equations are singular. Whether EPANET then stops with error 110 is a matter of rounding, which
changes with every size of their pipes.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Flags, Ints
from ..errors import HeadworksError, some_of
from ..inp.document import Document, number, quoted
from ..messages import Message
from . import codes
from .connectivity import node_components
from .edits import new_id, with_closed
from .model import Model, open_project
from .network import Network
from .toolkit import Version

_TIE_ROUGHNESS = 100.0  # used only if the model has no pipe


def with_islands_shut(model: Model) -> Model:
    """Close the islands' links, if any. Where that may not be enough, tie each to a source by a shut pipe."""
    network = model.network
    component = node_components(network, np.ones(len(network.links), bool))
    is_island = ~np.isin(component, component[network.junctions :])
    if not is_island.any():
        return model
    links = np.flatnonzero(is_island[network.start]).tolist()
    names = [network.links[link] for link in links]
    shut = with_closed(model, links)
    note = (
        f"No link joins these junctions to a source: {some_of(np.array(network.nodes)[is_island])}. EPANET "
        f"cannot solve such an island, so its links are closed and left as they are: {some_of(names)}."
    )
    if (network.has_demand | network.has_inflow)[is_island].any() or not _solves(shut, model.version):
        ties = _ties(model, component, is_island)
        shut = shut.extended("PIPES", _tie_rows(network, ties))
        names += list(ties)
        note += f" A closed pipe ties each island to a source, for the solver alone: {some_of(ties)}."
    return replace(
        model.with_document(shut), notes=(*model.notes, Message(note)), island_links=frozenset(names)
    )


def _solves(document: Document, version: Version) -> bool:
    with open_project(document, version) as project:
        try:
            project.call("EN_initH", codes.NOSAVE)
            project.get("EN_runH", "l")
        except HeadworksError:
            return False
    return True


def _ties(model: Model, component: Ints, is_island: Flags) -> dict[str, str]:
    """The first junction of each island, by the ID of a new pipe to it."""
    network = model.network
    _, firsts = np.unique(component[is_island], return_index=True)
    junctions = [network.nodes[node] for node in np.flatnonzero(is_island)[firsts].tolist()]
    taken = {name.upper() for name in network.links}
    return {new_id(model, junction, "_tie", taken): junction for junction in junctions}


def _tie_rows(network: Network, ties: dict[str, str]) -> list[str]:
    roughness = number(network.roughness[network.is_pipe].max(initial=0.0) or _TIE_ROUGHNESS)
    source = quoted(network.nodes[-1])
    return [
        f" {quoted(pipe)}  {source}  {quoted(junction)}  1  10  {roughness}  0  Closed"
        for pipe, junction in ties.items()
    ]
