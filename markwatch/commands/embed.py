"""`markwatch embed`."""

import signal
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated, Literal

import typer

from markwatch.commands.options import (
    SOURCE_HELP,
    CurveAllowOption,
    CurveSecretOption,
    KeyFileOption,
    KeyOption,
    StrengthOption,
)
from markwatch.commands.signals import handling
from markwatch.configuration.secrets import required, resolve_key
from markwatch.configuration.settings import DIGEST_VERSION_HELP, CurvePublisher
from markwatch.messages import counted, progress_bar, say
from markwatch_common.errors import MediaError, SettingsError
from markwatch_common.terms import DEFAULT_STRENGTH, DIGEST_VERSION, OLDEST_WRITTEN_DIGEST


def embed(
    location: Annotated[str, typer.Argument(metavar="IN", help=SOURCE_HELP)],
    output: Annotated[
        str,
        typer.Argument(
            metavar="OUT",
            help="A PNG, a folder for PNGs, a Y4M or NUT file, or - for standard output.",
        ),
    ],
    key: KeyOption = None,
    key_file: KeyFileOption = None,
    strength: StrengthOption = DEFAULT_STRENGTH,
    beacon: Annotated[
        bool,
        typer.Option(
            "--beacon",
            help="Use the watermark for video, which survives video codecs and rescaling. "
            "The default watermark is for stills and JPEG.",
        ),
    ] = False,
    video_format: Annotated[
        Literal["y4m", "nut"] | None,
        typer.Option(
            "--format",
            help="The container for video output. Only NUT keeps audio and timestamps. "
            "Default: Y4M, unless OUT ends in .nut.",
        ),
    ] = None,
    digest: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Also write the frames' digests to this file."),
    ] = None,
    digest_version: Annotated[
        int,
        typer.Option(
            metavar="N", min=OLDEST_WRITTEN_DIGEST, max=DIGEST_VERSION, help=DIGEST_VERSION_HELP
        ),
    ] = DIGEST_VERSION,
    bind: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Also publish each frame's digest over ZeroMQ."),
    ] = None,
    stream: Annotated[
        str | None, typer.Option(metavar="NAME", help="The stream's name, for --bind.")
    ] = None,
    curve_secret: CurveSecretOption = None,
    curve_allow: CurveAllowOption = None,
) -> None:
    """Add a watermark to a video (use --beacon), a picture or a folder."""
    from markwatch.configuration.access import curve_server
    from markwatch_common.media.decoding.options import ReadOptions
    from markwatch_common.media.location import is_url
    from markwatch_common.media.sources import open_source, source_name
    from markwatch_common.net.wire import check_stream_name
    from markwatch_sender.files.embed import EmbedSettings, embed_source
    from markwatch_sender.files.outputs import check_apart
    from markwatch_sender.publishing.publisher import Publisher, digest_message

    if (bind is None) != (stream is None):
        raise SettingsError("--bind and --stream go together: they publish the digests")
    if beacon and strength != DEFAULT_STRENGTH:
        raise SettingsError("--strength is the mark's; the beacon has only one strength")
    curve = curve_server(CurvePublisher(curve_secret=curve_secret, curve_allow=curve_allow))
    if curve is not None and bind is None:
        raise SettingsError("the CURVE keys protect --bind, which is not given")
    suffix = Path(output).suffix
    settings = EmbedSettings(
        required(resolve_key(key, key_file)),
        strength,
        digest,
        bind is not None,
        video_format or ("nut" if suffix.lower() == ".nut" else "y4m"),
        beacon,
        digest_version,
    )
    if not output or is_url(output):
        raise SettingsError("OUT is a file, a folder or -; to reach a URL, pipe - into an encoder")
    keys = [path for path in (key_file, curve_secret, curve_allow) if path]
    check_apart(keys, [output, digest] if digest else [output])
    options = ReadOptions(
        with_sound=settings.video_format == "nut", measures_sound=bool(digest or bind)
    )
    try:
        source = open_source(location, options)
    except MediaError as error:
        raise MediaError(f"{source_name(location)}: {error}") from None

    if (beacon or video_format is not None) and source.kind != "video":
        flag = "--beacon" if beacon else "--format"
        raise SettingsError(f"{flag} is for a video, and {source.name} is a {source.kind}")

    written, damaged, failed, total_cost_db = 0, 0, 0, 0.0
    results = embed_source(source, output, settings)
    # SIGTERM acts as Ctrl-C, so that what is half written is cleaned up.
    interruptible = handling(signal.default_int_handler, signal.SIGTERM)
    with interruptible, progress_bar("Marking") as advance, ExitStack() as stack:
        if bind is not None and stream is not None:
            stream = check_stream_name(stream)
            publisher = stack.enter_context(Publisher(bind, curve))
            publisher.await_subscriber(1.0)  # a moment for a running receiver to join
        for result in stack.enter_context(closing(results)):
            advance(source.expected_frames)
            if stream is not None and result.digest is not None:
                publisher.publish(digest_message(stream, result.digest, strength))
            if result.mark_cost_db is None:
                say(str(result.error))
                failed += 1
            else:
                written += 1
                damaged += result.damaged
                total_cost_db += result.mark_cost_db

    is_video = source.kind == "video"
    noun, written_as = ("frame", settings.video_format.upper()) if is_video else ("picture", "PNG")
    if written:
        say(f"marked {counted(written, noun)}; mark cost {total_cost_db / written:.1f} dB PSNR")
    if damaged:
        say(f"{counted(damaged, 'frame')} arrived damaged; the copy shows that damage")
    if suffix.lower() not in ("", f".{written_as.lower()}") and Path(output).is_file():
        say(f"{output} holds {written_as}, although its name ends in {suffix}")
    if failed:
        raise typer.Exit(1)
