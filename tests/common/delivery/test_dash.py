import re
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from markwatch_common.errors import MediaError, ScrambledError
from markwatch_common.media.delivery.dash.manifest import Manifest
from markwatch_common.media.delivery.http.origins import Document, FileOrigin
from tests.common.delivery.peers import damaged, read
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
