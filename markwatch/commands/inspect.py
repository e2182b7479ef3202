"""`markwatch inspect`."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from markwatch.commands.options import SOURCE_HELP
from markwatch.messages import counted, show
from markwatch_common.errors import MediaError

if TYPE_CHECKING:
    from markwatch_common.media.carriage import PidFacts
    from markwatch_common.media.contents import ProgrammeFacts
    from markwatch_common.media.delivery.pieces import Rendition


def inspect(
    location: Annotated[str, typer.Argument(metavar="SOURCE", help=SOURCE_HELP)],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """List a source's programmes or renditions, and how to select each."""
    from markwatch_common.media.carriage import PidFacts
    from markwatch_common.media.contents import ProgrammeFacts, contents_of
    from markwatch_common.media.sources import source_name

    name = source_name(location)
    try:
        parts = contents_of(location)
    except MediaError as error:
        raise MediaError(f"{name}: {error}") from None
    programmes = [part for part in parts if isinstance(part, ProgrammeFacts)]
    renditions = [part for part in parts if not isinstance(part, ProgrammeFacts | PidFacts)]
    pids = [part for part in parts if isinstance(part, PidFacts)]
    if not as_json:
        lines = [line for one in programmes for line in _programme_lines(one)]
        show([name, *lines, *map(_pid_line, pids), *map(_rendition_line, renditions)])
    elif programmes:
        listed = [asdict(one) | {"select": _select(one)} for one in programmes]
        print(json.dumps({"source": name, "programs": listed, "pids": [x._asdict() for x in pids]}))
    else:
        print(json.dumps({"source": name, "renditions": list(map(_rendition_json, renditions))}))


def _select(programme: "ProgrammeFacts") -> str | None:
    is_carried = programme.video or programme.sound
    return f"#program={programme.program}" if programme.program and is_carried else None


def _rendition_json(rendition: "Rendition") -> dict[str, Any]:
    facts = asdict(rendition)
    selector = facts.pop("selector")
    return {"rendition": selector, **facts, "select": f"#rendition={selector}"}


def _programme_lines(programme: "ProgrammeFacts") -> Iterator[str]:
    if programme.program is not None:
        title = _select(programme) or f"programme {programme.program}"
        name = programme.name and f'"{programme.name}"'
        absent = "listed, but not carried" * (not programme.video and not programme.sound)
        yield "  " + "  ".join(
            filter(None, [title, name, "SCRAMBLED" * programme.scrambled, absent])
        )
    if video := programme.video:
        size = video.width and f"{video.width}×{video.height}"
        rate = video.frames_per_second and f"{video.frames_per_second:g} frames a second"
        yield f"    video  {_listed(video.codec, size, rate, video.scan, _pid(video.pid))}"
    for sound in programme.sound:
        channels = sound.channels and counted(sound.channels, "channel")
        rate = sound.samples_per_second and f"{sound.samples_per_second / 1000:g} kHz"
        yield f"    sound  {_listed(sound.codec, channels, rate, sound.language, _pid(sound.pid))}"


def _rendition_line(rendition: "Rendition") -> str:
    size = rendition.width and f"{rendition.width}×{rendition.height}"
    rate = rendition.bits_per_second and f"{rendition.bits_per_second / 1000:.0f} kbit/s"
    return f"  #rendition={rendition.selector}  {_listed(size, rate, rendition.codecs)}"


def _pid_line(one: "PidFacts") -> str:
    rate = one.bits_per_second is not None and f"{one.bits_per_second / 1000:.0f} kbit/s"
    owners = one.programs and f"programme {', '.join(map(str, one.programs))}"
    return f"  PID {one.pid:<5} {_listed(one.kind, owners, rate)}"


def _pid(pid: int | None) -> str | None:
    return None if pid is None else f"PID {pid}"


def _listed(*facts: object) -> str:
    return ", ".join(str(fact) for fact in facts if fact) or "unknown"
