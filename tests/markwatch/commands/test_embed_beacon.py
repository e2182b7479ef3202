import numpy as np
import pytest
from PIL import Image

from tests.pictures import grey
from tests.videos import ffmpeg, stored_frames, write_video

SIZE = {"height": 288, "width": 512}


@pytest.mark.parametrize("layout", ["yuv420p", "yuv420p10le"])
def test_a_receiver_with_the_key_finds_the_beacon_unaided(markwatch, tmp_path, layout):
    write_video(tmp_path / "a.y4m", "-pix_fmt", layout, **SIZE)
    assert markwatch("embed", "a.y4m", "b.y4m", "--key", "k", "--beacon").status == 0
    dtype = np.uint8 if layout == "yuv420p" else np.uint16
    before, after = (stored_frames(tmp_path / name, dtype) for name in ("a.y4m", "b.y4m"))
    assert np.array_equal(before[:, 288 * 512 :], after[:, 288 * 512 :])
    ffmpeg("-i", "b.y4m", "-crf", 20, "-preset", "veryfast", "c.mp4")
    assert markwatch("measure", "c.mp4", "--key", "k", "--json").lines[-1]["mark"] == "present"
    assert markwatch("measure", "c.mp4", "--key", "x", "--json").lines[-1]["mark"] != "present"


@pytest.mark.parametrize(
    ("arguments", "why"),
    [
        (["a.png", "b.png"], "--beacon is for a video"),
        (["a.y4m", "b.y4m"], "320×180 or more"),
        (["a.y4m", "b.y4m", "--strength", "0.5"], "only one strength"),
    ],
)
def test_what_cannot_carry_a_beacon_is_refused(markwatch, tmp_path, arguments, why):
    Image.fromarray(grey(1)).save(tmp_path / "a.png")
    write_video(tmp_path / "a.y4m", frames=1)
    outcome = markwatch("embed", *arguments, "--key", "k", "--beacon")
    assert outcome.status != 0
    assert why in outcome.err
    assert not (tmp_path / arguments[1]).exists()
