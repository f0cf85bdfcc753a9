"""The head of a schedule's report: its sentence, its figures and its timetable."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from headworks.simulators.epanet.weekdays import DAY_NAMES
from headworks.simulators.errors import counted

from ...report.content import Figure, Work, money
from ..columns import header
from ..record import limits_met
from .appraisal import AppraisedSchedule

MOST_RUNS_LISTED = 6  # of one pump


def bill_label(appraised: AppraisedSchedule) -> str:
    problem = appraised.problem
    first_day = problem.prices.first_day
    from_day = "" if first_day is None else f" from {DAY_NAMES[first_day]}"
    return f"Bill for {problem.duration / 3600:g} h{from_day}"


def pumps_scheduled(appraised: AppraisedSchedule) -> str:
    how = "by tank levels" if appraised.triggers else "by the clock"
    return f"{counted(len(appraised.problem.limits.pumps.links), 'pump')} {how}"


def starts_in_all(appraised: AppraisedSchedule) -> int:
    return sum(appraised.after.starts(pump) for pump in appraised.problem.limits.pumps.links.tolist())


def sentence(appraised: AppraisedSchedule, record: Mapping[str, Any]) -> str:
    if not record["feasible"]:
        outcome = (
            "today's operation stays" if appraised.keeps_today else "this one is only the nearest attempt"
        )
        return f"no schedule was found that meets the limits, so {outcome}"
    if appraised.keeps_today:
        return f"today's operation meets {limits_met(record)} and no cheaper schedule was found, so it stays"
    after = record["objective"]
    before = record["objective_before"]
    period = f"for {appraised.problem.duration / 3600:g} h"
    effect = f"gives a bill of {money(after)} {period}"
    if before and before > 0 and (change := round(after / before - 1, 3)):
        verb = "raises" if change > 0 else "cuts"
        effect = f"{verb} the bill by {abs(change):.1%}, from {money(before)} to {money(after)} {period}"
    return f"switching {pumps_scheduled(appraised)} meets {limits_met(record)} and {effect}"


def caveats(appraised: AppraisedSchedule) -> list[str]:
    more = appraised.more_in_store
    tanks = f"it leaves {'more' if more > 0 else 'less'} water in the tanks than today"
    return [tanks] * bool(more)


def figures(appraised: AppraisedSchedule, record: Mapping[str, Any]) -> list[Figure]:
    if not appraised.after.is_sound:
        return [Figure(bill_label(appraised), "unknown", "EPANET does not finish the run")]

    def compared(label: str, key: str, text: str) -> Figure:
        after = record[key]
        before = record[f"{key}_before"]
        change = f" ({after / before - 1:+z.1%})" if before and before > 0 and record["feasible"] else ""
        remark = "" if before is None else f"today: {text.format(before)}{change}"
        return Figure(label, text.format(after), "as today" if appraised.keeps_today else remark)

    return [
        compared(bill_label(appraised), "objective", "{:,.2f}"),
        compared("Energy", "energy_kwh", "{:,.0f} kWh"),
        compared("Peak power", "peak_kw", "{:,.1f} kW"),
        Figure("Pump starts", f"{starts_in_all(appraised):,}", "of all scheduled pumps"),
    ]


def works(appraised: AppraisedSchedule, schedule: pd.DataFrame, pumps: pd.DataFrame) -> list[Work]:
    """A row for each pump, each link that follows one, and any demand charge. The total is the bill."""
    rows = []
    costs = appraised.after.bill.cost if appraised.after.is_sound else pumps["cost"]
    for pump, cost in zip(pumps.to_dict("records"), costs, strict=True):
        runs = [
            _in_words(run, appraised) for run in schedule[schedule["pump"] == pump["pump"]].to_dict("records")
        ]
        if len(runs) > MOST_RUNS_LISTED:
            runs[MOST_RUNS_LISTED:] = [f"{len(runs) - MOST_RUNS_LISTED:,} more"]
        text = "; ".join(runs) if pump["scheduled"] else "under today's controls"
        hours = f"{pump['hours']:g} h" * appraised.after.is_sound
        rows.append(Work(pump["pump"], text, hours, cost))
    followers = () if appraised.keeps_today else appraised.problem.decisions.followers
    for link, followed, while_on, while_off, _ in followers:
        on, off = (state.lower() if state.isalpha() else f"set to {state}" for state in (while_on, while_off))
        text = f"{on} while {' or '.join(followed)} runs, and otherwise {off}"
        rows.append(Work(f"Link {link}", text))
    if appraised.problem.prices.demand_charges and appraised.after.is_sound:
        rows.append(Work("Demand charge", "", cost=appraised.after.bill.demand_cost))
    return rows


def _in_words(run: Mapping[Any, Any], appraised: AppraisedSchedule) -> str:
    speed = f" at speed {run['speed']:g}" * (run["speed"] != 1)
    if not appraised.triggers:
        return f"{run['start']} to {run['stop']}{speed}" if run["start"] else "never"
    units = appraised.network.units
    start, stop = (
        f"{run[header(name, 'length', units)]:g} {units.length.name}"
        for name in ("start_below", "stop_above")
    )
    when = f"{run.get('days', '')} {run['from']} to {run['to']}".strip()
    return f"{when}: on below {start} and off above {stop} in tank {run['tank']}{speed}"
