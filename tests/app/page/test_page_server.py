"""The page's server, asked directly. One server serves all these tests, each with files of its own."""

import hashlib
import io
import json
import os
import shlex
import socket
import subprocess
import sys
import zipfile

import openpyxl
import psutil
import pytest
from networks import CATALOG, inp, looped, random_looped
from pages import RefusedError, Server
from pumping import priced
from sewers import CATCHMENT, sewer

import headworks
from headworks.jobs.registry import JOBS
from headworks.page.launcher import launcher_script
from headworks.page.wording import all_keys
from headworks.studies.declaring import Headings, TypedAs
from headworks.studies.values import TableSource

pytestmark = pytest.mark.xdist_group("page")

SIZE = 'task = "size"\nmodel = "m.inp"\n\n[limits]\nmin_pressure = "30 m"\n'
QUICK = "\n[search]\nworkers = 1\nmax_simulations = 300\n"
ENDLESS = '\n[search]\nworkers = 1\ntime_limit = "10 h"\nmethod = "annealing"\n'


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("outside") / "project") as server:
        yield server


@pytest.fixture
def add(server, request):
    """Write a file into this test's own folder of the project, and give the page's name for it."""
    folder = server.folder / hashlib.sha256(request.node.nodeid.encode()).hexdigest()[:8]
    folder.mkdir()

    def add(name, content):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return f"{folder.name}/{name}"

    add.folder = folder
    add("m.inp", looped())
    return add


def test_it_listens_on_the_loopback_address_alone(server):
    with socket.create_server(("127.0.0.1", 0)):
        if not psutil.Process().net_connections():
            pytest.skip("this system does not list a process's sockets, as Wine does not")
    tree = [process := psutil.Process(server.process.pid), *process.children(recursive=True)]
    sockets = [one for process in tree for one in process.net_connections() if one.status == "LISTEN"]
    assert [tuple(one.laddr) for one in sockets] == [("127.0.0.1", server.port)]


@pytest.mark.parametrize("path", ["", "project", "static/main.js", "file?name=m.inp"])
def test_every_request_needs_the_token(server, path):
    (server.folder / "m.inp").write_text(looped())
    assert server.request("GET", f"/{server.token}/{path}").status == 200
    for beginning in ("/", f"/{server.token[:-1]}/", f"/{server.token}0/", "/%C3%A9/", f"//{server.token}/"):
        assert server.request("GET", beginning + path).status == 403


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "example.test"},
        {"Host": "127.0.0.1:1"},
        {"Origin": "http://example.test"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
    ],
)
def test_a_foreign_host_or_origin_is_refused(server, headers):
    assert server.request("POST", f"/{server.token}/file?name=foreign.inp", b"x", headers).status == 403
    assert not (server.folder / "foreign.inp").exists()


@pytest.mark.parametrize(
    ("header", "status"), [("Content-Length: 250000001", 413), ("Transfer-Encoding: chunked", 411)]
)
def test_an_upload_over_the_limit_is_refused_before_it_is_sent(server, header, status):
    with socket.create_connection(("127.0.0.1", server.port)) as connection:
        lines = [f"POST /{server.token}/file?name=big.inp HTTP/1.1", f"Host: 127.0.0.1:{server.port}", header]
        connection.sendall("\r\n".join([*lines, "", ""]).encode())
        assert connection.recv(100).startswith(f"HTTP/1.1 {status}".encode())


@pytest.mark.parametrize(
    "name",
    [
        "../secret.inp",
        "a/../../secret.inp",
        "..\\secret.inp",
        "{outside}/secret.inp",
        "C:secret.inp",
        "nul.inp",
        ".headworks-page",
        "a\0.inp",
        "",
    ],
)
def test_no_name_leaves_the_folder(server, name):
    secret = server.folder.parent / "secret.inp"
    secret.write_text(looped())
    name = name.format(outside=secret.parent.as_posix())
    for method, path in [
        *(("GET", path) for path in ("file", "today", "study", "report", "archive")),
        ("POST", "file"),
    ]:
        assert "no plain name" in json.loads(server.ask(method, path, b"", name=name).data)["error"]
    assert sorted(path.name for path in secret.parent.iterdir()) == ["project", "secret.inp"]
    assert secret.read_text() == looped()


@pytest.mark.skipif(sys.platform == "win32", reason="a link needs a privilege on Windows")
def test_no_link_leaves_the_folder(server, add, tmp_path):
    (tmp_path / "secret.inp").write_text(looped())
    (add.folder / "link").symlink_to(tmp_path)
    for method, name in [("GET", "secret.inp"), ("POST", "new.inp")]:
        assert server.ask(method, "file", b"", name=f"{add.folder.name}/link/{name}").status == 400
    assert [path.name for path in tmp_path.iterdir()] == ["secret.inp"]


