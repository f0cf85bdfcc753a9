"""A schedule's tables, in the model's own units."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from headworks.optimizers.scheduling.operation import Operation, Spell
from headworks.simulators.arrays import Floats
from headworks.simulators.epanet.weekdays import EVERY_DAY, name_of_days
from headworks.simulators.units import DAY, clock

from ...report.supply_map import pressure_range
from ..columns import SiColumns, header, in_units
from ..kept_service import service_faults
from .appraisal import AppraisedSchedule
from .messages import first_finding

_HOUR = 3600


def schedule_table(appraised: AppraisedSchedule) -> pd.DataFrame:
    """The operator's table has each pump's runs, or else its trigger levels."""
    if not appraised.triggers:
        return runs_table(appraised)
    triggers = pd.DataFrame(appraised.triggers)
    units = appraised.network.units
    differs_by_day = any(trigger.days != EVERY_DAY for trigger in appraised.triggers)
    return pd.DataFrame(
        {
            "pump": triggers["pump"],
            "tank": triggers["tank"],
            **({"days": triggers["days"].map(name_of_days)} if differs_by_day else {}),
            "from": [clock(begins).zfill(5) for begins in triggers["begins"]],
            "to": [clock(ends or DAY).zfill(5) for ends in triggers["ends"]],
            header("start_below", "length", units): triggers["start_level"],
            header("stop_above", "length", units): triggers["stop_level"],
            "speed": triggers["speed"],
        }
    )


def runs_table(appraised: AppraisedSchedule) -> pd.DataFrame:
    """A row for each run of each scheduled pump, by the clock, and one for a pump that never runs."""
    network = appraised.network
    duration = appraised.problem.duration
    rows = []
    for pump in appraised.problem.limits.pumps.links.tolist():
        own = []
        for begins, ends, speed in _joined_round_the_day(
            appraised.after.spells(pump, delivering=False), duration
        ):
            start, stop = map(appraised.time_of_day, (begins, ends))
            if stop == "00:00":  # or a pump that runs all day would seem not to run
                stop = "24:00"
            own.append((network.links[pump], start, stop, round((ends - begins) / _HOUR, 2), speed))
        rows += (sorted(own) if duration == DAY else own) or [(network.links[pump], "", "", 0.0, np.nan)]
    return pd.DataFrame(rows, columns=["pump", "start", "stop", "hours", "speed"])


def _joined_round_the_day(spells: list[Spell], duration: int) -> list[Spell]:
    """A run at the end of a day goes on into that at the start of the next."""
    if duration != DAY or len(spells) < 2:
        return spells
    first, *between, last = spells
    if first.begins or last.ends < duration or first.speed != last.speed:
        return spells
    return [*between, last._replace(ends=duration + first.ends)]


def _before_and_after(
    appraised: AppraisedSchedule, name: str, count: int, figures: Callable[[Operation], Any]
) -> dict[str, Floats]:
    """Make a column for today and one for the schedule. It is empty if EPANET does not finish the run."""
    return {
        column: np.asarray(figures(operation), float) if operation.is_sound else np.full(count, np.nan)
        for column, operation in ((f"{name}_before", appraised.built.today), (name, appraised.after))
    }


def pumps_table(appraised: AppraisedSchedule) -> pd.DataFrame:
    network = appraised.network
    pumps = network.pumps.tolist()
    figures: dict[str, Callable[[Operation], Any]] = {
        "hours": lambda one: [
            sum(spell.ends - spell.begins for spell in one.spells(pump)) / _HOUR for pump in pumps
        ],
        "starts": lambda one: [one.starts(pump) for pump in pumps],
        "kwh": lambda one: one.bill.kwh,
        "cost": lambda one: one.bill.cost,
    }
    if appraised.problem.prices.carbon:
        figures["co2_kg"] = lambda one: one.bill.emissions
    table = pd.DataFrame({"pump": [network.links[pump] for pump in pumps]})
    table["scheduled"] = np.isin(pumps, appraised.problem.limits.pumps.links)
    for name, of_operation in figures.items():
        table = table.assign(**_before_and_after(appraised, name, len(pumps), of_operation))
    return table.round(2)


def tanks_table(appraised: AppraisedSchedule) -> pd.DataFrame:
    network = appraised.network
    tanks = network.tanks
    levels = {
        "first_level": network.first_level[tanks],
        "least_allowed": appraised.problem.limits.least_levels,
        **_before_and_after(appraised, "lowest", len(tanks), lambda one: one.levels.min(axis=0)),
        **_before_and_after(appraised, "highest", len(tanks), lambda one: one.levels.max(axis=0)),
        **_before_and_after(appraised, "last_level", len(tanks), lambda one: one.levels[-1]),
    }
    columns = in_units({(name, "length"): values for name, values in levels.items()}, network.units)
    return pd.DataFrame({"tank": [network.nodes[tank] for tank in tanks], **columns})


def levels_table(appraised: AppraisedSchedule) -> pd.DataFrame:
    """What the operator should see on each tank's gauge, hour by hour."""
    network = appraised.network
    duration = appraised.problem.duration
    times = np.append(np.arange(0, duration, _HOUR), duration)

    def hourly(operation: Operation) -> Floats:
        return np.ravel([np.interp(times, operation.run.times, levels) for levels in operation.levels.T])

    levels = _before_and_after(appraised, "level", len(times) * len(network.tanks), hourly)
    return pd.DataFrame(
        {
            "tank": [network.nodes[tank] for tank in network.tanks for _ in times],
            "elapsed_h": np.tile(times / _HOUR, len(network.tanks)),
            "time": [appraised.time_of_day(time) for time in times] * len(network.tanks),
            **in_units({(name, "length"): values for name, values in levels.items()}, network.units),
        }
    )


