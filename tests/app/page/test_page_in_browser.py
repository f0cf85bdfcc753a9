"""The page in a real browser, used as an engineer would use it."""

import json
import re
import shlex
import tomllib
import zipfile

import pytest
import wntr
from networks import looped, random_looped, simulate_with_wntr
from pages import Server
from pumping import priced
from sewers import CATCHMENT, sewer, stock_flood

import headworks

sync_api = pytest.importorskip("playwright.sync_api")
expect = sync_api.expect
pytestmark = pytest.mark.slow

PATIENCE = 300_000  # milliseconds; a test fails on a wrong page, and not on a slow machine
NASTY = "<img/src=x>&amp"
SIZE = 'task = "size"\nmodel = "m.inp"\n\n[limits]\nmin_pressure = "30 m"\n'
ENDLESS = SIZE + 'allow_worse = "all"\n\n[search]\nworkers = 1\ntime_limit = "10 h"\nmethod = "annealing"\n'

expect.set_options(timeout=PATIENCE)


@pytest.fixture
def server(tmp_path):
    with Server(tmp_path / "project") as server:
        yield server


@pytest.fixture
def tab(browser, server):
    """It also holds that no script fails, and that nothing is asked of another computer."""
    tab = browser.new_context(viewport={"width": 1280, "height": 720}).new_page()
    tab.set_default_timeout(PATIENCE)
    faults = []
    tab.on("pageerror", lambda error: faults.append(error))
    tab.on(
        "request", lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url)
    )
    tab.goto(server.address)
    yield tab
    assert faults == []


def press(tab, name):
    tab.get_by_role("button", name=name).first.click()


def upload(tab, *paths, by="Choose files"):
    with tab.expect_file_chooser() as chooser:
        press(tab, by)
    chooser.value.set_files(paths)


def enter(tab, label, text):
    field = tab.get_by_label(label, exact=True).first
    field.evaluate("field => { for (let at = field; at; at = at.parentElement) at.open = true }")
    field.fill(text)
    field.press("Enter")


def open_study(tab, write, text, model=None):
    upload(tab, write("s.toml", text), write("m.inp", model or looped()))
    tab.locator("#run").wait_for()


def saved(tab, server, name="s.toml"):
    tab.wait_for_load_state("networkidle")
    expect(tab.locator(".bottom [role=status]")).to_have_text(re.compile("ready|correcting"))
    return tomllib.loads((server.folder / name).read_text(encoding="utf-8"))


def answered(tab, path):
    return tab.expect_response(
        lambda response: f"/{path}?" in response.url and response.request.method == "POST"
    )


def download(tab, name):
    with tab.expect_download() as started:
        tab.get_by_role("link", name=name).click()
    return started.value.path()


def place(tab, x, y):
    """Where on the screen the open dialog's map has this point of the model."""
    return tab.locator("dialog .network").last.evaluate(
        """(frame, point) => {
            const [view] = frame.views, { corner, scale } = view.map.grid;
            const box = view.canvas.getBoundingClientRect();
            const [x, y] = view.toPixel(point.map((value, axis) => (value - corner[axis]) * scale));
            return [box.x + x, box.y + y];
        }""",
        [x, y],
    )


def fits_the_screen(tab):
    return tab.evaluate(
        "document.documentElement.scrollWidth <= 1280 && document.documentElement.scrollHeight <= 720"
    )


@pytest.mark.parametrize(
    ("title", "model"),
    [
        ("Size pipes", looped()),
        ("Check the pipes", looped()),
        ("Cut pressure zones", None),
        ("Schedule pumps", priced()),
    ],
    ids=["size", "check", "zone", "schedule"],
)
def test_a_supply_job_goes_from_an_upload_to_the_design_of_the_command_line(
    tab, server, write, program, monkeypatch, title, model
):
    upload(tab, write("town.inp", model or headworks.example("hillside.inp").read_text()))
    press(tab, title)
    if "Check" not in title:
        enter(tab, "Simulations at most", "400")
        enter(tab, "Seed", "7")
    press(tab, re.compile("^Run$"))
    design = download(tab, "Design (.inp)")
    assert simulate_with_wntr(design).node["pressure"].notna().all(axis=None)
    expect(tab.frame_locator("iframe").locator(".map > canvas").first).to_be_visible()
    assert fits_the_screen(tab)

    tab.get_by_role("link", name="Change the study").click()
    _, *arguments = shlex.split(tab.locator("code", has_text="headworks run").text_content())
    monkeypatch.chdir(server.folder)
    program(*arguments)
    assert next(server.folder.glob("*-design-2/design.inp")).read_bytes() == design.read_bytes()


