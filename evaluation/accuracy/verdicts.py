"""How many faults of each kind raise their own alarm, and how many healthy chains raise any."""

import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from evaluation.command import on_all_cores, parser, print_table
from markwatch_common.marks.digest import Digest
from markwatch_common.media.decoding.options import ReadOptions
from markwatch_common.media.sources import open_source
from markwatch_common.terms import Effort
from markwatch_receiver.engine.recording import Player
from markwatch_receiver.engine.results import SourceSummary
from markwatch_receiver.estimators.estimator import EstimateSettings
from markwatch_sender.tapping.tap import Tap

_KEY = "evaluation"
_CLIPS = "cyclist dog_football pingpong dough pole_vault"
_CLIPS += " desert_road dog_skate magician juggle robot_arm"
_SPEECH = "tv_sd_webcam.ts"
_FRAMES = 200
_X264, _AAC = "-c:v libx264 -preset veryfast -crf 23 -g 25 -threads 1", "-c:a aac -b:a 128k"
_SDR, _PQ = "-color_trc bt709 -colorspace bt709", "-color_trc smpte2084 -colorspace bt2020nc"
_FIELDS = "-flags +ildct+ilme"
_TO_PQ = "zscale=pin=709:tin=709:min=709:p=2020:t=smpte2084:m=2020_ncl:npl=203,format=yuv420p10"
_MASTERS = {
    "frames": ("null", _SDR),
    "fields": ("fps=50,trim=start_frame=1,interlace=lowpass=off", f"{_SDR} {_FIELDS}"),
    "HDR": (_TO_PQ, f"{_PQ} -color_primaries bt2020"),
}
_LOGO = "drawbox=530:20:80:28:yellow:t=fill"
_NEW_ALARMS = {"stutter", "bad_sound", "colour", "wrong_format", "transport", "subtitles_lost"}


class Kind(NamedTuple):
    name: str
    alarm: str | None = None
    picture: str = "null"
    sound: str = "anull"
    options: str = ""
    master: str = "frames"


_KINDS = (
    Kind("only coded"),
    Kind("a shift, a crop and a logo", None, f"crop=624:358:8:0,pad=624:360:0:2,{_LOGO}"),
    Kind("a letterbox", None, "scale=480:270,pad=480:360:0:44"),
    Kind("the 4:3 middle, rescaled", None, "crop=480:360,scale=352:288"),
    Kind("deinterlaced to 50p", None, "bwdif", master="fields"),
    Kind(
        "HDR to SDR",
        None,
        "zscale=p=709:t=709:m=709:npl=203,format=yuv420p",
        options=_SDR,
        master="HDR",
    ),
    Kind("BT.709 to BT.601", None, "colormatrix=bt709:bt601", options="-colorspace smpte170m"),
    Kind("25 frames shown at 30", None, "fps=30"),
    Kind("25 frames shown at 60", None, "fps=60"),
    Kind("every frame shown twice", None, "fps=12.5,fps=25"),
    Kind("mixed down to mono", sound="aformat=channel_layouts=mono"),
    Kind("9 dB louder, with a limiter", sound="volume=9dB,alimiter=limit=0.9:level=false"),
    Kind("starved, with a logo", "low_quality", _LOGO, options="-crf 51"),
    Kind("a caption over 40 %", "low_quality", "drawbox=0:216:640:144:maroon:t=fill"),
    Kind("grey", "colour", "hue=s=0"),
    Kind("green", "colour", "lutyuv=u=0:v=0"),
    Kind("chroma swapped", "colour", "shuffleplanes=0:2:1"),
    Kind("16:9 flagged as 4:3", "wrong_format", "setdar=4/3"),
    Kind(
        "the wrong field first",
        "wrong_format",
        "setfield=bff",
        options=f"{_FIELDS} -top 0",
        master="fields",
    ),
    Kind(
        "HDR flagged as SDR",
        "wrong_format",
        "setparams=color_trc=bt709",
        options=_SDR,
        master="HDR",
    ),
    Kind("a slideshow", "stutter", "fps=3,fps=25"),
    Kind(
        "a loop of 0.6 s", "stutter", "loop=-1:15:40,setpts=N/25/TB", options=f"-frames:v {_FRAMES}"
    ),
    Kind("frames out of order", "stutter", "shuffleframes=0 1 3 2"),
    Kind("a channel dies", "bad_sound", sound=r"aeval=val(0)|val(1)*lt(t\,0.7):c=same"),
    Kind("a channel inverted", "bad_sound", sound="aeval=val(0)|-val(1):c=same"),
    Kind("dropouts", "bad_sound", sound=r"aeval=val(ch)*gt(mod(t\,0.4)\,0.05):c=same"),
    Kind("clipping", "bad_sound", sound="volume=30dB,aformat=s16"),
)
_WAYS = {
    "digests": Effort.FULL,
    "`sampled`": Effort.SAMPLED,
    "`light`": Effort.LIGHT,
    "no digests": None,
}


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--only", metavar="KIND", help="one row of the tables")
    given = options.parse_args()
    data, kinds = given.data, [kind for kind in _KINDS if given.only in (None, kind.name)]
    found: defaultdict[tuple[Kind, str], list[list[str]]] = defaultdict(list)
    clips = [data / "clips" / f"{name}.mp4" for name in _CLIPS.split()]
    for clip, results in zip(
        clips, on_all_cores(partial(_judge_kinds, data, kinds), clips), strict=True
    ):
        for (kind, way), alarms in results.items():
            found[kind, way].append(alarms)
            if way == "digests" and alarms != [kind.alarm] * bool(kind.alarm):
                print(f"{clip.name}, {kind.name}: {alarms}")
    for title, is_fault in (
        ("healthy chains that raised any alarm", False),
        ("faults that raised their own alarm", True),
    ):
        rows = (
            [
                kind.name,
                *(str(sum(_counts(kind, one) for one in found[kind, way])) for way in _WAYS),
            ]
            for kind in kinds
            if bool(kind.alarm) == is_fault
        )
        print_table([f"of {len(clips)} clips: {title}", *_WAYS], rows)
    if given.only:
        return
    material = sorted([*data.glob("clips/*.mp4"), *data.glob("broadcast/*.ts")])
    raised = [line for lines in on_all_cores(_judge_as_it_is, material) for line in lines]
    print(
        f"{len(raised)} of {', '.join(sorted(_NEW_ALARMS))} on {len(material)} clips and captures"
    )
    print(*raised, sep="\n")


