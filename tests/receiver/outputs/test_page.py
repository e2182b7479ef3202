"""The status page in Chromium. It is one scenario, so that the browser starts only once."""

import io
import re
import time
from contextlib import closing
from urllib.parse import urlsplit

import numpy as np
from PIL import Image
from playwright.sync_api import expect
from starlette.applications import Starlette
from starlette.routing import Mount

from evaluation.page.browser import chromium
from markwatch_common.terms import Effort
from markwatch_receiver.monitor.alarms.registry import ALARMS
from markwatch_receiver.monitor.reasons import title_of
from markwatch_receiver.monitor.stream import Stream
from markwatch_receiver.outputs.report.page import as_html
from markwatch_receiver.outputs.web.runbook import entry_of
from tests import histories
from tests.live import DEADLINE_SECONDS
from tests.sounds import reading
from tests.stage import AWKWARD_NAME, Stage, measurement, thumbnail

GOOD = measurement(4.6, vmaf=94)
POOR = measurement(
    1.2,
    22.5,
    vmaf=8,
    last_hop_psnr_db=44.0,
    upstream_damage=True,
    watson_distance=9,
    change_details={"overlay": "overlay on 1.4 %"},
)
LIVE = {
    "good": GOOD,
    "fair": measurement(3.5, 33.0, digest="wrong_key", method="jpeg", upstream_damage=None),
    AWKWARD_NAME: POOR,
}


def test_an_operator_follows_a_fault_from_the_wall_to_its_incident(tmp_path):
    expect.set_options(timeout=DEADLINE_SECONDS * 1000)
    with closing(Stage(tmp_path / "history.db")) as stage, chromium() as browser:
        stage.server.stop()
        behind_a_prefix = Starlette(routes=[Mount("/site/a", stage.app)])
        stage.serve(behind_a_prefix)
        start = int(time.time()) - 100
        stage.play(20, LIVE | {"dead": GOOD}, record_from=start)
        stage.streams.update("fair", Stream.set_effort, Effort.LIGHT, Effort.FULL)
        stage.play(20, LIVE, record_from=start + 40)
        stage.streams.update("fair", Stream.set_effort, Effort.FULL, Effort.FULL)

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
        an_alarm_says_why_and_what_to_do_and_takes_a_note(page)
        an_incident_shows_its_picture_and_its_end(page, stage)
        the_list_of_incidents_leads_to_charts_that_zoom(page)
        a_panel_with_nothing_true_to_say_is_not_shown(page)
        a_lost_receiver_leaves_no_figure(page, stage, behind_a_prefix)
        with_no_history_the_page_says_so(page, stage)
        fifty_streams_fit_a_desktop_and_a_phone(page, stage)
        sound_has_a_meter_and_an_alarm_of_its_own(page, stage)
        a_lowered_effort_is_said(page, stage)
        a_report_shows_its_last_second_on_a_phone(browser, tmp_path / "year.db")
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
    expect(tile(page, "dead")).to_contain_text("Frames have stopped arriving")
    expect(tile(page, "good")).to_contain_text("<b>One</b> · MPEG-2 · 4.0 Mbit/s")
    expect(tile(page, "good").locator("canvas")).to_have_css("opacity", "1")
    picture, banner = (tile(page, "dead").locator(s).bounding_box() for s in (".screen", ".badge"))
    assert banner["y"] >= picture["y"] + picture["height"]


