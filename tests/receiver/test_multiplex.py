"""The verdict on a multiplex: its checks, tracks, subtitles and cues, on files and live."""

import json
import socket
import time

import pytest

from markwatch_common.media.carriage import Carriage, Check, Fetching, TextTrack, TrackName
from markwatch_common.media.decoding.options import ReadOptions
from markwatch_common.media.delivery.pieces import Delivery
from markwatch_common.media.sources import ConnectedSource, open_source
from markwatch_common.media.transport.tables import Track
from markwatch_common.terms import Effort
from markwatch_receiver.engine.recording import Player
from markwatch_receiver.estimators.estimator import EstimateSettings
from markwatch_receiver.inputs.arrival import Outage
from markwatch_receiver.inputs.url_reader import Reader
from markwatch_receiver.measurement import Measurement
from markwatch_receiver.monitor.alarms.alarm import Rules, Seen
from markwatch_receiver.monitor.alarms.slow_delivery import SlowDelivery
from markwatch_receiver.monitor.alarms.subtitles_lost import SubtitlesLost, SubtitlesLostRule
from tests import multiplexes as mux
from tests.live import fetch, free_port, wait_for_metrics
from tests.multiplexes import EXTRA, SECOND_SOUND, SOUND, TRACKS, VIDEO, between, blank, remove
from tests.transports import packets_of, transport
from tests.videos import ffmpeg

DVB = Track(EXTRA, 6, b"\x59\x08fra\x10\0\1\0\1")


@pytest.fixture
def packets():
    return mux.clean()


@pytest.fixture
def judge(tmp_path, packets):
    def play():
        (tmp_path / "a.ts").write_bytes(b"".join(packets))
        *_, summary = Player(EstimateSettings(None), None, Effort.LIGHT).play([f"{tmp_path}/a.ts"])
        causes = {one.alarm: one.reason for one in summary.incidents if one.alarm != "low_quality"}
        return json.loads(json.dumps(summary.as_dict())), causes

    return play


def test_a_healthy_multiplex_raises_nothing_and_lists_its_tracks(judge):
    summary, causes = judge()
    assert (causes, list(summary["transport"]), summary["cues"]) == ({}, list(Check), [])
    assert [(x["language"], x["pid"]) for x in summary["tracks"]] == [("eng", 257), ("deu", 258)]
    for track in summary["tracks"]:
        assert track["seconds_present"] == pytest.approx(12, abs=0.2)
        assert track["loudness_lufs"] == pytest.approx(summary["loudness_lufs"], abs=0.1)


def test_a_missing_table_is_an_incident_for_as_long_as_it_is_missing(judge, packets):
    remove(packets, mux.PMT, 4, 7)
    summary, causes = judge()
    assert causes == {"transport": "the check pmt fails on PID 4096: the PMT is late or wrong"}
    (incident,) = (one for one in summary["incidents"] if one["alarm"] == "transport")
    assert incident["end_seconds"] - incident["start_seconds"] == pytest.approx(2.5, abs=1)


@pytest.mark.parametrize(("pids", "alarm"), [([SOUND], "transport"), ([SOUND, VIDEO], "damaged")])
def test_one_loss_is_one_alarm(judge, packets, pids, alarm):
    for pid in pids:
        blank([one for one in between(packets, pid, 5) if one[3] & 0x10][1:2])
    summary, causes = judge()
    assert (list(causes), summary["transport"]["continuity"]) == ([alarm], len(pids))


@pytest.mark.parametrize("is_description", [False, True])
def test_a_second_language_that_stops_is_silence_and_idle_description_is_not(
    judge, packets, is_description
):
    second = Track(SECOND_SOUND, 3, b"\x0a\4deu" + bytes([3 * is_description]))
    mux.list_tracks(packets, (*TRACKS[:2], second))
    remove(packets, SECOND_SOUND, 3)
    summary, causes = judge()
    assert summary["tracks"][1]["seconds_present"] < 4
    assert sorted(causes) == ["silence", "transport"] * (not is_description)
    assert is_description or causes["silence"].startswith("the sound (deu, PID 258): ")


@pytest.mark.parametrize("listed_seconds", [4, 99])
def test_subtitles_are_lost_when_they_leave_and_not_when_they_pause(judge, packets, listed_seconds):
    mux.list_tracks(packets, TRACKS)
    mux.list_tracks(packets, (*TRACKS, DVB), 0, listed_seconds)
    mux.insert(packets, 2, mux.dvb_subtitle(0x10, 0x13))
    summary, causes = judge()
    lost = {"subtitles_lost": "the subtitles (fra, PID 500) left the stream"}
    assert causes == (lost if listed_seconds == 4 else {})
    track = summary["tracks"][2]
    assert track["last_text_seconds"] == pytest.approx(2, abs=0.4)
    assert track["seconds_present"] == pytest.approx(min(listed_seconds, 12), abs=0.4)


