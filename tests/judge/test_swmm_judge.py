"""What `storage` says of its design is so in the stock engine."""

import pytest
from draws import Verdict, chunks, try_seeds
from swmm_faults import StorageReplay
from swmm_measures import MeasuresReplay
from swmm_studies import draw_study, draw_study_of_every_measure

import headworks

LEAST_SHARES = {"feasible with tanks": 0.3, "confirmed with a gain": 0.2}
LEAST_SHARES_OF_MEASURES = {"feasible with pipes": 0.15, "feasible off line": 0.15}


def verdict_on(draw, path):
    result = headworks.storage(path, **draw.study)
    replay = StorageReplay(draw, result.design.decode().replace("\r\n", "\n"), path.parent)
    faults = [*replay.record_faults(result.record), *replay.layout_faults()]
    if not any("would have ponded" in fault for fault in result.faults):  # else it is refused for that
        faults += replay.ponding_faults()
    if result.feasible:
        faults += replay.limit_faults()
    gains = result.feasible and result.record["stands"] and replay.takes_flooding_away()
    if gains:
        faults += replay.storage_faults()
        faults += replay.split_faults()
    tags = {"feasible with tanks": result.feasible and bool(replay.volumes), "confirmed with a gain": gains}
    return Verdict(faults, tags)


@pytest.mark.parametrize("seeds", chunks(quick=2, slow=20))
def test_a_storage_design_holds_in_the_stock_engine(seeds, tmp_path):
    try_seeds(seeds, draw_study, verdict_on, tmp_path, LEAST_SHARES)


def verdict_on_every_measure(draw, path):
    result = headworks.storage(path, **draw.study)
    record = result.record
    replay = MeasuresReplay(draw, result.design.decode().replace("\r\n", "\n"), path.parent)
    faults = [*replay.record_faults(record), *replay.cost_faults(record), *replay.side_effect_faults(record)]
    faults += [*replay.layout_faults(), *replay.size_faults()]
    if result.feasible:
        faults += [*replay.limit_faults(), *replay.permit_faults(), *replay.ponding_faults()]
    if result.feasible and record["stands"] and replay.takes_flooding_away():
        faults += [*replay.storage_faults(), *replay.split_faults()]
    tags = {
        "feasible with pipes": result.feasible and bool(replay.relaid()),
        "feasible off line": result.feasible and bool(replay.off_line_tanks()),
    }
    return Verdict(faults, tags)


@pytest.mark.parametrize("seeds", chunks(quick=4, slow=20))
def test_pipes_off_line_tanks_and_permit_limits_hold_in_the_stock_engine(seeds, tmp_path):
    try_seeds(
        seeds, draw_study_of_every_measure, verdict_on_every_measure, tmp_path, LEAST_SHARES_OF_MEASURES
    )
