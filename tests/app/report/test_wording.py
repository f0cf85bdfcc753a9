"""A report speaks its reader's words and the model's units, and opens with an honest answer."""

import ast
import io
import json
import pickle
import re
from functools import cache
from html import unescape
from pathlib import Path

import openpyxl
import pytest
from networks import QUICK, looped
from pumping import priced
from reported_studies import BOUNDARY, FEW, STUDIES, ZONES, result_of

import headworks
from headworks.simulators.messages import Message, as_message, assumption

ROOT = Path(__file__).parents[3]
OWN_PRICES = {"water_cost_per_m3": 1, "station_cost": 9000, "station_cost_per_year": 90, "closure_cost": 9}
FOR_ANALYSTS = re.compile(
    r"--\w+|\w*[a-zA-Z\d]_[a-zA-Z]\w*|\[\w+\]|`"
    r"|\bheadworks \w+|\w+\.(?:csv|json|geojson|zip|toml)\b|design\.inp"
)
METRIC = re.compile(r"(?:\d |\(|per )(?:m|mm|km|m2|m3|L/s|kPa|MPa)\b|\bmetres?\b|\bSI\b")
CUSTOMARY = re.compile(r"(?:\d |\(|per )(?:ft|ft2|ft3|psi|gpm|cfs)\b|\(in\)|\bfeet\b|\bSI\b")
NEW_ID = re.compile(r"\b\S+_PRV\b")  # of a valve in the design
WORDS_IN_FIGURES = ("title", "text", "ticktext", "name", "label", "unit", "values", "panels", "kinds")
EACH_REPORT = pytest.mark.parametrize(
    ("name", "is_metric"),
    [
        pytest.param(name, is_metric, marks=[pytest.mark.slow] * is_metric)
        for name in STUDIES
        for is_metric in (False, True)
    ],
)


@cache
def documents(name, is_metric):
    files = result_of(name, is_metric)._documents()
    page = re.sub(r"(?s)<(script|style)>.*?</\1>", "", files["report.html"].decode())
    page, _, data = page.partition('<script type="application/json" id="data">')
    return (
        page,
        json.loads(data.partition("</script>")[0]),
        openpyxl.load_workbook(io.BytesIO(files["tables.xlsx"])),
    )


def text_of(html):
    return unescape(re.sub(r"<[^>]+>", "\n", html))


def words_in(data, is_shown=False):
    if isinstance(data, dict):
        return [word for key, value in data.items() for word in words_in(value, key in WORDS_IN_FIGURES)]
    if isinstance(data, list):
        return [word for value in data for word in words_in(value, is_shown)]
    return [data] if is_shown and isinstance(data, str) else []


@EACH_REPORT
def test_no_flag_key_or_foreign_unit_is_visible(name, is_metric):
    page, figures, book = documents(name, is_metric)
    cells = [cell for sheet in book for row in sheet.values for cell in row if isinstance(cell, str)]
    units = [
        f"({fact['unit']})"
        for one in figures
        if "nodes" in one
        for part in ("nodes", "links")
        for fact in one[part]["facts"]
    ]
    text = NEW_ID.sub("", "\n".join([text_of(page), *words_in(figures), *units, *book.sheetnames, *cells]))
    assert FOR_ANALYSTS.findall(text) == []
    assert (CUSTOMARY if is_metric else METRIC).findall(text) == []
    assert not re.search(r"\b(nan|inf|None)\b(?!\. )", text)


