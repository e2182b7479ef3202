"""`markwatch measure`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from common.errors import DigestError, SettingsError
from common.terms import DEFAULT_STRENGTH, Method
from markwatch.commands.options import (
    SOURCE_HELP,
    JsonOption,
    KeyFileOption,
    KeyOption,
    MethodOption,
    StrengthOption,
    resolve_key,
)


def measure(
    locations: Annotated[list[str], typer.Argument(metavar="FILE...", help=SOURCE_HELP)],
    key: KeyOption = None,
    key_file: KeyFileOption = None,
    strength: StrengthOption = DEFAULT_STRENGTH,
    method: MethodOption = Method.AUTO,
    digest: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The digests that `embed --digest` wrote.")
    ] = None,
    maps: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write pictures of the damage here.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Estimate the quality of files, without their originals."""
    from common.digest import read_digests
    from markwatch.commands.results import print_results, source_width
    from markwatch.commands.table import Column, Table
    from markwatch.map_folder import MapFolder
    from markwatch.measuring import Measurer, measure_sources
    from receiver.estimators.figures import FIGURES
    from receiver.estimators.pipeline import Settings

    settings = Settings(resolve_key(key, key_file), strength, method)
    try:
        measurer = Measurer(settings, None if digest is None else read_digests(digest))
    except DigestError as error:
        raise SettingsError(str(error)) from None

    figures = [Column(figure.name, figure.heading, figure.decimals) for figure in FIGURES]
    words = [Column("mark", "mark"), Column("method", "method")]
    table = None if as_json else Table(figures, words, source_width(locations))
    map_folder = None if maps is None else MapFolder(maps)
    with closing(measure_sources(locations, measurer, map_folder)) as results:
        print_results(results, table, "Measuring")
