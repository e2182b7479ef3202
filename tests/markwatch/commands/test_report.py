import csv
import html
import io
import re
import shutil
import time
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
import sqlalchemy as sa
from playwright.sync_api import sync_playwright

from markwatch_common.media.carriage import Check
from markwatch_receiver.monitor.incident import Acknowledgement, Note
from markwatch_receiver.monitor.planned import Period
from markwatch_receiver.outputs import web
from markwatch_receiver.outputs.history.database import revisions, stored_revision
from markwatch_receiver.outputs.history.incidents import IncidentUpdate, store, store_notes
from markwatch_receiver.outputs.history.roll_ups import roll_up
from markwatch_receiver.outputs.report import words
from tests.histories import MIDNIGHT, incident, insert, migrated, period, recording
from tests.live import free_port
from tests.pictures import as_jpeg, grey

ODD_NAME = '=1+1,"<img src=x>[red]\x1b[2J'
ALWAYS = Period(start_time=0, end_time=2e9)
PERIOD = ("--from=2024-01-01", "--to=2024-01-01T01:01:40+01:00")  # 100 s


def fill(location):
    """The studio stops watching just as the programme gets harder to code."""
    with recording(location, "home") as history:
        picture = as_jpeg(grey(1), 10)
        history.record_incidents(
            [incident(MIDNIGHT - 5, MIDNIGHT + 10, worst={"mos": 1.5}, picture=picture)]
        )
    with migrated(location) as engine:
        for probe, loss, seconds in (("studio", 0, 40), ("uplink", 1, 80), ("home", 9, 80)):
            levels = {MIDNIGHT + s: (44 if s < 40 else 38) - loss for s in range(seconds)}
            insert(engine, {s: period(psnr_db=v, mos=v / 10) for s, v in levels.items()}, probe)
        odd = {MIDNIGHT + s: period(ODD_NAME, up=s > 0, lost=int(s == 1)) for s in range(3)}
        insert(engine, odd, "home")
        insert(engine, {MIDNIGHT - 9: period("unwatched", mos=5)}, "home")


@pytest.fixture
def history(tmp_path):
    fill(tmp_path / "markwatch.db")


def test_json_gives_each_streams_figures_and_the_hop_that_loses(markwatch, database_url):
    fill(database_url)
    (document,) = markwatch("report", "--db", database_url, *PERIOD, "--json").lines
    assert (document["start"], document["end"]) == ("2024-01-01T00:00:00Z", "2024-01-01T00:01:40Z")
    odd, studio, uplink, home, unwatched = document["streams"]
    assert [line["probe"] for line in (studio, uplink, home)] == ["studio", "uplink", "home"]
    assert (odd["stream"], odd["availability_percent"]) == (ODD_NAME, 66.6666)
    assert (odd["errored_seconds"], odd["unknown_seconds"], odd["mos_p50"]) == (1, 97, None)
    assert (home["availability_percent"], home["unknown_seconds"]) == (100, 20)
    assert (home["mos_p5"], home["psnr_p95_db"], home["incident_seconds"]) == (2.9, 35, 10)
    assert (unwatched["unknown_seconds"], unwatched["down_seconds"]) == (100, 0)
    assert unwatched["availability_percent"] is unwatched["errored_seconds"] is None
    hops = [(h["to_probe"], h["psnr_change_db"], h["loses_most"]) for h in document["hops"]]
    assert hops == [("uplink", -1, False), ("home", -8, True)]
    (found,) = document["incidents"]
    assert (found["start"], found["state"]) == ("2023-12-31T23:59:55.000Z", "ended")

    flags = ("--stream=news", "--probe=home", "--probe=studio", "--json")
    ((hop,),) = [
        d["hops"] for d in markwatch("report", "--db", database_url, *PERIOD, *flags).lines
    ]
    assert (hop["from_probe"], hop["psnr_change_db"], hop["loses_most"]) == ("home", 9, False)


