"""What happens to the demo's chain, second by second."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scene:
    crf: int
    """x264's rate factor: the higher, the fewer bits."""
    loses_packets: bool = False
    sound_delay_seconds: float = 0.0
    is_silent: bool = False


_SCRIPT = (
    *(Scene(crf) for crf in (20, 25, 29, 33, 36, 39, 42)),
    *[Scene(46, sound_delay_seconds=0.3)] * 9,
    *[Scene(22)] * 4,
    *[Scene(22, loses_packets=True)] * 4,
    *[Scene(22)] * 6,
    *[Scene(22, is_silent=True)] * 15,
    *[Scene(22)] * 15,
)


def scene_at(second: int) -> Scene:
    return _SCRIPT[second % len(_SCRIPT)]
