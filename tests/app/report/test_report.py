"""Each job's report in a real browser, offline."""

from itertools import combinations

import pytest
from networks import QUICK, looped, random_looped
from reported_studies import result_of
from sewers import sewer

import headworks

pytestmark = pytest.mark.slow

NASTY = "</script><i>x"
# In pixels, within the margins. A4 is the narrower paper, and Letter the shorter.
A4_WIDTH = 688
LETTER_HEIGHT = 942


def size(write, out, **changes):
    headworks.size(
        write("m.inp", looped(**changes).replace("D ", f"{NASTY} ")), min_pressure=30, out=out, **QUICK
    )


def storage(write, out):
    text = sewer().replace("\nB ", f"\n{NASTY} ").replace(" B ", f" {NASTY} ")
    headworks.storage(write("m.inp", text), sweep=True, workers=1, max_simulations=40, out=out)


def zone(write, out):
    text = (
        headworks.example("hillside.inp")
        .read_text()
        .replace("\nF1 ", f"\n{NASTY} ")
        .replace(" F1 ", f" {NASTY} ")
    )
    headworks.zone(
        write("m.inp", text), min_pressure=20, method="affinity", workers=1, max_simulations=60, out=out
    )


def custom(write, out):
    variable = headworks.Variable("diameter", "*", [0.2, 0.3])
    objectives = [lambda run: run.values["diameter"].sum(), lambda run: -run.pressure.min(axis=None)]
    headworks.optimize(
        headworks.Problem(write("m.inp", looped().replace("D ", f"{NASTY} ")), [variable], objectives),
        out=out,
        **QUICK,
    )


def schematic(write, out):
    size(write, out, coordinates="")


@pytest.fixture
def page(browser):
    return browser.new_context(offline=True).new_page()


def test_a_large_map_has_ink_at_every_pipe(write, tmp_path, page):
    headworks.check(write("m.inp", random_looped(1, 1600, 10)), min_pressure=0, out=tmp_path / "out")
    page.goto((tmp_path / "out" / "report.html").as_uri())
    inked = page.evaluate(
        """() => {
            const view = mapViews[0], pen = view.canvas.getContext("2d");
            const middles = view.paths.map((_, i) => view.toPixel(view.spotOf(true, i)));
            return middles.filter(([x, y]) => pen.getImageData(x, y, 1, 1).data[3]).length;
        }"""
    )
    assert inked == 1610


def test_the_names_of_crowded_works_cover_nothing_and_stay_on_the_map(tmp_path, page):
    page.goto((result_of("storage", False).save(tmp_path / "out") / "report.html").as_uri())
    spots, height = page.evaluate(
        """() => {
            const { picture, height } = mapViews[0], pen = picture.getContext("2d");
            const points = [0, 1, 2, 3, 4].map((i) => [200 + 5 * i, height - 30]);
            pen.taken = points.map((point) => [...point, 8]);
            return [points.map((point) => freeSpot(pen, point, { label: "J100", size: 12 })), height];
        }"""
    )
    boxes = [*spots, (210, height - 30)]
    assert all(abs(x0 - x1) > 40 or abs(y0 - y1) > 18 for (x0, y0), (x1, y1) in combinations(boxes, 2))
    assert all(y < height - 9 for _, y in spots)


def test_a_zones_name_is_text_on_its_map(write, tmp_path, page):
    zones = write("z.csv", f"node,zone\nB,{NASTY}\nD,{NASTY}\n")
    headworks.validate(write("m.inp", looped()), zones=zones, min_pressure=20, out=tmp_path / "out")
    page.add_init_script("written = []; CanvasRenderingContext2D.prototype.fillText = (t) => written.push(t)")
    page.goto((tmp_path / "out" / "report.html").as_uri())
    assert set(page.evaluate("written.splice(0)")) == {NASTY}
    page.get_by_label("Zone names").uncheck()
    assert page.evaluate("written") == []


@pytest.mark.parametrize("job", [size, schematic, storage, zone, custom])
def test_the_map_draws_and_hovers_with_no_error_and_fits_a_phone(job, write, tmp_path, page):
    job(write, tmp_path / "out")
    errors = []
    page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
    page.on("pageerror", lambda error: errors.append(error))
    page.on(
        "request", lambda request: None if request.url.startswith("file:") else errors.append(request.url)
    )
    page.goto((tmp_path / "out" / "report.html").as_uri())
    first = page.locator(".map").first
    first.scroll_into_view_if_needed()
    x, y = first.evaluate(
        """(map, name) => {
            const view = mapViews[0], nodes = view.map.nodes, box = map.getBoundingClientRect();
            const [x, y] = view.toPixel(nodes.xy[nodes.id.indexOf(name)]);
            return [box.x + x, box.y + y];
        }""",
        NASTY,
    )
    page.mouse.move(x, y)
    assert f"junction {NASTY}" in first.locator(".tip").text_content()
    assert page.locator(".chart").count() == page.locator(".chart.js-plotly-plot").count() > 0
    assert page.locator("main i").count() == 0
    page.set_viewport_size({"width": 380, "height": 800})
    page.wait_for_function("document.documentElement.scrollWidth <= 380")
    assert errors == []


def test_it_works_in_a_sandboxed_frame(write, tmp_path, page):
    size(write, tmp_path / "out")
    errors = []
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(write("out/page.html", '<iframe sandbox="allow-scripts" src="report.html"></iframe>').as_uri())
    frame = page.frame_locator("iframe")
    frame.locator(".chart.js-plotly-plot").first.wait_for()
    assert frame.locator("header .map canvas").count() == 1
    assert errors == []


@pytest.mark.parametrize("name", ["size", "storage", "zone", "schedule", "validate that fails"])
def test_the_first_screen_and_the_first_printed_page_hold_the_answer_and_the_works(name, tmp_path, page):
    page.set_viewport_size({"width": 1280, "height": 720})
    page.goto((result_of(name, False).save(tmp_path / "out") / "report.html").as_uri())
    bottom_of = "part => document.querySelector(part).getBoundingClientRect().bottom"
    assert max(page.evaluate(bottom_of, part) for part in (".works .map", ".works .total")) < 720

    page.set_viewport_size({"width": A4_WIDTH, "height": LETTER_HEIGHT})
    page.emulate_media(media="print")
    assert page.evaluate(bottom_of, "header") < LETTER_HEIGHT
    page.wait_for_function(
        """width => [...document.querySelectorAll("table, figure, .main-svg")].every(
            (part) => part.getBoundingClientRect().right <= width)""",
        arg=A4_WIDTH,
    )
