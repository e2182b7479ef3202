import re
import time
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from markwatch_common.errors import MediaError, ScrambledError
from markwatch_common.media.decoding.options import ReadOptions
from markwatch_common.media.delivery.dash.manifest import Manifest
from markwatch_common.media.delivery.http.origins import Document, FileOrigin
from markwatch_common.media.location import Location
from markwatch_common.media.sources import connect, open_source
from tests.common.delivery.peers import damaged, read
from tests.multiplexes import emsg, splice_insert
from tests.transports import transport
from tests.videos import ffmpeg


@cache
def packaged(options=""):
    """Three segments each of 48p, in stream 0, and 96p."""
    rungs = "-map 0 -map 0 -s:v:0 64x48 -c:v libx264 -preset ultrafast -g 10 -seg_duration 0.4"
    with TemporaryDirectory() as folder:
        arguments = f"-i - {rungs} -adaptation_sets id=0,streams=v {options}".split()
        ffmpeg(*arguments, f"{folder}/a.mpd", given=transport())
        return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def period(stream, height, attributes="", extra=""):
    return f"""<Period {attributes}><AdaptationSet mimeType="video/mp4">{extra}
    <SegmentTemplate timescale="10" duration="4" initialization="init-stream{stream}.m4s"
      media="chunk-stream{stream}-$Number%05d$.m4s"/>
    <Representation id="{stream}" height="{height}"/></AdaptationSet></Period>"""


def manifest(*periods, attributes=""):
    return f"<MPD {attributes}>{''.join(periods)}</MPD>".encode()


@pytest.mark.parametrize("options", ["", "-use_timeline 0", "-use_template 0", "-single_file 1"])
def test_each_way_of_addressing_gives_the_best_rendition_and_fetches_no_other(site, options):
    server = site(packaged(options))
    frames = read(f"{server.url}/a.mpd")
    assert ([frame.content.height for frame in frames], damaged(frames)) == ([96] * 30, [])
    assert not any("stream0" in name for name in server.heard)


def test_a_missing_segment_of_a_chosen_rendition_is_a_named_gap(site, caplog):
    server = site(packaged() | {"chunk-stream0-00002.m4s": 404})
    frames = read(f"{server.url}/a.mpd#rendition=48p")
    assert [round(frame.time_seconds * 25) for frame in frames] == [*range(10), *range(20, 30)]
    assert "segment 2 is missing (404)" in caplog.text


def test_an_adverts_period_has_its_own_ladder(site):
    long, short = period(1, 96, 'duration="PT0.8S"'), period(0, 48, 'duration="PT0.4S"')
    frames = read(site(packaged() | {"b": manifest(long, short, long)}).url + "/b")
    assert [frame.content.height for frame in frames] == [96] * 20 + [48] * 10 + [96] * 20
    assert [round(frame.time_seconds * 25) for frame in frames] == list(range(50))
    assert damaged(frames) == []


def test_a_live_timeline_is_followed_as_it_grows(site):
    ended = packaged()["a.mpd"]
    began = (datetime.now(UTC) - timedelta(seconds=2)).isoformat()
    live = f'type="dynamic" minimumUpdatePeriod="PT1S" availabilityStartTime="{began}"'
    growing = re.sub(rb'type="static"\s+mediaPresentationDuration="\S+"', live.encode(), ended)
    server = site(packaged() | {"b": [growing.replace(b'r="2"', b'r="0"'), growing, ended]})
    frames = read(f"{server.url}/b")
    assert (len(frames), damaged(frames), server.heard.count("b")) == (30, [], 3)


def test_a_live_template_lists_what_is_complete_by_the_clock():
    live = 'type="dynamic" availabilityStartTime="1970-01-01T00:00:00Z"'
    parsed = Manifest(FileOrigin(), Document("/a", manifest(period(0, 48), attributes=live)), 5.1)
    listing = parsed.listing(lambda one: one.pictures[0][1])
    assert (listing.ended, listing.segments[-1].part.uri) == (False, "/chunk-stream0-00010.m4s")


def test_drm_is_named(site):
    protected = manifest(period(0, 48, 'duration="PT1S"', "<ContentProtection/>"))
    with pytest.raises(ScrambledError):
        read(site({"b": protected}).url + "/b")


def test_a_manifest_from_the_network_cannot_reach_a_local_file(site, tmp_path):
    for name, content in packaged().items():
        (tmp_path / name).write_bytes(content)
    based = manifest(period(0, 48, 'duration="PT0.4S"', f"<BaseURL>file://{tmp_path}/</BaseURL>"))
    (tmp_path / "b").write_bytes(based)
    assert len(read(tmp_path / "b")) == 10
    entity = f'<!-- --><!DOCTYPE MPD [<!ENTITY e SYSTEM "file://{tmp_path}/b">]><MPD>&e;</MPD>'
    server = site({"b": based, "c": entity.encode()})
    with pytest.raises(MediaError, match="only http and https"):
        read(f"{server.url}/b")
    with pytest.raises(MediaError):
        read(f"{server.url}/c")


