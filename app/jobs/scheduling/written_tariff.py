"""The study's tariff in design.inp, and what EPANET's energy report then gets wrong."""

from collections.abc import Callable
from dataclasses import replace

from headworks.optimizers.scheduling.operation import Operation
from headworks.optimizers.scheduling.prices import EnergyPrices
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.tariff import demand_charge_of
from headworks.simulators.epanet.tariff_edits import change_between_periods, with_demand_charge, with_prices
from headworks.simulators.epanet.weekdays import WEEK
from headworks.simulators.errors import some_of
from headworks.simulators.messages import assumption
from headworks.simulators.units import DAY, clock

_LEAST_SHOWN = 0.005  # half of the last digit that a bill is shown with


def with_tariff(model: Model, prices: EnergyPrices, note: Callable[[str], None]) -> Model:
    """The model with as much of the tariff as EPANET can express exactly. A note tells of the rest."""
    if (change := _change_between_periods(model, prices)) is not None:
        time = clock((model.network.clock_start + change) % DAY)
        step = clock(model.network.pattern_step)
        note(
            "The design's file keeps the model's own prices, so EPANET's energy report will not give this "
            f"bill. The tariff changes at {time}, within one of the model's pattern steps of {step}, and "
            "EPANET has one price for each step."
        )
        return model
    if not prices.is_models_own:
        week = prices.price.within(0, WEEK)
        model = with_prices(model, week.begins, week.values)

    if windows := [charge.hours for charge in prices.demand_charges if charge.window]:
        note(
            "EPANET's demand charge counts at all hours, so the design's file and its energy report leave "
            f"out the charge for {some_of(windows)}."
        )
    for_all_hours = sum(charge.price for charge in prices.demand_charges if not charge.window)
    if for_all_hours not in (0, 1, demand_charge_of(model)):
        note(
            f"The design's file has the demand charge of {for_all_hours:g}. EPANET's text report multiplies "
            "the peak by it twice; its binary output file has it right."
        )
    return with_demand_charge(model, for_all_hours)


def _change_between_periods(model: Model, prices: EnergyPrices) -> int | None:
    week = prices.price.within(0, WEEK)
    return None if prices.is_models_own else change_between_periods(model, week.begins, week.values)


def notes_on_epanets_report(model: Model, operation: Operation, has_triggers: bool) -> list[str]:
    """Warn where design.inp has the study's prices, but EPANET will still report another cost."""
    prices = operation.prices
    if prices.is_models_own or not operation.is_sound or _change_between_periods(model, prices) is not None:
        return []
    notes: list[str] = []
    cost = operation.bill.cost.sum()
    # With a Pattern Start, EPANET does not end its steps where the patterns change.
    in_epanet = replace(prices, is_models_own=True).bill(operation.pumping).cost.sum()
    if abs(in_epanet - cost) > _LEAST_SHOWN:
        notes.append(
            assumption(
                f"EPANET will cost this energy at {in_epanet:,.2f} and not {cost:,.2f}, as it charges a "
                "step that passes a change of price as at its start.",
                "A shorter Report Timestep ends its steps in time.",
            )
        )
    if has_triggers and model.version == "2.2":
        notes.append(
            assumption(
                "The energy report of EPANET 2.2 will miscount the last step before each rule switches a "
                "pump. That of 2.3 does not."
            )
        )
    return notes
