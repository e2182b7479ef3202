"""`markwatch relay`."""

from typing import Annotated

import typer

from markwatch.commands.messages import counted, say
from markwatch.commands.signals import stop_on_signals


def relay(
    connect: Annotated[
        list[str], typer.Option(metavar="ADDRESS", help="A sender's address. May be repeated.")
    ],
    bind: Annotated[str, typer.Option(metavar="ADDRESS", help="The address to publish on.")],
    quality: Annotated[
        list[int] | None,
        typer.Option(metavar="Q", help="Recode at this JPEG quality. Repeat it for generations."),
    ] = None,
    noise: Annotated[
        float, typer.Option(metavar="SIGMA", help="Add Gaussian noise, in luma levels.")
    ] = 0,
    blur: Annotated[float, typer.Option(metavar="SIGMA", help="Blur, in pixels.")] = 0,
    drop: Annotated[
        float, typer.Option(metavar="SHARE", help="Drop this share of the frames, from 0 to 1.")
    ] = 0,
    delay: Annotated[float, typer.Option(metavar="SECONDS", help="Hold each frame back.")] = 0,
    freeze: Annotated[bool, typer.Option("--freeze", help="Repeat the last picture.")] = False,
    black: Annotated[bool, typer.Option("--black", help="Replace pictures with black.")] = False,
    phase: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SECONDS[:IMPAIRMENTS]",
            help="One step of a schedule that repeats, such as 10 or 5:quality=15+92,drop=0.1.",
        ),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="Make noise and drops repeatable.")
    ] = None,
) -> None:
    """Pass streams on with damage, for trials."""
    with stop_on_signals() as stop:
        from markwatch.relay.hop import Relay
        from markwatch.relay.impairments import Impairments, parse_schedule
        from sender.publisher import Publisher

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
        with Publisher(bind) as publisher, Relay(connect, publisher, schedule, seed=seed) as hop:
            say(f"relaying {', '.join(connect)} to {publisher.address}")
            hop.run(stop)
        counts = hop.counts
        say(
            f"forwarded {counted(counts.forwarded, 'frame')}, dropped {counts.dropped}, "
            f"rejected {counts.rejected}"
        )
