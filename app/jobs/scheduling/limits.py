"""From a study's keys to what a schedule must keep to."""

import math
import re

import numpy as np

from headworks.optimizers.scheduling.limits import PumpLimits, TankLimits
from headworks.optimizers.service.baseline import no_worse_than_today
from headworks.optimizers.service.loading_cases import LimitKind, LoadingCase
from headworks.simulators.arrays import Floats, Ints
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.run import Run
from headworks.simulators.errors import InputError, some_of
from headworks.simulators.messages import EASED, Message
from headworks.simulators.units import DAY, clock

from ...files.inputs import SupplyInputs
from ...studies.elements import junctions_of, tanks_of
from ...studies.values import QuantityOrByName
from ..service.limits import (
    eased_elements,
    listed_limits,
    velocity_limit,
    with_listed,
)
from ..service.loading_cases import BASE_CASE
from ..service.pressures import case_with_supply, consumers_of, pressure_limits
from .study import ScheduledPumpKeys, ScheduleLimitKeys

_STARTS_PER_DAY = 3
_PERCENT = re.compile(r"\s*(\d+\.?\d*)\s*%\s*")


def exempt_junctions(given: ScheduleLimitKeys, inputs: SupplyInputs) -> frozenset[str]:
    with inputs.origin.at("limits", "exempt"):
        return frozenset(junctions_of(inputs.model.network).matching(given.exempt))


def asked_case(given: ScheduleLimitKeys, inputs: SupplyInputs, loading: Loading, demands: Run) -> LoadingCase:
    """The study's limits on pressures and velocities. `demands` is today's run made demand-driven."""
    network = inputs.model.network
    exempt = exempt_junctions(given, inputs)
    limits = pressure_limits(given, given.apply_to, demands, exempt, inputs)
    limits[LimitKind.MAX_VELOCITY] = velocity_limit(given.max_velocity, inputs)
    limits = with_listed(limits, listed_limits(given.nodes, given.links, inputs), given, inputs)
    consumers = frozenset(consumers_of(demands)) - exempt
    return case_with_supply(BASE_CASE, loading, limits, consumers, frozenset(), network)


def eased_case(asked: LoadingCase, inputs: SupplyInputs, today: Run) -> LoadingCase:
    if today.fault:
        place = inputs.origin.place("limits", "no_worse_than_today")
        raise InputError(f"{place}: {today.fault} today. Mend the model, or take this out.")
    eased = no_worse_than_today(asked, today)
    if failing := eased_elements(asked, eased):
        inputs.note(
            Message(f"These break a limit today, and are held to no worse: {some_of(failing)}.", caveat=EASED)
        )
    return eased


def tank_limits(given: ScheduleLimitKeys, inputs: SupplyInputs) -> TankLimits:
    network = inputs.model.network
    tanks = network.tanks
    bottom = network.min_level[tanks]
    first = network.first_level[tanks]
    reserve = np.fmax(_by_tank(given.reserve, "reserve", bottom, inputs), bottom)
    for tank, level in zip(tanks.tolist(), reserve.tolist(), strict=True):
        if level >= network.max_level[tank] > network.min_level[tank]:
            raise InputError(
                f"{inputs.origin.place('limits', 'reserve')}: tank {network.nodes[tank]} is full at "
                f"{network.units.show(network.max_level[tank], 'length')}. Give a lower level, or a share "
                'such as "20 %".'
            )
    if (is_below := first < reserve).any():
        names = some_of(network.nodes[tank] for tank in tanks[is_below])
        inputs.note(
            Message(
                f"These tanks start below the reserve, and are held to their first level instead: {names}."
            )
        )
    drop = np.nan_to_num(_by_tank(given.max_tank_drop, "max_tank_drop", np.zeros(len(tanks)), inputs))
    return TankLimits(np.minimum(reserve, first), first - drop, given.tanks_may_fill)


def tanks_given(given: ScheduleLimitKeys, key: str, inputs: SupplyInputs) -> list[str]:
    """The tanks for which the study sets that key."""
    network = inputs.model.network
    values = _by_tank(getattr(given, key), key, np.zeros(len(network.tanks)), inputs)
    return [network.nodes[tank] for tank in network.tanks[~np.isnan(values)]]


def _by_tank(given: QuantityOrByName | None, key: str, no_share: Floats, inputs: SupplyInputs) -> Floats:
    """Each tank's value in metres, or NaN. `no_share` is what 0 % stands for. The first match counts."""
    network = inputs.model.network
    span = (network.max_level - network.min_level)[network.tanks]
    names = [network.nodes[tank] for tank in network.tanks]
    values = np.full(len(names), np.nan)
    if given is None or not names:
        return values
    for meant, quantity in tanks_of(network).with_values(given, inputs.origin, "limits", key):
        is_meant = np.isin(names, meant) & np.isnan(values)
        if percent := _PERCENT.fullmatch(str(quantity)):
            values[is_meant] = (no_share + float(percent[1]) / 100 * span)[is_meant]
        else:
            values[is_meant] = inputs.quantity(quantity, "limits", key)
    return values


def pump_limits(given: ScheduledPumpKeys, inputs: SupplyInputs, links: Ints, duration: int) -> PumpLimits:
    least = {}
    for key in ("min_on", "min_off"):
        least[key] = round(inputs.quantity(getattr(given, key), "pumps", key))
        if least[key] > duration:
            raise InputError(
                f"{inputs.origin.place('pumps', key)}: {clock(least[key])} is longer than the run, of "
                f'{clock(duration)}. Give a shorter time, such as "30 min".'
            )
    return PumpLimits(links, given.max_starts or math.ceil(_STARTS_PER_DAY * duration / DAY), **least)
