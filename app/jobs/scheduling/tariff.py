"""From a study's [energy], a tariff table and the model's own prices to what the pumps' energy costs."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from headworks.optimizers.scheduling.prices import DemandCharge, EnergyPrices, Rates, kinds_of_day
from headworks.simulators.arrays import Ints
from headworks.simulators.epanet.tariff import demand_charge_of, tariff_of
from headworks.simulators.epanet.weekdays import DAY_NAMES, WEEK
from headworks.simulators.errors import InputError, some_of
from headworks.simulators.input_limits import TARIFF_ROWS
from headworks.simulators.messages import Message, assumption, illustrative
from headworks.simulators.units import DAY

from ...files.columns import CARBON, ENERGY_PRICE, POWER_PRICE, Column
from ...files.inputs import SupplyInputs
from ...files.tables import Table, read_table
from ...studies.elements import pumps_of
from .study import EXAMPLE_TARIFF, TariffKeys
from .tariff_hours import Hours, midnight_rule, refuse_gaps, refuse_overlaps, spans_in_the_week

_DAY = int(DAY)
_OF_THE_WEEK = ("day of week", "days of week", "day of the week", "days of the week")
_COLUMNS = (
    Column("from", "text", ("from h", "from time", "start", "start h", "start time", "begin"), required=True),
    Column("to", "text", ("to h", "to time", "until", "end", "end h", "end time"), required=True),
    Column("days", "text", ("day", "day type", "weekday", "weekdays", "dow", *_OF_THE_WEEK)),
    Column("price", ENERGY_PRICE, ("rate", "cost", "tariff")),
    Column("demand_charge", POWER_PRICE, ("demand rate", "demand price", "demand cost", "capacity charge")),
    Column("carbon", CARBON, ("co2", "co2e", "carbon intensity")),
    Column("pump", "text", ("pump id", "link")),
)
_FOR_A_KWH = ("price", "carbon")


def energy_prices(given: TariffKeys, inputs: SupplyInputs, scheduled: Ints, horizon: int) -> EnergyPrices:
    """Read the prices for at least `horizon` seconds of the run. `scheduled` holds the links of the pumps."""
    model = inputs.model
    # Until the run's first day is known, the table's times count from Monday 0:00.
    listed: dict[str, Rates] = {}
    charges: list[DemandCharge] | None = None
    if given.tariff is not None:
        listed, charges = _read(inputs.table(given.tariff, _COLUMNS, TARIFF_ROWS), inputs)
    windows = [charge.window for charge in charges or () if charge.window]
    first_day = _first_day(given, inputs, [*listed.values(), *windows])
    start = (first_day or 0) * _DAY + model.network.clock_start

    rates: dict[str, Rates | None] = {}
    for key in _FOR_A_KWH:
        value = getattr(given, key)
        if value is not None and key in listed:
            raise _given_twice(inputs, key)
        flat = None if value is None else Rates.flat(np.full(len(model.network.pumps), value))
        rates[key] = _over_the_run(listed[key], start, horizon) if key in listed else flat

    price = rates["price"] or _models_own(inputs, horizon)
    is_free = np.asarray(~price.values.any(axis=0))
    if is_free[np.searchsorted(model.network.pumps, scheduled)].all():
        source = (
            f"{model.name}: [ENERGY]"
            if rates["price"] is None
            else f"{inputs.origin.place('energy', 'tariff')}: it"
        )
        raise InputError(
            f"{source} gives the pumps no price, so every schedule is free. Give a table with the columns "
            "from, to and price as tariff under [energy] (--tariff), or one price (--price)."
        )
    if is_free.any():
        names = some_of(model.network.links[pump] for pump in model.network.pumps[is_free])
        inputs.note(Message(f"These pumps have no price, so whatever they pump is free: {names}."))
    demand_charges = tuple(
        charge._replace(window=charge.window and _over_the_run(charge.window, start, horizon))
        for charge in _all_charges(given, inputs, charges)
    )
    return EnergyPrices(price, demand_charges, rates["carbon"], rates["price"] is None, first_day)


def _given_twice(inputs: SupplyInputs, key: str) -> InputError:
    return InputError(f"{inputs.origin.place('energy', key)}: the tariff gives this too. Keep one of them.")


def _first_day(given: TariffKeys, inputs: SupplyInputs, weeks: Sequence[Rates]) -> int | None:
    """The weekday on which the run begins, or None where all days are alike."""
    if len(kinds_of_day(weeks)) == 1:
        if given.first_day:
            unused = "is not used without a tariff table that differs by day."
            inputs.note(
                assumption(f"The first day {unused}", for_analyst=f"first_day under [energy] {unused}")
            )
        return None
    if not given.first_day:
        inputs.note(
            assumption(
                "The tariff differs by day, and the run is taken to begin on a Monday.",
                "For another day, give first_day under [energy] (--first-day).",
            )
        )
    return DAY_NAMES.index(given.first_day) if given.first_day else 0


def _all_charges(
    given: TariffKeys, inputs: SupplyInputs, listed: list[DemandCharge] | None
) -> list[DemandCharge]:
    """The key adds to the table's charges, and either takes the place of the model's."""
    for_all_hours = given.demand_charge
    if for_all_hours is not None and not all(charge.window for charge in listed or ()):
        raise _given_twice(inputs, "demand_charge")
    if for_all_hours is None and (own := demand_charge_of(inputs.model)):
        if listed is None:
            for_all_hours = own
        elif all(charge.window for charge in listed):
            inputs.note(
                assumption(
                    f"The tariff's demand charges replace the model's Demand Charge of {own:g}.",
                    "To pay that too, give it as demand_charge under [energy] (--demand-charge).",
                )
            )
    return [*([DemandCharge(for_all_hours)] if for_all_hours else []), *(listed or ())]


def _models_own(inputs: SupplyInputs, horizon: int) -> Rates:
    step = inputs.model.network.pattern_step
    tariff = tariff_of(inputs.model, horizon // step + 2)
    begins = step * np.arange(len(tariff.price)) - tariff.pattern_offset
    return Rates.of(np.maximum(begins, 0), tariff.price)


def _read(table: Table, inputs: SupplyInputs) -> tuple[dict[str, Rates], list[DemandCharge] | None]:
    """The week's rates by column, and its demand charges if the table gives any."""
    for title in table.unused:
        if re.search(r"demand|capacity|(?<![a-z])(kw|kva|mw)(?![a-z])", title.lower()):
            raise InputError(
                f"{table.name}: the column '{title}' looks like a demand charge. Head it demand_charge and "
                "give the run's share of the price of a kW, or delete it."
            )
    filled = {name for row in table.records for name in row.numbers}
    if not filled:
        raise InputError(
            f"{table.name}: it holds no prices. It needs a header such as days,from,to,price, and rows."
        )
    if table.has_the_numbers_of(read_table((Path(), EXAMPLE_TARIFF.content), _COLUMNS, inputs.units)):
        inputs.note(illustrative("The tariff is the example one, so its prices are illustrative."))
    rows = [Hours.of(row) for row in table.records]
    columns = [name for name in _FOR_A_KWH if name in filled]
    # A row with a demand charge alone may lie across the rows of prices.
    priced = [hours for hours in rows if set(hours.row.numbers) != {"demand_charge"}]
    rates = _listed_rates(table, priced, columns, inputs) if columns else {}
    charges = _listed_charges(rows) if "demand_charge" in filled else None
    if rule := midnight_rule(rows):
        inputs.note(f"{table.name}:{rule}")
    return rates, charges


