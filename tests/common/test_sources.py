import logging

import pytest

from markwatch_common.errors import MediaError
from markwatch_common.media.sources import open_source
from tests.pictures import as_jpeg, grey
from tests.videos import write_video

JPEG = as_jpeg(grey(1, 32, 32), 80)


@pytest.mark.parametrize("name", ["photo.jpg", "concat:%d.txt", "ニュース 1"])
def test_a_video_is_known_by_its_content_under_any_name(tmp_path, monkeypatch, name):
    write_video(tmp_path / "a.y4m").rename(tmp_path / name)
    monkeypatch.chdir(tmp_path)
    source = open_source(name)
    assert (source.kind, [frame.number for frame in source.frames]) == ("video", list(range(6)))


@pytest.mark.parametrize(("count", "kind"), [(1, "picture"), (3, "video")])
def test_jpegs_end_to_end_are_a_video(tmp_path, count, kind):
    (tmp_path / "a.mp4").write_bytes(JPEG * count)
    source = open_source(str(tmp_path / "a.mp4"))
    assert source.kind == kind
    assert [frame.decode().jpeg for frame in source.frames] == [JPEG] * count


def test_a_folder_is_in_natural_order_and_notes_what_it_skips(tmp_path, caplog):
    for name in ("f10.jpg", "f2", "f1.dat"):
        (tmp_path / name).write_bytes(JPEG)
    (tmp_path / "notes.txt").write_text("words")
    (tmp_path / "z.jpg").write_bytes(b"")
    with caplog.at_level(logging.INFO, "markwatch_common"):
        frames = list(open_source(str(tmp_path)).frames)
    assert [frame.content.name for frame in frames] == ["f1.dat", "f2", "f10.jpg", "z.jpg"]
    assert "notes.txt: skipped" in caplog.text
    with pytest.raises(MediaError, match="empty"):
        frames[-1].decode()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"<!DOCTYPE html><title>404</title>", "HTML page"),
        (b"plain words\n" * 500, "not a picture or a video"),
        (b"ffconcat version 1.0\nfile a.y4m\n", "not a picture or a video"),
        (b"YUV4MPEG2 W65280 H65280 F25:1 C420\nFRAME\n", "too large"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_foreign_file_is_named_as_such(tmp_path, content, cause):
    (tmp_path / "a.txt").write_bytes(content)
    with pytest.raises(MediaError, match=cause):
        open_source(str(tmp_path / "a.txt"))
