"""A freeze ahead of a real encoder, and the quiet scenes that are none."""

import pytest

from markwatch_common.media.sources import open_source
from markwatch_receiver.inputs.signature import signature_of
from markwatch_receiver.measurement import Measurement
from markwatch_receiver.monitor.alarms.alarm import Rules, Seen
from markwatch_receiver.monitor.alarms.frozen import Frozen, FrozenRule
from markwatch_receiver.monitor.picture_check import PictureChecker
from tests.videos import HEIGHT, WIDTH, write_video

ENCODERS = {
    "h264": "libx264 -preset veryfast -b:v 60k",
    "hevc": "libx265 -preset ultrafast -x265-params log-level=none:pools=none -b:v 60k",
    "mpeg2": "mpeg2video -bf 2 -b:v 200k -maxrate 200k -bufsize 100k",
}
STILL = "trim=end_frame=1,loop=79:1,setpts=N/25/TB"


@pytest.fixture
def coded(tmp_path):
    def code(filters, encoder):
        options = f"-vf {filters} -threads 1 -g 12 -c:v {encoder}".split()
        source = open_source(str(write_video(tmp_path / "a.ts", *options, frames=30)))
        return [(frame.time_seconds, signature_of(frame.decode())) for frame in source.frames]

    return code


def frozen(frames, **rule):
    """For each frame that shows the fault: its time, and when the freeze began."""
    alarm, rules = Frozen(), Rules((FrozenRule(**rule),))
    found = Measurement(width=WIDTH, height=HEIGHT)
    checker = PictureChecker()
    seen = (Seen(now, found, checker.check(now, one, rules)) for now, one in frames)
    symptoms = [(one.now, alarm.see(one, rules, raised=False)) for one in seen]
    return [(now, symptom.since) for now, symptom in symptoms if symptom.present]


@pytest.mark.parametrize("codec", ENCODERS)
def test_a_still_that_each_key_frame_changes_is_one_freeze(coded, codec):
    frames = coded("noise=alls=12:allf=t,loop=100:1:21,setpts=N/25/TB", ENCODERS[codec])
    found = frozen(frames)
    assert len({since for _, since in found}) == 1
    assert (found[0][1], found[-1][0]) == pytest.approx((0.8, 4.8), abs=0.5)
    assert len(frozen(frames, coding_noise=0)) < len(found) / 2


@pytest.mark.parametrize(
    ("scene", "encoder"),
    [
        (r"drawbox=60:40:10:4:black:t=fill:enable=gte(mod(n\,20)\,10)", ENCODERS["h264"]),
        ("eq=brightness=t/80:eval=frame", ENCODERS["h264"]),
        ("noise=alls=6:allf=t", "libx264 -preset ultrafast -qp 12"),
    ],
    ids=["lips", "dawn", "camera noise"],
)
def test_a_quiet_scene_is_no_freeze(coded, scene, encoder):
    frames = coded(f"{STILL},{scene}", encoder)
    assert (len(frames), frozen(frames)) == (80, [])