def _listed_rates(
    table: Table, rows: list[Hours], columns: list[str], inputs: SupplyInputs
) -> dict[str, Rates]:
    """A row that names no pump is for every pump that has no rows of its own."""
    network = inputs.model.network
    rows_by_pump: dict[str, list[Hours]] = {}
    for hours in rows:
        row = hours.row
        if missing := [name for name in columns if name not in row.numbers]:
            raise InputError(f"{row.place}: the {missing[0]} is missing. Fill it in.")
        pump = pumps_of(network).in_row(row, "pump") if "pump" in row.text else ""
        rows_by_pump.setdefault(pump, []).append(hours)
    for pump, own in rows_by_pump.items():
        for_pump = f" for pump {pump}" if pump else ""
        refuse_overlaps(own, for_pump, "Let each row end when the next begins.")
        refuse_gaps(own, for_pump, table.name)

    names = [network.links[pump] for pump in network.pumps]
    if "" not in rows_by_pump and (unpriced := [name for name in names if name not in rows_by_pump]):
        raise InputError(
            f"{table.name}: it has no rows for {some_of(unpriced)}. Add them, or rows that name no pump."
        )
    weeks = {pump: spans_in_the_week(own) for pump, own in rows_by_pump.items()}

    def rates_of(pump: str, column: str) -> Rates:
        begins, _, in_force = zip(*(weeks.get(pump) or weeks[""]), strict=True)
        return Rates(np.array(begins), np.array([[row.numbers[column]] for row in in_force]))

    return {column: Rates.side_by_side([rates_of(pump, column) for pump in names]) for column in columns}


def _listed_charges(rows: list[Hours]) -> list[DemandCharge]:
    """Rows with the same charge are one window, as a morning and an evening peak are on a bill."""
    rows_by_charge: dict[float, list[Hours]] = {}
    for hours in rows:
        row = hours.row
        charge = row.numbers.get("demand_charge", 0.0)
        if charge < 0:
            raise InputError(f"{row.place}, demand_charge: it is negative. Give zero or more.")
        if charge and "pump" in row.text:
            raise InputError(
                f"{row.place}, demand_charge: it is paid on the power of all pumps together. Put it in a row "
                "that names no pump."
            )
        if charge:
            rows_by_charge.setdefault(charge, []).append(hours)

    charges = []
    for charge, own in rows_by_charge.items():
        remedy = "Keep one row, or give a charge for all hours as demand_charge under [energy]."
        refuse_overlaps(own, ", with the same demand charge", remedy)
        begins, ends = np.array([span[:2] for span in spans_in_the_week(own)]).T
        edges = np.unique(np.concatenate([[0], begins, ends % WEEK]))
        window = Rates.of(edges, np.isin(edges, begins)[:, None].astype(float))
        name = some_of(hours.name for hours in own)
        charges.append(DemandCharge(charge) if window.values.all() else DemandCharge(charge, window, name))
    return charges


def _over_the_run(week: Rates, start: int, horizon: int) -> Rates:
    """Repeat a week's rates over a run that begins `start` seconds into the week."""
    in_one_week = np.unique(np.append((week.begins - start) % WEEK, 0))
    begins = (WEEK * np.arange(horizon // WEEK + 2)[:, None] + in_one_week).ravel()
    return Rates.of(begins, week.at((begins + start) % WEEK))
