"""Pipes in a row with nothing between them, which `uniform_runs` makes one decision."""

import networkx as nx
import numpy as np

from headworks.simulators.epanet.network import Network
from headworks.simulators.errors import InputError

from .options import PipeVariable
from .rules import Rules, pipe_pairs


def with_runs_merged(variables: list[PipeVariable], network: Network) -> list[PipeVariable]:
    """Merge neighbours that are always laid anew from the same options. The rule itself binds the rest."""
    variable_of = {
        network.link_index[pipe]: number for number, one in enumerate(variables) for pipe in one.pipes
    }
    is_laid_anew = np.zeros(len(network.links), dtype=bool)
    may_be_open = network.is_open.copy()
    for link, number in variable_of.items():
        actions = {option.action for option in variables[number].options}
        is_laid_anew[link] = all(action.replaces for action in actions)
        may_be_open[link] |= any(action.closes for action in actions)

    no_flow = np.zeros(len(network.links))
    pairs = pipe_pairs(Rules(uniform_runs=True), network, no_flow, may_be_open.astype(float), is_laid_anew)
    runs = nx.empty_graph(len(variables))
    for junction, link, other_link in zip(pairs.junction, pairs.narrower, pairs.wider, strict=True):
        one = variables[variable_of[link]]
        other = variables[variable_of[other_link]]
        if one.options == other.options:
            runs.add_edge(variable_of[link], variable_of[other_link])
        elif not _diameters(one) & _diameters(other):
            raise InputError(
                f"pipes {network.links[link]} and {network.links[other_link]} meet at junction "
                f"{network.nodes[junction]} with no third link, but their catalogs share no size. Put them "
                "in one group, or drop the rule."
            )
    return [
        PipeVariable(
            tuple(pipe for number in run for pipe in variables[number].pipes), variables[run[0]].options
        )
        for run in sorted(map(sorted, nx.connected_components(runs)))
    ]


def _diameters(variable: PipeVariable) -> set[float]:
    return {round(option.laid.diameter, 6) for option in variable.options if option.laid}