def test_a_sewer_goes_from_an_upload_without_its_rain_to_a_design_with_it(tab, write, tmp_path):
    upload(tab, write("sewer.inp", sewer(**CATCHMENT | {"timeseries": "rain FILE rain.dat"})))
    expect(tab.get_by_text("'rain.dat' is missing")).to_be_visible()
    upload(tab, write("rain.dat", "0:00 30\n0:10 90\n0:20 40\n0:30 10\n"))
    expect(tab.locator(".legend")).to_contain_text("Flooding")
    press(tab, "Relieve flooding")
    enter(tab, "Simulations at most", "30")
    press(tab, re.compile("^Run$"))
    zipfile.ZipFile(download(tab, "Design with its side files")).extractall(tmp_path / "got")
    assert stock_flood(tmp_path / "got" / "design.inp") < stock_flood(tmp_path / "sewer.inp")


def test_zones_are_drawn_validated_and_shown_again(tab, server, write):
    upload(tab, write("town.inp", looped()))
    press(tab, "Validate your own zones")
    press(tab, "Draw on the map")
    for corner in [(1.6, 0.6), (1.6, 1.02), (3.1, 1.02), (3.1, -0.4), (1.6, 0.6)]:
        tab.mouse.click(*place(tab, *corner))
    tab.get_by_label("Name of zone 1").fill(NASTY)
    press(tab, "Use these zones")
    expect(tab.get_by_text("town-validate-zone-table.geojson")).to_be_visible()
    press(tab, "Draw on the map")
    expect(tab.locator("dialog")).to_contain_text("2 nodes")
    press(tab, "Cancel")
    press(tab, re.compile("^Run$"))
    assert simulate_with_wntr(download(tab, "Design (.inp)")).link["flowrate"].notna().all(axis=None)
    zones = headworks.load(server.folder / "town-validate-design").zones.set_index("node")["zone"]
    assert list(zones[zones == NASTY].index) == ["B", "D"]


def test_pipes_are_picked_by_click_lasso_tag_and_size(tab, server, write):
    def picked(act):
        press(tab, "Pick on the map: Pipes to size")
        press(tab, "Clear")
        act()
        with answered(tab, "key"):
            press(tab, "Use these")
        return saved(tab, server)["pipes"][0]["select"]

    def lasso():
        tab.get_by_label("Lasso").check()
        tab.mouse.move(*place(tab, 1.1, 0.1))
        tab.mouse.down()
        for corner in [(1.1, 0.9), (2.9, 0.9), (2.9, 0.1)]:
            tab.mouse.move(*place(tab, *corner), steps=3)
        tab.mouse.up()

    def by(fact, limit=None):
        tab.get_by_label("Pick by").select_option(fact)
        if limit:
            tab.get_by_label(f"{fact}, to").fill(limit)
        press(tab, "Add these")

    model = looped(tags="LINK 3 old\nLINK 5 old").replace("900 300", "900 250")
    open_study(tab, write, SIZE, model)
    assert picked(lambda: tab.mouse.click(*place(tab, 0.5, 0))) == ["1"]
    assert picked(lasso) == ["2", "4"]
    assert picked(lambda: by("Tag")) == ["3", "5"]
    assert picked(lambda: by("Diameter", "250")) == ["4"]


