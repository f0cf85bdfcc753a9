import pytest
from networks import CATALOG, QUICK, looped, pumped

import headworks
from headworks.studies.elements import Elements

FEW_RUNS = {"workers": 1, "max_simulations": 100}
STUDY = """task = "size"
model = "model.inp"

[[pipes]]
catalog = "catalog.csv"

[limits]
min_pressure = "30 m"
"""


@pytest.fixture
def study(write):
    def study(text=STUDY, catalog=CATALOG, model=None):
        write("job/model.inp", model or looped())
        write("job/catalog.csv", catalog)
        return write("job/study.toml", text)

    return study


def test_a_study_gives_what_the_function_gives(study):
    path = study()
    direct = headworks.size(
        path.with_name("model.inp"), catalog=path.with_name("catalog.csv"), min_pressure="30 m", **FEW_RUNS
    )
    assert headworks.run(path, **FEW_RUNS).design == direct.design


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_on_windows_runs(study, codec):
    text = "# Größe\n" + STUDY.replace('"catalog.csv"', "'..\\job\\catalog.csv'")
    assert headworks.run(study(text.replace("\n", "\r\n").encode(codec)), **FEW_RUNS).feasible


def test_an_option_wins_over_the_file_and_out_is_relative_to_it(study):
    path = study(STUDY + '[search]\nseed = 3\nworkers = 1\nmax_simulations = 50\nout = "here"\n')
    record = headworks.run(path, seed=4, allow_worse="all").record
    assert (record["seed"], record["simulations"]) == (4, 50)
    assert (path.parent / "here" / "design.inp").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "min_pressure",
            "min_presure",
            r"line 8: \[limits\] min_presure: unknown key. Did you mean 'min_pressure'",
        ),
        ("[limits]", "[limit]", "line 7: limit: unknown key. Did you mean 'limits'"),
        ("[limits]", "", "line 8: .*min_pressure: unknown key. It belongs in the section 'limits'"),
        ('"30 m"', '"30 m"\nduration = "1 h"', "belongs at the top"),
        ("[[pipes]]", "[pipes]", r"write \[\[pipes\]\]"),
        ('"30 m"', '"30 L/s"', r"line 8: .*'L/s' is not a unit of pressure. Use one of: m, ft, psi"),
        ('"30 m"', '"1,5 bar"', "'1,5 bar' is not a pressure"),
        ('"30 m"', "true", "should be a number and a unit"),
        ('"30 m"', "nan", "'nan' is not a pressure"),
        ('"30 m"', "30 m", r"not a valid study file.*line 8"),
        ('min_pressure = "30 m"', "", "min_pressure: this is missing"),
        ('"30 m"', '"30 m"\nmax_pressure = "20 m"', "minimum of 30 m is above the maximum of 20 m"),
        ('"30 m"', '"30 m"\nexempt = ["R"]', "line 9: .*'R' is a reservoir, not a junction"),
        ('"30 m"', '"30 m"\nmax_velocity = -1', "is negative"),
        (
            '"30 m"',
            '"30 m"\n[[cases]]\nfire_flow = { a = 5 }',
            "line 10: .*no junction 'a'. Did you mean 'A'",
        ),
        ('"30 m"', '"30 m"\n[[cases]]\ndemand_factor = 0', "line 10: .*greater than 0"),
        ('"30 m"', '"30 m"\n[[cases]]\nname = "base"', "another case is named 'base'"),
        ('"30 m"', '"30 m"\n[search]\nmethod = "anealing"', "line 10: .*Did you mean 'annealing'"),
        ('"30 m"', '"30 m"\n[search]\ntime_limit = 0', "leaves no time"),
        (
            '.csv"',
            '.csv"\nselect = [1, 99]',
            r"line 6: \[\[pipes\]\] no. 1 select: the model has no pipe '99'",
        ),
        ('.csv"', '.csv"\nselect = "new*"', r"no pipe matches 'new\*'"),
        ('.csv"', '.csv"\n[[pipes]]\nselect = "1"', "no. 2 select: earlier groups already hold"),
        ('.csv"', '.csv"\nactions = ["line"]', "'keep', 'replace', 'parallel' or 'reline'"),
        ("catalog.csv", "catalogue.csv", "no such file. Did you mean 'catalog.csv'"),
        ('"catalog.csv"', '"C:\\Users\\c.csv"', "forward slashes"),
        ('task = "size"', "", "task: this key is missing"),
    ],
)
def test_a_mistake_is_named_with_its_place_and_remedy(study, old, new, message):
    with pytest.raises(headworks.InputError, match=message):
        headworks.run(study(STUDY.replace(old, new)), **QUICK)


