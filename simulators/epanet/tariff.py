"""The price of pumping, as a model's [ENERGY] section gives it."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from . import codes
from .model import Model


class Tariff(NamedTuple):
    price: Floats  # per kWh, by period of the patterns and pump, as in `Run.energy`
    pattern_step: int
    pattern_offset: int  # how far into its first period a run starts

    def prices_at(self, times: Ints) -> Floats:
        """The price of a kWh at each of these times, for each pump."""
        return self.price.take((times + self.pattern_offset) // self.pattern_step, axis=0, mode="clip")


def tariff_of(model: Model, periods: int) -> Tariff:
    """The pumps' prices, without the demand charge. A pump's own price or pattern beats the global one."""
    network = model.network
    first_period, pattern_offset = divmod(network.pattern_start, network.pattern_step)
    price = np.empty((periods, len(network.pumps)))
    with model.open() as project:
        for column, pump in enumerate(network.pumps.tolist()):
            own_price = project.real("EN_getlinkvalue", pump + 1, codes.PUMP_ECOST)
            own_pattern = project.real("EN_getlinkvalue", pump + 1, codes.PUMP_EPAT)
            factors = project.pattern(own_pattern or project.real("EN_getoption", codes.GLOBALPATTERN))
            factor = np.take(factors, first_period + np.arange(periods), mode="wrap")
            price[:, column] = factor * (own_price or project.real("EN_getoption", codes.GLOBALPRICE))
    return Tariff(price, network.pattern_step, pattern_offset)


def demand_charge_of(model: Model) -> float:
    """The price of each kW of the peak power of all pumps together."""
    with model.open() as project:
        return project.real("EN_getoption", codes.DEMANDCHARGE)


def has_prices(model: Model) -> bool:
    """Whether any pump's energy costs anything within the run."""
    periods = model.network.duration // model.network.pattern_step + 1
    return bool(tariff_of(model, periods).price.any())
