"""The status page in Chromium. The tests share a browser, and each is a scenario of many steps."""

import io
import re
import time
from contextlib import ExitStack, closing, contextmanager
from urllib.parse import urlsplit

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from evaluation.page.browser import chromium
from markwatch_common.net.http_access import HttpAccess
from markwatch_common.terms import Effort
from markwatch_receiver.monitor.alarms.registry import ALARMS
from markwatch_receiver.monitor.incident import Acknowledgement
from markwatch_receiver.monitor.reasons import title_of
from markwatch_receiver.monitor.stream import Stream
from markwatch_receiver.outputs.report.page import as_html
from markwatch_receiver.outputs.web.runbook import entry_of
from markwatch_receiver.wall.daemon import Wall
from tests import histories
from tests.live import DEADLINE_SECONDS
from tests.proxy import reverse_proxy
from tests.receiver.wall.test_wall import TOKEN, ask, settings_over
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

LONG_NAME = "Regional News South-West (Plymouth transmitter), HD 1080p, backup path"
DESKTOP = {"viewport": {"width": 1280, "height": 720}}
PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=DEADLINE_SECONDS * 1000)
    with chromium() as started:
        yield started


@pytest.fixture
def stack():
    with ExitStack() as opened:
        yield opened


@pytest.fixture
def visit(browser, stack):
    """Opens a page, which must log no error and ask for nothing outside its own URL."""
    faults = []

    def open_page(url, fragment="", **device):
        page = stack.enter_context(closing(browser.new_page(**(DESKTOP | device))))
        page.set_default_timeout(DEADLINE_SECONDS * 1000)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda line: "Failed to load" in line.text or faults.append(line.text))
        page.on("request", lambda asked: asked.url.startswith(url) or faults.append(asked.url))
        page.goto(url + fragment)
        return page

    yield open_page
    assert not faults


def poll(page):
    """Makes the page ask now, as it does when its tab is shown, and waits until it has drawn."""
    page.evaluate(
        """async () => {
            const since = performance.now();
            await new Promise((answered) => {
                const ask = () => document.dispatchEvent(new Event("visibilitychange"));
                const timer = setInterval(ask, 50);
                const isAnswer = (one) => one.name.endsWith("/streams") && one.startTime > since;
                new PerformanceObserver((list, observer) => {
                    if (!list.getEntries().some(isAnswer)) return;
                    observer.disconnect();
                    clearInterval(timer);
                    answered();
                }).observe({ type: "resource" });
                ask();
            });
            for (const _ of "ab") await new Promise(requestAnimationFrame);
        }"""
    )


@contextmanager
def held_back(page, route):
    """Requests to that route of the API wait until the block ends."""
    held, pattern = [], re.compile(rf"/api/v1/{route}\?")
    page.route(pattern, lambda request: held.append(request))
    yield
    page.unroute(pattern)


def is_whole(element):
    """Whether none of its words is cut off, by itself or by what it lies in."""
    return element.evaluate(
        """(element) => [element, ...element.querySelectorAll("*")].every((part) =>
            getComputedStyle(part).overflow === "visible" ||
            (part.scrollWidth <= part.clientWidth + 1 &&
                part.scrollHeight <= part.clientHeight + 2))"""
    )


def tile(page, name):
    return page.locator(".tile").filter(has=page.get_by_title(name, exact=True))


def test_an_operator_follows_a_fault_from_the_wall_to_its_incident(stack, visit, tmp_path):
    stage = stack.enter_context(closing(Stage(tmp_path / "history.db")))
    start = int(time.time()) - 100
    stage.play(20, LIVE | {"dead": GOOD}, record_from=start)
    stage.streams.update("fair", Stream.set_effort, Effort.LIGHT, Effort.FULL)
    stage.play(20, LIVE, record_from=start + 40)
    stage.streams.update("fair", Stream.set_effort, Effort.FULL, Effort.FULL)
    page = visit(f"{stage.url}/")

    the_wall_is_worst_first(page)
    noise_does_not_move_tiles(page)
    the_filter_leaves_the_faults(page)
    a_stream_shows_its_chain_and_history(page, stage)
    an_alarm_says_why_and_what_to_do_and_takes_a_note(page)
    an_incident_shows_its_picture_and_its_end(page, stage)
    the_list_of_incidents_leads_to_charts_that_zoom(page)
    a_panel_with_nothing_true_to_say_is_not_shown(page)
    a_lost_receiver_leaves_no_figure(page, stage)
    with_no_history_the_page_says_so(page, stage)
    sound_has_a_meter_and_an_alarm_of_its_own(page, stage)
    a_lowered_effort_is_said(page, stage)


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
    page.locator(".row").click(position={"x": 20, "y": 20})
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