def noise_does_not_move_tiles(page):
    noise = [(4.0, 4.1), *[(4.3, 3.9), (3.9, 4.3)] * 10, *[(4.1, 4.0)] * 20, (4.1, 2.9)]
    firsts = page.evaluate(
        """async (seconds) => {
            const order = new (await import("./static/wall/order.js")).Order();
            const stream = (mos, n) => ({ stream: "ab"[n], mos, state: "ok", alarms: [] });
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
    stage.streams.snapshots.error_map(AWKWARD_NAME)
    stage.streams.snapshots.store(AWKWARD_NAME, time.time_ns(), None, thumbnail())
    expect(page.locator(".error-map .screen")).to_have_attribute("data-live", "true")


def an_alarm_says_why_and_what_to_do_and_takes_a_note(page):
    expect(page.locator(".alarm")).to_contain_text("VMAF under its level of 33 for 39 s")
    expect(page.locator(".level text").first).to_have_text("alarm under 33")
    expect(page.locator(".source")).to_contain_text(re.compile("Frame rate25Scaninterlaced"))
    expect(page.locator(".source")).to_contain_text("left out of the figures: overlay on 1.4 %")
    expect(page.locator(".chart.bitrate")).to_be_visible()
    expect(page.locator(":is(.facts div, .meter, figcaption):not([title])")).to_have_count(0)
    page.get_by_role("button", name="Explain").click()
    told = page.locator(".now .facts div").first.evaluate(
        "e => getComputedStyle(e, '::after').content"
    )
    assert "from 0 to 100" in told
    names = [alarm.name for alarm in ALARMS]
    labels = page.evaluate(
        """async (names) => {
            const { describe } = await import("./static/shared/condition.js");
            return names.map((name) => describe(name).label);
        }""",
        names,
    )
    assert labels == [title_of(name) for name in names]

    page.get_by_label("Note").fill("<i>Called</i> the uplink")
    page.get_by_role("button", name="Acknowledge").click()
    expect(page.locator(".badge")).to_contain_text("seen")
    page.get_by_role("link", name="What to do").click()
    expect(page.locator("section:target")).to_contain_text("low_quality alarm is raised")
    for name in names:
        assert page.locator(entry_of(name).removeprefix("runbook")).count() == 1, name
    page.go_back()


def the_list_of_incidents_leads_to_charts_that_zoom(page):
    page.get_by_role("link", name="Incidents").click()
    expect(page.locator(".row")).to_have_count(2)
    page.get_by_label("Alarm").select_option("no_signal")
    expect(page.locator(".row b")).to_have_text(["dead"])
    page.get_by_label("Alarm").select_option("")
    page.get_by_label("State").select_option("seen")
    expect(page.locator(".row .seen")).to_have_text([re.compile("<i>Called</i> the uplink$")])
    page.locator(".row").click()
    expect(page.locator("h1")).to_have_text(AWKWARD_NAME)
    chart = page.locator(".chart.vmaf svg")
    expect(chart.locator(".shade")).to_be_in_viewport()
    before, box = int(re.search(r"start=(\d+)", page.url)[1]), chart.bounding_box()
    ends = [{"x": share * box["width"], "y": 40} for share in (0.4, 0.7)]
    chart.drag_to(chart, source_position=ends[0], target_position=ends[1])
    start, end = map(int, re.search(r"start=(\d+)&end=(\d+)", page.url).groups())
    assert before < start < end


def a_panel_with_nothing_true_to_say_is_not_shown(page):
    page.get_by_role("link", name="‹ Wall").click()
    tile(page, "fair").click()
    expect(page.locator(".now")).to_contain_text("PSNR, last hop33.0 dB")
    expect(page.locator(".history")).to_contain_text("For 20 s of this span the figures are of key")
    for panel in (".error-map", ".chain", ".alarms"):
        expect(page.locator(panel)).to_be_hidden()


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
    stage.streams.unreachable = {"tcp://a:1": "tcp://a:1 refuses our CURVE key"}
    stage.play(1, {f"channel {number}": GOOD for number in range(46)})
    page.set_viewport_size({"width": 1920, "height": 1080})
    page.get_by_role("link", name="‹ Wall").click()
    expect(page.locator(".tile")).to_have_count(50)
    expect(page.locator(".wall .notice")).to_have_text("tcp://a:1 refuses our CURVE key")
    expect(page.locator(".tile").last).to_be_in_viewport(ratio=1)
    page.set_viewport_size({"width": 360, "height": 740})
    expect(page.locator("html")).to_have_js_property("scrollWidth", 360)


def sound_has_a_meter_and_an_alarm_of_its_own(page, stage):
    stage.play(10, {"good": POOR, "fair": GOOD}, sounds={"good": reading(-30, -0.08)})
    expect(tile(page, "good").locator(".label")).to_have_text("Lip sync + Low quality")
    expect(tile(page, "good").locator(".sound")).to_have_text("-30 LUFS80 ms early")
    expect(tile(page, "good").locator(".sound .fill")).to_have_attribute("style", "height: 50%;")
    expect(tile(page, "fair").locator(".sound")).to_be_hidden()


def a_lowered_effort_is_said(page, stage):
    stage.streams.update("fair", Stream.set_effort, Effort.LIGHT, Effort.FULL)
    expect(tile(page, "fair")).to_contain_text("Busy: light effort")
    tile(page, "fair").click()
    expect(page.locator("main")).to_contain_text("Effortlight, lowered from full")


def a_report_shows_its_last_second_on_a_phone(browser, path):
    end = histories.MIDNIGHT + 1
    with histories.migrated(path) as engine:
        black = [histories.incident(end, alarm="black")]
        poor = histories.period("always up", alarms=black, mos=1.0)
        histories.insert(engine, dict.fromkeys(range(end - 50, end), poor))
        histories.insert(engine, {end - n: histories.period(up=n > 1) for n in range(1, 6)})
    with histories.recording(path) as history:
        lost = histories.incident(end - 9, end, alarm="mark_lost", reason="<b>why</b>")
        history.record_incidents([lost])
    page = browser.new_page(viewport={"width": 360, "height": 740})
    page.set_content(as_html(histories.report(path, end - 365 * 86_400, end)))
    expect(page.locator("td a")).to_have_text(["news", "always up"])
    expect(page.locator("td.cause")).to_have_text("Mark lost<b>why</b>")
    assert page.evaluate(
        "[...document.querySelectorAll('html, table')].every(e => e.scrollWidth <= e.clientWidth)"
    )
    strip = np.asarray(Image.open(io.BytesIO(page.locator(".strip").first.screenshot())))
    assert (strip[4, -2, :3] == (0xC1, 0x12, 0x1F)).all()
