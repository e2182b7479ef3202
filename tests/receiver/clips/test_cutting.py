"""What a clip holds, for each kind of input. The streams are played on a held clock."""

import io
import random
import subprocess
from functools import cache

import av
import pytest

from markwatch_common.media.decoding.options import ReadOptions
from markwatch_common.media.sources import open_source
from markwatch_common.net.wire import Header
from markwatch_common.runtime.clock import HeldClock
from markwatch_common.terms import Effort
from markwatch_receiver.clips import buffer as buffering
from markwatch_receiver.clips.buffer import BufferRecorder, StreamBuffer
from markwatch_receiver.clips.mp4 import remux
from markwatch_receiver.clips.writer import ClipOrder, ClipWriter
from markwatch_receiver.engine.recording import Player
from markwatch_receiver.estimators.estimator import EstimateSettings
from markwatch_receiver.inputs.arrival import Arrival
from markwatch_receiver.monitor.alarms.alarm import Rules
from markwatch_receiver.monitor.alarms.black import BlackRule
from markwatch_receiver.settings.receiver import ReceiverSettings
from markwatch_receiver.worker.messages import Assignment
from markwatch_receiver.worker.router import Router
from tests.live import wait_until
from tests.pictures import as_jpeg, grey
from tests.transports import packets_of, pid_of, scrambled, with_loss
from tests.videos import ffmpeg

RATE, SECONDS, FAULT = 5, 40, 16
PICTURE = f"-f lavfi -i testsrc2=s=96x64:r={RATE}"
NOISE = "-f lavfi -i anoisesrc=c=pink:a=0.3:r=16000:seed=1"
BLACK = f"drawbox=c=black:t=fill:enable='between(t,{FAULT},{FAULT + 4})'"
QUIET = f"volume=0:enable='between(t,{FAULT},{FAULT + 12})'"
H264 = f"libx264 -preset veryfast -g {2 * RATE} -sc_threshold 0"


@cache
def coded(video=H264, options="", sound="aac"):
    coding = f"-t {SECONDS} -vf {BLACK} -af {QUIET} -c:v {video} -c:a {sound} -b:a 16k {options}"
    return ffmpeg(*f"{PICTURE} {NOISE} {coding} -muxrate 150000 -f mpegts -".split())


class Rig:
    """Orders a clip a hold time after the fault, while the stream goes on."""

    def __init__(self, folder):
        self.clock, self.folder, self.lost = HeldClock(), folder, []
        self.buffer = StreamBuffer(self.clock)
        self.recorder = BufferRecorder(self.buffer)

    def send(self, stream, seconds=SECONDS, size=1316):
        began = self.clock.seconds
        for at in range(0, len(stream), size):
            self.clock.seconds = began + seconds * at / len(stream)
            self.recorder.add_bytes(stream[at : at + size])

    def play(self, location):
        options = ReadOptions(
            measures_sound=True, surveys=True, takes_radio=True, recorder=self.recorder
        )
        began = self.clock.seconds
        for frame in open_source(str(location), options).frames:
            self.clock.seconds = began + frame.time_seconds

    def clip(self, fault_at=FAULT, *, is_of_sound=False):
        self.clock.seconds += 100
        order = ClipOrder("a", self.folder / "clip", fault_at, is_of_sound, 10**9)
        ClipWriter(self.buffer, self.lost.append).write(order)
        assert not self.lost, self.lost[0].cause
        return next(self.folder.glob("clip.*"), None)


@pytest.fixture
def rig(tmp_path):
    """Its buffer is long enough for a clip to be ordered when all has been played."""
    rig = Rig(tmp_path)
    rig.buffer.follow(Rules().with_rule(BlackRule(hold_seconds=100)))
    return rig


def faults_in(clip):
    *_, summary = Player(EstimateSettings(None), None, Effort.LIGHT).play([str(clip)])
    found = [one for one in reversed(summary.incidents) if one.alarm != "low_quality"]
    return {one.alarm: one.start_time_ns / 1e9 for one in found}


def seconds_in(clip):
    """Of the first track, which must decode from its first packet to its last."""
    command = ["ffmpeg", "-v", "error", "-i", clip, "-an", "-f", "null", "-"]
    assert subprocess.run(command, capture_output=True, text=True).stderr == ""
    with av.open(clip) as container:
        packets = [one for one in container.demux(video=0) if one.size]
    assert packets[0].is_keyframe
    return float((max(one.pts for one in packets) - packets[0].pts) * packets[0].time_base)


