"""Files as engineers really save them: each gives the result of a clean one, or a clear error."""

import functools
import itertools
import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from networks import CATALOG, looped
from sewers import sewer

import headworks
from headworks.inspection import sewer as sewer_inspection
from headworks.inspection.model import inspect_model
from headworks.simulators import text as text_module
from headworks.simulators.inp import opening
from headworks.simulators.input_limits import InputLimit

CLEAN = {"size": looped(), "storage": sewer(), "zone": looped()}
OPTIONS = {
    "size": {"min_pressure": 30, "max_simulations": 60},
    "storage": {"max_simulations": 12},
    "zone": {"min_pressure": 20, "max_simulations": 60},
}
FORMS = {
    "byte-order mark": ("Jé", lambda text: text.encode("utf-8-sig")),
    "UTF-16": ("水厂", lambda text: text.encode("utf-16")),
    "Windows-1252": ("Écluse", lambda text: text.encode("cp1252")),
    "GBK": ("中山路水厂", lambda text: text.encode("gbk")),
    "Big5": ("中山路水廠", lambda text: text.encode("big5")),
    "CRLF and padding": ("B", lambda text: text.replace("\n", "\r\n").encode() + b"\0" * 50),
    "CR": ("B", lambda text: text.replace("\n", "\r").encode()),
    "lower case": ("B", lambda text: re.sub(r"\b[A-Z_]{3,}\b", lambda word: word[0].lower(), text).encode()),
    "quoted": ('"Mill Lane"', lambda text: text.encode()),
    "no last line end": ("B", lambda text: text.replace("[END]", "").rstrip().encode()),
}
FUZZ = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
JUNK = [
    "",
    "0",
    "-1",
    "1e999",
    "nan",
    '"',
    "*",
    ";",
    "[",
    "]",
    "\0",
    "é",
    "x" * 300,
    "\n",
    "=",
    ",",
    "1,5",
    "[END]",
    "[[",
    "{}",
]


def damaged(text):
    """Some words of the text swapped for junk or for its other words."""
    words = re.split(r"([\s,=]+)", text)
    swaps = st.dictionaries(
        st.integers(0, len(words) - 1), st.sampled_from(JUNK + words), min_size=1, max_size=3
    )
    return swaps.map(lambda changes: "".join(changes.get(i, word) for i, word in enumerate(words)))


@pytest.fixture(scope="module")
def clean_objective(tmp_path_factory):
    @functools.cache
    def of_job(job):
        path = tmp_path_factory.mktemp(job) / "clean.inp"
        path.write_text(CLEAN[job])
        return getattr(headworks, job)(path, workers=1, **OPTIONS[job]).objective

    return of_job


def jobs_and_forms():
    """All jobs decode a model alike, so the quick set gives the others only what their own engine meets."""
    quick = {
        "size": FORMS,
        "storage": ("GBK", "lower case", "quoted"),
        "zone": ("quoted",),
    }
    for job, form in itertools.product(CLEAN, FORMS):
        yield pytest.param(job, form, marks=() if form in quick[job] else pytest.mark.slow)


@pytest.mark.parametrize(("job", "form"), list(jobs_and_forms()))
def test_a_model_in_any_form_gives_the_result_of_a_clean_one(job, form, write, tmp_path, clean_objective):
    name, saved = FORMS[form]
    run = getattr(headworks, job)
    text = re.sub(r"(?<=\s)B(?= )", name, CLEAN[job])
    out = tmp_path / "我的 结果"
    result = run(write("管网 模型/my model.inp", saved(text)), workers=1, out=out, **OPTIONS[job])
    assert result.objective == clean_objective(job)
    assert name.strip('"').replace(" ", "_" if job == "storage" else " ") in set(
        headworks.load(out).nodes["node"]
    )
    assert inspect_model(out / "design.inp").record["today"]


def test_the_encoding_settles_a_doubt(write, program):
    def inspect(*flags):
        return program("inspect", model, *flags)

    model = write("m.inp", looped().replace("D ", "Żuk ").encode("cp1250"))
    assert "Żuk" not in inspect().stdout + str(headworks.check(model, min_pressure=1).nodes)
    assert "Żuk" in set(headworks.check(model, min_pressure=1, encoding="windows-1250").nodes["node"])
    assert "--encoding: should be an encoding" in inspect("--encoding", "martian").stderr
    assert "line 5: this is not utf-8 text" in inspect("--encoding", "utf-8").stderr


def test_what_is_beyond_the_limits_is_refused_at_once(write, monkeypatch):
    model = write("m.inp", looped())
    monkeypatch.setattr(opening, "ELEMENT_LINES", InputLimit(5, "lines", ""))
    with pytest.raises(headworks.InputError, match="beyond the limit of 5"):
        inspect_model(model)
    with model.open("wb") as huge:
        huge.truncate(text_module.LARGEST_FILE + 1)
    with pytest.raises(headworks.InputError, match="beyond the limit of 250 MB"):
        inspect_model(model)


def test_a_few_stale_ids_in_a_long_list_are_passed_over_with_a_note(write):
    town = headworks.example("hillside.inp")
    pipes = re.findall(r"(?m)^[A-F]\d-[A-F]\d", town.read_text())
    options = {"min_pressure": 20, "workers": 1, "max_simulations": 10}
    assert any(
        "passed over: gone" in note for note in headworks.size(town, select=[*pipes, "gone"], **options).notes
    )
    with pytest.raises(headworks.InputError, match="no pipe 'gone'"):
        headworks.size(town, select=[*pipes[:5], "gone"], **options)


@pytest.mark.slow
def test_every_public_model_is_inspected(shared):
    paths = [*shared.glob("inputs/*.inp"), *shared.glob("cases/*/network.inp")]
    counts = [inspect_model(path).record["counts"] for path in paths]
    assert len(counts) > 20
    assert all(count.get("junctions") or count["storage_nodes"] for count in counts)


def result_or_clear_error(work):
    try:
        assert work() is not None
    except headworks.InputError as error:
        message = str(error)
    else:
        return
    assert re.search(r"\.(inp|csv|toml)", message)


@FUZZ
@given(text=damaged(looped()) | damaged(sewer()))
def test_a_damaged_model_never_gives_a_traceback(write, monkeypatch, text):
    monkeypatch.setattr(sewer_inspection, "PATIENCE", 1.0)  # a swapped date makes a run of years
    result_or_clear_error(lambda: inspect_model(write("m.inp", text)))


@FUZZ
@given(text=damaged(CATALOG))
def test_a_damaged_table_never_gives_a_traceback(write, text):
    model, catalog = write("m.inp", looped()), write("c.csv", text)
    result_or_clear_error(
        lambda: headworks.size(model, catalog=catalog, min_pressure=30, workers=1, max_simulations=5)
    )


@FUZZ
@given(data=st.data(), name=st.sampled_from(["hillside", "irrigation", "storm-sewer"]))
def test_a_damaged_study_never_gives_a_traceback(write, data, name):
    for file in (f"{name}.inp", "irrigation-prices.csv"):
        write(file, headworks.example(file).read_bytes())
    text = re.sub(r"(?m)^#.*\n", "", headworks.example(f"{name}.toml").read_text())
    study = write("s.toml", data.draw(damaged(text)))
    result_or_clear_error(lambda: headworks.to_pymoo(study))
