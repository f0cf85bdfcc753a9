"""The head of a storage design's report: its sentence, its figures and its works."""

import math
from collections.abc import Mapping
from typing import Any

from headworks.optimizers.storage.trials import NO_FLOOD
from headworks.optimizers.storage.verify import VerifiedDesign
from headworks.simulators.errors import counted, with_article
from headworks.simulators.swmm.tanks import Tank

from ...measures.registry import LINK_MEASURES
from ...report.content import Figure, Work, listed, money, rounded
from .tables import kind_of


def tanks_built(verified: VerifiedDesign) -> list[Tank]:
    """The design's tanks, without the storage nodes that stay as they are."""
    sites = verified.problem.sites.by_node
    return [tank for tank in verified.checked.measures.tanks if sites[tank.node].action(tank) != "keep"]


def sentence(verified: VerifiedDesign, record: Mapping[str, Any]) -> str:
    if not record["feasible"]:
        why = "meets the limits" if verified.checked.trial.violation else "stands the recheck"
        outcome = "this one is only the nearest attempt" if _parts(verified) else "nothing is built"
        return f"no design was found that {why}, so {outcome}"
    before, after = (_volume(record[key], verified, record) for key in ("flood_before_m3", "flood_m3"))
    if not (parts := _parts(verified)):
        if record["flood_m3"] <= NO_FLOOD:
            return "the sewer does not flood, so nothing needs to be built"
        if len(verified.front) > 1:
            return f"the cheapest design builds nothing, so {after} still floods"
        return f"no works were found that are worth their cost, so nothing is built and {after} still floods"
    effect = f"leaves the flooding at {after}"
    if before != after:
        verb = "cuts" if record["flood_m3"] < record["flood_before_m3"] else "raises"
        effect = f"{verb} the flooding from {before} to {after}"
    return (
        f"a design with {listed(parts)} {effect} and meets every limit, at a cost of {money(record['cost'])}"
    )


def _parts(verified: VerifiedDesign) -> list[str]:
    kinds = verified.problem.sewer.network.link_kind
    tanks = tanks_built(verified)
    new = sum(tank.is_new for tank in tanks)
    counts = {"new tank": new, "resized tank": len(tanks) - new}
    for measure in LINK_MEASURES:
        changes = (change for change in verified.checked.measures.links if kinds[change.link] == measure.kind)
        counts[f"resized {measure.kind}"] = len(list(changes))
    return [counted(count, noun) for noun, count in counts.items() if count]


def figures(verified: VerifiedDesign, record: Mapping[str, Any]) -> list[Figure]:
    units = verified.problem.sewer.network.units

    def compared(label: str, name: str) -> Figure:
        after, before = (_volume(record[f"{name}{when}_m3"], verified, record) for when in ("", "_before"))
        return Figure(label, after, f"today: {before}")

    split = f"{money(record['cost_of_units'])} for tanks, {money(record['cost_of_links'])} for links"
    tanks = counted(len(verified.checked.measures.tanks), "tank")
    peak, peak_today = (
        rounded(max(storm[f"peak_outflow{when}_m3_per_s"] for storm in record["storms"]), "flow", units)
        for when in ("", "_before")
    )
    return [
        Figure(
            "Cost", money(record["cost"]), split * bool(record["cost_of_units"] and record["cost_of_links"])
        ),
        compared("Flooding", "flood"),
        Figure("Storage", rounded(record["volume_m3"], "volume", units), f"in {tanks}"),
        *([compared("Spills", "spill")] if "spill_m3" in record else []),
        Figure("Peak at an outfall", peak, f"today: {peak_today}"),
    ]


def _volume(volume: float, verified: VerifiedDesign, record: Mapping[str, Any]) -> str:
    return rounded(volume, "volume", verified.problem.sewer.network.units) + " a year" * bool(
        record["flood_is_yearly"]
    )


def works(verified: VerifiedDesign) -> list[Work]:
    problem = verified.problem
    network = problem.sewer.network
    units = network.units
    listed_works = []
    for tank in verified.checked.measures.tanks:
        site = problem.sites.by_node[tank.node]
        if site.action(tank) == "keep":
            if cost := site.cost(tank):  # a study that may shrink a tank prices all its volume
                listed_works.append(Work("Keep the tank as it is", network.nodes[tank.node], cost=cost))
            continue
        volume = rounded(tank.volume, "volume", units)
        task = f"Resize the tank to {volume}"
        detail = f"today {rounded(site.volume_today, 'volume', units)}"
        if tank.is_new:
            task = f"Build {with_article(kind_of(tank))} tank of {volume}"
            orifice = tank.orifice_diameter
            detail = f"orifice {rounded(orifice, 'diameter', units)}" if math.isfinite(orifice) else ""
        listed_works.append(Work(task, network.nodes[tank.node], detail, site.cost(tank)))

    tasks = {measure.kind: measure.task for measure in LINK_MEASURES}
    for change in sorted(verified.checked.measures.links, key=lambda change: -change.diameter):
        link = change.link
        link_site = problem.sites.by_link[link]
        ends = f"{network.nodes[network.start[link]]} to {network.nodes[network.end[link]]}"
        listed_works.append(
            Work(
                tasks[network.link_kind[link]].format(units.show(change.diameter, "diameter")),
                network.links[link],
                f"{ends}, today {units.show(link_site.diameter_today, 'diameter')}",
                link_site.cost(change),
                network.length[link] if network.link_kind[link] == "conduit" else math.nan,
            )
        )
    return listed_works