def a_lost_receiver_leaves_no_figure(page, stage):
    page.get_by_role("link", name="All", exact=True).click()
    expect(tile(page, "good").locator(".vmaf")).to_have_text("94")
    stage.server.stop()
    expect(page.get_by_role("alert")).to_contain_text("No contact with the receiver")
    expect(page.locator(".tile b")).to_have_text(["–"] * 8)
    expect(page.locator(".tile .label")).to_have_text(["Unknown"] * 4)
    expect(page.locator(".screen[data-live=true]")).to_have_count(0)
    expect(page).to_have_title(re.compile("Receiver lost"))
    stage.serve(stage.app, urlsplit(stage.url).port)
    expect(page.get_by_role("alert")).to_be_hidden()
    expect(tile(page, "good").locator(".vmaf")).to_have_text("94")


def with_no_history_the_page_says_so(page, stage):
    stage.history.stop()
    stage.history = None
    tile(page, "dead").click()
    expect(page.locator(".history")).to_contain_text("this receiver keeps no history")
    expect(page.locator(".card")).to_contain_text("No signal")
    expect(page.locator(".card img")).to_have_js_property("naturalWidth", 160)


def sound_has_a_meter_and_an_alarm_of_its_own(page, stage):
    page.get_by_role("link", name="‹ Wall").click()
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


def test_fifty_streams_can_be_read_on_a_desktop_and_a_phone(stack, visit):
    stage = stack.enter_context(closing(Stage()))
    stage.streams.unreachable = {"tcp://a:1": "tcp://a:1 refuses our CURVE key"}
    live = {f"channel {number}": GOOD for number in range(49)} | {LONG_NAME: POOR}
    stage.play(10, live, sounds={LONG_NAME: reading(-30, -0.08)})
    page = visit(f"{stage.url}/", viewport={"width": 1920, "height": 1080})
    expect(page.locator(".tile")).to_have_count(50)
    expect(page.locator(".wall .notice")).to_have_text("tcp://a:1 refuses our CURVE key")
    expect(page.locator(".tile").last).to_be_in_viewport(ratio=1)

    long = tile(page, LONG_NAME)
    expect(long.locator(".badge")).to_have_text(re.compile(r"Lip sync \+ Low quality\d+ s"))
    assert is_whole(long.locator(".badge"))
    assert not is_whole(long)
    page.locator(".tile").nth(1).focus()
    page.keyboard.press("Shift+Tab")
    assert is_whole(long)

    tile(page, "channel 30").focus()
    stage.play(
        10, live | {"channel 30": POOR, LONG_NAME: GOOD}, sounds={LONG_NAME: reading(-23, 0)}
    )
    poll(page)
    expect(page.locator(".tile h2").first).to_have_text("channel 30")
    expect(page.locator(".tile").first).to_be_focused()

    page.set_viewport_size(PHONE["viewport"])
    expect(page.locator("html")).to_have_js_property("scrollWidth", 360)
    assert is_whole(page.locator(".tiles"))


