"""Tiny programmes with sound, and made-up readings of it."""

from markwatch_common.media.decoding.options import ReadOptions
from markwatch_common.media.decoding.sound.measured import SoundBlock
from markwatch_common.media.sources import open_source
from markwatch_receiver.sound_reading import LipSync, SoundReading
from tests.videos import ffmpeg

MOVING, STILL = "testsrc2=s=48x30:r=5", "smptebars=s=48x30:r=5"
TONE = "sine=r=48000"


def babble(seed=1):
    """Noise that comes and goes, as speech does."""
    return f"anoisesrc=c=pink:a=0.5:seed={seed},tremolo=f={2.3 + seed}:d=0.9"


def programme(path, seconds, *sounds, picture=MOVING, options=""):
    """Each sound is a filter graph, and becomes a track. In an option, a tab is a space."""
    inputs = [part for one in (picture, *sounds) for part in ("-f", "lavfi", "-i", one)]
    maps = [part for number in range(1 + len(sounds)) for part in ("-map", number)]
    coding = f"-t {seconds} -c:v mpeg2video -q:v 3 -strict -1 -c:a mp2 {options}".split(" ")
    ffmpeg(*inputs, *maps, *(word.replace("\t", " ") for word in coding if word), path)
    return path


def stretches_of(location):
    source = open_source(str(location), ReadOptions(measures_sound=True))
    heard = [*(frame.sound for frame in source.frames), source.video.last_sound]
    return [block for one in heard if one for block in one.blocks]


def reading(lufs=-23.0, lip_sync_seconds=0.0):
    """Of one second."""
    blocks = [SoundBlock(n / 10 - 1, 0.1, lufs + 12, lufs + 13, lufs, lufs) for n in range(10)]
    return SoundReading(
        time_seconds=0,
        blocks=tuple(blocks),
        loudness_lufs=lufs,
        lip_sync=LipSync(lip_sync_seconds),
        is_expected=True,
    )