def junctions_table(appraised: AppraisedSchedule) -> pd.DataFrame:
    network = appraised.network
    columns: SiColumns = {}
    for suffix, operation in (("_before", appraised.built.today), ("", appraised.after)):
        lowest, highest = pressure_range(operation.run)
        columns[f"min_pressure{suffix}", "pressure"] = lowest
        columns[f"max_pressure{suffix}", "pressure"] = highest
    return pd.DataFrame({"node": network.nodes, **in_units(columns, network.units)})[: network.junctions]


def checks_table(appraised: AppraisedSchedule) -> pd.DataFrame:
    """The first two checks are judged on every limit, and the stress tests on the supply alone."""
    verified = appraised.verified
    units = appraised.network.units
    checks = (
        ("the model's own step", True, verified.operation, verified.service),
        (
            "a step of one minute",
            verified.problem.recheck,
            verified.at_fine_step,
            verified.service_at_fine_step,
        ),
    )
    rows = []
    for name, is_required, operation, service in checks:
        finding = first_finding(operation) or next(
            (one.sentence for one in service_faults(service, units)), ""
        )
        rows.append(_check_row(name, is_required, operation, finding, today=""))
    for name, today, schedule in appraised.stress_tests:
        finding = first_finding(schedule, of_supply=True)
        rows.append(_check_row(name, False, schedule, finding, "pass" if today.keeps_supply else "fail"))
    return pd.DataFrame(rows)


def _check_row(
    name: str, is_required: bool, operation: Operation, finding: str, today: str
) -> dict[str, Any]:
    network = operation.run.network
    lowest = operation.service.outcome().lowest_pressure
    share = change = np.nan
    if operation.is_sound and len(tanks := network.tanks):
        span = np.maximum((network.max_level - network.min_level)[tanks], 1e-9)
        share = ((operation.levels.min(axis=0) - network.min_level[tanks]) / span).min()
        change = (operation.levels[-1] - operation.levels[0]).min()
    figures = in_units(
        {
            ("lowest_pressure", "pressure"): lowest.value if lowest else np.nan,
            ("worst_tank_change", "length"): change,
        },
        network.units,
    )
    return {
        "check": name,
        "required": is_required,
        "verdict": "fail" if finding else "pass",
        "today": today,
        "bill": round(operation.bill.total, 2) if operation.is_sound else np.nan,
        "emptiest_tank_percent": round(100 * max(share, 0.0), 1),
        **{column: float(value) for column, value in figures.items()},
        "finding": finding,
    }


def replaced_table(appraised: AppraisedSchedule) -> pd.DataFrame:
    table = pd.DataFrame(appraised.replaced, columns=["pump", "kind", "line", "text"])
    return table.astype({"line": int})
