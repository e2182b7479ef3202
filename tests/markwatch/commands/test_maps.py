import json

from PIL import Image

from markwatch.cli import run
from tests.pictures import as_jpeg, photo

KINDS = ("error", "blockiness", "ringing", "staircase", "mosaic")


def test_every_frame_gets_its_maps_under_a_name_of_its_own(tmp_path, capsys):
    (tmp_path / "other").mkdir()
    files = [tmp_path / "a b.jpg", tmp_path / "other" / "a b.jpg", tmp_path / "clip.mjpeg"]
    for path, frames in zip(files, (1, 1, 2), strict=True):
        path.write_bytes(as_jpeg(photo(1, 50, 70), 10) * frames)
    assert run(["measure", *map(str, files), "--json", f"--maps={tmp_path / 'maps'}"]) == 0

    names = ("a_b", "a_b-2", "clip.000000", "clip.000001")
    written = sorted((tmp_path / "maps").iterdir())
    assert {path.name for path in written} == {f"{n}.{kind}.png" for n in names for kind in KINDS}
    assert {Image.open(path).size for path in written} == {(70, 50)}
    line = json.loads(capsys.readouterr().out.splitlines()[0])
    assert set(line["artifacts"]) == {"blockiness", "blur", "ringing", "staircase", "mosaic"}
    assert all(1 <= line[name] <= 5 for name in ("mos", "sazzad_mos", "lim_mos"))


def test_a_folder_that_cannot_be_made_is_wrong_usage(tmp_path):
    picture = tmp_path / "a.jpg"
    picture.write_bytes(as_jpeg(photo(1, 16, 16), 50))
    assert run(["measure", str(picture), f"--maps={picture}"]) == 2
