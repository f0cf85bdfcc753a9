"""The head of a zoning's report: its sentence, its figures and its works."""

from collections.abc import Mapping
from typing import Any

from headworks.optimizers.zoning.plan import Plan
from headworks.optimizers.zoning.verify import VerifiedZoning
from headworks.simulators.errors import counted

from ...report.content import Figure, Work, money, rounded
from ..record import limits_met
from .appraisal import AppraisedZoning
from .tables import metered_zone
from .works import setting_in_words


def is_unchanged(verified: VerifiedZoning, record: Mapping[str, Any]) -> bool:
    return bool(record["task"] == "zone" and verified.zoning.plan == Plan())


def sentence(verified: VerifiedZoning, record: Mapping[str, Any]) -> str:
    """Zones that break a limit may owe their saving to that, so no saving is claimed for them."""
    is_given = record["task"] == "validate"
    zones = counted(record["zones"], "zone") if record["zones"] else "new valve settings"
    if not record["feasible"]:
        if is_given:
            return f"the proposed design with {zones} does not meet the limits"
        return "no zoning was found that meets the limits, so this one is only the nearest attempt"
    if is_unchanged(verified, record):
        return "no zoning was found that pays and meets every limit, so today's network stays"
    which = "the proposed design" if is_given else "a design"
    saved = record["leakage_saved"]
    effect = (
        f"{'raises' if saved < 0 else 'cuts'} leakage by {abs(saved):.1%}"
        if round(saved, 3)
        else "saves no leakage"
    )
    benefit = record["objective"]
    return (
        f"{which} with {zones} meets {limits_met(record)} and {effect}, for a net "
        f"{'loss' if benefit < 0 else 'benefit'} "
        f"of {money(abs(benefit))} a year"
    )


def figures(verified: VerifiedZoning, record: Mapping[str, Any]) -> list[Figure]:
    units = verified.network.units
    leakage = Figure("Leakage today", rounded(verified.problem.leakage_today, "flow", units), "on average")
    if is_unchanged(verified, record):
        return [Figure("Zones", "none"), leakage]
    parts = f"{counted(record['stations'], 'new valve')}, {counted(record['closed'], 'pipe')} closed"
    zones = Figure("Zones", f"{record['zones']:,}", parts)
    payback = f"pays back in {record['payback_years']:.1f} years" if record["payback_years"] else ""
    capital = Figure("Cost of the works", money(record["capital"]), payback)
    if not record["feasible"]:
        return [zones, capital, leakage]
    water = rounded(record["water_saved_m3_per_year"], "volume", units)
    return [
        Figure("Net benefit", money(record["objective"]), "a year, after repayment and upkeep"),
        capital,
        Figure("Leakage saved", f"{record['leakage_saved']:z.1%}", f"{water} a year"),
        zones,
    ]


def works(appraised: AppraisedZoning) -> list[Work]:
    verified = appraised.verified
    problem = verified.problem
    network = verified.network
    zoning = verified.zoning
    sizes = {station.valve.link: station.size for station in appraised.stations}
    new = zoning.plan.stations(network)
    listed = []
    for valve in sorted(zoning.plan.valves, key=lambda valve: zoning.zone[valve.outlet]):
        link = network.links[valve.link]
        setting = f"set {setting_in_words(verified, valve)}"
        if valve not in new:
            listed.append(Work("New valve setting", link, setting))
            continue
        size = f"{network.units.show(sizes[valve.link], 'diameter')}, " if valve.link in sizes else ""
        task = f"Valve station, zone {zoning.name_at(valve.outlet)}".removesuffix(", zone ")
        listed.append(Work(task, link, size + setting, problem.economics.station_cost))
    listed += [
        Work("Closed pipe", network.links[link], cost=float(problem.rules.closure_cost[link]))
        for link in problem.closures(zoning.plan)
    ]
    listed += [
        Work("Meter", network.links[link], f"zone {metered_zone(verified, link)}") for link in zoning.meters
    ]
    listed += [
        Work("Pressure logger", network.nodes[verified.critical_junction(zone)], f"zone {name}")
        for zone, name in enumerate(zoning.names, start=1)
        if verified.is_sound and len(verified.junctions_in(zone))
    ]
    return listed