def test_a_table_is_pasted_typed_in_and_uploaded(tab, server, write):
    open_study(tab, write, SIZE)
    press(tab, "Type or paste: Pipe sizes")
    tab.context.grant_permissions(["clipboard-read", "clipboard-write"])
    tab.evaluate(
        "text => navigator.clipboard.writeText(text)",
        "Diameter (mm)\tCost per m\r\n200\t47,5\r\n300\tdear\r\n",
    )
    tab.get_by_label("Heading 1").press("Control+V")
    press(tab, "Save the table")
    expect(tab.locator(".main-fields .mistake p")).to_contain_text("'dear' is not a number")
    press(tab, "Edit: Pipe sizes")
    tab.get_by_label("Cost per m, row 2").fill("86")
    press(tab, "Save the table")
    expect(tab.get_by_text("Saved and ready")).to_be_visible()
    assert (server.folder / "s-catalog.csv").read_text() == 'Diameter (mm),Cost per m\n200,"47,5"\n300,86\n'
    with answered(tab, "key"):
        upload(tab, write("own.csv", "diameter_mm,cost_per_m\n300,1\n"), by="Upload: Pipe sizes")
    assert saved(tab, server)["pipes"] == [{"catalog": "own.csv"}]


@pytest.mark.parametrize("cell", ["Heading 1", "diameter_mm, row 1"])
def test_pasted_rows_take_the_place_of_the_old_ones_and_keep_the_headings(tab, server, write, cell):
    open_study(tab, write, SIZE)
    with answered(tab, "key"):
        upload(tab, write("c.csv", "diameter_mm,cost_per_m\n100,1\n200,2\n300,3\n"), by="Upload: Pipe sizes")
    press(tab, "Edit: Pipe sizes")
    tab.context.grant_permissions(["clipboard-read", "clipboard-write"])
    tab.evaluate("text => navigator.clipboard.writeText(text)", "150\t60\r\n250\t90\r\n")
    tab.get_by_label(cell).press("Control+V")
    with answered(tab, "table"):
        press(tab, "Save the table")
    assert (server.folder / "s-catalog.csv").read_text() == "diameter_mm,cost_per_m\n150,60\n250,90\n"


def test_prices_are_typed_in_the_models_units_and_illustrative_ones_are_marked(tab, server, write):
    model = write("m.inp", looped())
    wntr.network.write_inpfile(wntr.network.WaterNetworkModel(str(model)), str(model), units="GPM")
    open_study(tab, write, SIZE.replace("size", "zone"), model.read_text())
    water = tab.get_by_label("Cost of water", exact=True)
    expect(water).to_have_accessible_description(re.compile("Illustrative.*cubic foot"))
    typed = {"Cost of water": "0.03", "Cost of a valve station": "$45000", "Share of leakage": "20%"}
    for label, text in typed.items():
        with answered(tab, "key"):
            enter(tab, label, text)
    study = saved(tab, server)
    assert study["economics"] == {"water_cost_per_m3": pytest.approx(0.03 / 0.3048**3), "station_cost": 45000}
    assert study["leakage"] == {"share": 0.2}
    expect(water).to_have_value("0.03")
    expect(water).not_to_have_accessible_description(re.compile("Illustrative"))
    enter(tab, "Cost of a valve station", "45,000")
    expect(tab.locator(".main-fields .mistake p")).to_contain_text("no comma")


def test_a_mistake_stops_the_run_and_takes_the_focus_even_in_a_fold(tab, server, write):
    open_study(tab, write, SIZE + 'max_velocity = "2 knots"\n')
    press(tab, re.compile("^Run$"))
    field = tab.get_by_label("Greatest velocity", exact=True)
    expect(field).to_be_focused()
    expect(field).to_have_accessible_description(re.compile("'knots' is not a unit of velocity"))
    assert server.get("project")["runs"] == []
    with answered(tab, "key"):
        enter(tab, "Greatest velocity", "2")
    assert saved(tab, server)["limits"]["max_velocity"] == "2 m/s"


def test_sections_entries_and_values_by_id_are_added_to_a_study_written_by_hand(tab, server, write):
    written = f"# Agreed with the client.\n{SIZE}colour = 'blue'  # a key of their own\n"
    open_study(tab, write, written)
    expect(tab.get_by_text("Unknown key")).to_be_visible()
    tab.get_by_text("Loading cases", exact=True).click()
    press(tab, "Add one")
    press(tab, "Add a row: Fire flow")
    enter(tab, "Fire flow, junction 1", "B")
    enter(tab, "Fire flow, value 1", "12")
    tab.get_by_text("Cost of pumping", exact=True).click()
    with answered(tab, "key"):
        tab.get_by_label("Include this").first.check()
    expect(tab.get_by_label("Price of energy")).to_have_value("0.15")
    assert saved(tab, server)["cases"] == [{"fire_flow": {"B": "12 L/s"}}]
    assert (server.folder / "s.toml").read_text().startswith(written)


