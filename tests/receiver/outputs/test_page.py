"""The status page in Chromium. It is one scenario, so that the browser starts only once."""

import re
import time
from contextlib import closing
from urllib.parse import urlsplit

from playwright.sync_api import expect
from starlette.applications import Starlette
from starlette.routing import Mount

from evaluation.page.browser import chromium
from tests.live import DEADLINE_SECONDS
from tests.stage import AWKWARD_NAME, Stage, measurement, thumbnail

GOOD = measurement(4.6, vmaf=94)
POOR = measurement(1.2, 22.5, vmaf=8, last_hop_psnr_db=44.0, upstream_damage=True)
LIVE = {"good": GOOD, "fair": measurement(3.5, 33.0, digest="wrong_key"), AWKWARD_NAME: POOR}


def test_an_operator_follows_a_fault_from_the_wall_to_its_incident(tmp_path):
    expect.set_options(timeout=DEADLINE_SECONDS * 1000)
    with closing(Stage(tmp_path / "history.db")) as stage, chromium() as browser:
        stage.server.stop()
        behind_a_prefix = Starlette(routes=[Mount("/site/a", stage.app)])
        stage.serve(behind_a_prefix)
        start = int(time.time()) - 100
        stage.play(20, LIVE | {"dead": GOOD}, record_from=start)
        stage.play(20, LIVE, record_from=start + 40)

        page = browser.new_page(viewport={"width": 1280, "height": 720})
        page.set_default_timeout(DEADLINE_SECONDS * 1000)
        faults, requested = [], []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda line: "Failed to load" in line.text or faults.append(line.text))
        page.on("request", lambda request: requested.append(request.url))
        page.goto(f"{stage.url}/site/a/")

        the_wall_is_worst_first(page)
        noise_does_not_move_tiles(page)
        the_filter_leaves_the_faults(page)
        a_stream_shows_its_chain_and_history(page, stage)
        an_incident_shows_its_picture_and_its_end(page, stage)
        a_lost_receiver_leaves_no_figure(page, stage, behind_a_prefix)
        with_no_history_the_page_says_so(page, stage)
        fifty_streams_fit_a_desktop_and_a_phone(page, stage)
        assert not faults
        assert all(url.startswith(f"{stage.url}/site/a/") for url in requested)


def tile(page, name):
    return page.locator(".tile").filter(has=page.get_by_title(name, exact=True))


def the_wall_is_worst_first(page):
    expect(page.locator(".tile h2")).to_have_text(["dead", AWKWARD_NAME, "fair", "good"])
    expect(page.locator(".tile .label")).to_have_text(["No signal", "Low quality", "OK", "OK"])
    expect(page.locator(".tile .lead")).to_have_text(["–", "8", "3.5", "94"])
    expect(tile(page, "good")).to_contain_text(re.compile(r"VMAF 94\s*91–97"))
    expect(tile(page, "fair")).to_contain_text(re.compile("MOS 3.5.*Digests: wrong key"))
    expect(page.locator(".tile .psnr")).to_have_text(["–", "22.5", "33.0", "40.0"])
    expect(page.get_by_role("status")).to_have_text("2 of 4 in alarm")
    expect(tile(page, "good").locator(".screen")).to_have_attribute("data-live", "true")
    expect(tile(page, "dead").locator("canvas")).to_have_attribute("width", "160")
    expect(tile(page, "dead").locator("canvas")).to_have_css("filter", re.compile("grayscale"))
    expect(tile(page, "dead")).to_contain_text("Last seen")


def noise_does_not_move_tiles(page):
    noise = [(4.0, 4.1), *[(4.3, 3.9), (3.9, 4.3)] * 10, *[(4.1, 4.0)] * 20, (4.1, 2.9)]
    firsts = page.evaluate(
        """async (seconds) => {
            const order = new (await import("./static/order.js")).Order();
            const stream = (mos, n) => ({ stream: "ab"[n], mos, up: true, width: 8, alarms: [] });
            return seconds.map((second) => order.sorted(second.map(stream))[0].stream);
        }""",
        noise + [(4.1, 3.0)] * 5,
    )
    assert set(firsts[: len(noise)]) == {"a"}
    assert firsts[-1] == "b"


