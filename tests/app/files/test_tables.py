import datetime
import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import looped, model_of

import headworks
from headworks import InputError
from headworks.files.catalog import catalog_columns
from headworks.files.columns import CARBON, ENERGY_PRICE, MONEY, POWER_PRICE, YEARS, Column
from headworks.files.tables import read_table
from headworks.simulators.input_limits import TABLE_BYTES, TABLE_ROWS, WORKBOOK_CELLS
from headworks.simulators.units import KPA, UnitSystem

CATALOG = catalog_columns()
FIRES = (Column("node", "text", required=True), Column("flow", "flow", required=True))
ZONES = (Column("node", "text", required=True), Column("zone", "text"))
LIMITS = (FIRES[0], Column("min_pressure", "pressure"), Column("max_pressure", "pressure"))
HEADER = ["node", "flow_lps"]
TWO_FIRES = [("A", 0.01), ("B", 0.3)]


def read(content, columns=CATALOG, encoding=None):
    if not isinstance(content, pd.DataFrame):
        content = (Path("t.csv"), content if isinstance(content, bytes) else content.encode())
    return read_table(content, columns, UnitSystem.of("lps"), encoding, {"A", "B", "C", "007", "#N/A"})


def fires(content):
    return [(row.text["node"], pytest.approx(row.numbers["flow"])) for row in read(content, FIRES).records]


def workbook(*sheets, edit=lambda book: None):
    """Each sheet is a list of rows. They are named One, Two and Three."""
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in zip(("One", "Two", "Three"), sheets, strict=False):
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    edit(book)
    book.save(stream)
    return stream.getvalue()


def rezipped(data, old, new):
    stream = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(data)) as source,
        zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as copy,
    ):
        assert any(old in source.read(name) for name in source.namelist())
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(old, new))
    return stream.getvalue()


def hide(name):
    def edit(book):
        book.active = next(sheet for sheet in book if sheet.title != name)
        book[name].sheet_state = "hidden"

    return edit


def short(value):
    return "workbook" if isinstance(value, bytes) and value.startswith(b"PK") else None


@pytest.mark.parametrize(
    "content",
    [
        "diameter_mm,cost_per_m\n152.4,1250\n",
        "\ufeffDiameter (mm), Cost ($/m)\r\n152.4, 1250\r\n,\r\n",
        "Price list 2026;\n\nDIAMETER [mm];Price (EUR per m)\n152,4;1.250\n",
        "sep=;\ndiameter_mm;cost_per_m\n152,4;1 250,00 €\n",
        'cost_per_m,supplier,diameter_mm\n"1,250",Acme,152.4\n',
        "diameter_in\tcost_per_ft\r6\t381\r".encode("utf-16"),
        "diameter,cost\n152.4,1250\n",
        "diameter,cost\n\uff11\uff15\uff12\uff0e\uff14,1250\n",
        "Pipes in stock (PVC), sizes in mm, in pounds per metre\ndiameter,cost\n152.4,1250\n",
        "diameter_in,Cost ($/LF),Unit\n6,381,LF\n",
        "Diameter,Cost,Name\n(in),k€/m,-\n6,1.25,PVC\n",
        "name,diameter_mm,cost_per_m\n,mm,m\nPVC,152.4,1250\nTotal,152.4,1250\n",
        "diameter_mm,Cost 2026 (GBP excl. VAT per lin. m)\n152.400,£1250\n",
        workbook(
            [["Read me first"]], [["Catalog"], [], ["Diameter (m)", "Cost per km"], [0.1524, 1_250_000]]
        ),
        pd.DataFrame({"diameter_mm": [152.4], "cost_per_m": np.float32([1250])}).set_index("diameter_mm"),
    ],
    ids=short,
)
def test_a_table_reads_the_same_however_it_was_saved(content):
    assert [record.numbers for record in read(content).records] == [
        pytest.approx({"diameter": 0.1524, "cost": 1250})
    ]