def test_a_run_outlives_its_tab_and_is_stopped_with_its_best(tab, server, write):
    open_study(tab, write, ENDLESS, random_looped(1, 60, 20))
    press(tab, re.compile("^Run$"))
    expect(tab.locator("svg .steps")).to_be_attached()
    expect(tab.locator("[aria-current=step]")).to_have_text("Search")
    expect(tab.locator(".tiles")).to_contain_text(re.compile(r"up to \d+ min"))
    assert fits_the_screen(tab)
    later = tab.context.new_page()
    tab.close()
    best = server.get("run", name="s-design")["progress"]["best"][-1]["objective"]
    later.goto(server.address)
    later.get_by_role("link", name="s-design").click()
    press(later, "Stop and keep the best")
    expect(later.get_by_text("Stopped early", exact=True)).to_be_visible()
    result = headworks.load(server.folder / "s-design")
    assert result.feasible
    assert result.objective <= best + 0.01


def test_a_run_is_resumed_after_the_server_was_killed(tab, server, write):
    open_study(tab, write, ENDLESS, random_looped(1, 60, 20))
    press(tab, re.compile("^Run$"))
    tab.locator(".stages").wait_for()
    waiting = server.post("start", name="s.toml")
    checkpoint = server.folder / "s-design" / "checkpoint.json"
    server.run_when("s-design", lambda run: checkpoint.exists() and run["progress"]["seconds"] > 4)
    server.kill()
    expect(tab.get_by_text("Headworks has been closed")).to_be_visible()

    with Server(server.folder) as restarted:
        tab.goto(restarted.address)
        expect(tab.get_by_text("Not finished")).to_have_count(2)
        seconds_saved = json.loads(checkpoint.read_text())["seconds"]
        tab.get_by_role("link", name="s-design", exact=True).click()
        press(tab, "Resume")
        tab.locator(".stages").wait_for()
        first = restarted.run_when("s-design", lambda run: run["progress"]["best"])["progress"]["best"][0]
        assert first["seconds"] >= seconds_saved
        press(tab, "Stop and keep the best")
        assert simulate_with_wntr(download(tab, "Design (.inp)")).node["pressure"].iloc[0, :60].min() > 29.99
        assert restarted.get("run", name=waiting)["state"] == "unfinished"


def test_a_click_on_the_front_shows_and_exports_that_design_and_runs_compare(tab, server, write):
    front = 'allow_worse = "all"\n[objective]\ntrade_off = "network_resilience"\n'
    front += "[search]\nmax_simulations = 1500\nworkers = 1\n"
    open_study(tab, write, SIZE + front)
    press(tab, re.compile("^Run$"))
    press(tab, "Trade-off")
    press(tab, "Design 3:")
    tab.keyboard.press("ArrowLeft")
    expect(tab.get_by_role("heading", name="Design 2 of")).to_be_visible()
    expect(tab.locator(".legend")).to_contain_text("changed link")
    exported = headworks.load(server.folder / "s-design").export(2, server.folder.parent / "row.inp")
    assert download(tab, "Download this design").read_bytes() == exported.read_bytes()
    changes = tab.locator(".network").evaluate("frame => frame.views[0].map.links.facts.at(-1).values")
    diameters = [line.split()[4] for line in exported.read_text().partition("[PIPES]\n")[2].splitlines()[:5]]
    assert changes == ["" if size == "300" else f"diameter from 300 mm to {size} mm" for size in diameters]

    tab.get_by_role("link", name="Change the study").click()
    enter(tab, "Least pressure", "35")
    press(tab, re.compile("^Run$"))
    press(tab, "Compare")
    expect(tab.get_by_role("row", name="Limits: Least pressure 35 m 30 m")).to_be_visible()
    expect(tab.locator("iframe")).to_have_count(2)


