"""What `send` makes of a source on the network."""

import socket
from itertools import islice

import pytest

from markwatch_common.media.decoding.options import ReadOptions
from markwatch_sender.live.playout import open_playout
from tests.common.delivery.peers import live_playlist, playlist
from tests.live import free_port
from tests.transports import transport

IMPATIENT = ReadOptions(timeout_seconds=0.5)


@pytest.fixture
def pauses(monkeypatch):
    """How long each frame was to be held, instead of holding it."""
    asked = []
    clock = type("Clock", (), {"monotonic": lambda: sum(asked), "sleep": asked.append})
    monkeypatch.setattr("markwatch_common.media.decoding.playback.time", clock)
    return asked


def places(frames, count=None):
    """In the video that the segments were cut from."""
    stamps = [frame.content.pts // 3600 for frame in islice(frames, count)]
    return [stamp - stamps[0] for stamp in stamps]


def test_a_live_playlist_is_paced_and_outlasts_its_server_without_a_replay(site, pauses, caplog):
    server = site({"a": live_playlist(0, 3, seconds=0.2)})
    playout = open_playout(f"{server.url}/a", options=IMPATIENT)
    server.pages["a"] = [503] * 12

    def come_back(record):
        server.pages["a"] = live_playlist(1, 4, seconds=0.2, ended=False)
        return True

    caplog.handler.addFilter(come_back)
    try:
        assert (playout.fps, places(playout.frames, 38)) == (None, list(range(38)))
    finally:
        caplog.handler.removeFilter(come_back)
    assert "the playlist cannot be had" in caplog.text
    assert pauses[1:30] == pytest.approx([0.04] * 29, rel=0.01)


def test_what_a_stopped_encoder_left_is_not_sent_again_and_its_next_run_is(site, pauses):
    ended = live_playlist(0, 2, ended=True)
    server = site({"a": [live_playlist(0, 2), ended, ended, live_playlist(3, 6)]})
    assert places(open_playout(f"{server.url}/a").frames, 30) == [*range(20), *range(30, 40)]


@pytest.mark.parametrize("loop", [False, True])
def test_an_on_demand_playlist_goes_on_where_it_broke_off(site, caplog, loop):
    server = site({"a": playlist("0.ts", "1.ts", "2.ts")})
    server.pages["2.ts"] = [None, None, server.pages["2.ts"]]
    playout = open_playout(f"{server.url}/a", loop=loop)
    assert (playout.fps, places(playout.frames, 35)) == (25, [*range(30), *range(5 * loop)])
    assert "trying again" in caplog.text


def test_a_new_video_pid_does_not_stall_it(send_datagrams):
    moved = "-output_ts_offset 1.2 -tables_version 1 -mpegts_start_pid 0x200"
    stream = transport() + transport(options=moved, frames=60)
    port = free_port(socket.SOCK_DGRAM)
    send_datagrams(port, [stream[at : at + 1316] for at in range(0, len(stream), 1316)])
    assert places(open_playout(f"udp://127.0.0.1:{port}").frames, 80) == list(range(80))
