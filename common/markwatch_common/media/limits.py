"""The limits on what markwatch reads. Each is above real use, and is checked before decoding."""

from markwatch_common.errors import MediaError

MAX_PIXELS = 160_000_000
MAX_PICTURE_BYTES = 1 << 30
MAX_PART_BYTES = 128 << 20
MAX_JPEG_SIDE = 65_500  # libjpeg's limit
MAX_JPEG_SCANS = 100
MAX_JPEG_SEGMENTS = 10_000


def check_size(width: int, height: int) -> None:
    """Raise MediaError for a picture with no pixels or too many."""
    if width < 1 or height < 1:
        raise MediaError(f"the picture is empty: its size is {width}×{height}")
    if width * height > MAX_PIXELS:
        raise MediaError(
            f"the picture is too large: {width}×{height} is over the limit of "
            f"{MAX_PIXELS // 1_000_000} megapixels"
        )
