"""The verdict on a zoning, from runs of the model with it built in."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from headworks.simulators.arrays import Flags, Floats
from headworks.simulators.epanet.toolkit import STATE_CLOSED
from headworks.simulators.units import Dimension

from .boundary import Zoning
from .limits import TOLERANCE, Duty, ZonedRun
from .plan import can_carry, pieces_of

CHECKS = (
    "balanced",
    "connected",
    "closed in",
    "supplied",
    "pressure",
    "velocity",
    "tank levels",
    "flow reversals",
)
_STILL = 0.02  # m/s, below which a flow has no direction that matters


@dataclass(frozen=True)
class Finding:
    """What is at fault. `text` has a place for each figure, which is in SI."""

    check: str
    element: str
    time: int | None
    text: str
    figures: tuple[float, ...] = ()
    dimension: Dimension = "pressure"


def findings(zoning: Zoning, duties: tuple[Duty, ...], outcomes: list[ZonedRun]) -> list[Finding]:
    """The worst first, within each check."""
    found = list(_layout(zoning, duties[0], outcomes[0]))
    for duty, outcome in zip(duties, outcomes, strict=True):
        where = "" if duty is duties[0] else f" under the {duty.name}"
        if fault := outcome.run.fault:
            found.append(Finding("balanced", "", outcome.run.fault_time, fault + where))
        else:
            found += _pressures(duty, outcome, where)
            found += _tank_balances(duty, outcome, where)
    if not outcomes[0].run.fault:
        found += _flows(zoning, duties[0], outcomes[0])
    return sorted(found, key=lambda one: CHECKS.index(one.check))


def reversals(duty: Duty, outcome: ZonedRun) -> list[Finding]:
    """Pipes that run against their way today, which may stir up sediment. The fastest first."""
    today, network, outcome = duty.today, duty.today.network, outcome.reported
    against = (today.flow * outcome.flow < 0) & (today.velocity > _STILL) & (outcome.velocity > _STILL)
    speed = np.where(against, outcome.velocity, 0)
    return [
        Finding(
            "flow reversals",
            network.links[link],
            _when(outcome, row),
            "runs the other way, at {}",
            (top,),
            "velocity",
        )
        for link, row, top in _worst(-speed, -_STILL, sign=-1)
    ]


def _layout(zoning: Zoning, duty: Duty, outcome: ZonedRun) -> Iterator[Finding]:
    network, zone = duty.today.network, zoning.zone
    carries = can_carry(network)
    carries[list(zoning.plan.closed)] = False
    piece = pieces_of(network, carries & (zone[network.start] == zone[network.end]))
    touched = {zone[ends[link]] for ends in (network.start, network.end) for link in zoning.inlets}
    for number, name in enumerate(zoning.names, start=1):
        members = np.flatnonzero(zone == number)
        _, first, sizes = np.unique(piece[members], return_index=True, return_counts=True)
        for i in np.argsort(-sizes, kind="stable")[1:].tolist():
            others = f", with {sizes[i] - 1} more" if sizes[i] > 1 else ""
            text = f"is apart from the rest of zone {name}{others}"
            yield Finding("connected", network.nodes[members[first[i]]], None, text)
        if number not in touched and (members < network.junctions).all():
            yield Finding("supplied", name, None, "is a zone with no inlet")
    for link in np.setdiff1d(zoning.crossing(network), zoning.inlets).tolist():
        if carries[link] and not network.is_controlled[link]:
            yield Finding(
                "closed in", network.links[link], None, "crosses a zone's boundary, but is open and no inlet"
            )
    shut = np.union1d(zoning.plan.closed, np.setdiff1d(zoning.crossing(network), zoning.inlets)).astype(int)
    run = outcome.run
    for link in shut[network.is_controlled[shut]].tolist():
        is_open = run.state[:, np.searchsorted(run.network.switches, outcome.links[link])] > STATE_CLOSED
        if is_open.any():
            yield Finding(
                "closed in",
                network.links[link],
                _when(outcome, int(is_open.argmax())),
                "is opened by a control",
            )


def _pressures(duty: Duty, outcome: ZonedRun, where: str) -> Iterator[Finding]:
    network, count = duty.today.network, len(duty.floor)
    # One that draws nothing gets a plausible pressure from EPANET, so the links must tell.
    cut: Flags = outcome.cut_off[:, :count] & ~duty.steps_today.cut_off[:, :count].any(axis=0)
    lost = cut.all(axis=0) | (cut.any(axis=0) & duty.draws)
    for node in np.flatnonzero(lost).tolist():
        time = _when(outcome, int(cut[:, node].argmax()))
        yield Finding("supplied", network.nodes[node], time, f"is cut off from every source{where}")
    for node, row, slack in _worst(np.where(lost, np.inf, duty.pressure_slack(outcome)), -TOLERANCE):
        figures = (float(duty.floor[node]) + slack, float(duty.floor[node]))
        yield Finding(
            "pressure",
            network.nodes[node],
            _when(outcome, row),
            f"has {{}}{where}, below its floor of {{}}",
            figures,
        )


def _tank_balances(duty: Duty, outcome: ZonedRun, where: str) -> Iterator[Finding]:
    network, faults = outcome.run.network, outcome.run.tank_faults()
    for tank in network.tanks[duty.balance_slack(outcome) < -TOLERANCE].tolist():
        yield Finding("tank levels", network.nodes[tank], None, faults[network.nodes[tank]] + where)


def _flows(zoning: Zoning, duty: Duty, outcome: ZonedRun) -> Iterator[Finding]:
    network, last = duty.today.network, -1
    for tank, least in duty.least_end_level.items():
        if (level := float(outcome.pressure[-1, tank])) < least - TOLERANCE:
            yield Finding(
                "tank levels",
                network.nodes[tank],
                _when(outcome, last),
                "ends at {}, below {}",
                (level, least),
                "length",
            )
    if duty.top_speed is not None:
        for link, row, slack in _worst(duty.top_speed - outcome.velocity, -TOLERANCE):
            figures = (float(duty.top_speed[link]) - slack, float(duty.top_speed[link]))
            yield Finding(
                "velocity",
                network.links[link],
                _when(outcome, row),
                "runs at {}, above {}",
                figures,
                "velocity",
            )


def _worst(slack: Floats, below: float, sign: int = 1) -> list[tuple[int, int, float]]:
    """Each column that falls below the bound, with its worst row and value."""
    least = slack.min(axis=0)
    columns = np.argsort(least, kind="stable")[: int((least < below).sum())]
    return [
        (column, int(slack[:, column].argmin()), sign * float(least[column])) for column in columns.tolist()
    ]


def _when(outcome: ZonedRun, row: int) -> int | None:
    return int(outcome.run.times[row]) if outcome.run.duration else None
