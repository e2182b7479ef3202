import contextlib
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from markwatch_common.errors import MediaError
from markwatch_common.maths.colour import luma_of
from markwatch_common.media.picture import Picture, to_rgb
from markwatch_common.media.pictures.jpeg import decode_jpeg, encode_jpeg
from markwatch_common.media.pictures.jpeg_structure import begins_motion_jpeg, check_jpeg
from tests.pictures import as_jpeg, grey, photo

PHOTO = photo(1, 45, 67)
JPEG = as_jpeg(PHOTO, 80)


def libjpeg_luma(data):
    image = Image.open(io.BytesIO(data))
    image.draft("L", None)
    return np.array(image.convert("L")).astype(int)


def with_segment(data, marker, body):
    return data[:2] + bytes([0xFF, marker]) + (len(body) + 2).to_bytes(2) + body + data[2:]


def as_cmyk_jpeg(rgb):
    coded = io.BytesIO()
    Image.fromarray(rgb).convert("CMYK").save(coded, "JPEG", quality=90)
    return coded.getvalue()


def without_huffman_tables(data):
    while (start := data.find(b"\xff\xc4")) >= 0:
        data = data[:start] + data[start + 2 + int.from_bytes(data[start + 2 : start + 4]) :]
    return data


KINDS = {
    "4:2:0": JPEG,
    "4:2:2": as_jpeg(PHOTO, 80, subsampling=1),
    "4:4:4": as_jpeg(PHOTO, 80, subsampling=0),
    "grey": as_jpeg(luma_of(PHOTO), 80),
    "progressive": as_jpeg(PHOTO, 80, progressive=True),
    "restarts": as_jpeg(PHOTO, 80, restart_marker_blocks=2),
    "rgb": as_jpeg(PHOTO, 80, keep_rgb=True),
    "cmyk": as_cmyk_jpeg(PHOTO),
    "no Huffman tables": without_huffman_tables(JPEG),
    "thumbnail": with_segment(JPEG, 0xE1, b"Exif\0\0" + as_jpeg(grey(2, 16, 16), 50)),
    "bytes after the end": JPEG + b"\xff\xd8 trailer",
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_luma_agrees_with_libjpeg(kind):
    picture = decode_jpeg(KINDS[kind])
    assert picture.luma.flags.c_contiguous
    assert not picture.limited_range
    assert np.abs(picture.luma - libjpeg_luma(KINDS[kind])).max() <= 1
    assert np.array_equal(decode_jpeg(picture.jpeg).luma, picture.luma)


def test_metadata_is_dropped_and_orientation_is_not_applied():
    exif = Image.Exif()
    exif[0x0112] = 6
    picture = decode_jpeg(as_jpeg(PHOTO, 80, exif=exif, comment="a secret") + b"trailer")
    assert picture.jpeg == JPEG
    assert (picture.height, picture.width) == PHOTO.shape[:2]


def test_ffmpegs_comment_gives_the_range():
    assert decode_jpeg(with_segment(JPEG, 0xFE, b"CS=ITU601\0")).limited_range


def claiming_size(side):
    at = JPEG.index(b"\xff\xc0") + 5
    return JPEG[:at] + side.to_bytes(2) * 2 + JPEG[at + 4 :]


SCAN = JPEG[JPEG.index(b"\xff\xda") : -2]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"<html>", "not a JPEG"),
        (JPEG[:100], "cut short"),
        (JPEG[:-200], "cut short"),
        (JPEG[:-200] + b"\xff\xd9", "cut short"),
        (JPEG[:-200] + JPEG, "cut short"),
        (claiming_size(65_280), "too large"),
        (claiming_size(9000), "cut short"),
        (JPEG[:-2] + SCAN * 101 + b"\xff\xd9", "limit of 100 scans"),
        (JPEG[:2] + b"\xff\xfe\x00\x02" * 10_000 + JPEG[2:], "limit of 10000 segments"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_jpeg_is_named_for_what_it_is(data, cause):
    with pytest.raises(MediaError, match=cause):
        decode_jpeg(data)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(2, 700), st.binary(max_size=3)), min_size=1, max_size=4))
def test_checking_a_mangled_jpeg_refuses_it_or_is_stable(changes):
    data = bytearray(JPEG)
    for at, replacement in changes:
        data[at : at + 1] = replacement
    begins_motion_jpeg(bytes(data))
    with contextlib.suppress(MediaError):
        checked = check_jpeg(bytes(data))
        assert check_jpeg(checked.data).header == checked.header


def test_only_like_jpegs_in_a_row_are_a_video():
    assert begins_motion_jpeg(JPEG + JPEG) is True
    assert begins_motion_jpeg(JPEG[:-5]) is None
    assert begins_motion_jpeg(JPEG + as_jpeg(photo(1, 16, 16), 80)) is False
    assert begins_motion_jpeg(with_segment(JPEG, 0xE2, b"MPF\0") + JPEG) is False


@pytest.mark.parametrize(
    "source",
    [
        Picture(luma_of(PHOTO), rgb=PHOTO),
        decode_jpeg(JPEG),
        decode_jpeg(as_jpeg(PHOTO[:44, :66], 80)),
        decode_jpeg(KINDS["4:2:2"]),
    ],
)
@pytest.mark.parametrize("quality", [5, 90])
def test_encoding_codes_the_luma_as_libjpeg_codes_grey_and_keeps_colour(source, quality):
    coded = encode_jpeg(source, quality)
    assert np.array_equal(libjpeg_luma(coded), libjpeg_luma(as_jpeg(source.luma, quality)))
    assert check_jpeg(coded).header.sampling == ((2, 2), (1, 1), (1, 1))
    rgb = to_rgb(source).astype(int)
    ours, libjpegs = (
        to_rgb(decode_jpeg(data)) for data in (coded, as_jpeg(to_rgb(source), quality))
    )
    assert np.abs(ours - rgb).mean() < 1.05 * np.abs(libjpegs - rgb).mean()
