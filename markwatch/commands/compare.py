"""`markwatch compare`."""

from contextlib import closing
from typing import Annotated

import typer

from markwatch.commands.options import JsonOption
from markwatch_common.errors import SettingsError


def compare(
    reference: Annotated[
        str, typer.Argument(metavar="REFERENCE", help="The original video, picture or folder.")
    ],
    received: Annotated[str, typer.Argument(metavar="RECEIVED", help="The copy to score.")],
    vmaf: Annotated[
        bool,
        typer.Option("--vmaf", help="Also compute VMAF. Scales RECEIVED to REFERENCE's size."),
    ] = False,
    vmaf_model: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="As --vmaf, with this model of libvmaf's."),
    ] = None,
    align: Annotated[
        bool,
        typer.Option("--align", help="Pair frames by content, for a copy that is out of step."),
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Compute the true PSNR and VMAF, when you have the original."""
    from markwatch.commands.results import print_results, source_width
    from markwatch.commands.text_table import Column, TextTable
    from markwatch.comparing.sources import compare_sources

    if reference == received == "-":
        raise SettingsError("only one of REFERENCE and RECEIVED can be standard input")
    figures = [
        *[Column("vmaf", "VMAF", 2)] * (vmaf or vmaf_model is not None),
        Column("psnr_db", "PSNR dB", 2),
        Column("watson_distance", "Watson", 2),
        Column("lsdbiq", "LSDBIQ", 4),
    ]
    words = [*[Column("reference_frame", "against")] * align, Column("damaged", "")]
    table = None if as_json else TextTable(figures, words, source_width([received]))
    lines = compare_sources(reference, received, vmaf=vmaf, align=align, vmaf_model=vmaf_model)
    with closing(lines) as results:
        print_results(results, table, "Comparing")