@EACH_REPORT
def test_it_opens_with_the_recorded_answer_and_then_tells_every_note_once(name, is_metric):
    result = result_of(name, is_metric)
    page, figures, _ = documents(name, is_metric)
    head, _, rest = page.partition("</header>")
    answer = result.record["answer"]
    assert answer["sentence"] in text_of(re.sub("</?b>", "", head))
    assert (
        bool(re.search("does not meet|nearest attempt|that meets the limits", answer["sentence"]))
        != result.feasible
    )
    assert 1 <= len(answer["figures"]) == head.count("<dt>") <= 4
    assert all(
        list(one) == ["label", "value", "remark"] and one["value"] in head for one in answer["figures"]
    )
    assert head.count('class="network"') == len(figures[0]["panels"]) == 1
    assert re.findall("<h2>(.*?)</h2>", rest) == ["What needs attention", "Evidence", "Assumptions"]

    record = result._documents.__self__.record
    messages = [as_message(text) for key in ("faults", "much_worse", "notes") for text in record.get(key, ())]
    items = [unescape(item) for item in re.findall("<li>(.*?)</li>", rest)]
    in_order = sorted(messages, key=lambda message: message.is_assumption)
    assert items == [message.sentence for message in in_order if message.sentence]
    assert {type(text) for text in result.notes + result.faults} <= {str}


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("size", "objective"),
        ("zone", "capital"),
        ("validate", "capital"),
        ("storage", "cost"),
        ("schedule", "objective"),
    ],
)
def test_the_works_add_up_to_the_recorded_cost(name, key):
    _, _, book = documents(name, False)
    _, *works, total = book.worksheets[0].values
    assert total[0] == "Total"
    assert total[-1] == pytest.approx(result_of(name, False).record[key], abs=1e-3)
    assert total[-1] == pytest.approx(sum(work[-1] or 0 for work in works))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("size", "illustrative prices"),
        ("size that is stopped", "the search was stopped early"),
        ("size with rules", "the limits that are met today"),
        ("size with nothing to build", "nothing needs to be built"),
        ("size with pumping", "much worse"),
        ("zone", "today's leakage is assumed"),
        ("zone with none found", "today's network stays"),
        ("storage with a sweep", "no price in money"),
        ("storage with a front", "designs to choose from"),
        ("storage that does not pay", "nothing is built"),
    ],
)
def test_the_answer_tells_what_it_rests_on(name, words):
    assert words in result_of(name, False).record["answer"]["sentence"]


def test_a_copy_of_the_illustrative_catalog_is_illustrative_too(write):
    prices = headworks.example("illustrative-mm.csv").read_text()
    for text, is_illustrative in ((prices, True), (prices.replace(",78", ",79"), False)):
        result = headworks.size(
            write("m.inp", looped()), catalog=write("c.csv", text), min_pressure="30 m", **QUICK
        )
        assert ("illustrative" in result.record["answer"]["sentence"]) == is_illustrative


@pytest.mark.parametrize(
    ("economics", "told"),
    [
        ({}, "cost of water, cost of a valve station, yearly upkeep of a station, cost of a closure"),
        (OWN_PRICES | {"closure_cost": 1000}, "cost of a closure"),
        (OWN_PRICES, None),
    ],
)
def test_each_price_that_is_still_illustrative_is_named(write, economics, told):
    result = headworks.validate(
        write("m.inp", looped()), zones=ZONES, boundary=BOUNDARY, min_pressure="15 m", economics=economics
    )
    notes = [note.partition(". ")[0] for note in result.notes if "illustrative" in note]
    assert notes == [f"These prices are illustrative: {told}"] * bool(told)
    assert ("illustrative" in result.record["answer"]["sentence"]) == bool(told)


@pytest.mark.parametrize(("night", "is_illustrative"), [("0.1", True), ("0.11", False)])
def test_the_example_tariff_is_known_however_it_was_saved(write, night, is_illustrative):
    tariff = write("t.csv", f"from;to;price\r\n7:00;22:00;0.2\r\n22:00;7:00;{night}\r\n")
    result = headworks.schedule(write("m.inp", priced()), tariff=tariff, min_pressure="20 m", **FEW)
    assert ("illustrative" in result.record["answer"]["sentence"]) == is_illustrative


def test_a_design_whose_limits_were_eased_does_not_claim_to_meet_every_limit(write):
    asked = {"min_pressure": "70 m", "actions": ["keep", "replace"], "no_worse_than_today": True}
    result = headworks.size(write("m.inp", looped()), **asked, **FEW)
    assert re.match("Verdict +meets the limits that are met today", str(result))
    answer = result.record["answer"]
    assert answer["is_eased"]
    assert "every limit" not in answer["sentence"]
    assert "Lowest where today fails" in [figure["label"] for figure in answer["figures"]]


