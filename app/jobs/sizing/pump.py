"""From a study's [pump] keys to the pumped system."""

import math

import numpy as np

from headworks.optimizers.service.economics import Repayment
from headworks.optimizers.sizing.pumping import Pumping
from headworks.simulators.epanet.contents import has_head_pattern, has_pressure_controls
from headworks.simulators.epanet.kinds import LinkKind, NodeKind
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.run import Run
from headworks.simulators.errors import InputError, some_of

from ...files.inputs import SupplyInputs
from .study import PumpKeys


def pumping_of(keys: PumpKeys, inputs: SupplyInputs, full_demand: Run) -> Pumping:
    network = inputs.model.network
    place = inputs.origin.place("pump")
    if hindrance := _what_fixes_a_head(inputs.model):
        raise InputError(
            f"{place}: the pumped model needs every head to rise with the source's, but this model has "
            f"{hindrance}. Put the pump and its curve in the model instead, and size the pipes for it."
        )
    demands = full_demand.demand[:, : network.junctions]
    if not len(demands) or demands.sum(axis=1).max() <= 0:
        raise InputError(f"{place}: the model draws no water from its source. Give it demands.")

    return Pumping(
        source=network.nodes[-1],
        as_curve=keys.write_as == "curve",
        repayment=Repayment(keys.interest_rate, keys.years),
        repair_rate=keys.repair_rate,
        energy_price=keys.energy_price,
        energy_factor=keys.energy_factor,
        efficiency=keys.efficiency,
        rating=inputs.quantity(keys.pressure_rating, "pump", "pressure_rating", default=math.inf),
        demands=demands.copy(),
        cost_confidence=keys.cost_confidence,
        rating_confidence=keys.rating_confidence,
    )


def _what_fixes_a_head(model: Model) -> str | None:
    """The first thing that would keep some head from rising with the source's, in words."""
    network = model.network
    sources = network.nodes[network.junctions :]
    if len(sources) > 1 or network.node_kind[-1] == NodeKind.TANK:
        return f"a tank or several sources ({some_of(sources)})"
    if has_head_pattern(model):
        return f"a head pattern at {sources[0]}"
    valves = np.flatnonzero(np.isin(network.link_kind, (LinkKind.PRV, LinkKind.PSV)))
    if len(valves):
        return f"pressure valves ({some_of(network.links[valve] for valve in valves)})"
    if network.emitter.any() or network.pressure_driven or network.has_leakage:
        return "outflows that depend on pressure"
    if has_pressure_controls(model):
        return "controls that watch a pressure"
    return None
