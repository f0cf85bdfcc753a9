"""From a study's [energy], a tariff table and the model's own prices to the price of each pump's kWh."""

import re
from typing import NamedTuple

import numpy as np

from headworks.optimizers.scheduling.prices import EnergyPrices, Rates
from headworks.simulators.arrays import Ints
from headworks.simulators.epanet.network import Network
from headworks.simulators.epanet.tariff import demand_charge_of, tariff_of
from headworks.simulators.errors import InputError, some_of
from headworks.simulators.units import DAY, clock

from ...files.columns import CARBON, ENERGY_PRICE, Column
from ...files.inputs import SupplyInputs
from ...files.tables import Table, TableRow
from ...studies.elements import pumps_of
from .study import TariffKeys

_DAY = int(DAY)
_COLUMNS = (
    Column("from", "text", ("from h", "from time", "start", "start h", "start time", "begin"), required=True),
    Column("to", "text", ("to h", "to time", "until", "end", "end h", "end time"), required=True),
    Column("price", ENERGY_PRICE, ("rate", "cost", "tariff")),
    Column("carbon", CARBON, ("co2", "co2e", "carbon intensity")),
    Column("pump", "text", ("pump id", "link")),
)
_TIME_OF_DAY = re.compile(r"(\d\d?)(?::([0-5]\d)(?::00)?)?(?:\.0+)?\s*(?:([ap])\.?m\.?|h)?", re.IGNORECASE)
_DECIMAL_HOURS = re.compile(r"\d\d?[.,](5|25|75)0*")


class _Band(NamedTuple):
    """A row of the table, or its part before or after midnight."""

    begins: int
    ends: int
    row: TableRow


def energy_prices(given: TariffKeys, inputs: SupplyInputs, scheduled: Ints, horizon: int) -> EnergyPrices:
    """`scheduled` are links, and the prices reach at least `horizon` seconds into the run."""
    model = inputs.model
    listed = (
        {} if given.tariff is None else _listed_rates(inputs.table(given.tariff, _COLUMNS), inputs, horizon)
    )
    rates: dict[str, Rates | None] = {}
    for key in ("price", "carbon"):
        value = getattr(given, key)
        if value is not None and key in listed:
            raise InputError(
                f"{inputs.origin.place('energy', key)}: the tariff gives this too. Keep one of them."
            )
        flat = (
            None
            if value is None
            else Rates.of(np.zeros(1, np.int64), np.full((1, len(model.network.pumps)), value))
        )
        rates[key] = listed.get(key, flat)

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
        inputs.note(f"These pumps have no price, so whatever they pump is free: {names}.")
    charge = demand_charge_of(model) if given.demand_charge is None else given.demand_charge
    return EnergyPrices(price, charge, rates["carbon"], is_models_own=rates["price"] is None)


def _models_own(inputs: SupplyInputs, horizon: int) -> Rates:
    step = tariff_of(inputs.model, 1).pattern_step
    tariff = tariff_of(inputs.model, horizon // step + 2)
    begins = step * np.arange(len(tariff.price)) - tariff.pattern_offset
    return Rates.of(np.maximum(begins, 0), tariff.price)


def _listed_rates(table: Table, inputs: SupplyInputs, horizon: int) -> dict[str, Rates]:
    """By column. A row that names no pump is for every pump that has no rows of its own."""
    network = inputs.model.network
    columns = [name for name in ("price", "carbon") if any(name in row.numbers for row in table.records)]
    if not columns:
        raise InputError(
            f"{table.name}: it holds no prices. It needs a header such as from,to,price, and rows."
        )
    rows_by_pump: dict[str, list[TableRow]] = {}
    for row in table.records:
        if missing := [name for name in columns if name not in row.numbers]:
            raise InputError(f"{row.place}: the {missing[0]} is missing. Fill it in.")
        pump = pumps_of(network).in_row(row, "pump") if "pump" in row.text else ""
        rows_by_pump.setdefault(pump, []).append(row)
    days = {pump: _whole_day(rows, table.name, pump) for pump, rows in rows_by_pump.items()}

    names = [network.links[pump] for pump in network.pumps]
    if "" not in days and (unpriced := [name for name in names if name not in days]):
        raise InputError(
            f"{table.name}: it has no rows for {some_of(unpriced)}. Add them, or rows that name no pump."
        )
    by_pump = [days.get(name) or days[""] for name in names]
    return {column: _over_the_run(by_pump, column, network, horizon) for column in columns}


def _whole_day(rows: list[TableRow], table_name: str, pump: str) -> list[_Band]:
    """From midnight to midnight, with neither gaps nor overlaps."""
    bands = []
    for row in rows:
        begins = _time_of_day(row, "from") % _DAY
        ends = _time_of_day(row, "to") % _DAY or _DAY
        bands += (
            [_Band(begins, ends, row)] if begins < ends else [_Band(begins, _DAY, row), _Band(0, ends, row)]
        )
    bands.sort(key=lambda band: (band.begins, band.ends))
    for_pump = f" for pump {pump}" if pump else ""
    covered = 0
    for before, band in zip([None, *bands], [*bands, None], strict=True):
        begins = band.begins if band else _DAY
        if begins > covered:
            raise InputError(
                f"{table_name}: no row covers {clock(covered)} to {clock(begins)}{for_pump}. Add one, or "
                "let each row end when the next begins."
            )
        if before and band and begins < covered:
            other = before.row.place.rpartition(", ")[2]
            raise InputError(
                f"{band.row.place}: {clock(begins)} to {clock(min(covered, band.ends))} is covered by "
                f"{other} too{for_pump}. Let each row end when the next begins."
            )
        covered = band.ends if band else _DAY
    return bands


def _time_of_day(row: TableRow, column: str) -> int:
    text = row.text[column]
    seconds = None
    if _DECIMAL_HOURS.fullmatch(text):
        seconds = round(3600 * float(text.replace(",", ".")))
    elif (match := _TIME_OF_DAY.fullmatch(text)) and not (match[3] and int(match[1]) > 12):
        hour = int(match[1]) % 12 + 12 * (match[3].lower() == "p") if match[3] else int(match[1])
        seconds = 3600 * hour + 60 * int(match[2] or 0)
    if seconds is None or seconds > _DAY:
        raise InputError(
            f"{row.place}, {column}: '{text}' is no time of day. Write one such as 7:30 or 22:00."
        )
    return seconds


def _over_the_run(by_pump: list[list[_Band]], column: str, network: Network, horizon: int) -> Rates:
    """The table is by the clock, and the run begins at the model's Start ClockTime."""
    changes = np.unique([band.begins for bands in by_pump for band in bands])
    in_one_day = np.unique(np.append((changes - network.clock_start) % _DAY, 0))
    begins = (_DAY * np.arange(horizon // _DAY + 2)[:, None] + in_one_day).ravel()
    clock_times = (begins + network.clock_start) % _DAY
    values = []
    for bands in by_pump:
        in_force = np.searchsorted([band.begins for band in bands], clock_times, side="right") - 1
        values.append(np.array([band.row.numbers[column] for band in bands])[in_force])
    return Rates.of(begins, np.array(values).T)