def test_names_stay_text():
    table = read("name,diameter,cost\n007,1,1\nNA,1,1\n'=A1,1,1\n")
    assert [record.text["name"] for record in table.records] == ["007", "NA", "=A1"]
    assert read(workbook([["name", "diameter", "cost"], [16, 1, 1]])).records[0].text == {"name": "16"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "t.csv: the table is empty"),
        ("100,20\n", "no column is headed cost or diameter"),
        ("diameter,cost\n100,20\n150,dear\n", "line 3, cost: 'dear' is not a number"),
        ("diameter,cost\n100,nan\n", "line 2, cost: 'nan' is not a number"),
        ("diameter,cost\n100,10 20\n", "line 2, cost: '10 20' is not a number"),
        ("diameter,cost\n5',20\n", "line 2, diameter: '5'' is not a number"),
        ("diameter,cost\n100,\n", "line 2: the cost is missing"),
        ("diameter;cost\n100;1,250\n", "line 2, cost: '1,250' can be read in two ways, as 1250 or as 1.25"),
        ("diameter,cost\n100,20,dear\n", "line 2: more cells than the header"),
        ("diameter_mm,cost\nin,\n1,1\n", "the row below it names another unit"),
        ("diameter_mm,diameter_in,cost\n1,1,1\n", "both give the diameter"),
        (b"PK\x03\x04broken", "cannot be read as a workbook"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


# Rows


@pytest.mark.parametrize(
    "rows",
    [
        'A,10,"\nB,300,school',
        'A,10,"\nB,300,"',
        'A,10,"housing\nB,300,school',
        'A,10,"\nmisspelt,300,school',
        'A,10,"6 in\r\n\r\nB,300,"school"',
    ],
)
def test_a_stray_quote_swallows_no_row(rows):
    with pytest.raises(InputError, match=r"line 2: a quote mark opens here and takes the next line"):
        fires(f"node,flow_lps,use\n{rows}\n")


def test_a_stray_quote_in_the_header_swallows_no_row():
    with pytest.raises(InputError, match="line 1: a quote mark"):
        fires('node,flow_lps,"use\nA,10,"\nB,300,\n')


@pytest.mark.parametrize(
    "content",
    [
        'node,flow_lps,use\nA,10,"housing, shops,\nand a garage"\nB,300,"\n',
        'node,"flow\n(L/s)",use\nA,10,6" main\nB,300,""""\n',
        'use,node,flow_lps\n"housing\nand shops",A,10\nTotal,B,300\n',
        "node,flow_lps\nA,10\nnode,flow_lps\nB,300\n",
        "address,node,flow_lps\n# 12 Mill Lane,A,10\n,B,300\n",
        "Project,2026\nnode,flow_lps\nA,10,\nB,300,\n",
        "node,flow_lps,floors,use\nA,10,200,\nB,300,,x\n",
        "flow_lps,node\n10,A\n300,B\n",
        "Converted from gpm\nNode;Flow (m³/h)\nA;36\nB;1080\n".encode("cp1252"),
        ",node,flow_lps\n0,A,10\n1,B,300\n",
    ],
)
def test_every_row_is_read(content):
    assert fires(content) == TWO_FIRES


def test_what_is_passed_over_is_told():
    table = read("node,flow_lps,,use\n# C,500\nA,10,old,\nTotal,10\n", FIRES)
    assert (len(table.records), table.unused) == (1, ["use"])
    assert [note.partition(": ")[2] for note in table.notes] == [
        "cells under no title are not used: 3.",
        "totals and remarks are not used: 2, 4.",
    ]


def test_a_header_that_was_sorted_into_the_rows_is_refused():
    with pytest.raises(InputError, match=r"line 1: .* stands above its header"):
        fires("B,300\nnode,flow_lps\nA,10\n")


@pytest.mark.parametrize(
    "content",
    [
        "node,flow_lps\nA,1,200\n",
        "node,flow_lps,\nA,1,200\n",
        "node,flow_lps,floors\nA,1,200,\nB,10,\n",
        "node,flow_lps,use\nA,10,5\nB,10,school\n",
        "node,flow_lps,use\nA,1,200\nB,10\n",
        "node,flow_lps,use\nA,3,000\n",
    ],
)
def test_a_number_that_a_comma_has_split_is_refused(content):
    with pytest.raises(InputError, match=r"line 2: .* looks like one number"):
        fires(content)


# Cells


@pytest.mark.parametrize("cell", ["18.000", '"18,000"', "1.500"])
@pytest.mark.parametrize("separator", ",;")
def test_a_number_that_can_be_read_in_two_ways_is_refused(cell, separator):
    with pytest.raises(InputError, match=r"line 2, flow: .* can be read in two ways"):
        fires(f"node|flow_lpm\nA|{cell}\nB|600\n".replace("|", separator))


@pytest.mark.parametrize(
    ("rows", "flow"),
    [("A;1.500\nB;2.5", 1.5), ("A;1.500\nB;2,5", 1500), ("A;1.5000", 1.5), ("A;31.545", 31.545)],
    ids=["a point elsewhere", "a comma elsewhere", "the remedy", "too much for a fire"],
)
def test_a_doubt_is_settled_by_other_numbers_or_by_what_can_be(rows, flow):
    assert fires(f"node;flow_lps\n{rows}\n")[0] == ("A", flow / 1000)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        *((error, "a spreadsheet's error") for error in ("#DIV/0!", "#NAME?", "#NV", "#¡REF!", "Err:502")),
        *((mark, "ditto mark") for mark in ('"', '-"-', "do.", "\u3003")),
        (datetime.date(2026, 1, 2), "made a date"),
        ("=B1", "never calculated"),
    ],
)
def test_a_cell_that_has_lost_its_value_is_refused(cell, message):
    with pytest.raises(InputError, match=f"row 3, zone: .*{message}"):
        read(workbook([["node", "zone", "remark"], ["A", "#1", cell], ["B", cell]]), ZONES)


