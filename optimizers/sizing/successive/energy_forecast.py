"""What each candidate change would do to the energy bill.

At any moment a change moves the pumps along their curves, and sends more or less water to the tanks. What it
sends there need not be pumped later, so stored water has a value. That is read off the run itself, as the
cost that went with each m3 more that the sources gave or a tank took.
"""

import numpy as np

from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.kinds import NodeKind
from headworks.simulators.epanet.run import Run

from ...service.energy import EnergyBill
from ..analysis import Analysis
from ..split_pipes import Sizes
from .compensation import PipeChanges
from .sensitivities import Sensitivities
from .subproblem import Subproblem

_TANK_RIDGE = 0.3  # draws the tanks' values together, as a share of the variance of the flows


def energy_cost_changes(
    subproblem: Subproblem, analysis: Analysis, sizes: Sizes, changes: PipeChanges
) -> Floats | float:
    """What each change adds to the bill."""
    bill = subproblem.simulator.energy
    if bill is None or not analysis.running_cost:
        return 0.0
    base = analysis.cases[0]
    run = base.run
    network = run.network
    pumps = network.pumps
    time_share = run.time_shares
    lift = run.head[:, network.end[pumps]] - run.head[:, network.start[pumps]]
    lifted = np.abs(run.flow[:, pumps] * lift)
    price = _prices_of_lifting(bill, run, lifted, time_share)
    cost_rate = (price * lifted).sum(axis=1)
    if not cost_rate.any():
        return 0.0
    water_value = _water_values(run, cost_rate, time_share)

    total = np.zeros(changes.change_count)
    periods = subproblem.parameters.forecast.moments
    for step, share in zip(*_typical_steps(cost_rate, time_share, periods), strict=True):
        at_step = Sensitivities(subproblem.simulator, base, step, sizes, changes)
        value_of_flow = -water_value
        flow = run.flow[step, pumps]
        value_of_flow[pumps] += price[step] * (lift[step] - flow / at_step.conductance[pumps]) * (flow > 0)
        total += share * at_step.flow_effects(value_of_flow)
    return np.asarray(analysis.running_cost * np.clip(total / (cost_rate @ time_share), -1, 1))


def _prices_of_lifting(bill: EnergyBill, run: Run, lifted: Floats, time_share: Floats) -> Floats:
    """The relative price of flow times head, by step and pump, at each pump's mean efficiency."""
    energy_per_lifted = run.energy.sum(axis=0) / np.maximum(time_share @ lifted, 1e-12)
    return np.asarray(bill.tariff.prices_at(run.times) * energy_per_lifted)


def _water_values(run: Run, cost_rate: Floats, time_share: Floats) -> Floats:
    """The later cost that each link's flow saves, by leaving a source or entering a tank."""
    network = run.network
    if not len(network.tanks) or len(run.times) == 1:
        return np.zeros(len(network.links))
    is_reservoir = network.node_kind == NodeKind.RESERVOIR
    from_sources = is_reservoir[network.start].astype(float) - is_reservoir[network.end]
    into_tanks = (network.end[:, None] == network.tanks).astype(float) - (
        network.start[:, None] == network.tanks
    )
    incidence = np.column_stack([from_sources, into_tanks])
    flows = run.flow @ incidence
    flows -= time_share @ flows
    covariance = flows.T @ (time_share[:, None] * flows)
    ridge = _TANK_RIDGE * covariance.trace() / len(covariance) * np.append(1e-6, np.ones(len(network.tanks)))
    values = np.linalg.lstsq(covariance + np.diag(ridge), flows.T @ (time_share * cost_rate))[0]
    return np.asarray(incidence @ values)


def _typical_steps(cost_rate: Floats, time_share: Floats, count: int) -> tuple[Ints, Floats]:
    """Steps from the cheapest to the dearest, and the share of the run's time that each stands for."""
    order = np.argsort(cost_rate, kind="stable")
    picked = np.searchsorted(time_share[order].cumsum(), (np.arange(count) + 0.5) / count)
    steps, repeats = np.unique(order[picked], return_counts=True)
    return steps, repeats / count