def test_the_table_and_csv_keep_names_as_text(markwatch, history):
    table = markwatch("report", *PERIOD).out
    assert ODD_NAME.replace("\x1b", r"\x1b") in table
    assert "66.66%" in table
    assert "uplink home -0.80 -8.0 1m 20s loses most" in " ".join(table.split())

    rows = list(csv.DictReader(io.StringIO(markwatch("report", *PERIOD, "--format=csv").out)))
    assert rows[0]["stream"] == "'" + ODD_NAME.replace("\x1b", r"\x1b")
    assert (rows[0]["mos_mean"], rows[3]["psnr_change_db"]) == ("", "-8.0")
    assert markwatch("report", *PERIOD, "--incidents", "-o", "out.csv").status == 0
    (row,) = csv.DictReader(io.StringIO(Path("out.csv").read_text()))
    assert (row["alarm"], row["worst_mos"]) == ("low_quality", "1.5")


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


def test_a_stream_that_was_black_is_available_but_not_fit_to_watch(markwatch, tmp_path):
    black = incident(MIDNIGHT + 10, MIDNIGHT + 40, alarm="black")
    silent = [incident(MIDNIGHT + s, MIDNIGHT + s + 11, alarm="silence") for s in (20, 60)]
    with recording(tmp_path / "markwatch.db") as history:
        history.record_incidents([black, *silent])
    with migrated(tmp_path / "markwatch.db") as engine:
        for probe in ("here", "without incidents"):
            raised = {MIDNIGHT + s: period(alarms=[black] * (12 <= s < 42)) for s in range(90)}
            insert(engine, raised, probe)
    lines = markwatch("report", *PERIOD, "--json").lines[0]["streams"]
    shares = [(x["availability_percent"], x["fit_percent"], x["fit_seconds"]) for x in lines]
    assert shares == [(100, 54.4444, 49), (100, 66.6666, 60)]
    faults = [tuple(fault.values()) for fault in lines[0]["faults"]]
    assert faults == [("black", 1, 30), ("silence", 2, 22)]
    table = " ".join(markwatch("report", *PERIOD).out.split())
    assert "here 54.44% 100.00% 0s 10s 30 0 3 Black 30 s, Silence 22 s (2 times)" in table
    assert "66.66% 100.00% 0s 10s 30 0 0 Errored 30 s" in table


def test_planned_time_is_counted_apart(markwatch, tmp_path):
    closed = replace(period(up=False), planned=ALWAYS)
    seconds = {MIDNIGHT + s: closed if s < 50 else period(up=s < 80) for s in range(90)}
    with migrated(tmp_path / "markwatch.db") as engine:
        insert(engine, seconds)
        insert(engine, {MIDNIGHT: closed}, "off air")
        roll_up(engine)
    line, off_air = markwatch("report", *PERIOD, "--json").lines[0]["streams"]
    parts = [line[f"{state}_seconds"] for state in ("up", "down", "planned", "unknown")]
    assert (parts, line["availability_percent"], line["fit_percent"]) == ([30, 10, 50, 10], 75, 75)
    assert (off_air["fit_percent"], off_air["down_seconds"]) == (None, 0)
    assert "75.00% 75.00% 10s 50s 10s" in " ".join(markwatch("report", *PERIOD).out.split())
    page = markwatch("report", *PERIOD, "--format=html").out
    assert "planned: 2024-01-01 00:00:00 to 2024-01-01 00:00:50" in page
    assert "down: 2024-01-01 00:01:20 to 2024-01-01 00:01:30" in page