def test_days_of_history_in_postgresql_behind_a_token_and_a_proxy(stack, visit, postgres_url):
    now = int(time.time())
    with histories.migrated(postgres_url) as engine:
        period = histories.period("news", vmaf=90, psnr_db=40.0)
        histories.insert(engine, dict.fromkeys(range(now - 5 * 86_400, now, 1800), period), "stage")
    stage = stack.enter_context(closing(Stage(postgres_url)))
    starts = range(now - 1000, now - 1000 - 1010 * 400, -400)
    past = [histories.incident(start, start + 60, alarm="black") for start in starts]
    seen = Acknowledgement(now, "the oldest")
    past.append(
        histories.incident(now - 500_000, now - 499_000, alarm="frozen", acknowledgement=seen)
    )
    stage.history.record_incidents(past)
    stage.play(3, {"news": GOOD}, record_from=now - 3, sounds={"news": reading(-23, -0.02)})
    stage.server.stop()
    stage.serve(stage.app, access=HttpAccess(token=TOKEN))
    url = stack.enter_context(reverse_proxy(stage.url, "/site/a/"))
    assert ask(url[:-1], "streams")["status"] == 401
    login = {"http_credentials": {"username": "anyone", "password": TOKEN}}
    page = visit(url, "#incidents&span=7d", **login, **PHONE)

    the_list_has_pages_and_filters_them_all(page)
    an_ended_incident_takes_notes_that_add_up(page, stage, past[-1].id)
    the_oldest_incident_has_a_dialog_and_a_shade(page)
    back_leaves_a_page_whose_dialog_was_closed(page)
    a_chart_gives_way_while_another_loads(page)
    a_chart_is_read_by_touch_and_has_its_signs(page)
    a_page_that_was_left_draws_nothing(page)


def the_list_has_pages_and_filters_them_all(page):
    times = page.locator(".row > span:first-child")
    expect(times).to_have_count(100)
    expect(page.locator("html")).to_have_js_property("scrollWidth", 360)
    first = times.all_inner_texts()
    page.get_by_role("link", name="Older").click()
    expect(page.get_by_role("link", name="Newest")).to_be_visible()
    expect(times).to_have_count(100)
    assert set(first).isdisjoint(times.all_inner_texts())
    with held_back(page, "incidents"):
        page.get_by_label("State").select_option("seen")
        expect(page.get_by_text("Loading…")).to_be_visible()
        expect(page.get_by_text("No incident fits")).to_have_count(0)
    expect(page.locator(".row .title")).to_have_text(["Frozen"])
    expect(page.locator(".pages a:visible")).to_have_count(0)
    page.get_by_label("Alarm").select_option("black")
    expect(page.get_by_text("No incident fits.")).to_be_visible()
    page.go_back()


def an_ended_incident_takes_notes_that_add_up(page, stage, incident_id):
    page.get_by_role("button", name="Add note").click()
    page.keyboard.type("<b>mi")
    bearer = {"Authorization": f"Bearer {TOKEN}"}
    ask(stage.url, f"incidents/{incident_id}/notes", {"text": "a colleague's"}, **bearer)
    poll(page)
    page.keyboard.type("ne")
    page.reload()
    expect(page.get_by_label("Note")).to_have_value("<b>mine")
    page.get_by_label("Note").press("Enter")
    expect(page.locator(".written bdi")).to_have_text(["the oldest", "a colleague's", "<b>mine"])
    expect(page.get_by_label("Note")).to_have_value("")
    page.evaluate("(id) => (location.hash = `stream=news&span=7d&incident=${id}`)", incident_id)


def the_oldest_incident_has_a_dialog_and_a_shade(page):
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text(re.compile("Frozen.*<b>mine.*Length16 min 40 s"))
    dialog.get_by_role("button", name="Close").click()
    expect(page).to_have_url(re.compile("#stream=news&span=7d$"))
    expect(page.locator(".card")).to_have_count(50)
    expect(page.locator(".vmaf .shade title")).to_have_text(["Frozen", "Black: 1010 times"])


def back_leaves_a_page_whose_dialog_was_closed(page):
    page.locator(".card").first.click()
    expect(page.get_by_role("dialog")).to_contain_text("Black")
    page.keyboard.press("Escape")
    expect(page).not_to_have_url(re.compile("incident="))
    page.go_back()
    expect(page.locator("h1")).to_have_text("Incidents")
    page.go_forward()


def a_chart_gives_way_while_another_loads(page):
    expect(page.locator(".vmaf path.whole")).to_have_count(1)
    with held_back(page, "history"):
        page.get_by_role("link", name="5 min", exact=True).click()
        expect(page.locator(".history")).to_contain_text("Loading…")
        expect(page.locator(".chart svg *")).to_have_count(0)
    expect(page.locator(".vmaf path.whole")).to_have_count(1)


