"""`markwatch measure`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from markwatch.commands.options import (
    EFFORT_HELP,
    SOURCE_HELP,
    JsonOption,
    KeyFileOption,
    KeyOption,
    MethodOption,
    StrengthOption,
)
from markwatch.configuration.secrets import resolve_key
from markwatch.configuration.settings import AS_IS_HELP
from markwatch_common.errors import DigestError, SettingsError
from markwatch_common.terms import DEFAULT_STRENGTH, Effort, Method


def measure(
    locations: Annotated[list[str], typer.Argument(metavar="FILE...", help=SOURCE_HELP)],
    key: KeyOption = None,
    key_file: KeyFileOption = None,
    strength: StrengthOption = DEFAULT_STRENGTH,
    method: MethodOption = Method.AUTO,
    effort: Annotated[Effort, typer.Option("--effort", help=EFFORT_HELP)] = Effort.FULL,
    digest: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Use this digest file, from `tap` or `embed`."),
    ] = None,
    as_is: Annotated[bool, typer.Option("--as-is", help=AS_IS_HELP)] = False,
    maps: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Write each frame's error maps here, as PNG."),
    ] = None,
    summary: Annotated[
        bool,
        typer.Option("--summary", help="Print means and incidents instead of every frame."),
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Estimate VMAF and PSNR of videos or pictures, without the original."""
    from markwatch.commands.results import columns_of, print_results, source_width
    from markwatch.commands.summaries import print_summaries
    from markwatch.commands.text_table import Column, TextTable
    from markwatch.map_folder import MapFolder
    from markwatch_common.marks.digest import read_digests
    from markwatch_receiver.engine.recording import Player, measure_sources
    from markwatch_receiver.estimators.estimator import EstimateSettings
    from markwatch_receiver.estimators.registry import FIGURES

    settings = EstimateSettings(resolve_key(key, key_file), strength, method, as_is=as_is)
    try:
        player = Player(settings, None if digest is None else read_digests(digest), effort)
    except DigestError as error:
        raise SettingsError(str(error)) from None

    picture_hooks = None if maps is None else MapFolder(maps).writer_for
    if summary:
        with closing(player.play(locations, picture_hooks)) as played:
            print_summaries(played, as_json=as_json)
        return
    words = [Column("mark", "mark"), Column("method", "method")]
    table = None if as_json else TextTable(columns_of(FIGURES), words, source_width(locations))
    with closing(measure_sources(locations, player, picture_hooks)) as results:
        print_results(results, table, "Measuring")