def test_every_format_has_each_note_once(markwatch, tmp_path):
    notes = [Note(MIDNIGHT + n, text) for n, text in enumerate(("rang them", "<i>seen", "mended"))]
    seen = Acknowledgement(notes[1].time, notes[1].text)
    one = incident(MIDNIGHT, MIDNIGHT + 9, acknowledgement=seen)
    with migrated(tmp_path / "markwatch.db") as engine, engine.begin() as connection:
        store(connection, "here", [IncidentUpdate(incident=one, time=0)])
        store_notes(connection, one.id, notes)
    (found,) = markwatch("report", *PERIOD, "--json").lines[0]["incidents"]
    assert [note["text"] for note in found["notes"]] == [note.text for note in notes]
    assert found["notes"][2]["time"] == "2024-01-01T00:00:02.000Z"
    listed = markwatch("report", *PERIOD, "--incidents", "--format=csv").out
    (row,) = csv.DictReader(io.StringIO(listed))
    page = markwatch("report", *PERIOD, "--format=html").out
    assert "<i>seen" not in page
    for text in (row["notes"], markwatch("report", *PERIOD).out, html.unescape(page)):
        assert re.findall("rang them|<i>seen|mended", text) == [note.text for note in notes]


def test_every_incident_and_column_shows_on_any_screen_and_on_paper(markwatch, tmp_path, browser):
    name, note = "regional_news_" * 6, "https://example.org/" + "7" * 200
    fields = {"stream": name, "picture": as_jpeg(grey(1), 10), "worst": {"vmaf": 9, "mos": 1}}
    with recording(tmp_path / "markwatch.db", name) as history:
        seen = Acknowledgement(MIDNIGHT, note)
        history.record_incidents(
            incident(MIDNIGHT + s, MIDNIGHT + s + 1, acknowledgement=seen, **fields)
            for s in range(60)
        )
    with migrated(tmp_path / "markwatch.db") as engine:
        insert(engine, {MIDNIGHT: period(name, vmaf=100, mos=5, psnr_db=60, lost=10**7)}, name)
        insert(engine, {MIDNIGHT + 1: replace(period(name), planned=ALWAYS)}, name)
    page = browser.new_page()
    page.set_content(markwatch("report", *PERIOD, "--format=html").out)
    cut = "all => all.filter(e => e.scrollWidth > e.clientWidth).map(e => e.tagName)"
    for media, width in (("screen", 360), ("screen", 768), ("screen", 1120), ("print", 703)):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        assert page.locator("html, body, td").evaluate_all(cut) == [], (media, width)
        assert page.inner_text("body").count(note) == 60


def test_an_incident_is_as_long_as_on_the_status_page(browser):
    static = Path(web.__file__).with_name("static")
    page = browser.new_page()
    page.route(
        "**/*", lambda route: route.fulfill(path=f"{static}{urlsplit(route.request.url).path}")
    )
    page.goto("http://127.0.0.1/icon.svg")
    start, seconds = MIDNIGHT + 0.1, (0.4, 2.6, 3, 59.9, 60, 119, 3601, 7199.5, 90_000)
    cases = [
        {"state": state, "start_time": start, "end_time": round(start + length, 3)}
        for state in ("ended", "interrupted")
        for length in seconds
    ] + [{"state": "open", "start_time": start, "end_time": None, "isActive": True}]
    script = (
        "([all, now]) => import('/incidents/text.js').then(m => all.map(x => m.lengthOf(x, now)))"
    )
    listed = page.evaluate(script, [cases, start + 75])
    assert listed == [words.length(SimpleNamespace(**case), start + 75) for case in cases]
    assert listed[1:6] == ["2 s", "3 s", "59 s", "1 min", "1 min 59 s"]


def test_the_html_file_stands_alone_in_a_browser(markwatch, history, tmp_path, browser):
    assert markwatch("report", *PERIOD, "--output=report.html").status == 0
    address, requests = (tmp_path / "report.html").as_uri(), []
    with browser.new_page() as page:
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        assert page.locator("section h2").first.inner_text() == ODD_NAME.replace("\x1b", r"\x1b")
        assert page.eval_on_selector_all("img", "all => all.map(i => i.naturalWidth)") == [256]
        assert "uplink to home" in page.locator(".hop:has(strong)").inner_text()
        lines = page.locator("#stream-1 .plot .mean")
        widths = lines.evaluate_all("all => all.map(path => path.getBBox().width)")
        assert widths == [400, 800, 800] * 2, "a line covers the time that is known, and no more"
        assert "unknown" in page.locator("#stream-2").inner_text()
    assert [url for url in requests if not url.startswith("data:")] == [address]


