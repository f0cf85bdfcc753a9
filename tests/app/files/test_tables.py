import io
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from headworks import InputError
from headworks.files.tables import Column, read_table
from headworks.simulators.units import UnitSystem

COLUMNS = (
    Column("diameter", "diameter", required=True),
    Column("cost", "price", ("price",), required=True),
    Column("name", "text"),
)


def read(content):
    data = content if isinstance(content, bytes) else content.encode()
    return read_table((Path("prices.csv"), data), COLUMNS, UnitSystem.of("lps"))


def workbook(*rows):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me first"])
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(stream)
    return stream.getvalue()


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
        workbook(["Catalog"], [], ["Diameter (m)", "Cost per km"], [0.1524, 1_250_000]),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(content):
    assert [record.numbers for record in read(content).records] == [
        pytest.approx({"diameter": 0.1524, "cost": 1250})
    ]


def test_names_stay_text():
    table = read("name,diameter,cost\n007,1,1\nNA,1,1\n'=A1,1,1\n")
    assert [record.text["name"] for record in table.records] == ["007", "NA", "=A1"]
    assert read(workbook(["name", "diameter", "cost"], [16, 1, 1])).records[0].text == {"name": "16"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "prices.csv: the table is empty"),
        ("100,20\n", "no column is headed cost or diameter"),
        ("diameter_psi,cost\n1,1\n", "column 'diameter_psi'.*not a unit of diameter"),
        ("diameter,cost\n100,20\n150,dear\n", "line 3, cost: 'dear' is not a number"),
        ("diameter,cost\n100,nan\n", "line 2, cost: 'nan' is not a number"),
        ("diameter,cost\n100,\n", "line 2: the cost is missing"),
        ("diameter;cost\n100;1,250\n", "line 2, cost: '1,250' could be 1250 or 1.250"),
        ("diameter,cost\n100,1,250\n", "line 2: more cells than the header"),
        ("diameter_mm,diameter_in,cost\n1,1,1\n", "both give the diameter"),
        (b"PK\x03\x04broken", "cannot be read as a workbook"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@given(
    st.lists(
        st.sampled_from(
            [
                *[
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
                    "\x00",
                ],
                " ",
            ]
        )
    )
)
def test_any_text_gives_a_table_or_a_clear_error(pieces):
    try:
        table = read("diameter,cost\n" + "".join(pieces))
    except InputError as error:
        assert "prices.csv" in str(error)  # noqa: PT017
    else:
        assert all(set(record.numbers) == {"diameter", "cost"} for record in table.records)
