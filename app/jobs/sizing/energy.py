"""From a study's [energy] keys to the bill that counts in the cost."""

import numpy as np

from headworks.optimizers.service.economics import Repayment
from headworks.optimizers.service.energy import EnergyBill
from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.tariff import tariff_of
from headworks.simulators.errors import InputError, some_of
from headworks.simulators.messages import Message
from headworks.simulators.units import DAY, clock

from ...files.inputs import SupplyInputs
from .study import SizeStudy


def energy_bill(study: SizeStudy, inputs: SupplyInputs, today: Run) -> EnergyBill | None:
    keys = study.energy
    if keys is None:
        return None
    network = inputs.model.network
    place = inputs.origin.place("energy")
    if study.pump:
        raise InputError(f"{place}: [pump] prices its own energy. Take one of the two out.")
    if not len(network.pumps):
        raise InputError(
            f"{place}: the model has no pump. Take this out, or use [pump] to buy a head at the source."
        )

    tariff = tariff_of(inputs.model, len(today.energy))
    if keys.price is not None:
        tariff = tariff._replace(price=np.full_like(tariff.price, keys.price))
    elif not tariff.price.any():
        raise InputError(
            f"{inputs.origin.place('energy', 'price')}: this is missing, and the model's [ENERGY] section "
            "has no price either. Give the price of a kWh, such as 0.15."
        )
    elif len(unpriced := network.pumps[~tariff.price.any(axis=0)]):
        names = some_of(network.links[pump] for pump in unpriced)
        inputs.note(
            Message(f"The model gives these pumps no price, so their energy counts as free: {names}.")
        )

    if not today.duration:
        inputs.note("The run is one time step, so the energy bill takes the pumps to run like that all year.")
    elif today.duration % DAY:
        inputs.note(
            f"The energy bill scales a run of {clock(today.duration)} h to a year. Whole days are truer."
        )
    return EnergyBill(tariff, Repayment(keys.interest_rate, keys.years), today.duration)
