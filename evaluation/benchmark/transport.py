"""What the checks of TR 101 290 cost on a full multiplex, beside FFmpeg's demultiplexer."""

import av

from evaluation import command
from evaluation.benchmark.clips import Clips
from evaluation.benchmark.processes import FFMPEG, run
from evaluation.benchmark.timing import call_seconds
from markwatch_common.media.transport.checks.checker import Checker

_SECONDS, _PROGRAMMES, _RATE = 10, 10, 40_000_000
_PIECE_BYTES = 128 * 1316  # as many datagrams as a receiver takes at once


def cost_of_checks(clips: Clips) -> None:
    one, path = clips.folder / "programme.ts", clips.folder / "multiplex.ts"
    inputs = "-f lavfi -i testsrc2=s=352x288,noise=alls=30:allf=t -f lavfi -i anoisesrc"
    coding = f"-t {_SECONDS} -c:v mpeg2video -b:v 3M -maxrate 3M -bufsize 1M -c:a mp2 -b:a 128k"
    run([*FFMPEG, *f"{inputs} {coding}".split(), one])
    copies = "".join(f" -map 0 -program st={2 * n}:st={2 * n + 1}" for n in range(_PROGRAMMES))
    run([*FFMPEG, "-i", one, *f"{copies} -c copy -muxrate {_RATE} -pcr_period 30".split(), path])
    data = path.read_bytes()

    def check() -> None:
        checker = Checker()
        for at in range(0, len(data), _PIECE_BYTES):
            checker.take(data[at : at + _PIECE_BYTES])
            checker.survey()

    def demultiplex() -> None:
        with av.open(path) as container:
            for _ in container.demux():
                pass

    ours, theirs = call_seconds(check), call_seconds(demultiplex)
    row = [f"{ours / (8 * len(data) / _RATE):.3f}", f"{ours / theirs:.2f}"]
    command.print_table(["share of a core at 40 Mbit/s", "times FFmpeg's demultiplexer"], [row])
