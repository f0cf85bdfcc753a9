"""The table nodes.csv of a supply network: each node's lowest and highest pressure, before and after."""

import pandas as pd

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.network import Network

from ...studies.elements import node_kinds
from ..columns import SiColumns, in_units

PressureRange = tuple[Floats, Floats]  # the lowest and the highest, by node


def nodes_table(
    network: Network, before: PressureRange, after: PressureRange, **limits: Floats
) -> pd.DataFrame:
    """The table of nodes. Each of `limits` adds a column of pressures in front of the others."""
    pressures = limits | {
        "min_pressure_before": before[0],
        "min_pressure": after[0],
        "max_pressure_before": before[1],
        "max_pressure": after[1],
    }
    columns: SiColumns = {("elevation", "length"): network.elevation}
    columns |= {(name, "pressure"): values for name, values in pressures.items()}
    return pd.DataFrame(
        {"node": network.nodes, "kind": node_kinds(network), **in_units(columns, network.units)}
    )
