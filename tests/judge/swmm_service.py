"""Whether a storage design keeps today's service, and is no worse than building nothing."""

from swmm_faults import PUDDLE, SHARE, number
from swmm_replay import route
from swmm_text import rows, without

# The study's own limit on the same thing takes the place of a row.
REPLACED_BY = {
    "node_flooding": "max_node_flood",
    "outfall_peak": "max_outflow",
    "outfall_volume": "max_outfall_volume",
}
READING = 1.002  # times a figure, for the ways in which two programs may add up the same run


def kept_rows(study):
    let_go = study.get("allow_worse", [])
    return [
        row for row, key in REPLACED_BY.items() if let_go != "all" and row not in let_go and key not in study
    ]


def overflows(replay):
    """The outfalls that stay dry when only the dry-weather flow runs."""
    if not rows(replay.model, "DWF") or len(replay.today.outflow) == 1:
        return []
    weather = ("INFLOWS", "SUBCATCHMENTS", "SUBAREAS", "INFILTRATION", "EVENTS")
    dry = route(without(replay.model, *weather), replay.folder / "dry.inp")
    # A tide may reach an overflow too, so the water at the main outfall is no measure.
    return [name for name in dry.outflow if name != "OUT" and dry.volume_at(name) < 0.001]


def service_faults(replay):
    run, today = replay.run, replay.given
    figures = {}  # by row and place: the design's, today's and the most that is allowed
    kept = kept_rows(replay.study)
    if "node_flooding" in kept:
        for site, after in replay.by_site(run.overflow).items():
            figures["node_flooding", site] = after, today.overflow[site], 1.002 * today.overflow[site] + 1.05
    if "outfall_peak" in kept:
        for name, flow in today.outflow.items():
            figures["outfall_peak", name] = run.outflow[name].max(), flow.max(), 1.1 * flow.max() + 0.001
    if "outfall_volume" in kept:
        for name in overflows(replay):
            before = today.volume_at(name)
            figures["outfall_volume", name] = run.volume_at(name), before, 1.002 * before + 1.05
    for (row, place), (after, before, most) in figures.items():
        if after > READING * most:
            yield f"{row}: {place} goes from {before:.4g} to {after:.4g}"


def today_surely_holds(replay):
    """Most drawn limits are below today's figures. Today's model builds nothing that must drain."""
    study = replay.study
    if study.keys() & {"max_total_flood", "min_freeboard"} or study.get("max_node_flood", "today") != "today":
        return False
    if replay.ponds and study.keys() & {"max_drain_time", "volume"}:  # a pond may be slow, or out of range
        return False
    peak = max(flow.max() for flow in replay.today.outflow.values())
    return study.get("max_outflow", "today") == "today" or number(study["max_outflow"]) > 1.05 * peak


def worse_than_today_faults(replay, result):
    if not today_surely_holds(replay):
        return
    if not result.feasible:
        yield f"worse than today: today's model meets the limits, but {result.faults}"
        return
    record = result.record
    weight = record["study"]["objective"]["flood_weight"]
    # A pond under `resize` is priced whole, today as well.
    ponds = sum(replay.ponds_today[name] for name in replay.study.get("resize", []))
    before = ponds + weight * replay.today.total_flood
    after = record["cost"] + weight * replay.run.total_flood
    if after > before + SHARE * ponds + weight * PUDDLE:
        yield f"worse than today: the objective goes from {before:.0f} to {after:.0f}"
    if not (record["cost"] or replay.changed_ponds()) and "keep today's" not in str(result):
        yield f"worse than today: nothing is built, but the summary does not say so: {result}"
