import tempfile

import pytest
from networks import looped, model_of, single

from headworks import InputError
from headworks.simulators.epanet import model_reader as models
from headworks.simulators.epanet.engine import Engine
from headworks.simulators.epanet.model_reader import parse_model
from headworks.simulators.epanet.toolkit import library_path

needs_2_3 = pytest.mark.skipif(not library_path("2.3"), reason="the extra epanet23 is not installed")


def heads(model):
    with Engine(model) as engine:
        return engine.run().head


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("Straße", "cp1252"),
        ("Straße", "utf-8-sig"),
        ("水厂出口节点", "utf-16"),
        ("水厂出口节点", "utf-16-be"),
        ("水厂出口节点", "gbk"),
        ("淨水廠出口", "big5"),
    ],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_give_the_result_of_a_clean_file(name, codec, line_end):
    text = single(junctions=f"{name} 10 30", pipes=f"P R {name} 1000 300 120").replace("\n", line_end)
    model = parse_model(text.encode(codec), "test.inp")
    assert model.network.nodes[0] == name
    assert heads(model) == pytest.approx(heads(model_of(single())))


def test_lower_case_keywords_units_si_and_nul_padding_open():
    text = single().replace("Units LPS", "units si").replace("[PIPES]", "[pipes]") + "\0" * 500
    assert heads(model_of(text)) == pytest.approx(heads(model_of(single())))


def test_positions_of_undefined_nodes_are_commented_out_with_a_note():
    model = model_of(single(coordinates="J 1 2\nGhost 3 4"))
    assert model.version == "2.2"
    assert b";Ghost 3 4" in model.document.to_bytes()
    assert "commented out" in model.notes[0]


def test_saved_hydraulics_are_neither_used_nor_overwritten(write):
    saved = write("saved.hyd", "precious")
    assert b";Hydraulics Use" in model_of(single(options=f"Hydraulics Use {saved}")).document.to_bytes()
    assert heads(model_of(single(options=f"Hydraulics Save {saved}"))).size == 2
    assert saved.read_text() == "precious"


@needs_2_3
def test_a_leakage_section_goes_to_epanet_2_3():
    model = model_of(single(leakage="P 50 0"))
    assert model.version == "2.3"
    assert heads(model)[0, 0] < heads(model_of(single()))[0, 0]


def test_without_epanet_2_3_the_message_names_the_extra(monkeypatch):
    monkeypatch.setattr(models, "library_path", lambda version: None)
    with pytest.raises(InputError, match=r"\[LEAKAGE\].*epanet23"):
        model_of(single(leakage="P 50 0"))


def test_a_refusal_has_epanets_words_and_the_line_number():
    text = looped().replace("3 A C 700", "3 A Nowhere 700")
    line = text.splitlines().index("3 A Nowhere 700 300 120") + 1
    with pytest.raises(InputError, match=rf"(?s)test.inp.*line {line}: Error 203.*Nowhere"):
        model_of(text)


def test_a_refusal_names_the_non_breaking_spaces_that_cannot_be_seen():
    pasted = looped().replace("3 A C 700", "3 A\N{NO-BREAK SPACE}C 700")
    with pytest.raises(InputError, match="non-breaking spaces"):
        model_of(pasted)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[JUNCTIONS]\nJ 0\n[CONDUITS]\nC J O 10 0.01 0 0\n", "SWMM"),
        ("", "not an EPANET input file"),
        (single(junctions="J 10 30\nLonely 5 1"), "Lonely"),
    ],
)
def test_other_files_are_refused_with_their_cause(text, message):
    with pytest.raises(InputError, match=message):
        model_of(text)


def test_any_path_works_and_no_file_is_left_behind(write, tmp_path, monkeypatch):
    path = write("管网 模型/my net.inp", single())
    scratch = tmp_path / "临时 files"
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    monkeypatch.chdir(scratch)
    with Engine(parse_model(path.read_bytes(), str(path))) as engine:
        assert engine.run().fault is None
        assert not list(scratch.iterdir())


@pytest.mark.slow
@needs_2_3
def test_every_public_epanet_file_opens(shared):
    paths = sorted(shared.glob("inputs/epanet-*.inp"))
    newer = [path.name for path in paths if parse_model(path.read_bytes(), str(path)).version == "2.3"]
    assert newer == ["epanet-leakage-section.inp", "epanet-pcv-valve.inp"]
