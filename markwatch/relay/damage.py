"""Applies impairments to one JPEG frame."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter

from markwatch.relay.impairments import Impairments
from markwatch_common.media.picture import Picture
from markwatch_common.media.pictures.jpeg import decode_jpeg, encode_jpeg
from markwatch_common.media.pictures.jpeg_structure import check_jpeg

_FINE_QUALITY = 95


def damage(jpeg: bytes, impairments: Impairments, random: np.random.Generator) -> bytes:
    """Black out, blur, add noise and recode, in that order. Raises MediaError for a bad JPEG."""
    if not (impairments.quality or impairments.noise or impairments.blur or impairments.black):
        return jpeg
    picture = _black_like(jpeg) if impairments.black else decode_jpeg(jpeg, as_video=True)
    if impairments.blur or impairments.noise:
        luma = picture.luma.astype(np.float32)
        if impairments.blur:
            luma = gaussian_filter(luma, impairments.blur)
        if impairments.noise:
            luma += impairments.noise * random.standard_normal(luma.shape, np.float32)
        picture = replace(picture, luma=np.clip(np.rint(luma), 0, 255).astype(np.uint8))
    *earlier, last = impairments.quality or (_FINE_QUALITY,)
    for quality in earlier:
        picture = decode_jpeg(encode_jpeg(picture, quality), as_video=True)
    return encode_jpeg(picture, last)


def _black_like(jpeg: bytes) -> Picture:
    header = check_jpeg(jpeg).header
    luma = np.zeros((header.height, header.width), np.uint8)
    if len(header.sampling) == 1:
        return Picture(luma)
    neutral = np.full_like(luma, 128)
    return Picture(luma, chroma=(neutral, neutral))