def test_an_id_of_the_model_is_no_error():
    assert fires("node,flow_lps\n#N/A,10\n") == [("#N/A", 0.01)]


def test_a_formula_counts_with_its_saved_value_unless_a_script_made_that_up():
    def saved_with(value):
        return rezipped(workbook([HEADER, ["A", "=5*2"]]), b"<v />", b"<v>%d</v>" % value)

    assert fires(saved_with(10)) == [("A", 0.01)]
    assert fires(rezipped(saved_with(0), b'fullCalcOnLoad="1"', b"")) == [("A", 0)]
    with pytest.raises(InputError, match="never calculated"):
        fires(saved_with(0))


def test_a_workbook_is_read_as_its_user_sees_it():
    def edit(book):
        book["One"].merge_cells("B2:B4")
        book["One"]["A4"].number_format = "000"
        book["One"].row_dimensions[3].hidden = True
        book["One"]["XFD1048576"].number_format = "0.0"

    table = read(workbook([["node", "zone"], ["A", "North"], ["B"], [7]], edit=edit), ZONES)
    assert [row.text for row in table.records] == [{"node": id, "zone": "North"} for id in ("A", "B", "007")]
    assert table.notes == ["t.csv: hidden rows are read like the others: 3."]


def test_times_are_read_in_any_form_that_agrees_with_their_header():
    columns = [Column("time", "time", required=True)]
    times = [datetime.time(0, 10), datetime.timedelta(hours=25), datetime.datetime(1900, 1, 2), "1:30"]
    table = read(workbook([["Time (h:mm)"], *([time] for time in times)]), columns)
    assert [row.numbers["time"] for row in table.records] == [600, 90_000, 172_800, 5400]
    with pytest.raises(InputError, match="line 2, time: '10:00' is hours and minutes"):
        read("time_min\n10:00\n", columns)


# Sheets


@pytest.mark.parametrize("second", [[HEADER, ["B", 300]], [["B", 300]]], ids=["with a header", "without"])
def test_a_table_on_two_sheets_is_refused_by_their_names(second):
    with pytest.raises(InputError, match="sheet 'One' and sheet 'Two' both hold"):
        fires(workbook([HEADER, ["A", 10]], second))


def test_hidden_sheets_and_those_with_other_tables_are_passed_over_with_a_note():
    sheets = [HEADER, ["C", 1]], [["node", "elevation"], ["A", 5]], [HEADER, ["A", 10], ["B", 300]]
    content = workbook(*sheets, edit=hide("One"))
    assert fires(content) == TWO_FIRES
    assert read(content, FIRES).notes == [
        "t.csv, sheet 'Two' is not used, as it has no column flow.",
        "t.csv, sheet 'One' is not used, as it is hidden.",
    ]
    with pytest.raises(InputError, match="sheet 'One': only this hidden sheet"):
        fires(workbook(*sheets[:2], edit=hide("One")))


# Units in headers


def factor(holds, unit):
    return (
        read(f"value {unit};other\n1;\n", [Column("value", holds, required=True)]).records[0].numbers["value"]
    )


