"""Hooks of MkDocs. They make a site of pages that are written to be read in the repository too."""

import re
from html import unescape
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[1]
PAGES_AT_THE_ROOT = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "CONTRIBUTING.md": "contributing.md",
}

_LINK = re.compile(r"\[([^\]]*)\]\((?!http|#)([^)#]+)(#[^)]*)?\)")
_FORMULA = re.compile(r'(?s)<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>')


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for name, page in PAGES_AT_THE_ROOT.items():
        files.append(File.generated(config, page, abs_src_path=str(ROOT / name)))
    return files


def on_page_markdown(markdown: str, page, **_: object) -> str:
    folder = Path(page.file.abs_src_path).parent

    def link_in_site(link: re.Match[str]) -> str:
        text, path, anchor = link.groups("")
        target = (folder / path).resolve()
        if target.parent == ROOT / "docs":
            return f"[{text}]({target.name}{anchor})"
        if target.name in PAGES_AT_THE_ROOT:
            return f"[{text}]({PAGES_AT_THE_ROOT[target.name]}{anchor})"
        # Other files are not in the site. A link to a missing one stays, so that the build fails on it.
        return text if target.exists() else link[0]

    with_titles = re.sub(r"(?m)^```(\w+) file=(\S+)", r'```\1 title="\2"', markdown)
    return _LINK.sub(link_in_site, with_titles)


def on_page_content(html: str, **_: object) -> str:
    """Formulas become MathML, which a browser shows with no script."""
    return _FORMULA.sub(
        lambda found: convert(unescape(found[2]), display="block" if found[1] == "div" else "inline"), html
    )
