"""Transport streams as a broadcaster has them, with a key frame each second, and their digests."""

from dataclasses import dataclass
from pathlib import Path

from evaluation.accuracy.trials import KEY
from evaluation.benchmark.clips import SIZES, SOURCE
from evaluation.benchmark.processes import FFMPEG, MARKWATCH, Command, run
from markwatch_common.marks.digester import Digester
from markwatch_common.media.sources import read_video

RATE = 25
FRAMES = 2 * RATE
"""In one turn of a channel."""
SCENES = {"busy": SOURCE, "quiet": "bigbuckbunny.mp4"}

_H264: Command = ["-c:v", "libx264", "-preset", "veryfast", "-crf", "23", "-g", str(RATE)]
_ENCODERS: dict[str, Command] = {
    "H.264": [*_H264, "-sc_threshold", "0"],
    "HEVC": ["-c:v", "libx265", "-preset", "ultrafast", "-crf", "23", "-g", str(RATE)],
    "MPEG-2": ["-c:v", "mpeg2video", "-q:v", "4", "-bf", "2", "-g", str(RATE)],
}
_NOISE: Command = ["-f", "lavfi", "-i", "anoisesrc=color=pink:amplitude=0.2:seed=1"]


@dataclass(frozen=True)
class TimedChannel:
    data: Path
    folder: Path
    size: str
    scene: str = "busy"
    codec: str = "H.264"
    has_sound: bool = False

    def stream(self, turns: int, *, black_turns: range = range(0)) -> Path:
        name = f"{self._name}-{self.codec}-{turns}-{len(black_turns)}-{self.has_sound:d}"
        if not (path := self.folder / f"{name}.ts").exists():
            lines = (f"file {self._turn(is_black=n in black_turns).name}\n" for n in range(turns))
            (listed := path.with_suffix(".txt")).write_text("".join(lines))
            sound: Command = [*_NOISE, "-ac", "2", "-c:a", "mp2", "-b:a", "192k"]
            length: Command = ["-t", str(turns * FRAMES / RATE)]
            joined: Command = ["-f", "concat", "-i", listed, *sound * self.has_sound]
            run([*FFMPEG, *joined, "-c:v", "copy", *length, path])
        return path

    def digests(self, turns: int) -> Path:
        if not (path := self.folder / f"{self._name}-{turns}.mwd").exists():
            digester = Digester(KEY, run=1, marked=True)
            sketches = [digester.sketch(picture.luma) for picture in read_video(self.reference)]
            with path.open("wb") as file:
                for number, sketch in enumerate(sketches * turns):
                    made = digester.digest(
                        sketch, sequence=number, time_ns=0, frame_seconds=1 / RATE
                    )
                    file.write(made.to_bytes())
        return path

    @property
    def reference(self) -> Path:
        """One turn, marked."""
        if not (path := self.folder / f"{self._name}.y4m").exists():
            (width, height), raw = SIZES[self.size], self.folder / "unmarked.y4m"
            graph = f"trim=end_frame={FRAMES},scale={width}:{height},setpts=N/{RATE}/TB"
            source = self.data / "video" / SCENES[self.scene]
            run([*FFMPEG, "-i", source, "-vf", graph, "-r", str(RATE), raw])
            run([*MARKWATCH, "embed", raw, path])
            raw.unlink()
        return path

    @property
    def _name(self) -> str:
        return f"{self.scene}-{self.size}"

    def _turn(self, *, is_black: bool) -> Path:
        if not (path := self.folder / f"{self._name}-{self.codec}-turn{is_black:d}.mkv").exists():
            painted: Command = ["-vf", "drawbox=color=black:thickness=fill"]
            run([*FFMPEG, "-i", self.reference, *painted * is_black, *_ENCODERS[self.codec], path])
        return path
