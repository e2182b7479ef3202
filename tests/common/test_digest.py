import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from markwatch_common.errors import DigestError
from markwatch_common.marks.digest import MAX_BYTES, Digest, read_digests, split_digests
from markwatch_common.marks.digest_contents import Contents
from markwatch_common.marks.digest_encryption import unseal
from markwatch_common.marks.digester import Digester
from markwatch_common.marks.sections import Section, open_sections, seal_sections, split_sections
from markwatch_common.marks.sound_fingerprint import FingerprintPiece, unseal_sound
from markwatch_common.signalling import Signalling
from tests.digested import KEY, FarEnd, digests_of
from tests.pictures import grey
from tests.programmes import programme

FRAMES = [grey(1), grey(2)]
GOOD = digests_of(FRAMES, version=2)[0].to_bytes()


def test_a_file_holds_every_version_and_the_second_takes_under_two_kilobytes(tmp_path):
    digests = [one for version in (3, 1, 2, 3) for one in digests_of(FRAMES, version=version)]
    stored = [digest.to_bytes() for digest in digests]
    (tmp_path / "digests").write_bytes(b"".join(stored))
    assert [digest.to_bytes() for digest in read_digests(tmp_path / "digests")] == stored
    assert len(GOOD) <= MAX_BYTES[2] == 2000


def test_only_the_key_opens_the_thumbnail_and_no_two_digests_seal_it_alike():
    first, second = digests_of([FRAMES[0]] * 2, version=2)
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


def resealed(digest, change):
    sections = change(open_sections(digest, KEY))
    return Digest.from_bytes(
        replace(digest, sealed=seal_sections(digest, KEY, sections)).to_bytes()
    )


@pytest.mark.parametrize("top_field_first", [None, True])
def test_version_3_takes_under_2500_bytes_with_colour_and_sound(top_field_first):
    digester, picture = Digester(KEY, run=1, marked=False), programme(1, 1)[0]
    sketch = digester.sketch(picture.luma, picture.chroma, Signalling(None, top_field_first))
    piece = FingerprintPiece(1.0, 0.5, bytes(range(10)))  # what 25 frames a second need
    _, digest = (digester.digest(sketch, sequence=n, time_ns=0, sound=piece) for n in (0, 1))
    assert len(digest.to_bytes()) <= 2500
    assert unseal_sound(digest, KEY) == piece
    assert unseal_sound(digest, "another key") is None


def test_version_3_opens_only_with_its_key_and_its_own_header():
    (digest,) = digests_of(FRAMES[:1])
    assert Contents.of(digest, KEY) is not None
    assert Contents.of(digest, "another key") is None
    for change in ({"sequence": 1}, {"frame_seconds": 0.5}, {"marked": False}):
        assert Contents.of(replace(digest, **change), KEY) is None


def test_a_section_that_is_unknown_is_skipped_and_any_may_be_absent():
    (digest,) = digests_of(FRAMES[:1])
    longer = resealed(digest, lambda sections: {200: bytes(999)} | sections)
    assert FarEnd([longer]).see(FRAMES[0]).vmaf == FarEnd([digest]).see(FRAMES[0]).vmaf
    bare = resealed(digest, lambda sections: {Section.LUMA: sections[Section.LUMA]})
    measured = FarEnd([bare]).see(FRAMES[0])
    assert (measured.psnr_db, measured.method, measured.vmaf_method) == (60, "digest", "picture")
    assert FarEnd([resealed(digest, lambda _: {9: b""})]).see(FRAMES[0]).digest == "missing"


def test_a_section_of_the_wrong_length_is_named():
    (digest,) = digests_of(FRAMES[:1])
    with pytest.raises(DigestError, match="section motion has 1 bytes, not 4"):
        Contents.of(resealed(digest, lambda sections: sections | {Section.MOTION: b"x"}), KEY)


@settings(derandomize=True, max_examples=200)
@given(st.binary(max_size=24))
def test_any_bytes_are_sections_or_are_refused(plain):
    try:
        sections = split_sections(plain)
    except DigestError:
        return
    assert sum(3 + len(body) for body in sections.values()) <= len(plain)
    assert all(body in plain for body in sections.values())


@pytest.mark.parametrize("seed", range(4))
def test_sections_of_random_bytes_give_no_error_and_no_figure_out_of_range(seed):
    rng, (picture,) = (
        np.random.default_rng(seed),
        programme(seed, 1, top_field_first=[None, True][seed % 2]),
    )

    def scrambled(sections):
        return {k: v if k == Section.LUMA else rng.bytes(len(v)) for k, v in sections.items()}

    measured = FarEnd([resealed(digests_of([picture])[0], scrambled)]).see(picture)
    assert 0 <= measured.vmaf <= 100
    assert 0 < measured.chroma_psnr_db <= 60


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(0, 3 * len(GOOD) - 1), st.integers(1, 3000), st.binary(max_size=9))
def test_a_damaged_file_gives_every_digest_that_is_whole(tmp_path_factory, place, lost, added):
    stored, path = GOOD * 5, tmp_path_factory.getbasetemp() / "damaged"
    damaged = stored[:place] + added + stored[place + lost :]
    path.write_bytes(damaged)
    assert [one.to_bytes() for one in read_digests(path)] == [GOOD] * damaged.count(GOOD)


def test_a_file_that_is_cut_short_is_read_with_a_warning(tmp_path, caplog):
    (tmp_path / "cut").write_bytes((GOOD * 3)[:-5])
    assert len(list(read_digests(tmp_path / "cut"))) == 2
    assert "skipping digest 2: the digest has" in caplog.text
