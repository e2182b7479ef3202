"""`markwatch demo`."""

import logging
from typing import Annotated

import typer

from markwatch.commands.signals import stop_on_signals
from markwatch.configuration.addresses import parse_listen
from markwatch_common.errors import SettingsError


def demo(
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="[SOURCE]",
            help="A picture, a folder, a video or a URL. By default a generated landscape.",
        ),
    ] = None,
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where the first probe serves its page.")
    ] = "127.0.0.1:8464",
    wall_listen: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT", help="Where to serve the wall. By default the next port."
        ),
    ] = None,
    seconds: Annotated[
        float | None,
        typer.Option(metavar="N", help="Stop after this many seconds."),
    ] = None,
) -> None:
    """Watch the estimate follow the true VMAF of an H.264 chain, and its faults on the wall."""
    if seconds is not None and not seconds > 0:
        raise SettingsError(f"--seconds is {seconds:g}; it must be more than 0")
    address = parse_listen(listen)
    wall_address = None if wall_listen is None else parse_listen(wall_listen)
    for package in ("markwatch_common", "markwatch_receiver"):
        logging.getLogger(package).setLevel(logging.WARNING)
    # Alarms are on the wall.
    logging.getLogger("markwatch_receiver.outputs.log").setLevel(logging.ERROR)
    with stop_on_signals() as stop:
        from markwatch.demo.show import run_demo

        run_demo(source, address, seconds, stop, wall_address)
