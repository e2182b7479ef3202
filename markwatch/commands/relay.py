"""`markwatch relay`."""

from contextlib import closing
from typing import Annotated

import typer

from markwatch.commands.options import (
    CurveAllowOption,
    CurveSecretOption,
    CurveServerOption,
    LogLevelOption,
)
from markwatch.commands.signals import stop_on_signals
from markwatch.messages import LogLevel, LogSettings, counted, say, use_log


def relay(
    connect: Annotated[
        list[str], typer.Option(metavar="ADDRESS", help="A sender's address. May be repeated.")
    ],
    bind: Annotated[str, typer.Option(metavar="ADDRESS", help="The address to publish on.")],
    quality: Annotated[
        list[int] | None,
        typer.Option(metavar="Q", help="Re-encode at this JPEG quality. May be repeated."),
    ] = None,
    noise: Annotated[
        float, typer.Option(metavar="SIGMA", help="Add Gaussian noise, in luma levels.")
    ] = 0,
    blur: Annotated[float, typer.Option(metavar="SIGMA", help="Gaussian blur, in pixels.")] = 0,
    drop: Annotated[
        float, typer.Option(metavar="SHARE", help="Drop this share of the frames, from 0 to 1.")
    ] = 0,
    delay: Annotated[float, typer.Option(metavar="SECONDS", help="Delay every frame.")] = 0,
    freeze: Annotated[bool, typer.Option("--freeze", help="Freeze the picture.")] = False,
    black: Annotated[bool, typer.Option("--black", help="Replace pictures with black.")] = False,
    phase: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SECONDS[:IMPAIRMENTS]",
            help="One step of a repeating schedule: 10 is ten clean seconds, and "
            "5:quality=15,drop=0.1 is five impaired ones. May be repeated.",
        ),
    ] = None,
    seed: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, help="Random seed for the noise and the drops."),
    ] = None,
    curve_secret: CurveSecretOption = None,
    curve_server: CurveServerOption = None,
    curve_allow: CurveAllowOption = None,
    log_level: LogLevelOption = None,
) -> None:
    """Damage the JPEG frames from `send` on purpose, to test alarms and alerts."""
    use_log(LogSettings(level=log_level or LogLevel.INFO))
    with stop_on_signals() as stop:
        from markwatch.configuration import access, settings
        from markwatch.relay.hop import Relay
        from markwatch.relay.impairments import Impairments, parse_schedule
        from markwatch_sender.publishing.publisher import Publisher

        always = Impairments(
            quality=tuple(quality or ()),
            noise=noise,
            blur=blur,
            drop=drop,
            delay=delay,
            freeze=freeze,
            black=black,
        )
        schedule = parse_schedule(phase or [], always)
        keys = settings.Tap(
            curve_secret=curve_secret, curve_server=curve_server, curve_allow=curve_allow
        )
        upstream = access.curve_client(keys)
        downstream = access.curve_server(keys) if curve_allow or not upstream else None
        with (
            Publisher(bind, downstream) as publisher,
            closing(Relay(connect, publisher, schedule, curve=upstream, seed=seed)) as hop,
        ):
            say(f"relaying {', '.join(connect)} to {publisher.address}")
            hop.run(stop)
        counts = hop.counts
        say(
            f"forwarded {counted(counts.forwarded, 'frame')}, dropped {counts.dropped}, "
            f"rejected {counts.rejected}"
        )
