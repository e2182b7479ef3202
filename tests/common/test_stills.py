import io

import numpy as np
import pytest
from PIL import Image

from markwatch_common.errors import MediaError
from markwatch_common.maths.colour import luma_of
from markwatch_common.media.pictures.stills import decode_still, encode_png
from tests.pictures import grey, photo

PHOTO = photo(3, 40, 56)


def saved(image, name, **options):
    coded = io.BytesIO()
    image.save(coded, name, **options)
    return coded.getvalue()


@pytest.mark.parametrize("name", ["PNG", "TIFF", "BMP", "PPM", "JPEG2000", "WEBP"])
def test_lossless_formats_give_their_samples_and_are_refused_when_cut(name):
    data = saved(Image.fromarray(PHOTO), name, **({"lossless": True} if name == "WEBP" else {}))
    picture = decode_still(data)
    assert np.array_equal(picture.rgb, PHOTO)
    assert np.array_equal(picture.luma, luma_of(PHOTO))
    with pytest.raises(MediaError, match="damaged or cut short"):
        decode_still(data[: len(data) // 2])


@pytest.mark.parametrize("name", ["PNG", "TIFF"])
def test_16_bit_grey_is_rounded_and_stays_grey(name):
    luma = grey(3, 40, 56)
    picture = decode_still(saved(Image.fromarray(luma.astype(np.uint16) * 257 - 100), name))
    assert np.array_equal(picture.luma, luma)
    assert picture.rgb is None


def test_a_palette_is_looked_up():
    indexed = Image.fromarray(PHOTO).quantize(16)
    assert np.array_equal(decode_still(saved(indexed, "PNG")).rgb, indexed.convert("RGB"))


def test_a_png_keeps_the_originals_alpha_and_orientation():
    alpha, exif = grey(4, 40, 56), Image.Exif()
    exif[0x0112] = 6
    original = saved(Image.fromarray(np.dstack([PHOTO, alpha])), "PNG", exif=exif)
    copy = Image.open(io.BytesIO(encode_png(decode_still(original).rgb, original)))
    assert np.array_equal(copy, np.dstack([PHOTO, alpha]))
    assert copy.getexif()[0x0112] == 6


@pytest.mark.parametrize("side", [13_000, 60_000])
@pytest.mark.filterwarnings("ignore::PIL.Image.DecompressionBombWarning")
def test_a_huge_picture_is_refused_from_its_header(side):
    with pytest.raises(MediaError, match="too large"):
        decode_still(f"P5 {side} {side} 255\n".encode())
