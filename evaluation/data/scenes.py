"""Which scenes are for fitting, for calibrating the intervals and for testing.

A scene is a photograph, a screenshot or a clip, with every file that shows it. Nothing made from
a scene is ever used outside that scene's part.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

from evaluation.data import live_database

Part: TypeAlias = Literal["fit", "calibrate", "test"]

# Photographs go to the parts in turn, in the order of their names.
_SPLIT: tuple[Part, ...] = ("fit", "test", "fit", "fit", "calibrate", "fit", "fit")

_SCREENS: dict[Part, tuple[str, ...]] = {
    "fit": ("imac_dark.png", "imac_g3.png", "codec_wiki.png"),
    "calibrate": ("gui.png",),
    "test": ("gmessages.png", "graph.png", "windows95.png"),
}

_CLIPS: dict[Part, tuple[str, ...]] = {
    "fit": (
        "100_0306.AVI",
        "Adobe_PDF_sample_a_1024x768_50Frms.264",
        "BAMQ1_JVC_C.264",
        "test_cif_I_CABAC_slice.264",
        "Seeking_30_480_1050.mp4",
        "VID_1920x1080_cabac_temporal_direct.264",
        "bigbuckbunny.mp4",
        "bbb_2500ms.ts",
        "sintel-captions.ts",
        "archer_1080p.y4m",
        "dark_1080p.y4m",
    ),
    "calibrate": ("yuv420p8_input.y4m", "sample_h264_mpeg_audio.ts"),
    "test": ("carphone_pristine.mp4", "park_joy_420_720p50_frm0to9_480x270.y4m", "xmp480qt.mov"),
}


@dataclass(frozen=True)
class Scenes:
    photographs: tuple[Path, ...]
    large: tuple[Path, ...]
    """Photographs of about 2 megapixels and more."""
    screens: tuple[Path, ...]
    clips: tuple[Path, ...]


NO_SCENES = Scenes((), (), (), ())
"""Sources for these are computed patterns."""


def scenes(data: Path, part: Part) -> Scenes:
    def share_of(folder: str) -> list[Path]:
        paths = sorted((data / "photos" / folder).glob("*.png"))
        if not paths:
            raise SystemExit(f"{data} has no photos/{folder}; see docs/development/evaluation.md")
        return [path for number, path in enumerate(paths) if _SPLIT[number % len(_SPLIT)] == part]

    of_live = sorted({row.reference for row in live_database.rows(data) if row.split == part})
    return Scenes(
        photographs=(*share_of("cid22"), *share_of("gb82"), *of_live),
        large=tuple(share_of("clic")),
        screens=tuple(data / "screen" / name for name in _SCREENS[part]),
        clips=tuple(data / "video" / name for name in _CLIPS[part]),
    )
