"""Loudness is the programme's, however its channels are laid out and listed."""

import numpy as np
import pytest

from markwatch_common.media.decoding.options import ReadOptions
from markwatch_common.media.sources import open_source
from markwatch_common.media.transport.tables import Programme, Track
from tests.sounds import programme, stretches_of
from tests.transports import packets_of, pid_of, transport
from tests.videos import ffmpeg

TONE = "0.070795*sin(2*PI*1000*t)"  # -23 LUFS in two front channels (EBU Tech 3341)
AES3 = "-c:a s302m -strict -2"


def channels(*each, layout=""):
    return f"aevalsrc={'|'.join(each)}:s=48000{layout}"


def loudness(location):
    return np.median([one.momentary_lufs for one in stretches_of(location) if one.momentary_lufs])


@pytest.mark.parametrize(
    ("name", "sounds", "options"),
    [
        ("a.mxf", [channels(TONE)] * 2 + [channels("0")] * 2, "-c:a pcm_s24le -r 25"),
        ("a.ts", [channels(*[TONE] * 8)], AES3),
        ("a.mkv", [channels(*"0000", TONE, TONE, *"00", layout=":c=7.1")], "-c:a flac"),
    ],
    ids=["mono tracks", "four pairs", "the rear of 7.1"],
)
def test_channels_have_their_weights(tmp_path, name, sounds, options):
    path = programme(tmp_path / name, 1, *sounds, options=options)
    assert loudness(path) == pytest.approx(-23, abs=0.15)


@pytest.mark.parametrize("has_sound", [False, True])
def test_coded_data_is_not_measured_as_sound(tmp_path, has_sound):
    bursts = ffmpeg(*f"-f lavfi -i {channels(TONE, TONE)} -t 1 -c:a ac3 -f spdif -".split())
    words = np.frombuffer(bursts, "<i2").reshape(-1, 2)[100:]
    tone = (2320 * np.sin(np.arange(len(words)) * np.pi / 24)).astype("<i2")
    samples = np.column_stack([words, *[tone] * 2 * has_sound])
    inputs = f"-f lavfi -i testsrc2=s=48x30:d=1 -f s16le -ar 48000 -ac {samples.shape[1]} -i -"
    ffmpeg(*f"{inputs} {AES3}".split(), path := tmp_path / "a.ts", given=samples.tobytes())
    if has_sound:
        assert loudness(path) == pytest.approx(-23, abs=0.15)
    else:
        *_, last = open_source(str(path), ReadOptions(measures_sound=True)).frames
        assert (stretches_of(path), "SMPTE 337" in last.sound.trouble) == ([], True)


def test_ac_3s_control_of_the_dynamic_range_is_not_applied(tmp_path):
    coding = "-t 1 -c:a ac3 -b:a 448k -cutoff 4000 -channel_coupling 0 -f ac3 -"
    plain, quieter = ffmpeg("-f", "lavfi", "-i", channels(TONE, TONE), *coding.split()), b""
    for at in range(0, len(plain), 1792):
        bits = f"{int.from_bytes(plain[at : at + 1792]):014336b}"
        # The first block's dynrnge is set and followed by a word for -6 dB. Padding makes room.
        quieter += int(f"{bits[:71]}111100000{bits[72:-26]}{bits[-18:]}", 2).to_bytes(1792)
    decoded = ffmpeg("-f", "ac3", "-i", "-", "-f", "f32le", "-", given=quieter)
    assert np.frombuffer(decoded, "f4")[9600:].max() == pytest.approx(0.0354, rel=0.05)
    inputs = "-f lavfi -i testsrc2=s=48x30:d=1 -f ac3 -i - -c:a copy"
    ffmpeg(*inputs.split(), tmp_path / "a.ts", given=quieter)
    assert loudness(tmp_path / "a.ts") == pytest.approx(-23, abs=0.15)


@pytest.mark.parametrize(
    "before",
    [
        Track(0x102, 0x82),
        Track(0x102, 0x83),
        Track(0x102, 3, b"\x0a\4eng\3"),
        Track(0x102, 3, b"\x0a\4eng\0\x7f\2\6\x04"),
        Track(0x102, 0x81, b"\x81\3\0\0\x44"),
    ],
    ids=["SCTE 27", "SCTE 19", "described", "supplementary", "ATSC's"],
)
def test_what_is_listed_before_the_programmes_sound_is_passed_over(tmp_path, before):
    made = programme(tmp_path / "a.ts", 1, channels(TONE, TONE)).read_bytes()
    tracks = Track(0x100, 2), before, Track(0x101, 3, b"\x0a\4eng\0")
    media = b"".join(one for one in packets_of(made) if pid_of(one) in (0x100, 0x101))
    tables = Programme(1, tracks).as_tables(tracks)
    (tmp_path / "b.ts").write_bytes(tables + media)
    for choice in ("", "#track=eng"):
        assert loudness(f"{tmp_path}/b.ts{choice}") == pytest.approx(-23, abs=0.2)


def test_type_0x80_is_sound_only_on_a_blu_ray():
    assert (Track(1, 0x80).is_video, Track(1, 0x80).is_sound) == (True, False)
    assert Track(1, 0x80, is_of_blu_ray=True).sound_codec == "pcm_bluray"


@pytest.mark.parametrize("pcr_pid", [0x100, 0x101])
def test_a_signalled_change_of_the_clock_is_followed_though_the_counter_goes_on(tmp_path, pcr_pid):
    tracks = Track(pcr_pid, 6), Track(0x100, 0x1B)
    halves = (packets_of(transport(options=one)) for one in ("", "-output_ts_offset 100"))
    first, second = ([bytearray(p) for p in half if pid_of(p) == 0x100] for half in halves)
    for number, packet in enumerate(first + second):
        packet[3] = packet[3] & 0xF0 | (number + 1) % 16
    flag = (b"\x47" + pcr_pid.to_bytes(2) + b"\x20\xb7\x80").ljust(188, b"\xff")
    second[0][5] |= 0x80 * (pcr_pid == 0x100)
    tables = Programme(1, tracks).as_tables(tracks[pcr_pid == 0x100 :])
    (tmp_path / "a").write_bytes(b"".join([tables, *first, flag * (pcr_pid != 0x100), *second]))
    times = [round(frame.time_seconds * 25) for frame in open_source(f"{tmp_path}/a").frames]
    assert times == list(range(60))