def _counts(kind: Kind, alarms: list[str]) -> bool:
    return kind.alarm in alarms if kind.alarm else bool(alarms)


def _judge_kinds(data: Path, kinds: list[Kind], clip: Path) -> dict[tuple[Kind, str], list[str]]:
    found, digests = {}, {}
    with tempfile.TemporaryDirectory(prefix="markwatch-verdicts-") as name:
        stream = Path(name, "chain.ts")
        for master in {kind.master for kind in kinds}:
            filters, flags = _MASTERS[master]
            picture = f"setpts=N/25/TB,scale=640:360,setsar=1,format=yuv420p,{filters}"
            inputs = ["-i", str(clip), "-stream_loop", "1", "-i", str(data / "broadcast" / _SPEECH)]
            options = (
                f"-map 0:v -map 1:a:0 -af asetpts=N/SR/TB -ac 2 -r 25 -t {_FRAMES / 25} {flags}"
            )
            lossless = "-c:v libx264 -preset ultrafast -qp 0 -c:a flac"
            _ffmpeg([*inputs, "-vf", picture], f"{options} {lossless}", Path(name, f"{master}.mkv"))
            digests[master] = _tapped(Path(name, f"{master}.mkv"))
        for kind in kinds:
            source = [
                "-i",
                str(Path(name, f"{kind.master}.mkv")),
                "-vf",
                kind.picture,
                "-af",
                kind.sound,
            ]
            _ffmpeg(source, f"{_X264} {_AAC} {kind.options}", stream)
            for way, effort in _WAYS.items():
                found[kind, way] = _alarms(
                    stream, digests[kind.master] if effort else None, effort or Effort.FULL
                )
    return found


def _judge_as_it_is(source: Path) -> list[str]:
    """The file itself, and two codings of it with digests and without."""
    digests, raised = _tapped(source), [f"{source.name}: {one}" for one in _alarms(source, None)]
    with tempfile.TemporaryDirectory(prefix="markwatch-verdicts-") as name:
        for crf in (23, 32):
            options = f"-map 0:v:0 -map 0:a:0? {_X264} -crf {crf} {_AAC}"
            _ffmpeg(["-i", str(source)], options, stream := Path(name, "chain.ts"))
            alarms = _alarms(stream, digests) + _alarms(stream, None)
            raised += [f"{source.name} at CRF {crf}: {one}" for one in alarms]
    return [line for line in raised if line.rpartition(" ")[2] in _NEW_ALARMS]


def _tapped(source: Path) -> list[Digest]:
    frames = open_source(str(source), ReadOptions(measures_sound=True)).frames
    return list(Tap(_KEY).digests(frames, live=False))


def _alarms(
    stream: Path, digests: Iterable[Digest] | None, effort: Effort = Effort.FULL
) -> list[str]:
    *_, summary = Player(EstimateSettings(_KEY if digests else None), digests, effort).play(
        [str(stream)]
    )
    assert isinstance(summary, SourceSummary)
    return sorted({incident.alarm for incident in summary.incidents})


def _ffmpeg(inputs: list[str], options: str, output: Path) -> None:
    command = ["ffmpeg", "-v", "fatal", "-y", *inputs, *options.split(), str(output)]
    subprocess.run(command, check=True, stdin=subprocess.DEVNULL)


if __name__ == "__main__":
    main()
