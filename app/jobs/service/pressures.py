"""The junctions that a study's pressure limits apply to, and those that must stay supplied."""

from collections.abc import Collection

from headworks.optimizers.service.baseline import draws_water
from headworks.optimizers.service.loading_cases import LimitKind, LimitsByKind, LoadingCase
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.run import Run

from ...files.inputs import SupplyInputs
from ...studies.service_keys import PressureKeys
from .limits import junction_names, limit_on


def consumers_of(demands: Run) -> list[str]:
    """The junctions that draw water in the run. If it failed, those with a base demand count too."""
    network = demands.network
    draws = draws_water(demands) | (network.emitter > 0)[: network.junctions]
    if demands.fault_code:
        draws |= network.has_demand[: network.junctions]
    return junction_names(network, draws)


def pressure_limits(
    given: PressureKeys, apply_to: str, demands: Run, exempt: Collection[str], inputs: SupplyInputs
) -> LimitsByKind:
    """The least and greatest pressure by junction. `demands` is today's run made demand-driven."""
    network = demands.network
    junctions = network.nodes[: network.junctions] if apply_to == "all" else consumers_of(demands)
    served = [name for name in junctions if name not in exempt]
    # An inflow, which is a negative demand, enters at whatever pressure it takes.
    inflows = junction_names(network, network.has_inflow | (demands.demand < 0).any(axis=0))
    pressurised = served + [name for name in inflows if name not in exempt]
    return {
        LimitKind.MIN_PRESSURE: limit_on(served, LimitKind.MIN_PRESSURE, given.min_pressure, inputs),
        LimitKind.MAX_PRESSURE: limit_on(pressurised, LimitKind.MAX_PRESSURE, given.max_pressure, inputs),
    }


def case_with_supply(
    name: str,
    loading: Loading,
    limits: LimitsByKind,
    consumers: frozenset[str],
    exempt: frozenset[str],
    network: Network,
) -> LoadingCase:
    """A loading case that must supply its consumers, unless exempt, and each junction with a minimum."""
    min_pressures = dict(limits[LimitKind.MIN_PRESSURE])
    supplied = (consumers - exempt) | frozenset(min_pressures)
    # Below zero pressure an emitter feeds the network, which must never count as a saving.
    for junction in junction_names(network, network.emitter != 0):
        if junction not in exempt:
            min_pressures[junction] = max(min_pressures.get(junction, 0.0), 0.0)
    return LoadingCase(name, loading, limits | {LimitKind.MIN_PRESSURE: min_pressures}, supplied)
