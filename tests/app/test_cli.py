import json
import os
import re
import signal
import subprocess
import sys

import pytest
from networks import CATALOG, looped, pumped, random_looped, single
from sewers import sewer, stock_flood

import headworks

QUICK = ("--workers", 1, "--max-simulations", 300)


def test_help_loads_no_heavy_library():
    script = (
        "import sys, headworks.cli; print({'numpy', 'pandas', 'wntr', 'numba', 'pydantic'} & "
        "set(sys.modules))"
    )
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


def test_no_design_gives_status_1_with_the_attempt_and_the_reasons(command, write, tmp_path):
    done = command("size", write("m.inp", single()), "--min-pressure", "45 m", "--out", "out")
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
        (["inspect", "."], "this is a folder"),
        (["init", "m.inp", "--task", "paint"], "there is no job 'paint' for this model"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(command, write, tmp_path, arguments, message):
    write("m.inp", single())
    write("storm.inp", "[JUNCTIONS]\nJ 0\n[OUTFALLS]\nO 0 FREE\n")
    done = command(*arguments)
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


def test_inspect_tells_counts_state_and_problems(command, write):
    text = pumped(junctions="S 5 0\nA 12 8 day\nB 15 14 day\nC 70 10 day")
    record = json.loads(command("inspect", write("m.inp", text), "--json").stdout)
    assert (
        record["counts"].items()
        >= {"junctions": 4, "tanks": 1, "pipes": 5, "pumps": 1, "controls": 2}.items()
    )
    assert record["today"]["peak_demand_m3_per_s"] == pytest.approx(0.032 * 1.5)
    assert record["today"]["lowest_pressure"]["element"] == "C"
    assert "below zero pressure: C" in command("inspect", "m.inp").stdout


@pytest.mark.parametrize("text", [pumped(), single(pipes="P R J 1000 0.0001 120")])
def test_init_writes_a_study_that_runs_and_is_not_overwritten(command, write, text):
    write("models/m.inp", text)
    assert command("init", "models/m.inp", "--task", "size").returncode == 0
    assert command("run", "m-size.toml", *QUICK).returncode == 0
    assert "exists" in command("init", "models/m.inp").stderr


def test_every_key_that_init_comments_out_is_real(command, write, tmp_path):
    command("init", write("m.inp", pumped()))
    study = tmp_path / "m-size.toml"
    study.write_text(re.sub(r"(?m)^# (?=\w+ = |\[)", "", study.read_text()).replace("= 10000", "= 14000"))
    write("node-limits.csv", "node,min_pressure_m\nB,20\n")
    write("pipe-limits.csv", "link,max_velocity_m/s\n1,2\n")
    done = command("run", study, "--workers", 1)
    assert "Verdict" in done.stdout, done.stderr


def test_the_demo_saves_money_on_a_real_network(command, tmp_path):
    assert command("demo", *QUICK).returncode == 0
    record = json.loads((tmp_path / "headworks-demo" / "result.json").read_text())
    assert record["objective"] < record["cost_before"]


@pytest.mark.parametrize("task", ["check", "zone", "storage"])
def test_init_fits_a_study_to_each_job_and_every_key_in_it_is_real(command, write, tmp_path, task):
    model = headworks.example("storm-sewer.inp" if task == "storage" else "hillside.inp")
    assert command("init", model, "--task", task, "--out", "s.toml").returncode == 0
    text = re.sub(r"(?m)^# (?=\w+ = |\[)", "", (tmp_path / "s.toml").read_text())
    write("s.toml", re.sub(r"(?m)^(nodes|links|sites|valves) = .*", "", text))
    budget = {"check": [], "zone": QUICK, "storage": ["--workers", 1, "--max-simulations", 10]}[task]
    done = command("run", "s.toml", *budget)
    assert "Verdict" in done.stdout, done.stderr


def test_zones_are_validated_from_the_command_line(command, write):
    (
        write("m.inp", looped()),
        write("z.csv", "node;zone\nB;x\nC;x\nD;x\n"),
        write("b.csv", "link,action\n2,meter\n"),
    )
    assert command("validate", "m.inp", "--zones", "z.csv", "--min-pressure", "20 m").returncode == 0
    done = command("validate", "m.inp", "--zones", "z.csv", "--boundary", "b.csv", "--min-pressure", "20 m")
    assert (done.returncode, "Closed in: 3" in done.stdout) == (1, True)
    assert "--zones: this key is missing" in command("validate", "m.inp", "--min-pressure", "20 m").stderr


def test_inspect_tells_where_a_sewer_floods(command, write):
    model = write("m.inp", sewer())
    record = json.loads(command("inspect", model, "--json").stdout)
    assert (record["engine"], list(record["today"]["flood_by_node_m3"])) == ("swmm", ["B"])
    assert record["today"]["flood_m3"] == pytest.approx(stock_flood(model), abs=1)


@pytest.mark.parametrize(("job", "budget"), [("storage", 16), ("zone", 300)])
def test_the_other_demos_gain_something(command, tmp_path, job, budget):
    assert command("demo", job, "--workers", 1, "--max-simulations", budget).returncode == 0
    record = headworks.load(tmp_path / "headworks-demo").record
    assert (
        record["objective"] < record["objective_before"] if job == "storage" else record["leakage_saved"] > 0
    )