def test_a_cue_is_on_the_clock_of_the_frames_and_nonsense_is_none(judge, packets):
    mux.list_tracks(packets, (*TRACKS, Track(EXTRA, 0x86)))
    for seconds, section in enumerate([mux.cue(5, b""), *[mux.splice_insert(1, 6.5, 3)] * 2], 1):
        mux.insert(packets, seconds, b"\0" + section)
    summary, causes = judge()
    (cue,) = summary["cues"]  # the picture begins at 1.5
    assert (causes, cue) == (
        {},
        {"start_seconds": pytest.approx(5, abs=0.02), "duration_seconds": 3},
    )


def test_live_a_multiplex_is_checked_once(start_receiver, packets):
    port = free_port(socket.SOCK_DGRAM)
    receiver = start_receiver("--input", f"mux=udp://127.0.0.1:{port}#program=all")
    remove(packets, mux.PAT, 6)
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        wait_for_metrics(receiver.url, lambda page: page("workers"))
        for at in range(0, len(packets), 7):
            sender.sendto(b"".join(packets[at : at + 7]), ("127.0.0.1", port))
            time.sleep(0.004)
    page = wait_for_metrics(receiver.url, lambda page: page("alarm_active", alarm="transport"))
    errors = [page("transport_errors_total", input="mux", check=x) for x in ("pat", "continuity")]
    assert errors == [1, 0]
    assert page("datagram_gap_seconds", input="mux") >= 0.004
    pids = json.loads(fetch(f"{receiver.url}/api/v1/pids?stream=mux/1"))["pids"]
    assert {"pid": VIDEO, "kind": "video"}.items() <= next(
        x for x in pids if x["pid"] == VIDEO
    ).items()


def test_a_service_that_lists_sound_alone_is_radio(judge, packets):
    mux.list_tracks(packets, TRACKS[1:])
    remove(packets, VIDEO, 0)
    remove(packets, SECOND_SOUND, 4)
    summary, causes = judge()
    assert (summary["frames"], summary["width"], list(causes)) == (0, None, ["silence"])
    assert summary["seconds"] == pytest.approx(12, abs=1)
    assert summary["loudness_lufs"] == pytest.approx(summary["tracks"][1]["loudness_lufs"], abs=1)


def test_a_channel_that_loses_its_video_does_not_become_radio(tmp_path, packets):
    (path := tmp_path / "a.ts").write_bytes(b"".join(packets))
    reader = Reader(str(path))
    assert not next(reader.read_once("a")).is_radio
    mux.list_tracks(packets, TRACKS[1:])
    remove(packets, VIDEO, 0)
    path.write_bytes(b"".join(packets))
    assert isinstance(next(reader.read_once("a")), Outage)
    assert next(Reader(str(path)).read_once("a")).is_radio


def test_a_stream_with_no_video_still_has_its_counts_and_tracks(judge, packets):
    mux.list_tracks(packets, (*TRACKS, DVB))
    remove(packets, VIDEO, 0)
    blank(between(packets, SOUND, 5)[1:2])
    summary, _ = judge()
    assert "no video" in summary["error"]
    assert (summary["transport"]["continuity"], summary["tracks"][0]["language"]) == (1, "fra")


@pytest.mark.parametrize("padding", [b"", b"\0\0\1\xb2GA94\3\x41\xff\xfa\0\0\xff"], ids=len)
def test_captions_that_stop_are_lost_and_those_that_pause_are_not(judge, packets, padding):
    coding = "-c:v mpeg2video -q:v 2 -g 10 -f mpeg2video -"
    pictures = ffmpeg("-i", "-", *coding.split(), given=transport(frames=240)).split(b"\0\0\1\1")
    caption = b"\0\0\1\xb2GA94\3\x41\xff\xfcHi\xff"
    coded = b"\0\0\1\1".join(
        one + (caption if n < 25 else padding) for n, one in enumerate(pictures)
    )
    remux = "-fflags +genpts -f mpegvideo -i - -c copy -f mpegts -"
    packets[:] = packets_of(ffmpeg(*remux.split(), given=coded))
    summary, causes = judge()
    assert list(causes.values()) == ["the captions (CEA-608) left the stream"] * (not padding)
    assert len(summary["tracks"]) == 1
    assert summary["tracks"][0]["last_text_seconds"] == pytest.approx(1, abs=0.2)


