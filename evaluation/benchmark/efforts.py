"""What a frame costs at each effort, beside its plain decode and beside libvmaf."""

import sys
from collections.abc import Iterator
from functools import partial

from evaluation import command
from evaluation.benchmark.channels import FRAMES, RATE, TimedChannel
from evaluation.benchmark.clips import Clips
from evaluation.benchmark.processes import FFMPEG, MARKWATCH, Command
from evaluation.benchmark.timing import Timed, frame_ms
from markwatch_common.terms import DIGEST_VERSION, Effort

_TURNS = {"576p": 12, "720p": 7, "1080p": 5}


def measuring(channel: TimedChannel, effort: Effort, version: int = DIGEST_VERSION) -> Timed:
    def program(turns: int) -> Command:
        options: Command = [
            "--json",
            "--effort",
            effort,
            "--digest",
            channel.digests(turns, version),
        ]
        return [*MARKWATCH, "measure", channel.stream(turns), *options]

    return program, _TURNS[channel.size] * (4 if effort is Effort.LIGHT else 1)


def _decode(channel: TimedChannel, turns: int, *options: str) -> Command:
    return [*FFMPEG, "-threads", "1", *options, "-i", channel.stream(turns), "-f", "null", "-"]


def _key_frames(channel: TimedChannel, turns: int) -> Command:
    return _decode(channel, turns, "-skip_frame", "nokey")


def _tap(channel: TimedChannel, turns: int, version: int = DIGEST_VERSION) -> Command:
    return [
        *MARKWATCH,
        "tap",
        channel.stream(turns),
        "--digest",
        channel.folder / "tapped.mwd",
        f"--digest-version={version}",
    ]


def _libvmaf(channel: TimedChannel, turns: int) -> Command:
    stream = channel.stream(turns)
    return [sys.executable, "-m", "evaluation.benchmark.libvmaf", stream, stream]


def _row(channel: TimedChannel) -> Iterator[str]:
    turns = _TURNS[channel.size]
    others = [(partial(program, channel), turns) for program in (_decode, _key_frames, _tap)]
    efforts = [measuring(channel, effort) for effort in Effort]
    decode_ms, key_ms, tap_ms, *ours = frame_ms([*others, *efforts], FRAMES)
    sound = ", with sound" * channel.has_sound
    yield from (f"{channel.size} {channel.codec}, {channel.scene}{sound}", f"{decode_ms:.1f}")
    yield f"{key_ms / decode_ms:.2f}"
    yield from (f"{ms / decode_ms:.2f}; {1000 / RATE / ms:.1f}" for ms in ours)
    yield f"{tap_ms / decode_ms:.2f}"


def by_effort(clips: Clips) -> None:
    channel = partial(TimedChannel, clips.data, clips.folder)
    channels = (
        channel("1080p"),
        channel("1080p", "quiet"),
        channel("1080p", "football"),
        channel("1080p", codec="HEVC"),
        channel("720p"),
        channel("576p"),
        channel("576p", "football"),
        channel("576p", has_sound=True),
        channel("576p", codec="MPEG-2"),
    )
    print("With a key and digests: times the decode; channels for each core")
    headings = ["stream", "decode, ms", "of key frames", *Effort, "`tap`"]
    command.print_table(headings, [[*_row(c)] for c in channels])


def by_version(clips: Clips) -> None:
    rows, versions = [], (2, DIGEST_VERSION)
    for size, is_interlaced in (("1080p", False), ("576p", False), ("576p", True)):
        channel = TimedChannel(clips.data, clips.folder, size, is_interlaced=is_interlaced)
        taps = [(partial(_tap, channel, version=one), _TURNS[size]) for one in versions]
        ms = frame_ms([*taps, *(measuring(channel, Effort.FULL, one) for one in versions)], FRAMES)
        rows.append(
            [size + ", interlaced" * is_interlaced, f"{ms[1] / ms[0]:.2f}", f"{ms[3] / ms[2]:.2f}"]
        )
    command.print_table(["H.264: version 3's time over version 2's", "`tap`", "`measure`"], rows)


def against_libvmaf(clips: Clips) -> None:
    rows = []
    for size in ("1080p", "576p"):
        channel = TimedChannel(clips.data, clips.folder, size)
        peer = (partial(_libvmaf, channel), 2)
        ours, theirs = frame_ms([measuring(channel, Effort.FULL), peer], FRAMES)
        rows.append([size, f"{ours:.1f}", f"{theirs:.1f}", f"{ours / theirs:.2f}"])
    command.print_table(["H.264", "`full`, ms", "two decodes and libvmaf, ms", "ratio"], rows)