@pytest.mark.parametrize(
    ("catalog", "message"),
    [
        ("diameter_mm,cost_per_m\n", "the catalog is empty"),
        ("diameter_m,cost_per_m\n150,20\n", "line 2: .*Check the unit"),
        ("diameter_mm,cost_per_m\n0,0\n", "make the pipes optional"),
        ("diameter_mm,cost_per_m\n150,-1\n", "line 2: the cost is negative"),
        ("diameter_mm,cost_per_m,roughness\n150,20,0.1\n", "does not suit a Hazen-Williams model"),
        ("diameter_mm,cost_per_m,roughnes\n150,20,100\n", "Did you mean 'roughness'"),
    ],
)
def test_a_bad_catalog_is_refused(study, catalog, message):
    with pytest.raises(headworks.InputError, match=f"catalog.csv.*{message}"):
        headworks.run(study(catalog=catalog), **QUICK)


def test_a_pump_cannot_be_sized(study):
    with pytest.raises(headworks.InputError, match="'PU' is a pump, not a pipe"):
        headworks.run(study(STUDY.replace('.csv"', '.csv"\nselect = "PU"'), model=pumped()), **QUICK)


def test_an_unknown_node_in_a_table_names_its_line(study, write):
    write("job/n.csv", "node,min_pressure_m\nA,30\nZ,30\n")
    with pytest.raises(headworks.InputError, match=r"n\.csv, line 3: the model has no junction 'Z'"):
        headworks.run(study(STUDY + 'nodes = "n.csv"'), **QUICK)


def test_a_mistake_in_a_nested_section_names_its_line(write):
    storms = "[[storms]]\n[storms.chicago]\na = 1\nb = 1\nn = 1\n[[storms]]\n[storms.chicago]\na = 0\n"
    study = write("s.toml", f'task = "storage"\nmodel = "m.inp"\n{storms}')
    with pytest.raises(headworks.InputError, match=r"line 10: \[\[storms\]\] no. 2 chicago.a: "):
        headworks.run(study)


def test_a_mistake_in_an_option_names_the_option_and_not_the_files_line(study):
    with pytest.raises(headworks.InputError, match=r"^seed: should be greater"):
        headworks.run(study(STUDY + "[search]\nseed = 3"), seed=-1)


def test_a_budget_is_ignored_for_a_study_that_does_not_search(study):
    path = study('task = "check"\nmodel = "model.inp"\n[limits]\nmin_pressure = "30 m"')
    assert headworks.run(path, time_limit=5, **QUICK).record["ending"] == "checked"


def test_the_options_of_one_group_cannot_stand_beside_several_groups():
    with pytest.raises(headworks.InputError, match="pipes: select cannot stand beside it"):
        headworks.size("model.inp", pipes=[{"select": "1"}], select="2")


def test_only_a_few_unknown_ids_of_a_long_list_are_passed_over():
    names = [f"P{number}" for number in range(40)]
    notes = []
    pipes = Elements("pipe", names, {}, notes.append)
    assert pipes.matching([*names, "gone", "lost"]) == names
    assert "passed over: gone, lost" in notes[0]
    with pytest.raises(headworks.InputError, match="no pipe 'gone'"):
        pipes.matching([*names, "gone", "lost", "old"])


def test_an_exact_id_comes_before_its_reading_as_a_pattern():
    assert Elements("pipe", ["P[1]", "P1"], {}).matching(["P[1]"]) == ["P[1]"]