def test_no_study_reads_or_writes_outside_the_folder(server, add, write, tmp_path):
    outside = json.dumps(str(write("prices.csv", CATALOG)))
    study = add("s.toml", f"{SIZE}\n[[pipes]]\ncatalog = {outside}\n")
    (mistake,) = server.get("mistakes", name=study)
    assert mistake["key"] == ["pipes", 0, "catalog"]
    assert "outside the project's folder" in mistake["text"]
    assert "outside the project's folder" in server.run_when(server.post("start", name=study))["fault"]
    with pytest.raises(RefusedError, match="outside the project's folder"):
        server.get("table", name=study, given=json.loads(outside))

    # If the run heeded this scheduler, it would fail: the address has no host.
    study = add("t.toml", f'{SIZE}{QUICK}out = {json.dumps(str(tmp_path / "out"))}\nscheduler = "none://"\n')
    assert server.run_when(server.post("start", name=study))["state"] == "finished"
    assert not (tmp_path / "out").exists()


def test_a_side_file_comes_from_the_project_though_the_model_names_one_outside(server, add, write):
    outside = write("rain.dat", "0:00 0\n0:10 0\n")
    model = add("sewer.inp", sewer(**CATCHMENT | {"timeseries": f'rain FILE "{outside}"'}))
    with pytest.raises(RefusedError, match=r"rain\.dat' is missing"):
        server.get("today", name=model)
    add("rain.dat", "0:00 200\n0:10 200\n0:20 0\n")
    assert " at B " in server.get("today", name=model)["lines"]["Flooding"]


def test_only_a_report_is_shown_as_a_page_and_as_a_stranger(server, add):
    page = add("report.html", "<script>alert(1)</script>")
    assert server.ask("GET", "file", name=page).getheader("Content-Type") == "application/octet-stream"
    policy = server.ask("GET", "report", name=add.folder.name).getheader("Content-Security-Policy")
    assert policy.startswith("sandbox")
    assert "allow-same-origin" not in policy


def test_an_upload_replaces_nothing_and_files_that_name_each_other_stay_together(server):
    def upload(files):
        digests = {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
        folder = server.post("folder", {"digests": digests})
        return [server.post("file", data, name=f"{folder}/{name}") for name, data in files.items()]

    assert upload({"up.inp": b"1", "up.dat": b"2"}) == ["up.inp", "up.dat"]
    assert upload({"up.inp": b"1", "up.dat": b"2"}) == ["up.inp", "up.dat"]
    assert upload({"up.inp": b"1", "up.dat": b"3"}) == ["up/up.inp", "up/up.dat"]
    assert server.post("file", b"4", name="up.dat") == "up-2.dat"
    assert (server.folder / "up.dat").read_bytes() == b"2"


def test_a_second_start_gives_the_address_of_the_first(server):
    with Server(server.folder) as second:
        assert second.address == server.address
        assert second.process.wait() == 0


def test_a_port_in_use_is_named(server, command):
    done = command("app", "other", "--no-browser", "--port", server.port)
    assert done.returncode == 2
    assert f"port {server.port} cannot be used" in done.stderr


@pytest.mark.parametrize(
    ("text", "fitting"),
    [
        (looped(), ["size", "zone", "check", "validate"]),
        (priced(), ["size", "zone", "schedule", "check", "validate"]),
        (inp(junctions="J 10 30", reservoirs="R 50", pipes="P R J 1000 0.0001 120"), ["size"]),
        (sewer(), ["storage"]),
    ],
    ids=["gravity", "pumped", "unsized", "sewer"],
)
def test_each_job_that_fits_starts_as_init_does_with_a_field_for_every_key(
    server, add, program, text, fitting
):
    model = add("n.inp", text)
    assert [job["task"] for job in server.get("today", name=model)["jobs"] if not job["unfit"]] == fitting
    for task in fitting:
        study = server.folder / server.post("study", {"task": task}, name=model)
        on_the_page = study.read_text()
        form = server.get("form", name=f"{add.folder.name}/{study.name}")
        for path in add.folder.glob(f"n-{task}*"):
            path.unlink()
        program("init", add.folder / "n.inp", "--task", task, "--out", study)
        assert study.read_text() == on_the_page
        absent = []
        for key in all_keys(task):
            field = form
            for name in key.path:
                field = field.get("items", field)["properties"].get(name)
            absent += [] if field else [key.name]
        assert set(absent) <= {"task", "out", "overwrite", "resume", "scheduler"}


def test_every_job_has_a_title_and_every_table_its_headings():
    table_mark = next(mark for mark in TableSource.__metadata__ if isinstance(mark, TypedAs))
    tables = [key for task in JOBS for key in all_keys(task) if key.mark(TypedAs) == table_mark]
    assert len(tables) > 10
    assert [key.path for key in tables if not key.mark(Headings)] == []
    assert all(job.study.title for job in JOBS.values())


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        (["limits", "min_pressure"], "30 furlongs", "not a unit of pressure"),
        (["limits", "exempt"], ["Z"], "has no junction 'Z'"),
        (["rules", "max_sizes"], 0, "greater than or equal to 1"),
        (["pipes", 0, "select"], ["A"], "has no pipe 'A'"),
        (["pipes", 0, "catalog"], "bad.csv", "line 2"),
        (["cases", 0, "fire_flow"], {"B": "much"}, "'much' is not a flow"),
        (["search", "time_limit"], "0 s", "leaves no time"),
        (["model"], "gone.inp", "no such file"),
        (["limits", "min_presure"], 3, "Did you mean"),
    ],
)
def test_a_mistake_is_told_at_its_key_before_any_run(server, add, key, value, words):
    add("bad.csv", "diameter_mm,cost_per_m\n100,cheap\n")
    study = add("s.toml", SIZE)
    assert server.get("mistakes", name=study) == []
    server.set(study, *key, to=value)
    (mistake,) = server.get("mistakes", name=study)
    assert mistake["key"][: len(key)] == key
    assert words in mistake["text"]
    assert not set(mistake["text"]) & set("\2\3`")


