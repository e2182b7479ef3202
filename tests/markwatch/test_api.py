import doctest
import io
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import markwatch
from tests.pictures import as_jpeg, grey, photo


@pytest.mark.parametrize("source", [photo(1), grey(1), photo(1)[::-1, ::2]])
def test_an_array_is_marked_into_a_new_array_of_its_shape(source):
    before = source.copy()
    marked = markwatch.embed(source, "k")
    assert marked.shape == source.shape
    assert np.array_equal(source, before)
    assert markwatch.measure(marked, "k").mark == "present"
    assert markwatch.measure(marked, "another key").mark != "present"


def test_bytes_give_a_png():
    marked = markwatch.embed(as_jpeg(photo(1), 90), "k", strength=0.5)
    assert Image.open(io.BytesIO(marked)).format == "PNG"
    assert markwatch.measure(marked, "k", strength=0.5).mark == "present"


def test_a_picture_finds_its_own_among_joined_digests():
    marked = [markwatch.embed(photo(seed), "k") for seed in (1, 2)]
    digests = b"".join(markwatch.make_digest(m, "k", sequence=n) for n, m in enumerate(marked))
    received = as_jpeg(marked[1], 40)
    measurement = markwatch.measure(received, "k", digest=digests)
    truth = markwatch.compare(marked[1], received)
    assert measurement.method == "digest"
    assert measurement.psnr_db == pytest.approx(truth.psnr_db, abs=0.8)


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda: markwatch.measure(b"words"), markwatch.MediaError),
        (lambda: markwatch.measure(np.zeros((16, 16))), markwatch.MediaError),
        (lambda: markwatch.measure(np.zeros((0, 16), np.uint8)), markwatch.MediaError),
        (lambda: markwatch.compare(grey(1), grey(1, 64, 64)), markwatch.MediaError),
        (lambda: markwatch.measure(grey(1), method="guess"), markwatch.SettingsError),
        (lambda: markwatch.embed(grey(1), ""), markwatch.SettingsError),
        (lambda: markwatch.embed(grey(1), "k", strength=0), markwatch.SettingsError),
        (lambda: markwatch.measure(grey(1), "k", digest=b"words"), markwatch.DigestError),
        (lambda: markwatch.measure("a.jpg"), TypeError),
    ],
)
def test_bad_arguments_raise_the_documented_error(call, error):
    with pytest.raises(error):
        call()


def test_the_manual_names_the_whole_api_and_its_examples_run(tmp_path, monkeypatch):
    manual = Path(__file__).parents[2] / "docs/reference/python.md"
    assert [name for name in markwatch.__all__ if f"`{name}" not in manual.read_text()] == []
    monkeypatch.chdir(tmp_path)
    Image.fromarray(photo(1)).save("photo.png")
    outcome = doctest.testfile(str(manual), module_relative=False)
    assert outcome.attempted
    assert not outcome.failed
