import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from markwatch_common.errors import DigestError
from markwatch_common.marks.digest import MAX_BYTES, Digest, read_digests, split_digests
from markwatch_common.marks.digest_encryption import unseal
from tests.digested import KEY, digests_of
from tests.pictures import grey

FRAMES = [grey(1), grey(2)]
GOOD = digests_of(FRAMES)[0].to_bytes()


def test_a_file_holds_both_versions_and_the_second_takes_under_two_kilobytes(tmp_path):
    digests = [*digests_of(FRAMES), *digests_of(FRAMES, version=1), *digests_of(FRAMES)]
    stored = [digest.to_bytes() for digest in digests]
    (tmp_path / "digests").write_bytes(b"".join(stored))
    assert [digest.to_bytes() for digest in read_digests(tmp_path / "digests")] == stored
    assert len(GOOD) <= MAX_BYTES == 2000


def test_only_the_key_opens_the_thumbnail_and_no_two_digests_seal_it_alike():
    first, second = digests_of([FRAMES[0]] * 2)
    means = FRAMES[0].reshape(3, 64, 4, 64).mean((1, 3))
    thumbnail = unseal(first, KEY).thumbnail
    assert thumbnail.reshape(3, 3, 4, 4).mean((1, 3)) == pytest.approx(means, abs=6)
    assert unseal(first, "another key") is None
    assert np.mean(np.frombuffer(first.sealed, "u1") == np.frombuffer(second.sealed, "u1")) < 0.03


def test_a_reader_skips_what_a_later_writer_adds():
    digest = Digest.from_bytes(GOOD)
    longer = replace(digest, sealed=digest.sealed + bytes(20)).to_bytes()
    first, second = split_digests(longer + GOOD)
    assert (unseal(first, KEY).thumbnail == unseal(second, KEY).thumbnail).all()


@pytest.mark.parametrize("shape", [(1, 1), (2, 300), (9, 7)])
def test_the_smallest_pictures_have_digests(shape):
    (digest,) = digests_of([np.full(shape, 77, np.uint8)])
    assert (unseal(Digest.from_bytes(digest.to_bytes()), KEY).thumbnail == 77).all()


@pytest.mark.parametrize(
    ("spoil", "why"),
    [
        (lambda data: b"<html>" + data, "not a digest"),
        (lambda data: data[:-1], "should have"),
        (lambda data: data[:4] + b"\x09" + data[5:], "version 9"),
        (lambda data: data[:50] + b"\xff" + data[51:], "length is impossible"),
        (lambda data: data[:99] + bytes([data[99] ^ 1]) + data[100:], "checksum"),
    ],
)
def test_a_bad_digest_is_named_as_such(spoil, why):
    with pytest.raises(DigestError, match=why):
        Digest.from_bytes(spoil(GOOD))


@settings(derandomize=True, max_examples=300)
@given(st.integers(0, 60), st.binary(min_size=1, max_size=8))
def test_any_header_is_read_back_or_refused(place, changed):
    body = GOOD[:place] + changed + GOOD[place + len(changed) : -4]
    try:
        digest = Digest.from_bytes(body + zlib.crc32(body).to_bytes(4))
    except DigestError:
        return
    assert Digest.from_bytes(digest.to_bytes()) == digest
    assert digest.width > 0 <= digest.frame_seconds
