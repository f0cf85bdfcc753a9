import codecs
import re
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import looped, model_of, single

from headworks.simulators.epanet.edits import Parallel, PipeSize, parallel_names, with_pipes
from headworks.simulators.inp.document import Document, with_fields

FRAGMENTS = [
    "[PIPES]",
    "[end]",
    "\r\n",
    "\n",
    "\r",
    "\t",
    " ",
    ";",
    '"',
    "\0",
    "\x1a",
    "1.5",
    "P",
    "é",
    "管道",
    "\x85",
]


def with_line_feeds(data):
    return re.sub(rb"\r(?!\n)", b"\r\n", data)


@given(
    st.binary(max_size=200), st.sampled_from([b"", codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE])
)
def test_any_bytes_come_back_unchanged_but_for_what_no_engine_reads(data, mark):
    saved = (mark + data).removeprefix(codecs.BOM_UTF8)
    readable = [saved]
    for wide in ("utf-16", "utf-16-le", "utf-16-be", "utf-32") if b"\0" in saved else ():
        with suppress(UnicodeError):
            readable.append(saved.decode(wide).removeprefix("\ufeff").encode())
    assert Document.from_bytes(mark + data).to_bytes() in map(with_line_feeds, readable)


def test_a_byte_order_mark_before_text_in_a_code_page_hides_no_section():
    document = Document.from_bytes(codecs.BOM_UTF8 + "[JUNCTIONS]\nMühle 1\n".encode("cp1252"))
    assert [row.fields for row in document.rows("JUNCTIONS")] == [("Mühle", "1")]


@given(st.binary(max_size=200))
def test_any_bytes_in_a_comment_come_back_unchanged(data):
    data = single().encode() + b"; " + data
    assert Document.from_bytes(data).to_bytes() == with_line_feeds(data)


@given(
    st.lists(st.sampled_from(FRAGMENTS)),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "gbk", "big5"]),
)
def test_model_like_text_comes_back_unchanged_or_as_utf8_and_its_rows_read(fragments, codec):
    text = single() + "".join(fragments)
    document = Document.from_bytes(text.encode(codec, "ignore"))
    plain = text.encode("utf-8" if codec.startswith("utf") else codec, "ignore")
    assert document.edited().to_bytes() == with_line_feeds(plain)
    assert all(row.fields for section in document.sections for row in document.rows(section))


def test_a_character_that_its_code_page_has_twice_comes_back_as_it_was():
    data = "[TITLE]\n淨水廠出口中山路".encode("big5") + b"\xa2\xcc"  # Python writes this one as A4 51
    assert Document.from_bytes(data).to_bytes() == data
    assert Document.from_bytes(data, "big5").to_bytes() == data


@pytest.mark.parametrize("names", ["Mühle", "Château Rivière", "Peña Müller", "São João"])
def test_lone_accents_are_western_text(names):
    assert Document.from_bytes(names.encode("cp1252")).lines == (names,)
    assert Document.from_bytes(f"{single()}; {names}".encode("cp1252")).lines[-1] == f"; {names}"


def test_every_public_file_comes_back_unchanged(shared):
    paths = [*shared.glob("cases/*/*.inp"), *shared.glob("inputs/*.inp")]
    assert len(paths) > 20
    for path in paths:
        assert Document.from_bytes(path.read_bytes()).to_bytes() == path.read_bytes(), path


def test_rows_skip_comments_join_repeated_sections_and_end_at_end():
    text = '[pipes]\n;note\n"a b" 1 ;x\n[TAGS]\nt\n [Pipes]\nc\t2\n[END]\n[PIPES]\nd 3\n'
    assert [row.fields for row in Document.from_bytes(text.encode()).rows("PIPES")] == [
        ("a b", "1"),
        ("c", "2"),
    ]


@pytest.mark.parametrize(
    ("line", "values", "expected"),
    [
        (" P  100      7 ;keep\r\n", {1: "1250.5"}, " P  1250.5   7 ;keep\r\n"),
        ("P\t100\t7\n", {1: "5", 3: "Closed"}, "P\t5\t7\tClosed\n"),
        ("P 100 7;c", {2: "130"}, "P 100 130;c"),
    ],
)
def test_an_edit_keeps_the_rest_of_the_line(line, values, expected):
    assert with_fields(line, values) == expected


def changed_lines(model, document):
    return [new for old, new in zip(model.document.lines, document.lines, strict=True) if old != new]


def test_only_the_pipes_that_change_are_rewritten():
    model = model_of(looped().replace("600 300 120", "600 300.00 120.0"))
    document = with_pipes(model, {"1": PipeSize(0.3, 120), "4": PipeSize(0.15, 120)}, {})
    assert changed_lines(model, document) == ["4 B D 900 150 120\n"]


@pytest.mark.parametrize("tail", ["", " 0", " Open", " 2 open", " CV", " 2 CV"])
def test_a_pipe_closes_in_every_form_of_its_line(tail):
    model = model_of(single(pipes=f"P R J 1000 300 120\nQ R J 1000 300 120{tail}"))
    closed = model.with_document(with_pipes(model, {"Q": PipeSize(0, 120)}, {})).network
    assert closed.is_open.tolist() == [True, False]
    assert closed.minor_loss == pytest.approx(model.network.minor_loss)


def test_a_status_section_does_not_undo_an_edit():
    model = model_of(looped(status="4 Open\n5 Closed"))
    edited = model.with_document(with_pipes(model, {"4": PipeSize(0, 120), "5": PipeSize(0.2, 120)}, {}))
    assert edited.network.is_open.tolist() == [True, True, True, False, True]


def test_a_parallel_pipe_gets_a_free_id_that_fits_and_keeps_a_check_valve():
    long = "x" * 31
    model = model_of(single(pipes=f"{long} R J 1000 300 120 0 CV\n{long[:29]}_P R J 9 300 120"))
    (name,) = parallel_names(model, [long])
    network = model.with_document(with_pipes(model, {}, {long: Parallel(name, PipeSize(0.2, 140))})).network
    new = network.link_index[name]
    assert name == long[:28] + "_P2"
    assert (network.length[new], network.diameter[new], network.roughness[new]) == pytest.approx(
        (1000, 0.2, 140)
    )
    assert network.link_kind[new] == network.link_kind[0]


def test_a_line_can_be_added_after_a_last_line_with_no_end():
    document = Document.from_bytes(b"[PIPES]\r\na 1")
    assert document.edited(after={1: ["b 2"]}).to_bytes() == b"[PIPES]\r\na 1\r\nb 2\r\n"
