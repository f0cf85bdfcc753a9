"""From a study's [pump] keys to the pumped model."""

import numpy as np

from headworks.optimizers.sizing.pumping import Pumping
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.toolkit import LinkKind, NodeKind
from headworks.simulators.errors import InputError, some_of

from ...files.inputs import SupplyInputs
from .study import Pump


def pumping_of(pump: Pump, inputs: SupplyInputs, demands: Run) -> Pumping:
    network = inputs.model.network
    if obstacle := _what_pins_a_head(inputs.model):
        raise InputError(
            f"{inputs.origin.place('pump')}: the pumped model needs every head to rise with the source's, "
            f"but this model has {obstacle}. Put the pump and its curve in the model instead, and size the "
            "pipes for it."
        )
    drawn = demands.demand[:, : network.junctions]
    if not len(drawn) or drawn.sum(axis=1).max() <= 0:
        raise InputError(
            f"{inputs.origin.place('pump')}: the model draws no water from its source. Give it demands."
        )
    rating = pump.pressure_rating
    return Pumping(
        source=network.nodes[-1],
        as_curve=pump.write_as == "curve",
        interest_rate=pump.interest_rate,
        years=pump.years,
        repair_rate=pump.repair_rate,
        energy_price=pump.energy_price,
        energy_factor=pump.energy_factor,
        efficiency=pump.efficiency,
        rating=np.inf if rating is None else inputs.quantity(rating, "pressure", "pump", "pressure_rating"),
        demands=drawn.copy(),
        cost_confidence=pump.cost_confidence,
        rating_confidence=pump.rating_confidence,
    )


def _what_pins_a_head(model: Model) -> str | None:
    network = model.network
    sources = network.nodes[network.junctions :]
    valves = np.flatnonzero(np.isin(network.link_kind, (LinkKind.PRV, LinkKind.PSV)))
    conditions = [row for row in model.document.rows("CONTROLS") if row.word(3) == "IF"]
    conditions += [
        row for row in model.document.rows("RULES") if row.word(3) in ("PRESSURE", "HEAD", "GRADE")
    ]
    found = {
        f"a tank or several sources ({some_of(sources)})": len(sources) > 1
        or network.node_kind[-1] == NodeKind.TANK,
        f"a head pattern at {sources[0]}": any(
            len(row.fields) > 2 for row in model.document.rows("RESERVOIRS")
        ),
        f"pressure valves ({some_of(network.links[i] for i in valves)})": len(valves),
        "outflows that depend on pressure": network.emitter.any()
        or network.pressure_driven
        or network.has_leakage,
        "controls that watch a pressure": conditions,
    }
    return next((words for words, is_there in found.items() if is_there), None)
