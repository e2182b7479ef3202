"""Transport streams as a broadcaster has them, with a key frame each second, and their digests."""

from dataclasses import dataclass, replace
from pathlib import Path

from evaluation.benchmark.clips import SIZES, SOURCE
from evaluation.benchmark.processes import FFMPEG, MARKWATCH, Command, run
from markwatch_common.terms import DIGEST_VERSION

RATE = 25
FRAMES = 2 * RATE
"""In one turn of a channel."""
SCENES = {
    "busy": f"video/{SOURCE}",
    "quiet": "video/bigbuckbunny.mp4",
    "football": "clips/dog_football.mp4",
}

_H264: Command = ["-c:v", "libx264", "-preset", "veryfast", "-crf", "23", "-g", str(RATE)]
_ENCODERS: dict[str, Command] = {
    "H.264": [*_H264, "-sc_threshold", "0"],
    "master": ["-c:v", "libx264", "-preset", "ultrafast", "-crf", "8", "-g", str(RATE)],
    "HEVC": ["-c:v", "libx265", "-preset", "ultrafast", "-crf", "23", "-g", str(RATE)],
    "MPEG-2": ["-c:v", "mpeg2video", "-q:v", "4", "-bf", "2", "-g", str(RATE)],
}
# The sound repeats with the picture, or a frame's twin in another turn would be out of lip sync.
_LOOP = f"aloop=loop=-1:size={48_000 * FRAMES // RATE}"
_NOISE: Command = ["-f", "lavfi", "-i", f"anoisesrc=color=pink:amplitude=0.2:seed=1,{_LOOP}"]


@dataclass(frozen=True)
class TimedChannel:
    data: Path
    folder: Path
    size: str
    scene: str = "busy"
    codec: str = "H.264"
    has_sound: bool = False
    is_interlaced: bool = False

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

    def digests(self, turns: int, version: int = DIGEST_VERSION) -> Path:
        """From `tap`, on the same pictures and sound before that encoder."""
        if not (
            path := self.folder / f"{self._name}-{turns}-{self.has_sound:d}.v{version}"
        ).exists():
            master = replace(self, codec="master").stream(turns)
            run([*MARKWATCH, "tap", master, "--digest", path, f"--digest-version={version}"])
            master.unlink()
        return path

    @property
    def _name(self) -> str:
        return f"{self.scene}-{self.size}-{self.is_interlaced:d}"

    def _turn(self, *, is_black: bool) -> Path:
        if not (path := self.folder / f"{self._name}-{self.codec}-turn{is_black:d}.mkv").exists():
            width, height = SIZES[self.size]
            graph = f"trim=end_frame={FRAMES},scale={width}:{height},setpts=N/{RATE}/TB"
            graph += ",drawbox=color=black:thickness=fill" * is_black
            source: Command = ["-i", self.data / SCENES[self.scene], "-an", "-r", str(RATE)]
            fields = ["-flags", "+ildct+ilme", "-top", "1"] * self.is_interlaced
            run([*FFMPEG, *source, "-vf", graph, *_ENCODERS[self.codec], *fields, path])
        return path
