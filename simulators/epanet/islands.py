"""Junctions that no link at all joins to a source.

Their equations are singular. Whether EPANET then stops with error 110 is a matter of rounding, which
changes with every size of their pipes.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..errors import HeadworksError, some_of
from ..inp.document import number, quoted
from .edits import PipeSize, new_id, with_pipes, with_statuses

if TYPE_CHECKING:
    from .model import Model


def with_islands_shut(model: "Model") -> "Model":
    """With the islands' links closed and, if EPANET still fails, a closed pipe from each to a source."""
    network, size = model.network, len(model.network.nodes)
    ends = network.start.astype(np.int32), network.end.astype(np.int32)
    piece = connected_components(coo_array((np.ones(len(network.links)), ends), shape=(size, size)), False)[1]
    is_island = ~np.isin(piece, piece[network.junctions :])
    if not is_island.any():
        return model
    links = np.flatnonzero(is_island[network.start]).tolist()
    names = [network.links[link] for link in links]
    pipes = {network.links[link]: PipeSize(0.0, 0.0) for link in links if network.is_pipe[link]}
    others = {name: "Closed" for name in names if name not in pipes}
    shut = model.with_document(with_statuses(with_pipes(model, pipes, {}), others))
    note = (
        f"No link joins these junctions to a source: {some_of(np.array(network.nodes)[is_island])}. EPANET "
        f"cannot solve such an island, so its links are closed and left as they are: {some_of(names)}."
    )
    if (network.has_demand | network.has_inflow)[is_island].any() or not _solves(shut):
        taken = {name.upper() for name in network.links}
        firsts = np.flatnonzero(is_island)[np.unique(piece[is_island], return_index=True)[1]].tolist()
        ties = {new_id(model, network.nodes[node], "_tie", taken): network.nodes[node] for node in firsts}
        roughness = number(network.roughness[network.is_pipe].max(initial=0.0) or 100.0)
        source = quoted(network.nodes[-1])
        rows = [
            f" {quoted(n)}  {source}  {quoted(j)}  1  10  {roughness}  0  Closed" for n, j in ties.items()
        ]
        shut = shut.with_document(shut.document.extended("PIPES", rows))
        names += ties
        note += f" A closed pipe ties each island to a source, for the solver alone: {some_of(ties)}."
    return replace(shut, notes=(*model.notes, note), island_links=frozenset(names))


def _solves(model: "Model") -> bool:
    with model.open() as project:
        try:
            project.call("EN_initH", 0)
            project.get("EN_runH", "l")
        except HeadworksError:
            return False
    return True