def test_by_default_it_reaches_the_newest_second(markwatch, tmp_path):
    with migrated(tmp_path / "markwatch.db") as engine:
        insert(engine, {int(time.time()): period(mos=4)})
    ((line,),) = [document["streams"] for document in markwatch("report", "--json").lines]
    assert (line["up_seconds"], line["unknown_seconds"]) == (1, 86_399)


def test_changes_and_transport_errors_are_reported_through_the_roll_ups(markwatch, database_url):
    def changes(second):
        area = 1.4 if second % 3 else second / 10
        return {"overlay": f"overlay on {area} %"} | ({"shifted": "<down>"} if second < 70 else {})

    seconds = {
        MIDNIGHT + s: period(mos=4, chroma_psnr_db=41, changes=changes(s)) for s in range(200)
    }
    for second in (3, 130):
        seconds[MIDNIGHT + second].counts.transport_errors[Check.PAT] = 2
    with migrated(database_url) as engine:
        insert(engine, seconds)
        roll_up(engine)
    flags = ("report", "--db", database_url, "--from=2024-01-01", "--to=2024-02-01")
    (line,) = markwatch(*flags, "--json").lines[0]["streams"]
    assert line["transport_errors"] == {"pat": 4}
    assert all("pat 4" in markwatch(*flags, f"--format={one}").out for one in ("html", "csv"))
    assert line["chroma_psnr_mean_db"] == 41
    assert [tuple(change.values()) for change in line["changes"]] == [
        ("overlay", "overlay on 1.4 %", 200),
        ("shifted", "<down>", 70),
    ]
    assert "3m 20s  overlay on 1.4 %" in markwatch(*flags).out
    assert "&lt;down&gt;, for 1m 10s" in markwatch(*flags, "--format=html").out
    headings, row = csv.reader(io.StringIO(markwatch(*flags, "--format=csv").out))
    assert headings[56] == "vmaf_change", "a released column keeps its place"
    assert row[headings.index("changes")] == "overlay on 1.4 %; <down>"


