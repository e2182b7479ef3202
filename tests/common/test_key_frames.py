"""Decoding key frames alone, and going back and forth between that and decoding all."""

import random

import numpy as np
import pytest

from markwatch_common.media.decoding.frame import Undecoded
from markwatch_common.media.decoding.options import ReadOptions
from markwatch_common.media.decoding.video.key_frames import ReorderBuffer, SentPacket
from markwatch_common.media.sources import open_source
from tests.transports import transport


@pytest.mark.parametrize(
    ("codec", "options"),
    [
        ("h264", "-bf 3 -b_strategy 0"),
        ("h264", "-bf 3 -b_strategy 0 -x264-params open-gop=1"),
        ("h264", "-bf 2 -flags +ildct+ilme"),
        ("hevc", "-bf 3"),
        ("mpeg2video", "-bf 2"),
    ],
    ids=["h264", "open gop", "interlaced", "hevc", "mpeg-2"],
)
def test_every_frame_comes_in_its_turn_and_those_decoded_are_right(tmp_path, codec, options):
    (path := tmp_path / "a.ts").write_bytes(transport(codec, options, frames=80))
    whole = list(open_source(str(path)).frames)
    rng, kinds = random.Random(0), set()
    for _ in range(4):
        choices = ReadOptions(key_frames_only=lambda: rng.random() < 0.5)
        frames = list(open_source(str(path), choices).frames)
        assert [(f.time_seconds, f.damage) for f in frames] == [
            (pytest.approx(f.time_seconds), None) for f in whole
        ]
        for frame, truth in zip(frames, whole, strict=True):
            is_decoded = not isinstance(frame.content, Undecoded)
            kinds.add((truth.coding.frame_type, is_decoded))
            assert not is_decoded or np.array_equal(frame.decode().luma, truth.decode().luma)
    assert kinds == {("I", True), ("P", True), ("B", True), ("P", False), ("B", False)}


def test_frames_keep_their_order_where_the_clock_steps_back():
    buffer, shown = ReorderBuffer(), []
    stamps = [(91, 90), (94, 91), (92, 92), (1, 0), (3, 1), (2, 2)]
    for index, (pts, dts) in enumerate(stamps):
        buffer.add(Undecoded(), SentPacket(index, pts, False))
        shown += buffer.due(dts)
    assert [sent.pts for _, sent in (*shown, *buffer.rest())] == [91, 92, 94, 1, 2, 3]