def test_a_zoning_in_customary_units_has_one_pressure_for_emergencies():
    assert "20 psi kept in" in str(result_of("zone", False))


def test_a_wider_pipe_at_a_lower_price_is_pointed_out(write):
    catalog = write("c.csv", "diameter_mm,cost_per_m\n200,90\n200,50\n300,80\n400,70\n")
    result = headworks.size(write("m.inp", looped()), catalog=catalog, min_pressure="30 m", **FEW)
    assert "narrower one: 400 mm than 300 mm. " in result.notes[0]


def test_a_junction_that_a_drained_tank_leaves_dry_has_no_figure_for_its_pressure():
    asked = {"min_pressure": "26 psi", "duration": "24 h", "settle_tanks": True, "no_worse_than_today": True}
    result = headworks.size(headworks.example("Net2"), **asked, **FEW)
    assert any(re.match(r"Junction \d+ has no supply at", fault) for fault in result.faults)
    assert "no supply" in [figure["value"] for figure in result.record["answer"]["figures"]]


def test_the_assumptions_are_in_the_models_units():
    zone, storage = (
        text_of(documents(name, False)[0].partition("<h2>Assumptions")[2]) for name in ("zone", "storage")
    )
    assert re.search(r"Least pressure\s+28.43 psi\n", zone)
    assert re.search(r"Cost of water\s+0.02265 per ft3 \(by default\)", zone)
    assert re.search(r"Interest rate\s+5% \(by default\)", zone)
    assert re.search(r"Volume of a tank\s+353.15 ft3 to 31,783.2 ft3\n", storage)
    assert re.search(r"Cost of flooding\s+169.9 per ft3\n", storage)


def test_the_analyst_keeps_the_remedies():
    assert any("--allow-worse" in fault for fault in result_of("size that fails", False).faults)
    assert any("Give your own share" in note for note in result_of("zone", False).notes)


def test_a_message_and_a_result_survive_pickling():
    message = pickle.loads(pickle.dumps(assumption("It is so.", "Give a_key.")))
    assert (message, message.sentence, message.is_assumption) == ("It is so. Give a_key.", "It is so.", True)
    assert Message("In words.", "Mend it.", for_analyst="in_keys.") == "in_keys. Mend it."
    result = result_of("storage", False)
    assert pickle.loads(pickle.dumps(result))._documents() == result._documents()


def readers_literals(node, is_for_reader):
    """The string literals below a node that a reader may see. Remedies, errors and docstrings are not."""
    called = ast.unparse(node.func) if isinstance(node, ast.Call) else ""
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    is_remedy = (
        isinstance(node, ast.Assign | ast.AugAssign) and "remed" in ast.unparse(node).split()[0].lower()
    )
    children = list(ast.iter_child_nodes(node))
    if is_docstring or is_remedy or called == "advice" or isinstance(node, ast.Raise):
        return
    if called in ("Message", "assumption"):
        children = [node.args[0], *(keyword for keyword in node.keywords if keyword.arg == "caveat")]
    if isinstance(node, ast.Constant) and is_for_reader and " " in str(node.value):  # or it is a name
        yield node
    is_for_reader |= called in ("Message", "assumption", "Section") or called.endswith(
        ("note", "notes.append")
    )
    for child in children:
        yield from readers_literals(child, is_for_reader)


def test_no_note_in_the_source_names_a_key_outside_its_remedy():
    literals = [
        (f"{path.relative_to(ROOT)}:{node.lineno}", node.value)
        for folder in ("app", "simulators")
        for path in (ROOT / folder).rglob("*.py")
        for node in readers_literals(
            ast.parse(path.read_text(encoding="utf-8")),
            path.stem in ("messages", "remarks", "faults", "causes", "answer", "kept_service"),
        )
    ]
    assert len(literals) > 300
    assert [one for one in literals if FOR_ANALYSTS.search(one[1]) or METRIC.search(one[1])] == []
