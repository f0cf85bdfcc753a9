import json
import os
import re
import signal
import subprocess
import sys
import tomllib

import pytest
from networks import CATALOG, looped, pumped, random_looped, single
from sewers import sewer, stock_flood

import headworks
from headworks.jobs.registry import JOBS
from headworks.studies.origin import Origin, validated

QUICK = ("--workers", 1, "--max-simulations", 300)


def uncommented(study_text):
    return re.sub(r"(?m)^# (?=\w+ = |\[)", "", study_text)


def with_few_samples(study_text):
    return study_text.replace("\n[uncertainty]\n", "\n[uncertainty]\ncheck_samples = 100\n")


def test_help_loads_no_heavy_library():
    arguments = [sys.executable, "-X", "importtime", "-m", "headworks", "size", "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    imported = set(re.findall(r"(?m)\| +([\w.]+)$", done.stderr))
    assert "headworks.commands" in imported
    assert not imported & {"numpy", "pandas", "wntr", "numba", "headworks.studies"}
    assert "--parameter NAME=VALUE" in done.stdout


def test_importing_the_program_loads_no_heavy_library():
    heavy = "{'numpy', 'pandas', 'wntr', 'numba', 'pydantic'}"
    script = f"import sys, headworks.cli; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_size_writes_its_folder_and_keeps_progress_off_standard_output(command, write, tmp_path):
    done = command(
        "size",
        write("my town.inp", looped()),
        "--catalog",
        write("c.csv", CATALOG),
        "--min-pressure",
        "30",
        *QUICK,
    )
    record = json.loads((tmp_path / "my town-design" / "result.json").read_text())
    assert done.returncode == 0
    assert f"{record['objective']:,.0f}" in done.stdout
    assert "read as 30 m" in done.stderr
    assert re.search(r"best [\d,]+ \|", done.stderr)


def test_no_design_gives_status_1_with_the_attempt_and_the_reasons(program, write, tmp_path):
    done = program("size", write("m.inp", single()), "--min-pressure", "45 m", "--out", "out")
    assert done.returncode == 1
    assert "source R gives at most 50 m" in done.stdout
    assert "source R gives at most 50 m" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["size", "absent.inp", "--min-pressure", "30"], "absent.inp: no such file"),
        (["size", "storm.inp", "--min-pressure", "30"], "storm.inp: this is a SWMM"),
        (["size", "m.inp", "--min-pressure", "30 kg"], "--min-pressure: 'kg' is not a unit of pressure"),
        (["size", "m.inp"], "--min-pressure: this is missing"),
        (["size", "m.inp", "--min-pressure", "30", "--select", "Q"], "--select: the model has no pipe 'Q'"),
        (["size", "m.inp", "--min-pressure", "30", "--workers", "0"], "--workers: should be greater than 0"),
        (["size", "m.inp", "--min-pressure", "30", "--out", "m.inp/x"], "cannot be written"),
        (["run", "m.inp"], "headworks init m.inp"),
        (
            ["size", "m.inp", "--actions", "keep,line"],
            "--actions: should be 'keep', 'replace', 'parallel' or 'reline'",
        ),
        (["zone", "m.inp", "--min-pressure", "30", "--max-zones", "0"], "--max-zones: should be greater"),
        (["zone", "m.inp", "--min-pressure", "30", "--water-cost-per-m3", "-1"], "--water-cost-per-m3: "),
        (["zone", "m.inp"], "--min-pressure: this key is missing"),
        (["demo", "paint"], "there is no demo 'paint'"),
        (["init", "m.inp", "--task", "storage"], "there is no job 'storage' for this model"),
        (["inspect", "."], "this is a folder"),
        (["init", "m.inp", "--task", "paint"], "there is no job 'paint' for this model"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(program, write, tmp_path, arguments, message):
    write("m.inp", single())
    write("storm.inp", "[JUNCTIONS]\nJ 0\n[OUTFALLS]\nO 0 FREE\n")
    done = program(*arguments)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.skipif(os.name == "nt", reason="Windows sends Ctrl-C to the whole console, the tests included")
def test_ctrl_c_writes_the_best_design(write, tmp_path):
    arguments = [
        "size",
        write("m.inp", random_looped(1, 20, 8)),
        "--min-pressure",
        "30 m",
        "--out",
        tmp_path / "out",
    ]
    arguments += ["--workers", "2", "--time-limit", "500", "--method", "annealing"]
    process = subprocess.Popen(
        [sys.executable, "-m", "headworks", *arguments],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    next(line for line in process.stderr if "simulations" in line)
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does: to the workers too
    _, rest = process.communicate(timeout=60)
    assert json.loads((tmp_path / "out" / "result.json").read_text())["ending"] == "interrupted"
    assert "Traceback" not in rest
    assert process.returncode == 0


def test_inspect_tells_counts_state_and_problems(program, write):
    text = pumped(junctions="S 5 0\nA 12 8 day\nB 15 14 day\nC 70 10 day")
    record = json.loads(program("inspect", write("m.inp", text), "--json").stdout)
    assert (
        record["counts"].items()
        >= {"junctions": 4, "tanks": 1, "pipes": 5, "pumps": 1, "controls": 2}.items()
    )
    assert record["today"]["peak_demand_m3_per_s"] == pytest.approx(0.032 * 1.5)
    assert record["today"]["lowest_pressure"]["element"] == "C"
    assert "below zero pressure: C" in program("inspect", "m.inp").stdout


@pytest.mark.parametrize("text", [pumped(), single(pipes="P R J 1000 0.0001 120")])
def test_init_writes_a_study_that_runs_and_is_not_overwritten(program, write, text):
    write("models/m.inp", text)
    assert program("init", "models/m.inp", "--task", "size").returncode == 0
    assert program("run", "m-size.toml", *QUICK).returncode == 0
    assert "exists" in program("init", "models/m.inp").stderr


@pytest.mark.slow
def test_every_key_that_init_comments_out_is_real(program, write, tmp_path):
    program("init", write("m.inp", pumped()))
    study = tmp_path / "m-size.toml"
    study.write_text(with_few_samples(uncommented(study.read_text())).replace("= 10000", "= 500000"))
    write("node-limits.csv", "node,min_pressure_m\nB,20\n")
    write("fire-flows.csv", "node,fire_flow_L/s\nB,30\n")
    write("pipe-limits.csv", "link,max_velocity_m/s\n1,2\n")
    done = program("run", study, "--workers", 1, "--time-limit", 10)
    assert "Verdict" in done.stdout, done.stderr


@pytest.mark.slow
def test_the_demo_saves_money_with_a_design_that_could_be_built(program, tmp_path):
    assert program("demo", "--max-simulations", 4000, "--workers", 2).returncode == 0
    record = json.loads((tmp_path / "headworks-demo" / "result.json").read_text())
    assert record["objective"] < record["cost_before"]
    worse = {row["measure"] for row in record["side_effects"] if row["worse"]}
    assert worse.isdisjoint({"fire_flow", "outages", "pump_energy", "source_share", "settled_pressure"})


@pytest.mark.slow
@pytest.mark.parametrize("task", ["check", "zone", "storage", "schedule"])
def test_init_fits_a_study_to_each_job_and_every_key_in_it_is_real(program, write, tmp_path, task):
    model = headworks.example({"storage": "storm-sewer", "schedule": "two-tanks"}.get(task, "hillside"))
    assert program("init", model, "--task", task, "--out", "s.toml").returncode == 0
    text = with_few_samples(uncommented((tmp_path / "s.toml").read_text()))
    write("s.toml", re.sub(r"(?m)^(nodes|links|fire_table|sites|valves) = .*", "", text))
    budget = {"check": [], "zone": QUICK, "storage": ["--workers", 1, "--max-simulations", 10]}.get(
        task, QUICK
    )
    done = program("run", "s.toml", *budget)
    assert "Verdict" in done.stdout, done.stderr


def test_zones_are_validated_from_the_command_line(program, write):
    write("m.inp", looped())
    write("z.csv", "node;zone\nB;x\nC;x\nD;x\n")
    write("b.csv", "link,action\n2,meter\n")
    assert program("validate", "m.inp", "--zones", "z.csv", "--min-pressure", "20 m").returncode == 0
    done = program("validate", "m.inp", "--zones", "z.csv", "--boundary", "b.csv", "--min-pressure", "20 m")
    assert (done.returncode, "Closed in: 3" in done.stdout) == (1, True)
    assert "--zones: this key is missing" in program("validate", "m.inp", "--min-pressure", "20 m").stderr


def test_inspect_tells_where_a_sewer_floods(program, write):
    model = write("m.inp", sewer())
    record = json.loads(program("inspect", model, "--json").stdout)
    assert (record["engine"], list(record["today"]["flood_by_node_m3"])) == ("swmm", ["B"])
    assert record["today"]["flood_m3"] == pytest.approx(stock_flood(model), abs=1)


@pytest.mark.slow
@pytest.mark.parametrize(("job", "budget"), [("storage", 16), ("zone", 300), ("schedule", 500)])
def test_the_other_demos_gain_something(program, tmp_path, job, budget):
    assert program("demo", job, "--workers", 1, "--max-simulations", budget).returncode == 0
    record = headworks.load(tmp_path / "headworks-demo").record
    if job != "zone":
        assert record["objective"] < record["objective_before"]
    else:
        assert record["leakage_saved"] > 0


@pytest.mark.parametrize("task", JOBS)
def test_a_starter_file_is_a_valid_study_with_its_comments_and_without(program, write, tmp_path, task):
    model = write("m.inp", sewer() if task == "storage" else pumped())
    assert program("init", model, "--task", task, "--out", "s.toml").returncode == 0
    text = (tmp_path / "s.toml").read_text()
    study = JOBS[task].study
    as_written = validated(study, tomllib.loads(text), Origin())
    assert validated(study, tomllib.loads(uncommented(text)), Origin()) != as_written
    assert all((tmp_path / name).exists() for name in re.findall(r'(?m)^\w+ = "(.*\.csv)"', text))


def test_a_starter_file_does_not_repeat_a_part_of_an_inflows_pattern(program, tmp_path):
    program("init", headworks.example("Net2"), "--out", "s.toml")
    study = tomllib.loads((tmp_path / "s.toml").read_text())
    assert study["duration"] == "24 h"  # of 55, in which its tank loses water
    assert "settle_tanks" not in study["limits"]


def test_a_starter_file_is_fitted_to_the_model(program, tmp_path):
    program("init", headworks.example("Net3"), "--out", "s.toml")
    text = (tmp_path / "s.toml").read_text()
    study = tomllib.loads(text)
    assert study["duration"] == "24 h"  # of the model's 168
    assert study["limits"] == {
        "min_pressure": "30 psi",
        "max_headloss": "10 ft/kft",
        "settle_tanks": True,
        "fire_flow": "1000 gpm",
        "outages": True,
        "no_worse_than_today": True,
    }
    assert study["rules"] == {"taper": True, "uniform_runs": True, "max_sizes": 8, "min_diameter": "6 in"}
    assert study["energy"]["price"] > 0
    assert study["pipes"] == [{"catalog": "s-catalog.csv", "select": ["*"]}]
    assert not {"cases", "uncertainty", "pump"} & set(study)
    assert '# max_velocity = "6 ft/s"' in text
    assert "min_pressure_psi" in text


def test_flags_become_the_keys_of_the_study(program, write):
    flags = [
        "--actions",
        "keep, Replace",
        "--select",
        1,
        "--select",
        2,
        "--seed",
        0,
        "--min-pressure",
        "20 m",
    ]
    program("size", write("m.inp", looped()), *flags, *QUICK)
    study = headworks.load("m-design").record["study"]
    assert study["pipes"][0].items() >= {"actions": ["keep", "replace"], "select": ["1", "2"]}.items()
    assert "uncertainty" not in study


def test_fires_and_outages_have_flags_on_size_and_check(program, write):
    write("m.inp", looped())
    flags = ["--min-pressure", "25 m", "--fire-flow", "40 L/s", "--fire-pressure", "20 m", "--outages"]
    assert (
        program(
            "size", "m.inp", "--min-pressure", "25 m", "--allow-worse", "all", "--out", "bare", *QUICK
        ).returncode
        == 0
    )
    assert program("size", "m.inp", *flags, "--out", "sound", *QUICK).returncode == 0
    assert len(headworks.load("sound").record["cases"]) == 1 + 4 + 5
    assert program("check", "sound/design.inp", *flags, "--out", "a").returncode == 0
    assert program("check", "bare/design.inp", *flags, "--out", "b").returncode == 1
