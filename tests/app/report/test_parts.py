"""The workbook, the list of works and the colours of pressures."""

import io
import math

import numpy as np
import openpyxl
import pandas as pd
import pytest
from networks import QUICK, looped, model_of

import headworks
from headworks.report import workbook as workbook_module
from headworks.report.content import Section, Work
from headworks.report.printed_table import printed_table
from headworks.report.supply_map import pressure_layer
from headworks.report.workbook import workbook
from headworks.report.works import grouped, works_table
from headworks.simulators.units import UnitSystem

METRIC = UnitSystem.of("lps")


def opened(data):
    return openpyxl.load_workbook(io.BytesIO(data))


def test_the_workbook_has_every_table_and_is_saved_again(write, tmp_path):
    result = headworks.size(write("m.inp", looped()), min_pressure="30 m", out=tmp_path / "out", **QUICK)
    data = (tmp_path / "out" / "tables.xlsx").read_bytes()
    book = opened(data)
    assert book.sheetnames == ["Works", *(name.replace("_", " ").capitalize() for name in result.tables)]
    assert {sheet.freeze_panes for sheet in book} == {"A2"}
    pipes = pd.read_excel(io.BytesIO(data), "Pipes")
    assert pipes["Diameter (mm)"].tolist() == result.pipes["diameter_mm"].tolist()
    assert (book["Pipes"]["A2"].value, book["Pipes"]["A2"].data_type) == ("1", "s")
    for again in (result, headworks.load(tmp_path / "out")):
        assert (again.save(tmp_path / "copy") / "tables.xlsx").read_bytes() == data
        assert again.record["answer"] == result.record["answer"]

    (tmp_path / "out" / "tables.xlsx").write_bytes(b"edited")
    with pytest.raises(headworks.InputError, match=r"changed since: tables\.xlsx"):
        result.save(tmp_path / "out")


def test_text_stays_text_and_numbers_stay_numbers():
    texts = ["=1+1", "{=A1}", "007", "http://a.invalid", "a\x01b\udc80", "<r><t>x</t></r>", "x" * 40]
    table = pd.DataFrame(
        {"=id": pd.Series(texts, dtype=object), "n": [1.5, math.nan, math.inf, 0, 0, 0, 0], "ok": True}
    )
    sheet = opened(workbook({"T": table}))["T"]
    assert [cell.value.strip() for cell in sheet["A"]] == ["=id", *texts[:4], "a\ufffdb\ufffd", *texts[5:]]
    assert {cell.data_type for cell in sheet["A"]} == {"s"}
    assert [cell.value for cell in sheet["B"][1:4]] == [1.5, None, None]
    assert sheet["C2"].value == "yes"
    assert sheet.column_dimensions["A"].width > 40 > sheet.column_dimensions["B"].width


def test_a_table_beyond_excels_limits_goes_on_in_further_sheets(monkeypatch):
    monkeypatch.setattr(workbook_module, "MOST_ROWS", 2)
    monkeypatch.setattr(workbook_module, "MOST_COLUMNS", 2)
    book = opened(workbook({"T": pd.DataFrame(np.arange(9).reshape(3, 3), columns=list("abc"))}))
    assert {sheet.title: list(sheet.values) for sheet in book} == {
        "T": [("a", "b"), (0, 1), (3, 4)],
        "T 2": [("c",), (2,), (5,)],
        "T 3": [("a", "b"), (6, 7)],
        "T 4": [("c",), (8,)],
    }


def test_a_long_list_of_works_is_grouped_and_its_total_covers_rows_that_are_left_out():
    works = [
        Work(f"Lay {size}", f"P{size}{i}", "old", 50.0 * size, 10.0) for size in (1, 2, 3) for i in range(4)
    ]
    assert grouped(works[:10]) == works[:10]
    table = works_table(grouped(works), ("Work", "Pipe", "Today"), METRIC)
    printed = printed_table(Section("", table=table, has_total=True, most_rows=1), METRIC)
    assert printed.rows == [
        ("", ["Lay 1", "P10, P11 and 2 more", "40", "5", "200"]),
        ("total", ["Total", "", "120", "", "1,200"]),
    ]
    assert printed.rows_left_out == 2


def test_each_junction_is_coloured_against_its_own_limits():
    network = model_of(looped()).network

    def labels(lowest, *limits, **others):
        layer = pressure_layer(network, [np.array(lowest, float)], *limits, **others)
        return [layer.styles[style].label if style >= 0 else None for style in layer.members[0]]

    assert labels([29.9, 30, 36, math.nan, 0], 30.0) == [
        "below 30 m",
        "within 5 m of it",
        "up to 15 m above",
        None,
        None,
    ]
    assert labels([44, 46, 59, 61, 0], 30.0)[:4] == [
        "up to 15 m above",
        *["up to 30 m above"] * 2,
        "over 30 m above it",
    ]
    minimum = np.array([40, 20, 20, math.nan, 99])
    assert labels([30] * 5, minimum, 60.0, highest=[np.array([30, 30, 61, 30, 99.0])]) == [
        "below its minimum",
        "up to 15 m above",
        "above 60 m at times",
        "no limit",
        None,
    ]
