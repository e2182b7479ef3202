"""The clips that are timed: one real clip, scaled, marked and coded by Debian's ffmpeg."""

from pathlib import Path

from evaluation.benchmark.processes import FFMPEG, MARKWATCH, Command, run

SOURCE = "VID_1920x1080_cabac_temporal_direct.264"

SIZES = {
    "576p": (720, 576),
    "720p": (1280, 720),
    "1080p": (1920, 1080),
    "4K": (3840, 2160),
    "8K": (7680, 4320),
}

_ENCODERS: dict[str, Command] = {
    "MJPEG": ["-c:v", "mjpeg", "-q:v", "3"],
    "H.264": ["-c:v", "libx264", "-preset", "veryfast", "-crf", "23"],
    "HEVC": ["-c:v", "libx265", "-preset", "ultrafast", "-crf", "23"],
    "MPEG-2": ["-c:v", "mpeg2video", "-q:v", "4", "-bf", "2"],
}


class Clips:
    def __init__(self, data: Path, folder: Path) -> None:
        self._source = data / "video" / SOURCE
        self.data, self.folder = data, folder

    def frames(self, size: str) -> int:
        """In a clip that is not looped: about as many pixels at every size."""
        return {"4K": 8, "8K": 6}.get(size, 24)

    def raw(self, size: str, loops: int = 1) -> Path:
        path = self.folder / f"{size}-{loops}.y4m"
        if not path.exists():
            count, (width, height) = self.frames(size), SIZES[size]
            graph = f"trim=end_frame={count},scale={width}:{height},loop={loops - 1}:{count}"
            run([*FFMPEG, "-i", self._source, "-vf", f"{graph},setpts=N/25/TB", "-r", "25", path])
        return path

    def coded(self, size: str, codec: str, loops: int = 1) -> Path:
        path = self.folder / f"{size}-{codec}-{loops}.mkv"
        if path.exists():
            return path
        if loops > 1:
            once = self.coded(size, codec)
            run([*FFMPEG, "-stream_loop", str(loops - 1), "-i", once, "-c", "copy", path])
            return path
        marked = self.folder / f"{size}-marked.y4m"
        if not marked.exists():
            run([*MARKWATCH, "embed", self.raw(size), marked])
        run([*FFMPEG, "-i", marked, *_ENCODERS[codec], path])
        return path