@pytest.mark.parametrize(
    ("holds", "unit", "expected"),
    [
        (CARBON, "(gCO2eq/kWh)", 1e-3),
        (CARBON, "(lb/MWh)", 0.45359237e-3),
        (CARBON, "[kg CO₂e per kWh]", 1),
        (CARBON, "t_per_mwh", 1),
        (ENERGY_PRICE, "(€/MWh)", 1e-3),
        (ENERGY_PRICE, "(p/kWh)", 0.01),
        (ENERGY_PRICE, "in US$ per kWh", 1),
        (POWER_PRICE, "(£/MW)", 1e-3),
        (MONEY, "(k$)", 1000),
        (YEARS, "(years)", 1),
        ("pressure", "(kPa)", KPA),
        ("flow", "m3_h", 1 / 3600),
        ("flow", "(m³ / h)", 1 / 3600),
        ("flow", "(Litres per sec)", 1e-3),
        ("flow", "cubic_meters_per_day", 1 / 86400),
        ("flow", "cfs", 0.3048**3),
        ("diameter", "inches", 0.0254),
        ("rain intensity", "in per h", 0.0254 / 3600),
        ("price", "($/ft)", 1 / 0.3048),
    ],
)
def test_a_headers_unit_is_applied(holds, unit, expected):
    assert factor(holds, unit) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("holds", "unit"),
    [
        *((CARBON, unit) for unit in ("(oz/kWh)", "(g/MJ)", "(tons/MWh)")),
        *((ENERGY_PRICE, unit) for unit in ("(€/GJ)", "per kW", "(mills/kWh)")),
        *(("price", unit) for unit in ("each", "per 6 m", "($1,000/km)", "(M€/km)", "per tonne")),
        *((POWER_PRICE, unit) for unit in ("($/kVA)", "($/kW/month)", "per kW-day")),
        (MONEY, "per year"),
        (YEARS, "(months)"),
        ("diameter", "psi"),
        *(("volume", unit) for unit in ("cfs", "cubic_meter_s")),
        ("length", "ms"),
        ("time", "(mm:ss)"),
    ],
)
def test_a_unit_that_is_not_understood_is_refused(holds, unit):
    with pytest.raises(InputError, match=r"column 'value .*(not understood|not a unit)"):
        factor(holds, unit)


@pytest.mark.parametrize(("own", "other"), [("L/s", "gpm"), ("litres per second", "cubic metres per hour")])
@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("node,flow,unit\nA,10,lps\nB,300,{}\n", 3),
        ("node,flow_lps,Units\nA,10,{}\nB,300,\n", 2),
        ("node,flow_lps,\nA,10,{}\nB,300,\n", 2),
        ("node,flow,Units:,{}\nA,10\nB,300\n", 1),
        ("Flows in {} for 1 h, in 2026\nnode,flow\nA,10\nB,300\n", 1),
        (",({})\nnode,flow\nA,10\nB,300\n", 1),
        ("node,flow\nA,10\nB,300\nNote: {}, by the fire brigade\n", 4),
    ],
)
def test_a_unit_outside_the_header_must_agree_with_it(content, line, own, other):
    assert fires(content.format(own)) == TWO_FIRES
    with pytest.raises(InputError, match=f"line {line}: it names '{other}'"):
        fires(content.format(other))


def test_a_unit_in_a_cells_format_must_agree_with_the_header():
    def shown_as(unit):
        def edit(book):
            book["One"]["B3"].number_format = f'0 "{unit}"'

        return workbook([HEADER, ["A", 10], ["B", 300]], edit=edit)

    assert fires(shown_as("L/s")) == TWO_FIRES
    with pytest.raises(InputError, match="row 3: it names 'gpm'"):
        fires(shown_as("gpm"))


@pytest.mark.parametrize(
    ("title", "cost"),
    [("Prices in k€", "cost_per_m"), ("In thousands of dollars", "cost_per_m"), ("Prices per foot", "cost")],
)
def test_a_title_cannot_change_the_prices(title, cost):
    with pytest.raises(InputError, match="line 1: it names"):
        read(f"{title}\ndiameter_mm,{cost}\n100,20\n")


def test_a_roughness_must_be_of_the_models_own_kind():
    content = "diameter_mm,cost,roughness (in)\n100,20,0.01\n"
    darcy = model_of(looped(options="Units LPS\nHeadloss D-W")).network
    assert read(content, catalog_columns(darcy)).records[0].numbers["roughness"] == pytest.approx(0.254)
    for network in (None, model_of(looped()).network):
        with pytest.raises(InputError, match="The model takes"):
            read(content, catalog_columns(network))


# Encodings