def timeline(count, attributes="", extra="", name="v", kind="video", template=""):
    """Segments of 1 s, named by their time."""
    return f"""<AdaptationSet contentType="{kind}" {attributes}>{extra}
    <SegmentTemplate media="{name}$Time$" {template}><SegmentTimeline><S d="1" r="{count - 1}"/>
    </SegmentTimeline></SegmentTemplate><Representation/></AdaptationSet>"""


def live(began, update=6):
    start = datetime.fromtimestamp(began, UTC).isoformat()
    return f'type="dynamic" availabilityStartTime="{start}" minimumUpdatePeriod="PT{update}S"'


def listed(content, now=0):
    listing = Manifest(FileOrigin(), Document("/a", content), now).listing(
        lambda x: x.pictures[0][1]
    )
    return [int(one.part.uri[2:]) for one in listing.segments]


@pytest.mark.parametrize(("now", "last"), [(10.5, 9), (15.1, 14), (99, 15), (0, 9)])
def test_a_timeline_is_cut_at_the_present_even_by_a_slow_clock(now, last):
    assert listed(manifest(f"<Period>{timeline(16)}</Period>", attributes=live(0)), now)[-1] == last


def test_a_timeline_is_cut_at_both_ends_of_its_period():
    later = timeline(9, template='presentationTimeOffset="3"')
    periods = (f'<Period duration="PT3S">{one}</Period>' for one in (timeline(9), later))
    assert listed(manifest(*periods)) == list(range(6))


def test_sound_is_followed_by_what_it_is_and_not_by_its_place(site):
    role = '<Role value="description"/>'
    sounds = [timeline(1, 'lang="en"', role, "ad", "audio")]
    sounds += [timeline(1, f'lang="{name}"', "", name, "audio") for name in ("en", "de")]
    periods = (
        f'<Period duration="PT1S">{timeline(1)}{"".join(x)}</Period>'
        for x in (sounds, sounds[::-1])
    )
    server = site(
        {"a": manifest(*periods), "en0": transport(), "ad0": transport(), "de0": transport()}
    )
    found = connect(Location(f"{server.url}/a"), 30).delivery.sounds
    assert [one.is_description for one in found] == [True, False, False]
    for one in found:
        list(one.open().pieces)
    assert server.heard[1:] == ["ad0", "ad0", "en0", "en0", "de0", "de0"]


@pytest.mark.parametrize("location", ["", "<Location>moved</Location>"])
def test_a_session_is_opened_once_and_late_sound_joins_at_the_live_edge(site, location):
    def upto(count, attributes):
        both = timeline(count) + timeline(count, name="s", kind="audio")
        return manifest(location, f"<Period>{both}</Period>", attributes=attributes)

    began = time.time() - 100
    first, then = upto(4, live(began)), upto(9, live(began))
    server = site({"entry": "own", "own": [first, then], "moved": then, "s6": transport()})
    delivery = connect(Location(f"{server.url}/entry"), 30).delivery
    time.sleep(1.05)  # longer than a segment
    next(delivery.sounds[0].open().pieces)
    assert server.heard == ["entry", "own", "moved" if location else "own", "s6"]


def test_the_origins_clock_holds_and_a_manifest_that_foresees_is_not_fetched_again(site):
    clock = '<UTCTiming schemeIdUri="urn:mpeg:dash:utc:http-iso:2014" value="clock"/>'
    content = manifest(period(0, 48), clock, attributes=live(0, update=60))
    server = site(packaged() | {"a": content, "clock": b"1970-01-01T00:00:01.5Z"})
    assert len(read(f"{server.url}/a", 12)) == 12
    assert (server.heard[:2], server.heard.count("a")) == (["a", "clock"], 1)


@pytest.mark.parametrize("cancelled", [False, True])
def test_cues_inside_segments_are_listed_once(site, cancelled):
    pages, out = dict(packaged()), splice_insert(1, 0, 30)
    last = emsg(1, 10, splice_insert(1, cancel=True) if cancelled else out)
    for number, box in enumerate([emsg(1, 10, out), emsg(0, 6, out), last], 1):
        pages[name] = box + pages[name := f"chunk-stream1-{number:05}.m4s"]
    source = open_source(site(pages).url + "/a.mpd", ReadOptions(surveys=True))
    assert len(list(source.frames)) == 30
    assert source.video.last_carriage.cues == ((pytest.approx(1), 30),) * (not cancelled)
