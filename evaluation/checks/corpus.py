"""Checks that every picture and clip in the data folder gets the figures that it should."""

import sys
from collections import Counter
from pathlib import Path

from evaluation.command import parser, print_table
from markwatch_common.errors import MediaError
from markwatch_common.media.pictures.jpeg_structure import JPEG_SIGNATURE, check_jpeg
from markwatch_receiver.causes import CauseKind
from markwatch_receiver.engine.recording import Player, measure_sources
from markwatch_receiver.engine.results import Measured
from markwatch_receiver.estimators.estimator import EstimateSettings

_FOLDERS = ("jpeg", "jpeg2000", "video")
_NOTES = (".txt", ".md")
_NO_VMAF = (CauseKind.VMAF_OF_BLANK, CauseKind.VMAF_PENDING)
_OUTCOMES = ("measured", "excused", "failed")


def main() -> int:
    data = parser(__doc__).parse_args().data
    counts = {folder: Counter[str]() for folder in _FOLDERS}
    for folder, count in counts.items():
        paths = [p for p in (data / folder).rglob("*") if p.is_file() and p.suffix not in _NOTES]
        if not paths:
            sys.exit(f"{data / folder} holds no files")
        for path in sorted(paths):
            outcome, why = _judge(path)
            count[outcome] += 1
            if why:
                print(f"{outcome}: {path.relative_to(data)}: {why}")
    rows = ([folder, *(str(count[name]) for name in _OUTCOMES)] for folder, count in counts.items())
    print_table(("folder", *_OUTCOMES), rows)
    return int(any(count["failed"] for count in counts.values()))


def _judge(path: Path) -> tuple[str, str | None]:
    """Only a lossless or 12-bit JPEG, a blank frame, or a picture under a block may lack one."""
    with path.open("rb") as file:
        is_jpeg = file.read(len(JPEG_SIGNATURE)) == JPEG_SIGNATURE
    wanted = ("width", "height", "mos", *(["psnr_db"] if is_jpeg else []))
    for line in measure_sources([str(path)], Player(EstimateSettings())):
        fields = line.as_dict()
        if lacking := [name for name in wanted if fields.get(name) is None]:
            why = line.error or fields["reason"]
            if lacking == ["mos"] and line.measurement and line.measurement.cause(*_NO_VMAF):
                continue
            excused = why and (_is_tiny(line) or (is_jpeg and _has_no_coefficients(path)))
            return "excused" if excused else "failed", f"no {', '.join(lacking)}: {why}"
    return "measured", None


def _is_tiny(line: Measured) -> bool:
    return line.measurement is not None and min(line.measurement.width, line.measurement.height) < 8


def _has_no_coefficients(path: Path) -> bool:
    try:
        header = check_jpeg(path.read_bytes()).header
    except MediaError:
        return False
    return header.lossless or header.precision == 12


if __name__ == "__main__":
    sys.exit(main())
