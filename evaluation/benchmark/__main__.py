"""Times the sender and the receiver on a 1080p frame, beside a plain JPEG decode."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the `markwatch` command does

from common.video import read_video
from evaluation import command
from evaluation.benchmark.stages import stage_rows

CLIP = "VID_1920x1080_cabac_temporal_direct.264"


def main() -> None:
    data = command.parser(__doc__).parse_args().data
    source = next(read_video(data / "video" / CLIP))
    command.print_table(["step", "ms", "against the peer"], stage_rows(source))


main()
