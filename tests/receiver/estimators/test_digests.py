import numpy as np
import pytest

from markwatch_common.errors import DigestError
from markwatch_common.marks.digest import DIGEST_BYTES, Digest, make_digest, read_digests, sketch_of
from markwatch_common.maths.colour import to_full_range, to_limited_range
from markwatch_common.maths.psnr import psnr_db
from markwatch_common.media.picture import Picture
from markwatch_common.media.pictures.jpeg import decode_jpeg
from markwatch_receiver.estimators.digests.matching import DigestMatcher
from markwatch_receiver.estimators.estimator import EstimateSettings
from markwatch_receiver.estimators.pipeline import estimate
from markwatch_sender.marking.embedding import mark_luma
from tests.pictures import as_jpeg, grey

SCENE = grey(1, 192, 400)
FRAMES = [mark_luma(SCENE[:, 3 * n : 3 * n + 256], "key") for n in range(12)]


def matcher_of(frames, *, first=0, key="key", capacity=None):
    matcher = DigestMatcher(capacity)
    for number, frame in enumerate(frames, start=first):
        matcher.add(make_digest(frame, key, sequence=number, time_ns=1000 + number))
    return matcher


def coded(frame, quality=50):
    return decode_jpeg(as_jpeg(frame, quality))


def joined(matcher, picture, **options):
    measurement = estimate(picture, EstimateSettings("key"))
    return matcher.join(measurement, sketch_of(picture.luma, "key"), **options)


@pytest.mark.parametrize("quality", [3, 30, 90, 98])
def test_a_frame_finds_its_own_digest_and_its_true_psnr(quality):
    picture = coded(FRAMES[7], quality)
    measured = joined(matcher_of(FRAMES), picture)
    assert (measured.method, measured.sent_time_ns) == ("digest", 1007)
    assert measured.psnr_db == pytest.approx(psnr_db(FRAMES[7], picture.luma), abs=0.4)
    assert 0 < measured.psnr_high_db - measured.psnr_low_db < 1


def test_an_untouched_frame_reads_as_perfect():
    assert joined(matcher_of(FRAMES), Picture(FRAMES[2])).psnr_db == 60


def test_damage_that_no_estimator_knows_is_measured():
    damaged = FRAMES[0].copy()
    damaged[40:56, :128] = 128
    measured = joined(matcher_of(FRAMES), Picture(damaged))
    assert measured.psnr_db == pytest.approx(psnr_db(FRAMES[0], damaged), abs=0.4)


def test_dropped_and_repeated_frames_are_counted_but_skipped_ones_are_not():
    matcher = matcher_of(FRAMES)
    seen = [joined(matcher, coded(FRAMES[n])) for n in (2, 3, 3, 6)]
    seen.append(joined(matcher, coded(FRAMES[9]), skipped=2))
    assert [m.dropped_frames for m in seen] == [0, 0, 0, 2, 0]
    assert [m.repeated for m in seen] == [False, False, True, False, False]


def test_a_still_programme_has_no_repeats():
    matcher = matcher_of([FRAMES[0]] * 5)
    seen = [joined(matcher, coded(FRAMES[0])) for _ in range(5)]
    assert [m.sent_time_ns for m in seen] == [1000, 1001, 1002, 1003, 1004]


def test_a_change_of_range_is_undone_and_reported():
    reference = mark_luma(to_limited_range(SCENE), "key")
    measured = joined(matcher_of([reference]), Picture(to_full_range(reference)))
    assert (measured.method, measured.range_change) == ("digest", "limited_to_full")
    assert measured.psnr_db > 55


@pytest.mark.parametrize(
    ("matcher", "why"),
    [
        (lambda: matcher_of([grey(n) for n in range(2, 12)]), "no digest matches"),
        (lambda: matcher_of(FRAMES, key="another"), "no digest matches"),
        (lambda: matcher_of([SCENE]), "rescaled or cropped"),
        (lambda: matcher_of([]), "no digest has arrived"),
        (lambda: matcher_of(FRAMES[1:], first=1, capacity=100), "no digest matches"),
    ],
    ids=["another programme", "another key", "another size", "none", "joined late"],
)
def test_without_its_own_digest_a_jpeg_keeps_its_last_hop(matcher, why):
    measured = joined(matcher(), coded(FRAMES[0], 75))
    assert measured.method == "jpeg"
    assert measured.psnr_db == measured.last_hop_psnr_db
    assert why in measured.reason


def test_a_live_matcher_keeps_only_the_newest():
    matcher = matcher_of(FRAMES, capacity=4)
    assert joined(matcher, coded(FRAMES[10])).sent_time_ns == 1010
    assert joined(matcher, coded(FRAMES[1])).method != "digest"


def test_a_file_holds_digests_of_at_most_five_kilobytes(tmp_path):
    digests = [make_digest(frame, "key", sequence=1, time_ns=2, run=3) for frame in FRAMES[:2]]
    path = tmp_path / "digests"
    path.write_bytes(b"".join(digest.to_bytes() for digest in digests))
    assert list(read_digests(path)) == digests
    assert path.stat().st_size == 2 * DIGEST_BYTES <= 10_000


@pytest.mark.parametrize(
    ("spoil", "why"),
    [
        (lambda data: b"<html>" + data, "not a digest"),
        (lambda data: data[:-1], "should have"),
        (lambda data: data[:4] + b"\x09" + data[5:], "version 9"),
        (lambda data: data[:99] + bytes([data[99] ^ 1]) + data[100:], "checksum"),
    ],
)
def test_a_bad_digest_is_named_as_such(spoil, why):
    good = make_digest(np.zeros((8, 8), np.uint8), "key", sequence=0, time_ns=0).to_bytes()
    with pytest.raises(DigestError, match=why):
        Digest.from_bytes(spoil(good))
