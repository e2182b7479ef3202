"""Clips through real encoders: as they are, frozen ahead of the encoder, and nearly still."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

FRAME_RATE = 25
FREEZE_SECONDS = (1.2, 6.2)
RATES = ("starved", "usual", "generous")

SCENES = {
    "fit": (
        *("broadcast/tv_sd_webcam.ts", "clips/talk_man.mp4", "clips/cyclist.mp4"),
        *("clips/coffee.mp4", "clips/flower.mp4"),
    ),
    "test": (
        *("broadcast/tv_sd_presenter.ts", "clips/talk_woman.mp4", "clips/talk_map.mp4"),
        *("clips/dough.mp4", "clips/motorway.mp4"),
    ),
}
"""Most are quiet, since those are the ones that could be taken for a still."""

_LIVE_FRAMES = 100
_FIRST, _LAST = (round(seconds * FRAME_RATE) for seconds in FREEZE_SECONDS)
_STILL = f"trim=end_frame=1,loop=99:1,setpts=N/{FRAME_RATE}/TB"
_CREEP = (  # a still that the camera leaves at one pixel a second
    "trim=end_frame=1,scale=5120:360,loop=99:1,crop=5040:360:n*8/25:0:exact=1,"
    "scale=640:360:flags=area"
)
_FILTERS = {
    "frozen": f"{{grain}},trim=end_frame={_FIRST + 25},loop={_LAST - _FIRST - 1}:1:{_FIRST + 1}",
    "moving": "{grain}",
    # The scene at an eighth of its size, over a still: a speaker beside a slide.
    "inset": f"split[a][b];[a]{_STILL}[c];[b]scale=80:44[d];"
    "[c][d]overlay=40:40:shortest=1,{grain}",
    "creeping": f"{_CREEP},{{grain}}",
    # Out of focus and faint, so that nothing in it changes by much.
    "misty": f"gblur=sigma=8,eq=contrast=0.5,{_CREEP},{{grain}}",
    # A camera in an empty room: nothing moves but its noise.
    "empty": f"{_STILL},noise=alls=12:allf=t",
}
KINDS = tuple(_FILTERS)
_KILOBITS = {"H.264": (120, 500, 2500), "HEVC": (80, 350, 2000), "MPEG-2": (500, 1200, 4000)}
_ENCODERS = {
    "H.264": "libx264 -preset veryfast",
    "HEVC": "libx265 -preset superfast -x265-params log-level=none:pools=none:frame-threads=1",
    "MPEG-2": "mpeg2video -bf 2",
}
_GOPS = (12, 25, 50, 100)
CODECS = tuple(_ENCODERS)


@dataclass(frozen=True)
class Coded:
    """One scene at 640×360, at a constant rate."""

    scene: Path
    codec: str
    rate: str
    gop: int
    grain: bool
    """Whether the camera is noisy. The noise freezes with the picture."""
    kind: str

    def make(self, folder: Path) -> Path:
        """The transport stream, which is kept for the next run."""
        name = f"{self.scene.stem}-{self.codec}-{self.rate}-{self.gop}"
        path = folder / f"{name}{'-grain' * self.grain}-{self.kind}.ts"
        if path.exists():
            return path
        filters = _FILTERS[self.kind].format(grain="noise=alls=12:allf=t" if self.grain else "null")
        kilobits = _KILOBITS[self.codec][RATES.index(self.rate)]
        options = (
            f"-vf {filters},setpts=N/{FRAME_RATE}/TB -c:v {_ENCODERS[self.codec]} "
            f"-g {self.gop} -b:v {kilobits}k -maxrate {kilobits}k -bufsize {kilobits}k -f mpegts"
        )
        return _convert(_source(self.scene, folder), options, path)


def codings(scene: Path, number: int) -> list[Coded]:
    """Each codec at each rate. The scene's number picks the GOPs, the grain and the quiet kinds."""
    return [
        Coded(scene, codec, rate, _GOPS[(number + c + r) % 4], (number + r) % 3 == 0, kind)
        for c, codec in enumerate(CODECS)
        for r, rate in enumerate(RATES)
        for kind in ("frozen", "moving", "empty", "misty", ("inset", "creeping")[(number + c) % 2])
        if kind in ("frozen", "moving") or r == (number + c + (kind == "empty")) % 3
    ]


def _source(scene: Path, folder: Path) -> Path:
    path = folder / f"{scene.stem}.y4m"
    options = (
        f"-an -vf setpts=N/{FRAME_RATE}/TB,scale=640:360,setsar=1,format=yuv420p -r {FRAME_RATE} "
        f"-frames:v {_LIVE_FRAMES} -f yuv4mpegpipe"
    )
    return path if path.exists() else _convert(scene, options, path)


def _convert(source: Path, options: str, path: Path) -> Path:
    draft = path.with_suffix(".part")
    reading = ["ffmpeg", "-v", "fatal", "-y", "-threads", "1", "-i", str(source)]
    subprocess.run([*reading, "-threads", "1", *options.split(), str(draft)], check=True)
    return draft.replace(path)