def the_filter_leaves_the_faults(page):
    page.get_by_role("link", name="Faults only").click()
    expect(page.locator(".tile h2")).to_have_text(["dead", AWKWARD_NAME])


def a_stream_shows_its_chain_and_history(page, stage):
    tile(page, AWKWARD_NAME).click()
    expect(page.locator("h1")).to_have_text(AWKWARD_NAME)
    page.reload()
    expect(page.locator("h1")).to_have_text(AWKWARD_NAME)
    expect(page.locator(".chain .meter b")).to_have_text(["22.5 dB", "44.0 dB"])
    expect(page.locator(".chain")).to_contain_text("The damage is upstream")
    expect(page.locator(".meter.blockiness b")).to_have_text("0.75")
    expect(page.locator(".now")).to_contain_text(re.compile("VMAF8.*5 to 11.*rests ondigests"))
    two_runs = re.compile(r"^(M[^M]+){2}$")
    for path in (".psnr path.whole", ".psnr path.hop", ".vmaf path.band", ".mos path.whole"):
        expect(page.locator(path)).to_have_attribute("d", two_runs)

    expect(page.locator(".error-map")).to_contain_text("Waiting for a picture")
    stage.streams.gallery.error_map(AWKWARD_NAME)
    stage.streams.gallery.hang(AWKWARD_NAME, time.time_ns(), None, thumbnail())
    expect(page.locator(".error-map .screen")).to_have_attribute("data-live", "true")


def an_incident_shows_its_picture_and_its_end(page, stage):
    page.locator(".card").click()
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text(re.compile(r"Low quality.*ongoing.*Worst VMAF8.*PSNR22\.5 dB"))
    expect(dialog.locator("img")).to_have_js_property("naturalWidth", 160)
    stage.play(10, LIVE | {AWKWARD_NAME: GOOD})
    expect(dialog).to_contain_text(re.compile(r"End[^–]+Length\d"))
    dialog.get_by_role("button", name="Close").click()
    expect(page).not_to_have_url(re.compile("incident="))
    page.get_by_role("link", name="‹ Wall").click()
    expect(page.locator(".tile h2")).to_have_text(["dead"])


def a_lost_receiver_leaves_no_figure(page, stage, app):
    page.get_by_role("link", name="All", exact=True).click()
    expect(tile(page, "good").locator(".vmaf")).to_have_text("94")
    stage.server.stop()
    expect(page.get_by_role("alert")).to_contain_text("No contact with the receiver")
    expect(page.locator(".tile b")).to_have_text(["–"] * 8)
    expect(page.locator(".tile .label")).to_have_text(["Unknown"] * 4)
    expect(page.locator(".screen[data-live=true]")).to_have_count(0)
    expect(page).to_have_title(re.compile("Receiver lost"))
    stage.serve(app, urlsplit(stage.url).port)
    expect(page.get_by_role("alert")).to_be_hidden()
    expect(tile(page, "good").locator(".vmaf")).to_have_text("94")


def with_no_history_the_page_says_so(page, stage):
    stage.history.stop()
    stage.history = None
    tile(page, "dead").click()
    expect(page.locator(".history")).to_contain_text("this receiver keeps no history")
    expect(page.locator(".card")).to_contain_text("No signal")
    expect(page.locator(".card img")).to_have_js_property("naturalWidth", 160)


def fifty_streams_fit_a_desktop_and_a_phone(page, stage):
    stage.play(1, {f"channel {number}": GOOD for number in range(46)})
    page.set_viewport_size({"width": 1920, "height": 1080})
    page.get_by_role("link", name="‹ Wall").click()
    expect(page.locator(".tile")).to_have_count(50)
    expect(page.locator(".tile").last).to_be_in_viewport(ratio=1)
    page.set_viewport_size({"width": 360, "height": 740})
    expect(page.locator("html")).to_have_js_property("scrollWidth", 360)