def test_a_missing_key_is_asked_for_at_its_field(server, add):
    (mistake,) = server.get("mistakes", name=add("s.toml", 'task = "zone"\nmodel = "m.inp"\n'))
    assert (mistake["key"], mistake["text"]) == (["limits", "min_pressure"], "Fill this in.")


def test_a_study_from_windows_keeps_its_line_ends_and_comments(server, add):
    written = f"# Für Köln\n{SIZE}".replace('"30 m"', '"30 m"  # by law').replace("\n", "\r\n")
    server.set(add("s.toml", written.encode("utf-8-sig")), "limits", "min_pressure", to="25 m")
    assert (add.folder / "s.toml").read_bytes() == written.replace("30 m", "25 m").encode()


def test_a_broken_study_opens_as_text_and_a_stale_text_is_not_saved(server, add):
    study = add("s.toml", "task = size\n")
    assert "not a valid study file" in server.get("study", name=study)["fault"]
    with pytest.raises(RefusedError, match="has changed"):
        server.post("text", {"text": SIZE, "earlier": "another"}, name=study)
    assert "fault" not in server.post("text", {"text": SIZE, "earlier": "task = size\n"}, name=study)


def workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("p.csv", "diameter_mm,cost_per_m\n300,86.5\n"),
        ("p.csv", "Diameter (mm);Cost per m\r\n300;86,5\r\n".encode("utf-16")),
        ("p.csv", "Diameter, mm;Cost per m\n300;86,5\n"),
        ("p.xlsx", workbook([["diameter_mm", "cost_per_m"], [300, 86.5]])),
    ],
    ids=["plain", "semicolons", "comma in the header", "workbook"],
)
def test_an_edited_table_means_the_same_and_the_users_file_stays(server, add, name, content):
    before = (server.folder / add(name, content)).read_bytes()
    study = add("s.toml", f'{SIZE}\n[[pipes]]\ncatalog = "{name}"\n')
    (rows,) = server.get("table", name=study, given=name).values()
    state = server.post("table", {"key": ["pipes", 0, "catalog"], "rows": rows}, name=study, given=name)
    assert state["values"]["pipes"][0]["catalog"] == "s-catalog.csv"
    assert (add.folder / name).read_bytes() == before
    assert headworks.run(add.folder / "s.toml", workers=1, max_simulations=20).objective == 3500 * 86.5


def test_a_cell_stays_text_in_a_saved_table(server, add):
    rows = [["node", "zone"], ["=1+1", "-5"]]
    server.post("table", {"key": ["limits", "nodes"], "rows": rows}, name=(study := add("s.toml", SIZE)))
    assert (add.folder / "s-nodes.csv").read_text().splitlines()[1] == "'=1+1,-5"
    assert list(server.get("table", name=study, given="s-nodes.csv").values()) == [rows]


