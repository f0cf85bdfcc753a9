"""How quickly the page starts, draws and moves a large map, and answers while a search uses every core."""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any
from urllib.request import Request, urlopen

import psutil
from common import chromium, run_command
from playwright.sync_api import Page
from tables import Figure, store_figures

REPEATS = 3
SECONDS_OF_ASKING = 10
STUDY = 'task = "size"\nmodel = "modena.inp"\n[limits]\nmin_pressure = "20 m"\n'
ENDLESS = f'[search]\ntime_limit = "1 h"\nmethod = "annealing"\nworkers = {os.cpu_count()}\n'
NOTE_FRAMES = """() => {
    window.frames_ = [];
    const note = (time) => (frames_.push(time), requestAnimationFrame(note));
    requestAnimationFrame(note);
}"""
# Reading a pixel back makes the browser finish the drawing.
TIME_REDRAWING = """({ views: [view] }) => {
    const began = performance.now();
    view.draw();
    view.canvas.getContext("2d").getImageData(0, 0, 1, 1);
    return performance.now() - began;
}"""


@contextmanager
def started(folder: Path) -> Iterator[tuple[str, float]]:
    """The page's address, and the time at which its command was given."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "headworks", "app", str(folder), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield next(filter(None, (re.search(r"http://\S+", line) for line in server.stdout)))[0], began
        finally:
            server.terminate()


def ask(address: str, content: Any = None) -> Any:
    body = None if content is None else json.dumps(content).encode()
    with urlopen(Request(address, body, {"Content-Type": "application/json"})) as answer:
        return json.load(answer)


def frames_while_dragging(tab: Page) -> list[float]:
    """The milliseconds between frames."""
    tab.mouse.move(800, 350)
    tab.mouse.down()
    tab.evaluate(NOTE_FRAMES)
    for corner in ((1000, 200), (700, 500), (800, 350)):
        tab.mouse.move(*corner, steps=60)
    times = tab.evaluate("frames_")
    tab.mouse.up()
    return [later - earlier for earlier, later in pairwise(times)]


def first_visit(tab: Page, model: Path) -> tuple[float, float, float, list[float]]:
    """The seconds to the first screen, from the upload to the map and to its pressures, and the frames."""
    with tempfile.TemporaryDirectory() as folder, started(Path(folder)) as (address, began):
        tab.goto(address)
        tab.get_by_role("button", name="Choose files").wait_for()
        uploaded = time.perf_counter()
        tab.locator("input[type=file]").set_input_files(model)
        tab.locator(".map > canvas").wait_for()
        drawn = time.perf_counter()
        tab.locator(".legend", has_text="pressure").wait_for()
        coloured = time.perf_counter()
        return uploaded - began, drawn - uploaded, coloured - uploaded, frames_while_dragging(tab)


def answer_times(address: str, run: str) -> list[float]:
    """The milliseconds for what the screens ask again and again, and for saving a field."""
    questions = [
        ("project", None),
        (f"run?name={run}", None),
        ("study?name=s.toml", None),
        ("key?name=s.toml", {"key": ["search", "seed"], "value": 1}),
    ]
    times = []
    end = time.perf_counter() + SECONDS_OF_ASKING
    while time.perf_counter() < end:
        for path, content in questions:
            began = time.perf_counter()
            ask(address + path, content)
            times.append(1000 * (time.perf_counter() - began))
            time.sleep(0.05)
    return times


def under_load(model: Path) -> Figure:
    with tempfile.TemporaryDirectory() as folder, started(Path(folder)) as (address, _):
        shutil.copy(model, Path(folder, "modena.inp"))
        Path(folder, "s.toml").write_text(STUDY + ENDLESS)
        run = ask(f"{address}start?name=s.toml", {})
        while ask(f"{address}run?name={run}")["progress"]["seconds"] < 8:  # until the workers have started
            time.sleep(0.5)
        psutil.cpu_percent()
        busy = answer_times(address, run)
        load = psutil.cpu_percent()
        ask(f"{address}run?name={run}&action=stop", {})
        while ask(f"{address}run?name={run}")["state"] == "running":
            time.sleep(0.5)
        idle = answer_times(address, run)
    return Figure(
        f"The page's answers while a search keeps the cores {load:.0f} % busy (aim: 200 ms)",
        told(busy),
        f"With no search: {told(idle)}",
    )


def told(milliseconds: list[float]) -> str:
    return f"{median(milliseconds):.0f} ms, and {max(milliseconds):.0f} ms at worst"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cases/modena and inputs/epanet-bwsn2-12k.inp")
    folder = parser.parse_args().folder
    large = folder / "inputs" / "epanet-bwsn2-12k.inp"
    with chromium() as browser:
        tab = browser.new_page(viewport={"width": 1280, "height": 720})
        blank = frames_while_dragging(tab)
        up, drawn, coloured, frames = zip(*(first_visit(tab, large) for _ in range(REPEATS)), strict=True)
        redrawing = tab.locator(".network").evaluate(TIME_REDRAWING)
    figures = [
        Figure(
            "From `headworks app` to its first screen, the worst of three (aim: 5 s)",
            f"{max(up):.1f} s",
            f"`headworks schema`: {run_command('schema').seconds:.1f} s",
        ),
        Figure(
            "From the upload of 12,523 junctions to their map, the worst of three (aim: 5 s)",
            f"{max(drawn):.1f} s, and {max(coloured):.1f} s with pressures",
            f"`headworks inspect`: {run_command('inspect', large).seconds:.1f} s",
        ),
        Figure(
            "A frame while that map is dragged, with no graphics card",
            f"{told([frame for visit in frames for frame in visit])}; {redrawing:.0f} ms to redraw at rest",
            f"An empty page: {told(blank)}",
        ),
        under_load(next((folder / "cases" / "modena").glob("*.inp"))),
    ]
    store_figures("page", figures)


if __name__ == "__main__":
    main()
