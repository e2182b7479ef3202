"""`markwatch verify`."""

import json
import os
import sys
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from markwatch.commands.options import JsonOption, KeyFileOption, KeyOption
from markwatch.messages import counted, share_bar, show
from markwatch_common.errors import SettingsError

if TYPE_CHECKING:
    from markwatch.verifying.verdict import Verdict

_UNREADABLE, _FAILED = 1, 3


def verify(
    locations: Annotated[
        list[str], typer.Argument(metavar="PATH...", help="A recording, or a folder of them.")
    ],
    config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A receiver's TOML file, for its alarm rules and key."),
    ] = None,
    stream: Annotated[
        str | None, typer.Option(metavar="NAME", help="Use the rules of this stream of --config.")
    ] = None,
    key: KeyOption = None,
    key_file: KeyFileOption = None,
    as_json: JsonOption = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE.html", help="Write timelines and pictures to this page."
        ),
    ] = None,
) -> None:
    """Pass or fail recordings, by the alarm rules.

    STEM.digests is used where it lies beside a file. The exit status is 0 if all pass, 1 if one
    could not be read, and otherwise 3 if one fails.
    """
    from markwatch.configuration.verify import read_for_files
    from markwatch.verifying import page
    from markwatch.verifying.finding import find
    from markwatch.verifying.verdict import Result
    from markwatch.verifying.workers import judge_all
    from markwatch_sender.files.outputs import open_output

    settings, found = read_for_files(config, stream, key=key, key_file=key_file), find(locations)
    if not found.entries:
        raise SettingsError("name the recordings, and their digests are found beside them")
    if output is not None:
        _check_output(output)
    verdicts = []
    with (
        share_bar(f"Verifying {counted(len(found.entries), 'file')}") as advance,
        closing(judge_all(found.entries, settings, advance)) as judged,
    ):
        for verdict in judged:
            verdicts.append(verdict)
            _print(verdict, as_json=as_json)
    skipped = [
        one for one in found.skipped if not output or Path(one).resolve() != output.resolve()
    ]
    if output is not None:
        rules = f"the alarm rules of {config.name}" if config else "the default alarm rules"
        with open_output(str(output)) as file:
            file.write(
                page.as_html(verdicts, skipped, rules + f" for {stream}" * bool(stream)).encode()
            )
    if not as_json:
        others = f"; {counted(len(skipped), 'other file')} skipped" * bool(skipped)
        show([page.tally(verdicts) + others])
    results = {one.result for one in verdicts}
    if results != {Result.PASSED}:
        raise typer.Exit(_UNREADABLE if Result.UNREADABLE in results else _FAILED)


def _check_output(output: Path) -> None:
    """Before any file is judged, so that a wrong name does not cost a night's work."""
    if not os.access(output.parent, os.W_OK) or not output.parent.is_dir() or output.is_dir():
        raise SettingsError(f"cannot write {output}: name a file in a folder that you may write to")
    if output.is_file() and output.suffix.lower() not in (".html", ".htm"):
        raise SettingsError(f"--output {output} exists and is no HTML page, so it is left as it is")


def _print(verdict: "Verdict", *, as_json: bool) -> None:
    if as_json:
        print(json.dumps(verdict.as_dict()), flush=True)
        return
    facts = f" ({verdict.facts})" * bool(verdict.facts)
    details = [*verdict.reasons, *(f"note: {one}" for one in verdict.notes)]
    show([f"{verdict.result.upper():11}{verdict.source}{facts}", *(f"{'':11}{x}" for x in details)])
    sys.stdout.flush()