@pytest.mark.parametrize(("codec", "name"), [("cp1250", "Północ"), ("cp1253", "Βόρεια"), ("cp1254", "Doğu")])
def test_a_guessed_encoding_is_told_and_a_named_one_is_used(codec, name):
    content = f"node,zone\nA,{name}\n"
    assert "is not Unicode, and is read as" in read(content.encode(codec), ZONES).notes[0]
    for data in (content.encode(codec), content.encode()):
        table = read(data, ZONES, codec)
        assert (table.records[0].text["zone"], table.notes) == (name, [])


def test_a_short_table_is_not_taken_for_wide_text():
    assert read("node\nłłł\nóccż\n".encode("cp1250"), ZONES, "cp1250").records[0].text == {"node": "łłł"}


@pytest.mark.parametrize("name", ["£", "é", "№1", "水"])
def test_utf8_is_never_taken_for_a_code_page(name):
    assert read("node,zone\n" + f"A,{name}\n" * 12, ZONES).records[0].text["zone"] == name


def test_a_tables_ids_match_those_of_a_model_whose_encoding_is_guessed(write):
    model = write("m.inp", looped().replace("D ", "Żuk ").encode("cp1250"))
    table = write("t.csv", "node,min_pressure_m\nŻuk,500\n".encode("cp1250"))
    result = headworks.check(model, min_pressure="1 m", nodes=table)
    assert not result.feasible
    assert "m.inp is not Unicode" in result.notes[0]


# Limits


def test_an_oversized_table_is_refused_before_its_cells_are_made(write, monkeypatch):
    packed = workbook([HEADER, ["A", 10]], edit=lambda book: book["One"].merge_cells("C1:D1"))
    monkeypatch.setattr(openpyxl, "load_workbook", lambda *_, **__: pytest.fail("the workbook was loaded"))
    for content, limit in [
        ("node,flow_lps\n" + "A,1\n" * (TABLE_ROWS.most + 1), "rows are beyond the limit of 500,000"),
        ("node,flow_lps" + "," * 10_000_000 + "x", "cells are beyond the limit"),
        (pd.DataFrame({"node": np.zeros(TABLE_ROWS.most + 1)}), "rows are beyond the limit"),
        (rezipped(packed, b"<sheetData>", b" " * TABLE_BYTES.most + b"<sheetData>"), "bytes, unpacked"),
        (rezipped(packed, b"</row>", b"<c/>" * WORKBOOK_CELLS.most + b"</row>"), "cells or more"),
        (rezipped(packed, b'"C1:D1"', b'"C1:XFD1048576"'), "cells or more"),
    ]:
        with pytest.raises(InputError, match=limit):
            fires(content)
    with write("huge.csv", "").open("wb") as huge:
        huge.truncate(TABLE_BYTES.most + 1)
    with pytest.raises(InputError, match="beyond the limit of 50 MB"):
        headworks.check(write("m.inp", looped()), min_pressure=1, fire_table=huge.name)


def test_a_million_empty_rows_at_the_end_count_for_nothing():
    assert fires("node,flow_lps\r\nA,10\r\nB,300\r\n" + ",\r\n" * 1_048_573) == TWO_FIRES


# Any table


PIECES = [
    "diameter",
    "cost",
    "_mm",
    ",",
    ";",
    "\n",
    '"',
    "1",
    ".",
    "000",
    "e9",
    "-",
    "(",
    ")",
    "per",
    "\0",
    " ",
]


@given(st.lists(st.sampled_from(PIECES)))
def test_any_text_gives_a_table_or_a_clear_error(pieces):
    try:
        table = read("diameter,cost\n" + "".join(pieces))
    except InputError as error:
        assert "t.csv" in str(error)  # noqa: PT017
    else:
        assert all(set(record.numbers) == {"diameter", "cost"} for record in table.records)


REMARKS = st.lists(st.sampled_from(['"', "#", "# ", " ", "x", "'", "\n#", "=", "\t"]), max_size=3).map(
    "".join
)


@given(st.lists(st.tuples(REMARKS, REMARKS), min_size=3, max_size=3), st.sampled_from(",;"))
def test_whatever_is_typed_in_unused_columns_no_row_is_lost_in_silence(remarks, separator):
    rows = [f"{before}|{node}|10|{after}" for node, (before, after) in zip("ABC", remarks, strict=True)]
    try:
        found = fires("\n".join(["before|node|flow_lps|after", *rows]).replace("|", separator))
    except InputError as error:
        assert "t.csv, line" in str(error)  # noqa: PT017
    else:
        assert found == [(node, 0.01) for node in "ABC"]