def test_runs_wait_their_turn_with_the_study_and_the_tables_that_they_were_given(server, add):
    def price(amount, given=None):
        content = {"key": ["pipes", 0, "catalog"], "rows": [["diameter_mm", "cost_per_m"], ["300", amount]]}
        query = {"given": given} if given else {}
        return server.post("table", content, name=study, **query)["values"]["pipes"][0]["catalog"]

    add("large.inp", random_looped(1, 60, 20))
    endless = server.post("start", name=add("endless.toml", SIZE.replace("m.inp", "large.inp") + ENDLESS))
    study = add("s.toml", SIZE + QUICK)
    table = price("1", price("5"))
    assert table == "s-catalog.csv"
    first = server.post("start", name=study)
    assert price("2", table) == "s-catalog-2.csv"
    dropped, second = (server.post("start", name=study) for _ in range(2))
    assert [server.get("run", name=name)["ahead"] for name in (first, dropped, second)] == [1, 2, 3]
    assert server.post("run", name=dropped, action="cancel") == ""

    server.run_when(endless, lambda run: run["progress"]["best"])
    assert server.get("run", name=first)["state"] == "waiting"
    server.post("run", name=endless, action="stop")
    server.run_when(second)
    assert server.get("run", name=endless)["state"] == "stopped"
    assert [headworks.load(server.folder / name).objective for name in (first, second)] == [3500, 7000]
    assert not (server.folder / dropped).exists()


def test_searching_longer_doubles_the_budget_and_never_loses(server, add):
    add("large.inp", random_looped(1, 60, 20))
    text = SIZE.replace("m.inp", "large.inp") + 'allow_worse = "all"\n' + QUICK + 'method = "annealing"\n'
    name = server.post("start", name=add("s.toml", text))
    server.run_when(name)
    first = headworks.load(server.folder / name)
    server.set(f"{add.folder.name}/s.toml", "limits", "min_pressure", to="10 m")
    longer = server.post("run", name=name, action="longer")
    server.run_when(longer)
    second = headworks.load(server.folder / longer)
    assert headworks.load(server.folder / name).record == first.record
    history = second.tables["history"]
    assert set(first.tables["history"]["objective"]) <= set(history["objective"])
    assert first.record["simulations"] <= 300 < second.record["simulations"] <= 600
    assert second.objective <= first.objective
    assert second.record["study"]["limits"]["min_pressure"] == "30 m"


def test_a_result_of_the_command_line_is_listed_with_its_files(server, add, program, monkeypatch):
    add("s.toml", SIZE + QUICK)
    monkeypatch.chdir(add.folder)
    program("run", "s.toml")
    (run,) = [run for run in server.get("project")["runs"] if run["name"].startswith(add.folder.name)]
    assert (run["state"], run["study"]) == ("finished", f"{add.folder.name}/s.toml")
    archive = zipfile.ZipFile(io.BytesIO(server.ask("GET", "archive", name=run["name"]).data))
    assert archive.read("design.inp") == (add.folder / "s-design" / "design.inp").read_bytes()


@pytest.mark.skipif(os.name == "nt", reason="it reads the command as a POSIX shell does")
def test_a_studys_name_is_one_word_in_its_command(server, add):
    study = add("a b; $(x) 'y'.toml", SIZE)
    assert shlex.split(server.get("study", name=study)["command"]) == ["headworks", "run", study]


def test_a_launcher_keeps_its_paths_as_text():
    script = launcher_script(
        "C:\\Py thon\\python.exe", "D:\\100% Köln & Co\\", 0, opens_browser=True
    ).decode()
    assert '\r\n"C:\\Py thon\\python.exe" -P -m headworks app "D:\\100%% Köln & Co\\."\r\n' in script


@pytest.mark.skipif(sys.platform != "win32", reason="the launcher is for Windows")
@pytest.mark.parametrize("name", ["100% Bonn & Co", "Köln"])
def test_the_launcher_opens_the_page(program, write, tmp_path, name):
    subprocess.run(
        ["cmd", "/c", write("probe.cmd", "chcp 65001\r\nmkdir ö\r\n".encode())], cwd=tmp_path, check=False
    )
    if not (name.isascii() or (tmp_path / "ö").exists()):
        pytest.skip("cmd cannot change its code page here, as under Wine with no console")
    assert program("app", name, "--shortcut", "--no-browser").returncode == 0
    folder = tmp_path / name
    (copy := tmp_path / "copy.cmd").write_bytes((folder / "Headworks.cmd").read_bytes())
    with Server(folder, command=["cmd", "/c", copy]) as server:
        try:
            assert server.get("project")["folder"] == str(folder)
        finally:
            for child in psutil.Process(server.process.pid).children(recursive=True):
                child.kill()