def with_stride(stream, stride):
    return b"".join(one.ljust(stride, b"\1") for one in packets_of(stream))


@pytest.mark.parametrize(
    ("video", "stride"),
    [(H264, 188), (H264, 204), ("mpeg2video -strict -1 -g 10 -sc_threshold 1000000000", 192)],
)
def test_a_transport_stream_is_kept_as_it_came_from_a_key_frame(rig, video, stride):
    rig.send(stream := with_stride(coded(video), stride), size=1000)
    clip = rig.clip()
    faults = faults_in(clip)
    assert faults.keys() == {"black", "silence"}
    assert 10 <= faults["black"] <= 13
    assert seconds_in(clip) - faults["black"] == pytest.approx(20, abs=1)
    assert clip.read_bytes()[5 * stride : -100 * stride] in stream


def test_lost_packets_and_a_wrong_sync_byte_are_found_again(rig):
    packets = packets_of(with_loss(coded(), 60))
    null = next(n for n in range(len(packets) * 3 // 5, len(packets)) if pid_of(packets[n]) == 8191)
    packets[null] = b"\0" + packets[null][1:]
    rig.send(b"".join(packets))
    assert {"damaged", "transport"} <= faults_in(rig.clip()).keys()


@pytest.mark.parametrize(("program", "size", "is_black"), [(None, 48, False), (9, 96, True)])
def test_a_multiplex_gives_the_one_programme(rig, program, size, is_black):
    graph = f"split[a][b];[a]scale=48:32[one];[b]{BLACK}[two]"
    programs = "-program program_num=7:st=0 -program program_num=9:st=1"
    coding = f"-t {SECONDS} -filter_complex {graph} -map [one] -map [two] -c:v {H264} {programs}"
    rig.recorder.choose(program)
    rig.send(ffmpeg(*f"{PICTURE} {coding} -muxrate 200000 -f mpegts -".split()))
    clip = rig.clip()
    assert list(faults_in(clip)) == ["black"] * is_black
    with av.open(clip) as container:
        assert [one.width for one in container.streams.video] == [size]


def test_a_stream_that_stops_keeps_its_last_seconds_however_late_the_alarm(tmp_path):
    rig = Rig(tmp_path)
    rig.send(coded())
    assert 10 <= seconds_in(rig.clip(SECONDS)) <= 13


def test_a_stream_that_never_came_has_no_clip(rig):
    assert rig.clip() is None


def test_a_verdict_that_came_late_does_not_shorten_the_seconds_before(rig):
    rig.clock.seconds = FAULT + 3
    rig.buffer.note_delay(3)
    rig.clock.seconds = 0
    rig.send(coded())
    assert 10 <= faults_in(rig.clip(FAULT + 3))["black"] <= 13


def test_scrambled_video_is_kept_without_a_key_frame(rig):
    rig.send(stream := scrambled(coded()))
    kept = rig.clip().read_bytes()
    assert kept[: -100 * 188] in stream
    assert len(kept) / len(stream) * SECONDS == pytest.approx(31.5, abs=1)


@pytest.mark.parametrize("seed", range(4))
def test_any_bytes_give_a_clip_and_none_is_made_up(rig, seed):
    draw, stream = random.Random(seed), bytearray(coded())
    for _ in range(10**seed):
        at = draw.randrange(len(stream))
        stream[at : at + draw.randrange(400)] = draw.randbytes(draw.randrange(400))
    rig.send(bytes(stream), size=draw.randrange(100, 5000))
    kept = rig.clip().read_bytes()
    assert kept[len(kept) // 8 : -len(kept) // 8] in stream


HLS_APART = "-f hls -hls_list_size 0 -master_pl_name main.m3u8 -var_stream_map"


@pytest.mark.parametrize(
    ("name", "options", "suffix"),
    [
        ("a.m3u8", "-c copy -bsf:a aac_adtstoasc -hls_list_size 0 -hls_segment_type fmp4", "mkv"),
        ("a.mpd", "-c copy -bsf:a aac_adtstoasc -tag:v avc1 -tag:a mp4a -map 0", "mkv"),
        ("v%v.m3u8", [*f"-c copy -map 0 {HLS_APART}".split(), "v:0,agroup:a a:0,agroup:a"], "mkv"),
        ("a.avi", "-c:v mjpeg -c:a pcm_mulaw", "nut"),
    ],
)
def test_other_containers_and_sound_that_comes_apart_show_the_fault(rig, name, options, suffix):
    options = options.split() if isinstance(options, str) else options
    ffmpeg("-i", "-", *options, rig.folder / name, given=coded())
    rig.play(rig.folder / ("main.m3u8" if "%" in name else name))
    clip = rig.clip(is_of_sound=True)
    faults = faults_in(clip)
    assert (clip.name, faults.keys()) == (f"clip.{suffix}.part", {"black", "silence"})
    assert 10 <= faults["black"] <= 15
    assert faults["silence"] == pytest.approx(faults["black"], abs=0.5)
    assert 19 <= seconds_in(clip) - faults["black"] <= 23


def test_a_reconnection_whose_timestamps_start_again_goes_on_in_the_same_clip(rig):
    ffmpeg("-i", "-", "-t", 12, "-c", "copy", path := rig.folder / "a.mp4", given=coded())
    for _ in range(3):
        rig.play(path)
    clip = rig.clip(12)
    assert (seconds_in(clip), faults_in(clip)) == (pytest.approx(32, abs=1.5), {})


def test_video_without_a_key_frame_is_a_lost_clip_and_leaves_no_file(rig):
    with av.open(io.BytesIO(coded())) as container:
        add = rig.recorder.follow(container.streams.video)
        for packet in container.demux(video=0):
            if not packet.is_keyframe:
                add(packet)
    with pytest.raises(AssertionError, match="no key frame"):
        rig.clip(0)
    assert not list(rig.folder.iterdir())


def test_radio_in_a_playlist_has_a_clip(rig):
    options = "-vn -c copy -bsf:a aac_adtstoasc -hls_list_size 0 -hls_segment_type fmp4"
    ffmpeg("-i", "-", *options.split(), path := rig.folder / "a.m3u8", given=coded())
    rig.play(path)
    with av.open(rig.clip(is_of_sound=True)) as container:
        assert container.duration / av.time_base == pytest.approx(30.5, abs=1)


@pytest.mark.parametrize(("sound", "tracks"), [("aac", ["h264", "aac"]), ("mp2", ["h264"])])
def test_the_mp4_has_the_same_pictures_and_the_sound_that_browsers_play(rig, sound, tracks):
    rig.send(coded(sound=sound))
    remux(clip := rig.clip(), copy := rig.folder / "copy")
    with av.open(clip) as kept, av.open(copy) as played:
        assert [one.codec_context.name for one in played.streams] == tracks
        pairs = zip(kept.decode(video=0), played.decode(video=0), strict=True)
        assert all((one.to_ndarray() == other.to_ndarray()).all() for one, other in pairs)


def test_jpegs_from_a_sender_are_kept_byte_for_byte_and_only_with_clips(tmp_path):
    clock, address = HeldClock(), "tcp://127.0.0.1:9"
    assignment = Assignment(ReceiverSettings(connect=(address,)), {"a"}, {address})
    assert Router(assignment, clock, [].append).recorder_of("a") is None
    router = Router(assignment._replace(keeps_clips=True), clock, [].append)
    jpegs = [b"no picture", *(as_jpeg(grey(seed, 32, 48), 80) for seed in range(9))]
    for number, jpeg in enumerate(jpegs):
        clock.seconds = number + 0.3 * (number == 4)
        header = Header(sequence=number, run=1, time_ns=clock.time_ns(), strength=0.25)
        router.take_frame(Arrival("a", jpeg, header, address))
    clock.seconds = 60
    router.keep_clip(ClipOrder("a", tmp_path / "clip", 9, False, 10**9))
    path = tmp_path / "clip.mkv.part"
    wait_until(lambda: path.exists() and is_free(path))
    with av.open(path) as container:
        kept = [(one.pts * one.time_base, bytes(one)) for one in container.demux() if one.size]
    assert kept == list(enumerate(jpegs))


def is_free(path):
    return path.stat().st_size and not subprocess.run(["flock", "-n", path, "true"]).returncode


def test_memory_is_bounded_by_seconds_and_by_bytes(tmp_path, monkeypatch):
    rig = Rig(tmp_path)
    rig.send(bytes(100_000), seconds=100, size=1000)
    held, _ = rig.buffer.around(99)
    assert 25 < held[-1].at - held[0].at <= 30
    monkeypatch.setattr(buffering, "MAX_BYTES", 10_000)
    rig.recorder.add_bytes(bytes(1000))
    assert 5000 < sum(len(one.content) for one in rig.buffer.around(99)[0]) <= 10_000
