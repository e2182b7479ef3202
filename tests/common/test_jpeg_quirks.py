"""JPEGs as cameras write them, against the letter of the standard."""

import os
import re

import numpy as np
import pytest

from markwatch_common.errors import MediaError
from markwatch_common.media.pictures.jpeg import decode_jpeg
from markwatch_common.media.pictures.jpeg_tables import segment_of
from markwatch_common.terms import Method
from markwatch_receiver.estimators.estimator import EstimateSettings
from markwatch_receiver.estimators.last_hop.coefficients import read_quantized
from markwatch_receiver.estimators.pipeline import estimate
from tests.pictures import as_jpeg, photo

PHOTO = photo(1, 48, 80)
JPEG = as_jpeg(PHOTO, 80)
RESTARTS = as_jpeg(PHOTO, 80, restart_marker_blocks=2)
SOF, SOS = JPEG.index(b"\xff\xc0"), JPEG.index(b"\xff\xda")


def patched(data, at, new):
    return data[:at] + new + data[at + len(new) :]


def before_scan(extra):
    return JPEG[:SOS] + extra + JPEG[SOS:]


def with_ids(ids):
    data = bytearray(JPEG)
    data[SOF + 10 : SOF + 19 : 3] = data[SOS + 5 : SOS + 11 : 2] = ids
    return bytes(data)


QUIRKS = {
    "zeros between segments": before_scan(bytes(40)),
    "junk between segments": before_scan(b"junk\xff\x00\xff\xff"),
    "padding before the end": JPEG[:-2] + bytes(40) + b"\xff\xff\xd9",
    "no end": JPEG[:-2],
    "half an end": JPEG[:-1],
    "zeros for an end": JPEG[:-2] + bytes(500),
    "restarts and no end": RESTARTS[:-2],
    "a restart before the end": RESTARTS[:-2] + b"\xff\xd7\xff\xd9",
    "height in DNL": patched(JPEG, SOF + 5, b"\0\0")[:-2] + b"\xff\xdc\0\x04\0\x30\xff\xd9",
    "needless DNL": JPEG[:-2] + b"\xff\xdc\0\x04\0\x30\xff\xd9",
    "unused table of zeros": before_scan(segment_of(0xDB, b"\x03" + bytes(64))),
    "empty Huffman table": before_scan(segment_of(0xC4, b"\x13" + bytes(30))),
    "zeros in the scan header": patched(JPEG, SOS + 11, bytes(3)),
    "ids in letters": with_ids(b"YCc"),
    "ids from zero": with_ids(b"\0\1\2"),
    "ids all alike": with_ids(b"\1\1\1"),
    "MPO": before_scan(segment_of(0xE2, b"MPF\0")) + as_jpeg(PHOTO, 20),
    "long metadata": before_scan(segment_of(0xE1, b"\xff\xd9" * 32_000) * 40),
}


@pytest.mark.parametrize("quirk", QUIRKS)
@pytest.mark.parametrize("as_video", [False, True])
def test_a_quirk_changes_no_figure_and_prints_nothing(quirk, as_video, capfd):
    odd, plain = (decode_jpeg(data, as_video=as_video) for data in (QUIRKS[quirk], JPEG))
    assert np.abs(odd.luma.astype(int) - plain.luma).max() <= as_video
    found, wanted = (estimate(one, EstimateSettings(method=Method.LAPLACE)) for one in (odd, plain))
    assert found.psnr_db == wanted.psnr_db
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    "whole",
    [JPEG, RESTARTS, as_jpeg(PHOTO, 80, progressive=True), as_jpeg(PHOTO, 80, keep_rgb=True)],
    ids=["baseline", "restarts", "progressive", "rgb"],
)
def test_a_cut_anywhere_is_refused(whole):
    markers = [found.start() for found in re.finditer(rb"\xff[\xd0-\xd7\xda]", whole)]
    for size in [*range(3, len(whole) - 4, 37), *markers, len(whole) - 4]:
        for padding in (b"", bytes(len(whole))):
            with pytest.raises(MediaError):
                decode_jpeg(whole[:size] + padding)


@pytest.mark.parametrize(
    "whole", [RESTARTS, with_ids(b"YCc"), as_jpeg(PHOTO, 80, keep_rgb=True)], ids=len
)
def test_a_cut_is_refused_although_an_end_follows(whole):
    for size in (len(whole) - 200, len(whole) - 500):
        with pytest.raises(MediaError, match="cut short"):
            decode_jpeg(whole[:size] + b"\xff\xd9")


def test_a_size_that_the_data_cannot_fill_is_refused_before_decoding():
    with pytest.raises(MediaError, match="too little data for 12000×12000"):
        decode_jpeg(patched(JPEG, SOF + 5, (12_000).to_bytes(2) * 2))


def test_no_bad_header_costs_a_descriptor():
    read_quantized(JPEG)
    before, refused = len(os.listdir("/dev/fd")), 0  # noqa: PTH208
    for at in range(2, SOS + 14):
        for value in (b"\x00", b"\x02", b"\x77"):
            try:
                read_quantized(patched(JPEG, at, value))
            except MediaError:
                refused += 1
    assert refused > 100
    assert len(os.listdir("/dev/fd")) <= before  # noqa: PTH208