def a_chart_is_read_by_touch_and_has_its_signs(page):
    chart = page.locator(".chart.lip-sync")
    expect(chart.locator(".level")).to_have_text(
        ["alarm over 125 ms late", "alarm over 45 ms early"]
    )
    assert chart.get_by_text("−150").bounding_box()["x"] >= chart.bounding_box()["x"]
    page.get_by_role("link", name="24 h").click()
    expect(page.locator(".vmaf .shade")).not_to_have_count(0)
    page.locator(".vmaf svg").tap()
    poll(page)
    expect(page.locator(".vmaf .readout")).to_have_text(re.compile(r"\d\d · (90\.0|no data)"))


def a_page_that_was_left_draws_nothing(page):
    """If it did, it would have no size, and the console would have errors."""
    with page.expect_response(re.compile("history.*seconds=3600")), held_back(page, "history"):
        page.get_by_role("link", name="1 h", exact=True).click()
        expect(page.locator(".history")).to_contain_text("Loading…")
        page.get_by_role("link", name="‹ Wall").click()
        expect(page.locator(".tile")).to_have_count(1)
    poll(page)


def test_a_night_shift_plans_periods_and_keeps_its_notes(stack, visit, tmp_path):
    stage = stack.enter_context(closing(Stage(tmp_path / "history.db")))
    tapped = measurement(4.6, vmaf=94, method="digest", tapped=True)
    live = {"news hd": tapped, "news sd": GOOD, "sport": GOOD}
    stage.play(2, live, sounds={"news hd": reading(-23, 0)})
    for name in ("news hd", "news sd"):
        stage.streams.update(name, Stream.set_channel, "news")
    page = visit(f"{stage.url}/", "#stream=news+hd")

    the_page_speaks_in_words_and_explains_them_whole(page)
    figures_come_and_go_and_nothing_moves(page, stage, live)
    a_channel_is_planned_from_a_stream(page, stage)
    a_note_outlives_its_alarm(page, stage, live)


def the_page_speaks_in_words_and_explains_them_whole(page):
    expect(page.locator(".now")).to_contain_text(re.compile("PSNR rests ondigests.*not needed"))
    expect(page.locator(".source")).to_contain_text("This stream is tapped: a tap listens")
    assert not re.search("[a-z]_[a-z]", page.locator("main").text_content())
    page.get_by_role("button", name="Explain").click()
    assert is_whole(page.locator("main"))
    page.get_by_role("button", name="Explain").click()


def figures_come_and_go_and_nothing_moves(page, stage, live):
    def places():
        poll(page)
        return page.locator(".panel:visible, .facts dt").evaluate_all(
            "(all) => all.map((one) => Math.round(one.getBoundingClientRect().top + scrollY))"
        )

    expect(page.locator(".history")).to_contain_text("Nothing was recorded")
    before = places()
    stage.play(1, live | {"news hd": measurement(4.0, method="jpeg", upstream_damage=None)})
    assert places() == before
    stage.play(3, {"news sd": GOOD, "sport": GOOD})
    assert places() == before
    expect(page.locator(".now dd").first).to_have_text("–")


def a_channel_is_planned_from_a_stream(page, stage):
    page.get_by_role("button", name="Plan a period").click()
    page.get_by_label("Length").fill("40")
    page.get_by_label("Unit").select_option("days")
    page.get_by_label("Applies to").select_option("channel")
    page.get_by_label("Reason").fill("<i>Mast</i> work")
    page.get_by_role("button", name="Start").click()
    expect(page.locator(".planner .failure")).to_contain_text("Not started: a period lasts")
    page.get_by_label("Unit").select_option("minutes")
    page.get_by_role("button", name="Start").click()
    expect(page.locator(".planner .cause")).to_contain_text(
        "“<i>Mast</i> work”. No alarm is raised"
    )
    planned = ask(stage.url, "streams")["streams"][1]["planned"]
    assert planned["end_time"] - planned["start_time"] == pytest.approx(2400)

    stage.play(20, {"sport": GOOD}, record_from=int(time.time()) - 20)
    expect(page.locator(".vmaf .shade title")).to_have_text(["Planned"])
    expect(page.locator(".outage")).to_have_count(0)
    page.get_by_role("link", name="‹ Wall").click()
    expect(page.get_by_role("status")).to_have_text("1 stream OK, 2 planned")
    expect(tile(page, "news sd")).to_contain_text(re.compile("Planneduntil .*<i>Mast</i> work"))
    page.get_by_role("link", name="Faults only").click()
    expect(page.locator("h1")).to_have_text("No faults")
    page.go_back()
    tile(page, "news hd").click()
    page.get_by_role("button", name="End now").click()
    expect(page.get_by_role("status")).to_contain_text("1 planned")