def test_the_whole_way_needs_only_the_keyboard(tab, server):
    def reach(text):
        """Press Tab until a control with this text has the focus."""
        names = "e => [e.ariaLabel, e.labels?.[0]?.textContent, e.matches('a, button') && e.textContent]"
        tab.locator(f':text("{text}"), [aria-label*="{text}"]').last.wait_for()
        for _ in range(80):
            tab.keyboard.press("Tab")
            if text in tab.evaluate(f"({names})(document.activeElement).join()"):
                return
        pytest.fail(f"The keyboard does not reach {text}.")

    def use(text, typed=""):
        reach(text)
        tab.keyboard.type(typed)
        tab.keyboard.press("Enter")

    use("A hillside town")
    use("Size pipes")
    assert fits_the_screen(tab)
    use("Edit: Pipe sizes")
    expect(tab.get_by_label("Heading 1")).to_be_focused()
    for key in ("ArrowDown", "ArrowRight", "6", "9"):
        tab.keyboard.press(key)
    use("Save the table")
    expect(tab.get_by_label("Edit: Pipe sizes")).to_be_focused()
    use("Pick on the map: Pipes to size")
    use("Invert")
    reach("Map. Arrow keys")
    for _ in range(30):
        tab.keyboard.press("Shift+ArrowLeft")
        tab.keyboard.press("Shift+ArrowUp")
        if tab.locator("dialog .tip").text_content().startswith("pipe"):
            break
    dropped = tab.locator("dialog .tip b").text_content().removeprefix("pipe ")
    tab.keyboard.press("Enter")
    use("Use these")
    use("Time limit", "2")
    use("Run")
    reach("Design (.inp)")
    with tab.expect_download():
        tab.keyboard.press("Enter")
    selected = tomllib.loads((server.folder / "hillside-size.toml").read_text())["pipes"][0]["select"]
    assert dropped not in selected
    assert len(selected) > 30
    assert (server.folder / "hillside-size-catalog.csv").read_text().splitlines()[1] == "80,69"


def test_names_ids_and_titles_stay_text(tab, write):
    name = "a&amp;b #1 %20 'x'.inp"
    upload(tab, write(name, looped(title=NASTY, tags=f"LINK 1 {NASTY}").replace("D ", f"{NASTY} ")))
    expect(tab.get_by_role("heading", name=name)).to_be_visible()
    expect(tab.get_by_role("row", name="Lowest pressure")).to_be_visible()
    press(tab, "Check the pipes")
    enter(tab, "Exempt junctions", f"{NASTY}x")
    expect(tab.locator(".mistake p")).to_contain_text(f"Did you mean '{NASTY}'")
    press(tab, "Pick on the map: Exempt")
    tab.mouse.move(*place(tab, 3, 0))
    expect(tab.locator("dialog .tip b")).to_have_text(f"junction {NASTY}")
    assert tab.locator("img").count() == 0


def test_a_browser_is_refused_without_the_token_and_a_large_file_is_never_sent(tab, server, tmp_path):
    with (tmp_path / "large.inp").open("wb") as file:
        file.truncate(250_000_001)
    upload(tab, tmp_path / "large.inp")
    expect(tab.get_by_role("alert")).to_have_text("large.inp is beyond the limit of 250 MB for a file.")
    assert server.get("project")["models"] == []
    assert tab.evaluate("fetch('file?name=../large.inp').then((answer) => answer.status)") == 400
    assert tab.goto(server.address.replace(server.token, "0" * 32)).status == 403


def test_a_browser_is_refused_from_another_origin_and_by_another_host_name(browser, server):
    tab = browser.new_page()
    tab.set_content(
        f'<form method="post" action="{server.address}file?name=foreign.inp"><button>Send</button></form>'
    )
    with tab.expect_response("**/file?*") as answer:
        press(tab, "Send")
    assert answer.value.status == 403
    assert server.get("project")["models"] == []
    # A browser takes every name under localhost for this computer, as an attacker's name server would.
    assert tab.goto(server.address.replace("127.0.0.1", "stranger.localhost")).status == 403