@pytest.mark.parametrize("revision", revisions()[1:])
def test_a_database_of_an_earlier_release_opens_whole(markwatch, database_url, revision):
    kinds = ("received", "measured", "lost", "skipped", "rejected", "dropped", "repeated")
    row = {f"frames_{kind}": number for number, kind in enumerate(kinds)}
    row |= {"probe": "old", "stream": "news", "unix_second": MIDNIGHT, "up": True, "mos": 3.5}
    row |= {"figures": {"last_hop_psnr_db": 41.5}}
    flags = ("report", "--db", database_url, "--from=2024-01-01", "--to=2024-02-01", "--json")
    with migrated(database_url, revision) as engine:
        with engine.begin() as connection:
            table = sa.Table("stream_seconds", sa.MetaData(), autoload_with=connection)
            connection.execute(table.insert(), row)
        as_it_is = markwatch(*flags)
        if revision == "0001":
            assert as_it_is.status == 2
            assert "--upgrade" in as_it_is.err
        else:
            assert as_it_is.lines[0]["streams"][0]["mos_p50"] == 3.5
        with engine.connect() as connection:
            assert stored_revision(connection) == revision

        ((line,),) = [document["streams"] for document in markwatch(*flags, "--upgrade").lines]
        with engine.connect() as connection:
            assert row.items() <= dict(connection.execute(table.select()).one()._mapping).items()
    assert (line["mos_p50"], line["last_hop_psnr_mean_db"], line["frames_lost"]) == (3.5, 41.5, 2)
    assert (line["damaged_seconds"], line["packets_lost"]) == (0, 0)


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("--db=missing.db --upgrade", 2, "no history at missing.db"),
        ("--db=empty --upgrade", 2, "holds no history"),
        ("--db=notes", 1, "not a database"),
        ("--db=postgresql://me:hunter2@127.0.0.1:{port}/x", 1, "cannot read the history"),
        ("--stream=nwes", 2, 'did you mean "news"'),
        ("--probe=moon", 2, 'no probe "moon"'),
        ("--from=yesterday", 2, "not a time"),
        ("--to=0001-01-01", 2, "1970"),
        ("--last=7", 2, "not a length"),
        ("--last=1d --from=2024-01-01", 2, "not both"),
        ("--from=2024-01-02 --to=2024-01-01", 2, "empty"),
        ("--json --format=csv", 2, "not both"),
        ("--output=markwatch.db", 2, "is a database"),
        ("--output=nowhere/report.csv", 1, "cannot write"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_nothing(markwatch, tmp_path, arguments, status, cause):
    with migrated(tmp_path / "markwatch.db") as engine:
        insert(engine, {MIDNIGHT: period()})
    (tmp_path / "empty").touch()
    (tmp_path / "notes").write_text("notes " * 100)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    outcome = markwatch("report", *arguments.format(port=free_port()).split())
    (line,) = outcome.err.splitlines()
    assert (outcome.status, outcome.out) == (status, "")
    assert cause in line
    assert "hunter2" not in line
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_vmaf_leads_where_there_is_one_and_says_what_it_rests_on(markwatch, tmp_path):
    with migrated(tmp_path / "markwatch.db") as engine:
        for probe, loss in (("studio", 0), ("home", 30)):
            seconds = {
                MIDNIGHT + s: period(
                    vmaf=(vmaf := 90 - loss - s / 10),
                    vmaf_low=vmaf - 2,
                    vmaf_high=vmaf + 2,
                    vmaf_method="picture" if loss and s >= 75 else "digest",
                )
                for s in range(100)
            }
            insert(engine, seconds, probe)
        roll_up(engine)
    chain = (*PERIOD, "--probe=studio", "--probe=home")
    (document,) = markwatch("report", *chain, "--json").lines
    home = document["streams"][1]
    assert (home["vmaf_min"], home["vmaf_p5"], home["vmaf_mean"]) == (50.1, 50.5, 55.05)
    assert (home["vmaf_seconds"], home["vmaf_digest_seconds"]) == (100, 75)
    hops = [(hop["vmaf_change"], hop["loses_most"]) for hop in document["hops"]]
    assert hops == [(-14.95, False), (-30, True)]
    table = " ".join(markwatch("report", *chain).out.split())
    assert table.index("VMAF") < table.index("MOS")
    assert "75% digests" in table
    page = markwatch("report", *chain, "--format=html").out
    assert "VMAF over time" in page
    assert "MOS over time" not in page


def test_key_frames_are_said_to_flatter_and_no_hop_is_blamed_for_it(markwatch, tmp_path):
    flattered, plain = period(vmaf=97, effort="light"), period(vmaf=90)
    with migrated(tmp_path / "markwatch.db") as engine:
        insert(engine, {MIDNIGHT + s: flattered if s < 80 else plain for s in range(100)}, "studio")
        insert(engine, {MIDNIGHT + s: flattered if s < 20 else plain for s in range(100)}, "home")
        insert(engine, {MIDNIGHT: period("dark", effort="light")}, "home")
        roll_up(engine)
    chain = (*PERIOD, "--probe=studio", "--probe=home")
    (document,) = markwatch("report", *chain, "--json").lines
    assert [line["light_seconds"] for line in document["streams"]] == [0, 80, 20]
    from_tap, hop = document["hops"]
    assert (from_tap["vmaf_change"], from_tap["shared_seconds"]) == (-10, 20)
    assert (hop["vmaf_change"], hop["shared_seconds"], hop["loses_most"]) == (0, 40, False)
    table = " ".join(markwatch("report", *chain).out.split())
    assert "flatter a stream stream probe at light of measured news studio 1m 20s 1m 40s" in table
    page = markwatch("report", *chain, "--format=html").out
    assert "<b>home</b>, 20s of the measured 1m 40s had effort light" in page
    (month,) = markwatch("report", "--from=2024-01-01", "--to=2024-02-01", "--json").lines
    assert sorted(line["light_seconds"] for line in month["streams"]) == [0, 20, 80]
