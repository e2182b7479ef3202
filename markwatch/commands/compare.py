"""`markwatch compare`."""

from contextlib import closing
from dataclasses import fields
from typing import Annotated

import typer

from markwatch.commands.options import JsonOption
from markwatch_common.errors import SettingsError

_DECIMALS = {"psnr_db": 2, "watson_distance": 2}
_HEADINGS = {"psnr_db": "PSNR dB", "watson_distance": "Watson"}


def compare(
    reference: Annotated[
        str, typer.Argument(metavar="REFERENCE", help="A picture, a folder or a video, as sent.")
    ],
    received: Annotated[str, typer.Argument(metavar="RECEIVED", help="The same, as it arrived.")],
    as_json: JsonOption = False,
) -> None:
    """Compute the true figures, where the reference is at hand."""
    from markwatch.commands.results import print_results, source_width
    from markwatch.commands.text_table import Column, TextTable
    from markwatch.comparing import compare_sources
    from markwatch_receiver.full_reference.comparison import Comparison

    if reference == received == "-":
        raise SettingsError("only one of REFERENCE and RECEIVED can be standard input")
    names = [field.name for field in fields(Comparison)]
    figures = [
        Column(name, _HEADINGS.get(name, name.upper()), _DECIMALS.get(name, 4)) for name in names
    ]
    table = None if as_json else TextTable(figures, [], source_width([received]))
    with closing(compare_sources(reference, received)) as results:
        print_results(results, table, "Comparing")
