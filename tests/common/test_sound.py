"""Reading a track, and measuring it."""

import random
import re
import subprocess
from dataclasses import replace
from itertools import pairwise

import pytest

from markwatch_common.errors import MediaError, SettingsError
from markwatch_common.marks.digest import MAX_BYTES, SEALED_BYTES, Digest
from markwatch_common.marks.digester import Digester
from markwatch_common.marks.sound_fingerprint import FingerprintQueue, unseal_sound
from markwatch_common.maths.loudness import Loudness
from markwatch_common.media.decoding.options import ReadOptions
from markwatch_common.media.location import Location
from markwatch_common.media.sources import open_source
from tests.pictures import grey
from tests.sounds import TONE, babble, programme, stretches_of
from tests.transports import packets_of, pid_of

SOUND_PID = 0x101
LANGUAGES = "-metadata:s:a:0 language=eng -metadata:s:a:1 language=deu"


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.ts", "-ac 2"),
        ("a.ts", "-c:a ac3 -ac 6 -af pan=5.1|FL=0.2*c0|LFE=c0|BL=0.5*c0"),
        ("a.ts", "-c:a aac -aac_coder fast -ar 32000 -mpegts_flags latm"),
        ("a.ts", "-c:a s302m -ac 2 -strict -2"),
        ("a.mp4", "-c:a aac -aac_coder fast -ar 22050"),
        ("a.mkv", "-c:a pcm_s24le -ac 6 -ar 44100"),
    ],
)
def test_loudness_and_true_peak_are_ffmpegs(tmp_path, name, options):
    with_a_soft_end = babble() + ",volume=0.05:enable='gt(t,2)'"
    path = programme(tmp_path / name, 3.5, with_a_soft_end, options=options)
    blocks, loudness = stretches_of(path), Loudness()
    for one in blocks:
        loudness.add(one.momentary_lufs, one.true_peak_dbtp)
    command = ["ffmpeg", "-i", path, "-vn", "-af", "ebur128=peak=true", "-f", "null", "-"]
    theirs = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    integrated, peak = map(float, re.findall(r"(?:I|Peak): +(\S+)", theirs)[-2:])
    assert loudness.integrated_lufs == pytest.approx(integrated, abs=0.1)
    assert loudness.true_peak_dbtp == pytest.approx(peak, abs=0.1)
    short_term = [one.short_term_lufs for one in blocks if one.short_term_lufs][:4]
    expected = [float(text) for text in re.findall(r" S: *(\S+)", theirs)[29:33]]
    assert short_term == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.ts", ""),
        ("a.mkv", ""),
        ("a.mpd", "-c:v libx264 -c:a aac -aac_coder fast"),
        (
            "%v.m3u8",
            "-master_pl_name a.m3u8 -var_stream_map "
            "v:0,agroup:g\ta:0,agroup:g,language:eng,default:yes\ta:1,agroup:g,language:deu",
        ),
    ],
)
def test_a_track_is_chosen_by_number_or_language(tmp_path, name, options):
    programme(tmp_path / name, 1, TONE, f"{TONE},volume=-20dB", options=f"{LANGUAGES} {options}")
    path = tmp_path / name.replace("%v", "a")
    choices = ("", "#track=1", "#track=2", "#track=DEU")
    peaks = [stretches_of(f"{path}{choice}")[4].peak_dbfs for choice in choices]
    assert peaks == pytest.approx([-18, -18, -38, -38], abs=1)
    with pytest.raises(MediaError, match=r"no sound track fra; the tracks are: 1 \(eng\), 2 \(deu"):
        stretches_of(f"{path}#track=fra")


def test_a_track_that_cannot_exist_is_refused():
    with pytest.raises(SettingsError, match="number, from 1, or its language"):
        Location.parse("a.ts#track=0")


def test_sound_follows_the_pictures_over_a_wrap_a_splice_and_a_new_codec(tmp_path):
    parts = [
        programme(tmp_path / "a.ts", 2),
        programme(tmp_path / "b.ts", 2, TONE, options="-output_ts_offset 2"),
        programme(tmp_path / "c.ts", 3, f"{TONE},volume=-20dB", options="-c:a ac3"),
    ]
    (tmp_path / "joined.ts").write_bytes(b"".join(part.read_bytes() for part in parts))
    blocks = stretches_of(tmp_path / "joined.ts")
    loud = [one.start_seconds for one in blocks if one.peak_dbfs > -25]
    assert (loud[0], loud[-1], blocks[-1].end_seconds) == pytest.approx((2, 3.9, 7), abs=0.25)

    wraps = programme(tmp_path / "d.ts", 3, TONE, options=f"-output_ts_offset {2**33 / 9e4 - 3}")
    starts = [one.start_seconds for one in stretches_of(wraps)]
    assert starts == pytest.approx([n / 10 for n in range(30)], abs=0.02)