def a_note_outlives_its_alarm(page, stage, live):
    stage.play(10, live | {"news hd": POOR})
    poll(page)
    alarm = page.locator(".alarm")
    alarm.get_by_label("Note").fill("Called the")
    stage.play(10, live)
    poll(page)
    expect(alarm).to_contain_text("Low quality is no longer raised")
    page.keyboard.type(" uplink\n")
    expect(alarm).to_have_count(0)
    assert (
        ask(stage.url, "incidents?alarm=low_quality")["incidents"][0]["notes"][0]["text"]
        == "Called the uplink"
    )


def test_a_wall_takes_notes_and_plans_and_says_whose_history_is_missing(stack, visit, tmp_path):
    encoder = stack.enter_context(closing(Stage(tmp_path / "history.db")))
    edge = stack.enter_context(closing(Stage()))
    for stage in (encoder, edge):
        stage.play(10, {"news": POOR, "sport": GOOD})
    wall = stack.enter_context(Wall(settings_over(encoder=encoder.url, edge=edge.url)))
    page = visit(f"{wall.url}/", "#incidents")

    expect(page.locator(".incident-list .notice")).to_contain_text("The history of edge is missing")
    page.get_by_role("button", name="Acknowledge").click()
    expect(page.locator(".row .seen")).to_contain_text("Acknowledged")
    page.get_by_role("button", name="Add note").click()
    page.keyboard.type("Called the uplink\n")
    expect(page.locator(".written bdi")).to_have_text(["Called the uplink"])

    page.get_by_role("link", name="All", exact=True).click()
    expect(page.get_by_role("region", name="news")).to_contain_text("Called the uplink")
    sport = page.get_by_role("region", name="sport")
    sport.get_by_role("button", name="Plan a period").click()
    sport.get_by_role("button", name="Start").click()
    expect(sport.locator(".point .label")).to_have_text(["Planned"] * 2)
    expect(page.get_by_role("status")).to_have_text("1 of 2 in alarm, 1 planned")
    sport.get_by_role("button", name="End now").click()
    expect(sport.locator(".point .label")).to_have_text(["OK"] * 2)


def test_a_report_shows_its_last_second_on_a_phone(browser, stack, tmp_path):
    end, path = histories.MIDNIGHT + 1, tmp_path / "year.db"
    with histories.migrated(path) as engine:
        black = [histories.incident(end, alarm="black")]
        poor = histories.period("always up", alarms=black, mos=1.0)
        histories.insert(engine, dict.fromkeys(range(end - 50, end), poor))
        histories.insert(engine, {end - n: histories.period(up=n > 1) for n in range(1, 6)})
    with histories.recording(path) as history:
        lost = histories.incident(end - 9, end, alarm="mark_lost", reason="<b>why</b>")
        history.record_incidents([lost])
    page = stack.enter_context(closing(browser.new_page(viewport=PHONE["viewport"])))
    page.set_content(as_html(histories.report(path, end - 365 * 86_400, end)))
    expect(page.locator("td a")).to_have_text(["news", "always up"])
    expect(page.locator("td.cause")).to_have_text("Mark lost<b>why</b>")
    assert page.evaluate(
        "[...document.querySelectorAll('html, table')].every(e => e.scrollWidth <= e.clientWidth)"
    )
    strip = np.asarray(Image.open(io.BytesIO(page.locator(".strip").first.screenshot())))
    assert (strip[4, -2, :3] == (0xC1, 0x12, 0x1F)).all()