QUIET = TextTrack(TrackName("teletext"), 99, 9, 90, False)


@pytest.mark.parametrize(
    ("alarm", "rule", "carried", "cause"),
    [
        (SlowDelivery, {}, {"fetching": Fetching(0.9, 1, False, 0)}, None),
        (SlowDelivery, {}, {"fetching": Fetching(1.5, 1, False, 0)}, "1.5 times as long"),
        (SlowDelivery, {}, {"fetching": Fetching(0.1, 13, True, 0)}, "not grown for 13 s"),
        (SubtitlesLost, {}, {"texts": (QUIET,)}, None),
        (SubtitlesLost, {"silent_seconds": 60}, {"texts": (QUIET,)}, "no text for 1 min 30 s"),
        (SubtitlesLost, {"required": True}, {}, "has no subtitles"),
    ],
)
def test_the_rules_of_origins_and_subtitles(alarm, rule, carried, cause):
    frame = Seen(0, Measurement(width=8, height=8), None, carriage=Carriage(**carried))
    symptom = alarm().see(frame, Rules((SubtitlesLostRule(**rule),)), raised=False)
    assert symptom.present == (cause is not None)
    assert (cause or "") in (symptom.cause or "")


@pytest.mark.parametrize(
    ("later", "missed"),
    [
        (TRACKS[::2], "eng"),
        (TRACKS[:2], "deu"),
        ((*TRACKS[:2], Track(258, 3, b"\x0a\4fra\0")), None),
    ],
)
def test_a_language_that_leaves_the_tables_is_missed_unless_another_takes_its_place(
    judge, packets, later, missed
):
    mux.list_tracks(packets, later, 3)
    _, causes = judge()
    assert [cause[11:14] for cause in causes.values()] == [missed] * bool(missed)


def test_a_pmt_that_never_comes_raises_the_alarm(judge, packets):
    remove(packets, mux.PMT, 0)
    assert "pmt fails on PID 4096" in judge()[1]["transport"]


@pytest.mark.parametrize(("place", "check"), [(3, Check.CONTINUITY), (20, Check.CRC)])
def test_a_fault_of_a_table_that_no_programme_lists_is_the_streams(tmp_path, packets, place, check):
    between(packets, mux.SDT, 5)[0][place] ^= 4
    (path := tmp_path / "a.ts").write_bytes(b"".join(packets))
    frames = open_source(str(path), ReadOptions(surveys=True)).frames
    assert (check, mux.SDT) in {x for one in frames if one.carriage for x in one.carriage.faults}


@pytest.mark.parametrize("later", [TRACKS[:2], (*TRACKS, DVB)])
def test_tracks_that_an_encoder_restarts_without_are_missed(packets, later):
    def opener(options):
        pieces = (b"".join(packets[at : at + 70]) for at in range(0, 2000, 70))
        return ConnectedSource("a", Delivery(pieces=pieces, live=True)).open(None, options)

    reader = Reader("udp://127.0.0.1:1", opener=opener)
    for tracks in ((*TRACKS, DVB), later):
        mux.list_tracks(packets, tracks)
        *arrivals, _ = filter(None, reader.read_once("a"))
    last = [one for one in arrivals if one.carriage][-1]
    found = [(one.name.language, one.has_left) for one in last.carriage.texts]
    found += [(one.track.language, one.lacks_track) for one in last.sound.others]
    assert found == [("fra", DVB not in later), ("deu", DVB not in later)]


@pytest.mark.parametrize(
    "packaging",
    [
        "-f hls -master_pl_name a b.m3u8",
        "-f hls -hls_segment_type fmp4 -master_pl_name a b.m3u8",
        "-f segment -segment_time 1 -segment_list_type m3u8 -segment_list a %d.aac",
        "-f dash -seg_duration 1 a",
    ],
)
def test_a_playlist_with_sound_alone_is_radio(tmp_path, monkeypatch, packaging):
    monkeypatch.chdir(tmp_path)
    tone = "aevalsrc=0.0708*sin(6283*t):c=stereo:s=16000:d=3"
    ffmpeg(*f"-f lavfi -i {tone} -c:a aac -b:a 32k {packaging}".split())
    *_, summary = Player(EstimateSettings(None), None, Effort.LIGHT).play(["a"])
    found = summary.as_dict()
    assert (summary.is_radio, found.get("error"), found["incidents"]) == (True, None, [])
    assert found["loudness_lufs"] == pytest.approx(-23, abs=0.3)
    assert found["tracks"][0]["seconds_present"] == pytest.approx(3, abs=0.3)