def test_frames_that_straddle_their_packets_keep_their_times(tmp_path):
    """FFmpeg begins each PES packet with a frame, which a broadcaster need not."""
    packets = packets_of(programme(tmp_path / "a.ts", 2, babble()).read_bytes())
    whole = stretches_of(tmp_path / "a.ts")
    sound = [packet for packet in packets if pid_of(packet) == SOUND_PID]
    units = []
    for packet in sound:
        units += [b""] * bool(packet[1] & 0x40)
        units[-1] += packet[5 + packet[4] :] if packet[3] & 0x20 else packet[4:]
    carried, rebuilt = b"", []
    for unit in units:
        data, carried = carried + unit[14:-100], unit[-100:]
        data = unit[:4] + (8 + len(data)).to_bytes(2) + unit[6:14] + data
        for at in range(0, len(data), 184):
            head = bytes([0x47, 0x41 if at == 0 else 0x01, 0x01, 0x10 | len(rebuilt) % 16])
            rebuilt.append(head + data[at : at + 184].ljust(184, b"\xff"))
    others = [packet for packet in packets if pid_of(packet) != SOUND_PID]
    (tmp_path / "b.ts").write_bytes(b"".join(others[:4] + rebuilt + others[4:]))
    assert stretches_of(tmp_path / "b.ts")[:15] == whole[:15]


@pytest.mark.parametrize("codec", ["mp2", "ac3", "aac -aac_coder fast"])
def test_no_damage_to_the_sound_touches_the_picture(tmp_path, codec):
    path = programme(tmp_path / "a.ts", 1, babble(), options=f"-c:a {codec} -b:a 64k")
    packets = packets_of(path.read_bytes())
    for seed in range(12):
        rng, changed = random.Random(seed), []
        for packet in map(bytearray, packets):
            if pid_of(packet) == SOUND_PID and rng.random() < (0.05, 0.3, 1)[seed % 3]:
                at = rng.randrange(3, rng.choice((24, 180)))
                packet[at : at + 8] = rng.randbytes(8)
                packet *= rng.choice((0, 1, 1, 1, 2))
            changed.append(packet)
        path.write_bytes(b"".join(changed))
        frames = list(open_source(str(path), ReadOptions(measures_sound=True)).frames)
        assert [frame.damage for frame in frames] == [None] * 5
        blocks = [one for frame in frames for one in frame.sound.blocks]
        assert all(a.start_seconds < b.start_seconds for a, b in pairwise(blocks))


def test_a_ladder_whose_sound_is_gone_still_gives_its_pictures(tmp_path):
    options = "-master_pl_name a.m3u8 -var_stream_map v:0,agroup:g\ta:0,agroup:g"
    programme(tmp_path / "%v.m3u8", 1, TONE, options=options)
    (tmp_path / "1.m3u8").unlink()
    frames = list(open_source(str(tmp_path / "a.m3u8"), ReadOptions(measures_sound=True)).frames)
    assert len(frames) == 5
    assert frames[-1].sound.trouble.startswith("the sound cannot be read: ")


def test_a_digest_carries_a_sealed_piece_of_the_sound_within_its_limit():
    queue, steps = FingerprintQueue(), bytes(range(100))
    queue.add(9.5, steps)
    digester = Digester("key", run=1, marked=False, version=2)
    sketch, pieces = digester.sketch(grey(1)), [queue.piece_for(10 + n) for n in range(3)]
    digests = [digester.digest(sketch, sequence=0, time_ns=0, sound=piece) for piece in pieces]
    assert len(digests[0].to_bytes()) == MAX_BYTES[2]
    assert [unseal_sound(Digest.from_bytes(d.to_bytes()), "key") for d in digests] == pieces
    assert b"".join(piece.steps for piece in pieces) == steps
    assert pieces[1].first_seconds == pytest.approx(9.5 + 33 * 0.008)
    assert unseal_sound(digests[0], "another").steps != pieces[0].steps
    rng = random.Random(0)
    for size in range(73):
        sealed = digests[0].sealed[:SEALED_BYTES] + rng.randbytes(size)
        piece = unseal_sound(replace(digests[0], sealed=sealed), "key")
        assert piece is None if size < 6 else len(piece.steps) == (size - 6) // 2 * 2


def test_a_peak_between_the_last_samples_counts(tmp_path):
    # Each sample of this tone lies 3 dB under its crest.
    swell = "aevalsrc='0.5*sin(PI*n/2+PI/4)*pow(sin(PI*clip((t-1.01)/0.06,0,1)),2)':s=48000"
    path = programme(tmp_path / "a.mkv", 1.08, swell, options="-c:a pcm_s24le")
    assert max(one.true_peak_dbtp for one in stretches_of(path)) == pytest.approx(-6, abs=0.1)
