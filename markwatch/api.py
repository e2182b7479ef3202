"""`embed`, `measure` and `compare` for Python, on arrays and on the bytes of picture files."""

import time
from collections.abc import Iterator
from os import PathLike, fspath
from typing import TypeAlias, cast, overload

import numpy as np

from markwatch.comparing.result import Compared
from markwatch.comparing.sources import compare_sources
from markwatch_common.arrays import Samples
from markwatch_common.errors import MediaError, SettingsError
from markwatch_common.marks import digester
from markwatch_common.marks.digest import split_digests
from markwatch_common.media.limits import check_size
from markwatch_common.media.picture import Picture
from markwatch_common.media.pictures.stills import decode_still, encode_png, picture_of_array
from markwatch_common.terms import DEFAULT_STRENGTH, Method
from markwatch_common.unicode_form import composed
from markwatch_receiver.engine.recording import Player
from markwatch_receiver.engine.work import Refused
from markwatch_receiver.estimators.estimator import EstimateSettings
from markwatch_receiver.full_reference.comparison import Comparison, compare_pictures
from markwatch_receiver.measurement import Measurement
from markwatch_sender.marking.pictures import mark_picture

Coded: TypeAlias = bytes | bytearray | memoryview


@overload
def embed(picture: Samples, key: str, *, strength: float = ...) -> Samples: ...
@overload
def embed(picture: Coded, key: str, *, strength: float = ...) -> bytes: ...
def embed(
    picture: Samples | Coded, key: str, *, strength: float = DEFAULT_STRENGTH
) -> Samples | bytes:
    """Hide the key's mark in a picture.

    A uint8 array of (height, width) or (height, width, 3) in RGB gives a new array of that shape.
    The bytes of a picture file give the bytes of a PNG.
    """
    marked, _ = mark_picture(_picture(picture), _checked(key), strength)
    return marked if isinstance(picture, np.ndarray) else encode_png(marked, bytes(picture))


def make_digest(marked: Samples | Coded, key: str, *, sequence: int = 0) -> bytes:
    """The digest of what `embed` returned, for `measure`. Digests may be joined end to end."""
    luma = _picture(marked).luma
    digest = digester.make_digest(luma, _checked(key), sequence=sequence, time_ns=time.time_ns())
    return digest.to_bytes()


def measure(
    picture: Samples | Coded,
    key: str | None = None,
    *,
    strength: float = DEFAULT_STRENGTH,
    method: str = "auto",
    digest: bytes | None = None,
) -> Measurement:
    """Estimate what a picture has lost since it was marked, without the original.

    Give a JPEG as its bytes and not as an array: its coefficients are evidence too.
    """
    settings = EstimateSettings(
        None if key is None else _checked(key), strength, cast(Method, method)
    )
    found = Player(settings, None if digest is None else split_digests(digest)).measure(
        _picture(picture)
    )
    if isinstance(found, Refused):
        raise MediaError(found.cause)
    return found


def compare(
    reference: Samples | Coded, received: Samples | Coded, *, vmaf: bool = False
) -> Comparison:
    """The true figures of a received picture against its reference.

    With `vmaf`, a received picture of another size is scaled to the reference's.
    """
    return compare_pictures(_picture(reference), _picture(received), vmaf=vmaf)


def compare_videos(
    reference: str | PathLike[str],
    received: str | PathLike[str],
    *,
    vmaf: bool = False,
    align: bool = False,
    vmaf_model: str | None = None,
) -> Iterator[Compared]:
    """The lines of `markwatch compare` for two files or URLs. What fails gives a line's `error`."""
    return compare_sources(
        fspath(reference), fspath(received), vmaf=vmaf, align=align, vmaf_model=vmaf_model
    )


def _checked(key: str) -> str:
    if not isinstance(key, str) or not key:
        raise SettingsError("the key must be a string that is not empty")
    return composed(key)


def _picture(picture: Samples | Coded) -> Picture:
    if isinstance(picture, bytes | bytearray | memoryview):
        return decode_still(bytes(picture))
    if not isinstance(picture, np.ndarray):
        raise TypeError(
            f"a picture is a NumPy array or a file's bytes, not a {type(picture).__name__}"
        )
    if picture.dtype != np.uint8 or picture.ndim < 2 or picture.shape[2:] not in ((), (3,)):
        raise MediaError(
            "a picture is a uint8 array of (height, width) or (height, width, 3); "
            f"this is {picture.dtype} of {picture.shape}"
        )
    check_size(picture.shape[1], picture.shape[0])
    return picture_of_array(picture)
