"""`markwatch report`."""

import sys
import time
from pathlib import Path
from typing import Annotated, Literal

import typer

from markwatch.commands.period import parse_period
from markwatch.messages import say
from markwatch_common.errors import MarkwatchError, SettingsError
from markwatch_common.maths.loudness import DEFAULT_TARGET_LUFS, GATE_LUFS

_SQLITE_MAGIC = b"SQLite format 3\0"
_SUFFIXES = {".csv": "csv", ".json": "json", ".html": "html", ".htm": "html"}


def report(
    db: Annotated[
        str,
        typer.Option(
            metavar="URL",
            envvar="MARKWATCH_DB",
            help="The history: a SQLite file, or a sqlite:// or postgresql:// URL.",
        ),
    ] = "markwatch.db",
    last: Annotated[
        str | None,
        typer.Option(
            metavar="LENGTH", help="The period's length, such as 15m or 30d. By default 24h."
        ),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="TIME",
            help="The period's start, such as 2026-03-01T18:30. UTC unless you give an offset.",
        ),
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="The period's end. By default now.")
    ] = None,
    stream: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this stream; may be repeated.")
    ] = None,
    probe: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this receiver; repeat it in the chain's order."),
    ] = None,
    form: Annotated[
        Literal["table", "csv", "json", "html"] | None,
        typer.Option("--format", help="By default from the extension of --output, or else table."),
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Short for --format json.")] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write to this file.")
    ] = None,
    incidents: Annotated[
        bool,
        typer.Option(
            "--incidents", help="List every incident in the table. In CSV, list only those."
        ),
    ] = False,
    loudness_target: Annotated[
        float,
        typer.Option(metavar="LUFS", help="The target for integrated loudness."),
    ] = DEFAULT_TARGET_LUFS,
    upgrade: Annotated[
        bool, typer.Option("--upgrade", help="First upgrade a database from an earlier release.")
    ] = False,
) -> None:
    """Report each stream's time fit to watch, quality and incidents over a period."""
    from markwatch_receiver.outputs.history.spans import Selection
    from markwatch_receiver.outputs.report import data, page, text
    from markwatch_receiver.outputs.report.building import build_report
    from markwatch_receiver.outputs.report.source import open_history

    if json and form not in (None, "json"):
        raise SettingsError(f"give --json or --format {form}, not both")
    if not GATE_LUFS < loudness_target <= 0:
        raise SettingsError(f"--loudness-target must be between {GATE_LUFS:g} and 0, such as -23")
    output = None if output == Path("-") else output
    by_name = _SUFFIXES.get(output.suffix.lower()) if output else None
    chosen = "json" if json else form or by_name or "table"
    period = parse_period(start, end, last, time.time())

    with open_history(db, upgrade=upgrade) as connection:
        made = build_report(
            connection,
            period.start,
            period.stop,
            Selection(stream or (), probe or ()),
            now=time.time(),
            max_pictures=page.MAX_PICTURES if chosen == "html" else 0,
            target_lufs=loudness_target,
        )
    if (made.span.start, made.span.end) != (period.start, period.stop):
        say("only roll-ups remain of that time, so the period is widened to whole ones")

    if chosen == "table":
        written = text.as_text(made, all_incidents=incidents)
    elif chosen == "html":
        written = page.as_html(made)
    elif chosen == "csv":
        written = data.incidents_as_csv(made) if incidents else data.as_csv(made)
    else:
        written = data.as_json(made)
    if output is None:
        sys.stdout.buffer.write(written.encode())
        sys.stdout.buffer.flush()
    else:
        _save(written, output)


def _save(written: str, path: Path) -> None:
    try:
        if path.is_file():
            with path.open("rb") as existing:
                if existing.read(len(_SQLITE_MAGIC)) == _SQLITE_MAGIC:
                    raise SettingsError(f"--output {path} is a database, and is left as it is")
        path.write_bytes(written.encode())
    except OSError as error:
        raise MarkwatchError(f"cannot write {path}: {error.strerror}") from None
    say(f"wrote {path}")
