"""A relined pipe keeps its diameter and takes the catalog's roughness, at the catalog's reline_cost."""

import threading

import pytest
from networks import single

import headworks

CATALOG = "diameter_mm,cost_per_m,reline_cost_per_m,roughness\n150,60,20,130\n200,80,25,130\n250,110,,130\n"
ALL = ["keep", "reline", "replace", "parallel"]


def old_main(diameter=200, roughness=70, **sections):
    return single(pipes=f"P R J 1000 {diameter} {roughness}", **sections)


def pressure_with(diameter, roughness):
    """Hazen and Williams's formula, for the 30 L/s and the 40 m of static head of the single pipe."""
    return 40 - 10.667 * 1000 * (0.03 / roughness) ** 1.852 / diameter**4.871


@pytest.fixture
def size(write):
    def size(text, catalog=CATALOG, actions=ALL, **options):
        options = {
            "min_pressure": "30 m",
            "allow_worse": "all",
            "workers": 1,
            "max_simulations": 200,
        } | options
        return headworks.size(
            write("m.inp", text), catalog=write("c.csv", catalog), actions=actions, **options
        )

    return size


def test_relining_is_chosen_where_it_is_enough_and_changes_the_roughness_alone(size):
    assert pressure_with(0.2, 70) < 30 < pressure_with(0.2, 130)
    result = size(old_main())
    assert (result.feasible, result.objective) == (True, pytest.approx(25_000))
    assert result.design.decode() == old_main(roughness=130)
    assert result.nodes.min_pressure_m[0] == pytest.approx(pressure_with(0.2, 130), abs=0.01)
    assert result.pipes[["action", "diameter_mm", "roughness", "cost"]].to_numpy().tolist() == [
        ["reline", 200, 130, 25_000]
    ]
    assert result.quantities[["action", "cost_per_m", "length_m"]].to_numpy().tolist() == [
        ["reline", 25, 1000]
    ]
    assert (result.record["pipes"]["reline"], result.record["length_laid_m"]) == (1, 0)
    assert "1 relined; 0 m of new pipe" in str(result)


@pytest.mark.parametrize(("min_pressure", "action"), [("20 m", "keep"), ("36 m", "parallel")])
def test_it_is_not_chosen_where_it_is_needless_or_too_little(size, min_pressure, action):
    assert size(old_main(), min_pressure=min_pressure).pipes.action.tolist() == [action]


def test_a_pipe_near_a_size_of_the_catalog_keeps_its_own_diameter(size):
    result = size(old_main(diameter=203.2))
    assert result.design.decode() == old_main(203.2, 130)


@pytest.mark.parametrize("pipe", [{"diameter": 250}, {"diameter": 175}, {"roughness": 140}])
def test_a_pipe_with_no_lining_on_offer_is_named(size, pipe):
    result = size(old_main(**pipe), actions=["keep", "reline"], min_pressure="1 m")
    assert any("relined only if" in note and note.endswith(": P.") for note in result.notes)
    with pytest.raises(headworks.InputError, match=r"nothing can be done with pipe P\. .* Allow 'keep' too"):
        size(old_main(**pipe), actions="reline")


def test_a_lower_roughness_is_the_smoother_under_darcy_weisbach(size):
    catalog = "diameter_mm,cost_per_m,reline_cost_per_m,roughness_mm\n200,80,25,0.05\n"
    result = size(old_main(roughness=10, options="Headloss D-W"), catalog, min_pressure="33 m")
    assert result.pipes[["action", "roughness"]].to_numpy().tolist() == [["reline", 0.05]]


def test_the_rules_for_new_pipes_do_not_forbid_a_lining(size):
    assert size(old_main(), min_diameter="250 mm").pipes.action.tolist() == ["reline"]


@pytest.mark.parametrize(
    ("catalog", "message"),
    [
        ("diameter_mm,cost_per_m,roughness\n200,80,130\n", r"c\.csv has no price for relining"),
        ("diameter_mm,cost_per_m,reline_cost_per_m\n200,80,25\n", r"c\.csv, line 2: to reline this size"),
        (CATALOG.replace(",25,", ",-25,"), r"c\.csv, line 3: to reline this size"),
    ],
)
def test_a_catalog_that_cannot_reline_is_refused_by_its_place(size, catalog, message):
    with pytest.raises(headworks.InputError, match=message):
        size(old_main(), catalog)


def test_a_checkpoint_holds_the_lining(size, tmp_path):
    stop = threading.Event()

    def stop_when_found(event):
        if event == headworks.Stage("verify"):
            stop.set()

    size(old_main(), out=tmp_path / "out", stop=stop, progress=stop_when_found)
    assert '"reline"' in (tmp_path / "out" / "checkpoint.json").read_text()
    resumed = size(old_main(), out=tmp_path / "out", resume=True, stop=stop)
    assert resumed.pipes.action.tolist() == ["reline"]


def test_a_problem_of_ones_own_can_choose_a_roughness(write):
    problem = headworks.Problem(
        write("m.inp", old_main()),
        [headworks.Variable("roughness", "P", [70, 80, 100, 130])],
        lambda run: run.values["roughness"].sum(),
        lambda run: run.pressure - 30,
    )
    assert pressure_with(0.2, 80) < 30 < pressure_with(0.2, 100)
    assert headworks.optimize(problem, workers=1, max_simulations=20).design.decode() == old_main(
        roughness=100
    )
