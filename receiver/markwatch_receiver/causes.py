"""Why a measurement lacks a figure, or what to know about one that it has.

Code tests a cause's `kind`. The words are only for people, in `Measurement.reason`.
"""

from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple


class CauseKind(StrEnum):
    """Each value is its wording. Call a kind with the details that fill it, to get a `Cause`."""

    # The frame
    DAMAGED = "the picture is damaged: {}"
    TOO_SMALL = "the picture is smaller than one 8×8 block"
    NOT_SAMPLED = "not estimated: effort sampled takes a few frames each second"
    NOT_A_KEY_FRAME = "not estimated: effort light takes only key frames"
    KEY_FRAMES_ONLY = "at effort light the figures are of key frames, which flatter a stream"
    RANGE_UNDONE = "the range went from {} on the way, which was undone"
    SCALE_UNDONE = "it was scaled back to the sender's {}×{}"
    MATRIX_UNDONE = "its colours were converted from {} to {}, which was undone"
    SINGLE_FIELD = "each picture is one field"

    # Faults of motion, of colour and of flags
    STUTTER_LOOP = "the same short piece of the programme plays over and over"
    STUTTER_ORDER = "frames are shown out of order"
    STUTTER_SKIPS = "the picture is held and then jumps ahead, again and again, like a slideshow"
    COVERED = "about {:.0f} % of the picture is covered or replaced"
    COLOUR_LOST = "the picture has lost its colour"
    COLOUR_SWAPPED = "the picture's two chroma planes are swapped"
    COLOUR_WRONG = "the picture's colours are far from the source's"
    WRONG_SHAPE = "its aspect ratio is flagged so that a screen shows it {:.0f} % too {}"
    WRONG_FIELD_ORDER = "it is flagged as {} field first, but the other field is the earlier"
    WRONG_DYNAMIC_RANGE = "the picture is {}, but is flagged as {}"

    # What the PSNR rests on
    UPSTREAM_DAMAGE = "the damage is upstream of the last encoder"
    PICTURE_ALONE = "this is an estimate from the picture alone"
    LAST_HOP_ALONE = "this covers the last encoder alone"
    LAPLACE_ALONE = "this is the Laplace model alone"
    NOT_A_JPEG = "it is not an 8-bit lossy JPEG"
    METHOD_NEEDS_JPEG = "method {} needs an 8-bit lossy JPEG"
    NO_LUMA = "the JPEG has no luma plane at full size, so another component stands in for it"

    # The mark and the beacon
    NO_KEY = "no key was given"
    UNMARKED = "the stream is set to have no mark"
    MARK_ABSENT = "the mark is absent: another key, no mark, or a rescaled or cropped picture"
    VIDEO_UNMARKED = (
        "the video has no watermark of this key, and so no PSNR: add one with embed --beacon, "
        "use a tap, or set marked = false"
    )
    PSNR_OF_VIDEO = "the PSNR of video needs digests or a watermark"
    MARK_FAINT = "the mark is too faint to read"
    MARK_STRENGTH = "the mark's strength is about {:.2g}, not {:g}"
    MARK_STRENGTH_UNSURE = f"{MARK_STRENGTH}, unless the video codec shifted it"
    BEACON_FAINT = "the beacon is there, but its message is too faint to trust"
    BEACON_GONE = "the beacon has gone"

    # Digests
    DIGESTS_NEED_KEY = "digests arrive, but cannot be read without the key"
    DIGESTS_OTHER_KEY = "the digests were made with another key"
    DIGESTS_STOPPED = "the digests have stopped coming"
    DIGESTS_OTHER_SIZE = "the digests are of a size that this picture cannot be scaled to"
    DIGESTS_LATE = "the digests come {:.1f} s after the picture, which cannot wait so long"
    PICTURE_LATE = (
        "the picture comes {:.0f} s after its digests, which are kept for {:.0f} s; "
        "raise digest_seconds"
    )
    DIGEST_MISSING = "this frame's digest is missing"
    NO_MATCH = "no digest matches this picture"
    NO_MATCH_CHECK_KEY = "no digest matches this frame: check the key, and whose digests they are"
    NO_MATCH_YET = "no digest matches yet: the picture may be older than the first that came"
    WRONG_CONTENT = "this is not the programme that the digests describe"

    # Advert breaks
    ADVERT = "an advert break is on air, as a cue announced, and adverts have no figures"
    MARK_IN_BREAK = "a cue has announced an advert break, in which no watermark is expected"
    BREAK_OVERRUN = "an advert break has overrun, and the programme is not back"
    """Its detail is by how many seconds."""

    # VMAF and MOS
    VMAF_TOO_SMALL = "VMAF needs a picture of {0}×{0} or more"
    VMAF_OF_HDR = "VMAF of HDR video needs digests"
    VMAF_OF_TONE = "the chain changed the tone curve, so no VMAF against the source can be given"
    VMAF_OF_BLANK = "a blank picture does not show its VMAF"
    VMAF_PENDING = "VMAF awaits the next look at the picture"
    MOS_OF_HDR = "no viewers' scores are known for HDR video"

    OTHER = "{}"
    """A `reason` that was given only as text."""

    def __call__(self, *details: str | float) -> "Cause":
        return Cause(self, details)


class Cause(NamedTuple):
    kind: CauseKind
    details: tuple[str | float, ...] = ()

    def __str__(self) -> str:
        return self.kind.value.format(*self.details)


WRONG_STRENGTH = (CauseKind.MARK_STRENGTH, CauseKind.MARK_STRENGTH_UNSURE)
MARK_UNREAD = (
    CauseKind.MARK_ABSENT,
    CauseKind.VIDEO_UNMARKED,
    CauseKind.MARK_FAINT,
    *WRONG_STRENGTH,
)
STUTTERS = (CauseKind.STUTTER_LOOP, CauseKind.STUTTER_ORDER, CauseKind.STUTTER_SKIPS)
COLOUR_FAULTS = (CauseKind.COLOUR_LOST, CauseKind.COLOUR_SWAPPED, CauseKind.COLOUR_WRONG)
FORMAT_FAULTS = (CauseKind.WRONG_SHAPE, CauseKind.WRONG_FIELD_ORDER, CauseKind.WRONG_DYNAMIC_RANGE)


@lru_cache(maxsize=1024)
def describe(causes: tuple[Cause, ...]) -> str | None:
    return "; ".join(map(str, causes)) or None
