"""What `storage` and a user's problem say of a sewer's design is so in the stock engine."""

import pytest
from draws import Verdict, chunks, try_seeds
from swmm_faults import MILLIMETRE, PUDDLE, StorageReplay, differs
from swmm_measures import MeasuresReplay
from swmm_service import kept_rows, service_faults, today_surely_holds, worse_than_today_faults
from swmm_studies import draw_problem, draw_study, draw_study_of_every_measure
from swmm_text import rows

import headworks

FEATURES = ["WEIRS", "INLET_USAGE", "LENGTHENING_STEP", "STORAGE", "ADJUSTMENTS", "EVENTS", "DWF"]
LEAST_SHARES = {"feasible with tanks": 0.3, "confirmed with a gain": 0.2}
LEAST_SHARES_OF_MEASURES = {"feasible with pipes": 0.15, "feasible off line": 0.15}


def written(result):
    """The design in the study's storm."""
    file = result.record["storms"][0].get("file") if "storms" in result.record else None
    return (result._files[file] if file else result.design).decode().replace("\r\n", "\n")


def verdict_on_any_study(draw, replay, result):
    faults = [*replay.record_faults(result.record), *replay.layout_faults(), *replay.engine_faults()]
    faults += worse_than_today_faults(replay, result)
    gains = result.feasible and replay.takes_flooding_away()
    if result.feasible:
        faults += [*replay.limit_faults(), *replay.warning_faults(), *replay.ponding_faults()]
        faults += service_faults(replay)
        if not result.record["stands"]:
            faults.append("recheck: a design that does not stand is called feasible")
    if gains:
        faults += replay.split_faults()
    if gains and (replay.volumes or replay.changed_ponds()):
        faults += replay.storage_faults()
    tags = {
        "confirmed with a gain": gains,
        "a gain with today's service": gains and bool(kept_rows(draw.study)),
        "today holds": today_surely_holds(replay),
        **{f"a gain with {name}": gains and name in draw.model for name in FEATURES},
    }
    return Verdict(faults, tags)


def verdict_on(draw, path):
    result = headworks.storage(path, **draw.study)
    replay = StorageReplay(draw, written(result), path.parent)
    verdict = verdict_on_any_study(draw, replay, result)
    verdict.tags["feasible with tanks"] = result.feasible and bool(replay.volumes)
    return verdict


@pytest.mark.parametrize("seeds", chunks(quick=2, slow=20))
def test_a_storage_design_holds_in_the_stock_engine(seeds, tmp_path):
    try_seeds(seeds, draw_study, verdict_on, tmp_path, LEAST_SHARES)


def verdict_on_every_measure(draw, path):
    result = headworks.storage(path, **draw.study)
    replay = MeasuresReplay(draw, written(result), path.parent)
    verdict = verdict_on_any_study(draw, replay, result)
    verdict.faults += [*replay.cost_faults(result.record), *replay.side_effect_faults(result.record)]
    verdict.faults += replay.size_faults()
    if result.feasible:
        verdict.faults += replay.permit_faults()
    verdict.tags["feasible with pipes"] = result.feasible and bool(replay.relaid())
    verdict.tags["feasible off line"] = result.feasible and bool(replay.off_line_tanks())
    return verdict


@pytest.mark.parametrize("seeds", chunks(quick=4, slow=20))
def test_pipes_off_line_tanks_and_permit_limits_hold_in_the_stock_engine(seeds, tmp_path):
    try_seeds(
        seeds, draw_study_of_every_measure, verdict_on_every_measure, tmp_path, LEAST_SHARES_OF_MEASURES
    )


def verdict_on_problem(draw, path):
    """The objective is the flooding, and the peak over the weir for ten minutes."""
    has_river = "RIVER" in draw.today.outflow
    problem = headworks.Problem(
        path,
        [headworks.Variable(*variable) for variable in draw.study["variables"]],
        objectives=lambda run: run.flood.sum() + (600 * run.peak_inflow["RIVER"] if has_river else 0),
    )
    result = headworks.optimize(problem, max_simulations=12, workers=1)
    if not result.feasible:
        return Verdict([])
    replay = StorageReplay(draw, written(result), path.parent)
    run = replay.run
    faults = [*replay.engine_faults(), *replay.warning_faults()]
    objective = run.total_flood + (600 * run.outflow["RIVER"].max() if has_river else 0)
    if differs(result.objective, objective, PUDDLE):
        faults.append(f"objective: {result.objective:.1f} in the result, {objective:.1f} in the replay")
    for name in run.nodes.keys() - rows(draw.model, "OUTFALLS").keys():
        lift = run.nodes[name].flood_level - replay.today.nodes[replay.site(name)].flood_level
        if lift > MILLIMETRE:
            faults.append(f"lifted rim: {name} floods {lift:.3f} m above the ground")
    return Verdict(faults, {"feasible": True})


@pytest.mark.parametrize("seeds", chunks(quick=2, slow=20))
def test_a_users_problem_on_a_sewer_holds_in_the_stock_engine(seeds, tmp_path):
    try_seeds(seeds, draw_problem, verdict_on_problem, tmp_path, {"feasible": 0.4})
