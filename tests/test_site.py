"""The manual as a site: it is whole, and loads nothing from the network."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("site")]


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    pytest.importorskip("mkdocs")
    site = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", site]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return {path.stem: path.read_text(encoding="utf-8") for path in site.glob("*.html")}


def test_no_page_loads_a_script_a_style_or_a_picture_from_the_network(pages):
    assert {"index", "tutorial", "contributing"} < pages.keys()
    for name, html in pages.items():
        assert not re.findall(r'<(?:script|link|img)[^>]+(?:src|href)="(?:https?:)?//[^"]*', html), name


def test_formulas_are_typeset(pages):
    assert '<math xmlns="http://www.w3.org/1998/Math/MathML" display="block">' in pages["methods"]
    assert not any("arithmatex" in html or "$$" in html for html in pages.values())


def test_the_reference_has_the_help_of_options_and_attributes(pages):
    assert "Seed of the random numbers." in pages["api"]
    assert "Whether the design meets every limit." in pages["api"]
