"""Storms from tables, and the expected yearly volume."""

import re

import numpy as np
import pytest
from sewers import CATCHMENT, sewer, stock_flood, stock_report

import headworks
from headworks.jobs.storage.storms import yearly_weights
from headworks.simulators.swmm.storms import block_storm

RAINED_ON = sewer(**CATCHMENT)
IDF = "duration_min,intensity_mm_per_h\n10,90\n20,66\n30,52\n60,33\n"
SAME_CURVE = {
    "intensities": IDF,
    "inches": "duration,10yr_in_per_h\n0:10,3.543307\n0:20,2.598425\n0:30,2.047244\n",
    "depths, out of order": "Duration (h);Depth (mm)\n1;33\n0,5;26\n0,333333;22\n0,1666667;15\n",
    "a row for each period": "return_period,duration_min,intensity_mm_h\n2,10,50\n2,60,20\n"
    + "".join(f"10,{line}\n" for line in IDF.split()[1:]),
    "a column for each period": "duration_min,2 yr (mm/h),10 yr (mm/h),100 yr (mm/h)\n"
    "10,50,90,150\n20,40,66,110\n30,30,52,90\n60,20,33,55\n",
}


def rain_in(result, tmp_path, series):
    """The intensities that the first storm's file has, and the total that the stock engine finds, in mm."""
    path = result.save(tmp_path / "out") / result.record["storms"][0]["file"]
    intensities = [
        float(line.split()[2]) for line in path.read_text().splitlines() if line.startswith(series)
    ]
    return intensities, float(re.search(r"Total Precipitation \.+ +\S+ +(\S+)", stock_report(path))[1])


@pytest.mark.parametrize("form", SAME_CURVE)
def test_blocks_alternate_around_the_peak_and_keep_the_tables_depths(storage, write, tmp_path, form):
    storm = {"idf": {"table": write("idf.csv", SAME_CURVE[form]), "duration": "30 min"}, "return_period": 10}
    result = storage(RAINED_ON, storms=[storm], max_simulations=5)
    intensities, total = rain_in(result, tmp_path, "Blocks")
    assert intensities == pytest.approx([6 * 4, 6 * 15, 6 * 7], rel=1e-4)
    assert total == pytest.approx(26, rel=1e-3)


@pytest.mark.parametrize("peak", [0, 0.3, 0.5, 1])
def test_the_wettest_stretch_of_each_length_has_the_curves_depth(peak):
    durations = np.array([300.0, 900, 3600, 7200])
    depths = 1e-3 * durations**0.4
    rain = block_storm(durations, depths, peak, 7200, 300).depths
    wettest = [np.convolve(rain, np.ones(count), "valid").max() for count in range(1, 25)]
    assert wettest == pytest.approx(1e-3 * (300 * np.arange(1, 25)) ** 0.4)
    assert rain.argmax() == min(int(24 * peak), 23)


@pytest.mark.parametrize(
    "table",
    [
        "time_min,intensity_mm_per_h\n0,20\n10,70\n20,40\n30,10\n",
        "Time (h);Intensity (mm/hr)\n0:00;20\n0:10;70\n0:20;40\n0:30;10\n0:40;0\n",
        "time_s,depth_in\n0,0.0656168\n300,0.0656168\n600,0.4593176\n1200,0.2624672\n1800,0.0656168\n",
    ],
    ids=["intensities", "hours and minutes", "depths at uneven times"],
)
def test_a_hyetograph_of_the_models_own_rain_floods_as_that_does(storage, write, table):
    storms = [{}, {"hyetograph": write("rain.csv", table)}]
    own, from_table = storage(RAINED_ON, storms=storms, max_simulations=10).storms["flood_before_m3"]
    assert from_table == pytest.approx(own, rel=0.01)
    assert own > 100


def test_a_return_period_that_has_no_column_is_told_those_that_there_are(storage, write):
    storm = {"idf": {"table": write("idf.csv", SAME_CURVE["a column for each period"])}, "return_period": 25}
    with pytest.raises(headworks.InputError, match=r"headed for 25 years.*: 2 yr \(mm/h\), 10 yr"):
        storage(RAINED_ON, storms=[storm])


def test_the_yearly_weights_are_the_area_under_flooding_against_frequency():
    periods = [10, 2, 100]
    floods = np.array([300, 50, 900])
    area = (0.5 - 0.1) * (50 + 300) / 2 + (0.1 - 0.01) * (300 + 900) / 2 + 0.01 * 900
    assert floods @ yearly_weights(periods) == pytest.approx(area)
    assert yearly_weights([20]) == [0.05]


def test_with_return_periods_flooding_is_the_expected_yearly_volume(storage, tmp_path):
    storms = [{"return_period": 2}, {"return_period": 10, "rain_factor": 1.5}]
    result = storage(
        RAINED_ON, storms=storms, volume=["10 m3", "100 m3"], max_simulations=30, out=tmp_path / "out"
    )
    frequent, rare = (
        stock_flood(tmp_path / "out" / name) for name in ("design-1-2-year.inp", "design-2-10-year.inp")
    )
    assert result.record["flood_m3"] == pytest.approx(0.4 * (frequent + rare) / 2 + 0.1 * rare, rel=0.01)
    assert len(result.units)
    assert "m3 a year" in str(result)


@pytest.mark.parametrize(
    ("key", "table", "message"),
    [
        ("idf", IDF + "120,40\n", "line 6: the intensity rises with the duration"),
        ("idf", IDF + "120,10\n", "line 6: less rain falls in all"),
        ("idf", IDF + "60,30\n", "this duration has a row already"),
        ("idf", "duration_min,2yr_mm_h\n10,50\n", "it gives no rain.*give the storm its return_period"),
        ("idf", SAME_CURVE["a row for each period"], "it has the return periods 2, 10"),
        ("idf", "duration_min,intensity_mm_per_min\n10,90\n", "line 2: no rain can be so"),
        ("hyetograph", "time,depth_mm\n0,1\n10,2\n", "line 2, time: it has no unit"),
        ("hyetograph", "time_min,depth_mm\n0,2\n10,11\n20,14\n", "as if they were cumulative"),
        ("hyetograph", "time_min,depth_mm\n0,1\n", "one row tells no time step"),
        ("hyetograph", "time_min,depth_mm\n10,1\n5,1\n", "line 3: the times must rise"),
        ("hyetograph", "time_min,depth_mm\n0,1\n5,-1\n", "line 3: no rain can be so"),
    ],
)
def test_a_bad_table_is_named_with_its_line(storage, write, key, table, message):
    path = write("rain.csv", table)
    with pytest.raises(headworks.InputError, match=f"rain.csv.*{message}"):
        storage(RAINED_ON, storms=[{key: {"table": path} if key == "idf" else path}])


@pytest.mark.parametrize(
    ("storms", "message"),
    [
        ([{"return_period": 2}, {}], "this storm needs one too"),
        ([{"return_period": 2, "weight": 3}], "Take this storm's weight out"),
        ([{"return_period": 2}, {"return_period": 2}], "two storms have 2 years"),
        ([{"chicago": {"a": 900, "b": 5, "n": 0.7}, "hyetograph": "rain.csv"}], "Keep one of the two"),
    ],
)
def test_storms_that_contradict_themselves_are_refused(storage, storms, message):
    with pytest.raises(headworks.InputError, match=message):
        storage(RAINED_ON, storms=storms)
