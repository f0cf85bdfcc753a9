"""Make the manual's pictures, and store the notebooks with their outputs. It needs Chromium.

python tools/illustrate.py                  all of them
python tools/illustrate.py zones 4-zones    some, by the name of the page or the notebook
"""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from nbclient import NotebookClient
from playwright.sync_api import Page, Playwright, sync_playwright

ROOT = Path(__file__).parents[1]
PAGES = ("size", "storage", "zones", "schedule")
_BLOCK = re.compile(r"(?ms)^```(\w+)(?: file=(\S+))?\n(.*?)^```")
_BROWSER_FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
_MODEL_ON_THE_PAGE = "hillside.inp"
_WIDTH = 1100  # pixels
# A picture has the first page of the report.
_HIDDEN = "section, .hint, .toggles, .zoom { display: none !important }"


def run_first_example(page: Path, folder: Path) -> Path:
    """With the files that the page shows before it. Returns its report."""
    shutil.copytree(ROOT / "inp_models", folder, dirs_exist_ok=True)
    for language, file, content in _BLOCK.findall(page.read_text(encoding="utf-8")):
        if file:
            (folder / file).write_text(content, encoding="utf-8")
        elif language == "sh":
            words = shlex.split(content.splitlines()[-1])
            subprocess.run([sys.executable, "-m", *words], cwd=folder, check=True)
            break
    return next(folder.glob("*/report.html"))


def draw(page: Path) -> None:
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        report = run_first_example(page, Path(folder))
        tab = _tab(playwright, _WIDTH, 400)
        tab.goto(report.as_uri())
        tab.add_style_tag(content=_HIDDEN)
        tab.wait_for_timeout(1000)
        tab.screenshot(path=page.with_suffix(".png"), full_page=True)


def draw_the_page() -> None:
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        command = [sys.executable, "-m", "headworks", "app", folder, "--no-browser"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                tab = _tab(playwright, 1280, 720)
                tab.goto(next(line.strip() for line in server.stdout if "http://" in line))
                tab.locator("input[type=file]").set_input_files(ROOT / "inp_models" / _MODEL_ON_THE_PAGE)
                tab.get_by_role("button", name="Size pipes").click()
                tab.get_by_text("Saved and ready").wait_for()
                tab.locator(".legend", has_text="pressure").wait_for()
                tab.screenshot(path=ROOT / "docs" / "page.png")
            finally:
                server.terminate()


def _tab(playwright: Playwright, width: int, height: int) -> Page:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_BROWSER_FLAGS)
    return browser.new_page(viewport={"width": width, "height": height})


def store_outputs(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    with TemporaryDirectory() as folder:
        NotebookClient(notebook, resources={"metadata": {"path": folder}}, record_timing=False).execute()
    nbformat.write(notebook, path)


def main(names: list[str]) -> None:
    for page in PAGES:
        if page in (names or PAGES):
            draw(ROOT / "docs" / f"{page}.md")
    if not names or "page" in names:
        draw_the_page()
    for path in sorted((ROOT / "notebooks").glob("*.ipynb")):
        if not names or path.stem in names:
            store_outputs(path)


if __name__ == "__main__":
    main(sys.argv[1:])
