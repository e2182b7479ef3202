"""Times markwatch beside Debian's ffmpeg on the same frames. Run it on an idle machine."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the `markwatch` command does

import tempfile
from pathlib import Path

from evaluation import command
from evaluation.benchmark import (
    density,
    efforts,
    evidence,
    files,
    live,
    sound,
    stages,
    transport,
    wall,
)
from evaluation.benchmark.clips import Clips

_PARTS = {
    "ffmpeg": files.against_ffmpeg,
    "efforts": efforts.by_effort,
    "versions": efforts.by_version,
    "libvmaf": efforts.against_libvmaf,
    "stages": stages.by_stage,
    "evidence": evidence.against_decoding,
    "sound": sound.cost_of_sound,
    "transport": transport.cost_of_checks,
    "memory": files.memory,
    "start-up": files.start_up,
    "sizes": files.by_size,
    "live": live.real_time,
    "streams": live.many_streams,
    "udp": density.against_measure,
    "live-memory": density.memory,
    "wall": wall.blame_and_cost,
    "density": density.for_ten_minutes,
}


def main() -> None:
    parser = command.parser(__doc__)
    parser.add_argument("--only", choices=_PARTS, nargs="+", default=list(_PARTS))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="markwatch-benchmark-") as folder:
        clips = Clips(arguments.data, Path(folder))
        for part in arguments.only:
            _PARTS[part](clips)


main()
