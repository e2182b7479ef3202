"""Every setting of `send`, `tap`, `receive` and `wall`, for both the file and the flags.

`table.py` says how to declare one. `--help` imports this module, so it must stay cheap.
"""

from dataclasses import field
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta

from markwatch.configuration.addresses import (
    check_bind,
    check_connect,
    check_connects,
    parse_listen,
)
from markwatch.configuration.table import Flag, Table
from markwatch.messages import LogFormat, LogLevel, LogSettings
from markwatch_common.net.wire import DEFAULT_ADDRESS, check_stream_name
from markwatch_common.terms import (
    DEFAULT_QUALITY,
    DEFAULT_STRENGTH,
    DIGEST_VERSION,
    OLDEST_WRITTEN_DIGEST,
    OVERLAY_SHARE,
    Effort,
    Method,
    check_strength,
)
from markwatch_receiver.settings.retention import Retention
from markwatch_receiver.settings.shard import Shard
from markwatch_sender.live.pacing import check_fps

KEY_VARIABLE = "MARKWATCH_KEY"
TOKEN_VARIABLE = "MARKWATCH_TOKEN"
DATABASE_VARIABLE = "MARKWATCH_DB"
DEFAULT_DATABASE = "markwatch.db"

SOURCE_HELP = "A picture, a folder of pictures, a video, a URL, or - for standard input."
EFFORT_HELP = "Estimate every frame of a video, a few each second, or only its key frames."
DIGEST_VERSION_HELP = "Write digests of this version. Use 2 while some receivers cannot read 3."
AS_IS_HELP = "Count a shift, a crop, bars, an overlay or deinterlacing as a loss."


class Key(Table):
    key: Annotated[
        str | None, Flag("KEY", f"The shared key. Also read from {KEY_VARIABLE} or --key-file.")
    ] = None
    key_file: Annotated[Path | None, Flag("FILE", "A text file that holds the key.")] = None
    key_env: str | None = None


class SourceOptions(Table):
    """They stand for the `#` options of the source in the same table."""

    program: int | str | None = None
    rendition: int | str | None = None
    track: int | str | None = None
    ca_file: Path | None = None
    verify_tls: bool | None = None


class CurvePublisher(Table):
    curve_secret: Annotated[Path | None, Flag("FILE", "Our secret CURVE key, from keygen.")] = None
    curve_allow: Annotated[Path | None, Flag("FILE", "The public keys that may subscribe.")] = None


class CurveSubscriber(Table):
    curve_secret: Annotated[Path | None, Flag("FILE", "Our secret CURVE key, from keygen.")] = None
    curve_server: Annotated[Path | None, Flag("FILE", "The publisher's public CURVE key.")] = None


class Daemon(Table):
    listen: Annotated[
        tuple[str, int] | None, parse_listen, Flag("HOST:PORT", "Serve /metrics here.")
    ] = None
    token_file: Annotated[
        Path | None, Flag("FILE", f"Require this token over HTTP. Also read from {TOKEN_VARIABLE}.")
    ] = None
    tls_cert: Annotated[Path | None, Flag("FILE", "Serve HTTPS with this PEM certificate.")] = None
    tls_key: Annotated[Path | None, Flag("FILE", "Its private key, if in another file.")] = None
    log_format: Annotated[LogFormat, Flag(None, "The log's format.")] = LogFormat.TEXT
    log_level: Annotated[LogLevel, Flag(None, "The lowest level to log.")] = LogLevel.INFO

    @property
    def log(self) -> LogSettings:
        return LogSettings(self.log_format, self.log_level)


class Channel(Key, SourceOptions):
    source: Annotated[str | None, Flag("SOURCE", SOURCE_HELP, "source")] = None
    loop: Annotated[bool, Flag(None, "Start again at the source's end.")] = False
    digest_version: Annotated[
        int, Meta(ge=OLDEST_WRITTEN_DIGEST, le=DIGEST_VERSION), Flag("N", DIGEST_VERSION_HELP)
    ] = DIGEST_VERSION


class Publishing(Channel, CurvePublisher, Daemon):
    stream: Annotated[str | None, check_stream_name, Flag("NAME", "The name to publish under.")] = (
        None
    )
    bind: Annotated[str, check_bind, Flag("ADDRESS", "The ZeroMQ address to publish on.")] = (
        DEFAULT_ADDRESS
    )


class Send(Publishing):
    strength: Annotated[float, check_strength, Flag("A", "The mark's strength.")] = DEFAULT_STRENGTH
    quality: Annotated[int, Meta(ge=1, le=100), Flag("Q", "The JPEG quality.")] = DEFAULT_QUALITY
    fps: Annotated[
        float | None, check_fps, Flag("N", "Frames a second. By default the video's, or 25.")
    ] = None
    digest: Annotated[bool, Flag(None, "Publish a digest with each frame.")] = False


class TapChannel(Channel):
    enabled: bool = True


class Tap(Publishing, CurveSubscriber):
    digest_file: Annotated[
        str | None,
        Flag(
            "FILE",
            "Write the digests here, and publish them only with --bind; - is standard output.",
            "--digest",
        ),
    ] = None
    connect: Annotated[
        str | None,
        check_connect,
        Flag("ADDRESS", "Listen to this sender or relay instead of a SOURCE."),
    ] = None
    streams: dict[str, TapChannel] | None = None
    # A tap takes a sender's file as it is, and does not use these.
    strength: object = None
    quality: object = None
    fps: object = None
    digest: object = False


class Measuring(Key):
    """A receiver's for all its streams, and each stream's own."""

    strength: Annotated[
        float | None,
        check_strength,
        Flag("A", f"The mark's strength. By default what the sender says, or {DEFAULT_STRENGTH}."),
    ] = None
    method: Annotated[Method, Flag(None, "How to estimate; auto picks the best.")] = Method.AUTO
    effort: Annotated[Effort, Flag(None, EFFORT_HELP)] = Effort.FULL
    marked: bool = True
    as_is: Annotated[bool, Flag(None, AS_IS_HELP, "--as-is")] = False
    overlay_share: Annotated[float, Meta(ge=0, le=OVERLAY_SHARE)] = OVERLAY_SHARE
    digest_seconds: Annotated[float | None, Meta(ge=5, le=1800)] = None
    advert_breaks: bool = True
    alarms: dict[str, Any] = field(default_factory=dict)
    """Each alarm declares its own settings, as its rule."""
    planned: Any = None
    """An array of tables, which `planned.py` reads: `from` cannot be a field's name."""


class ReceiverStream(SourceOptions, Measuring):
    input: str | None = None
    connect: Annotated[str | None, check_connect] = None
    digests: Annotated[str | None, check_stream_name] = None
    channel: Annotated[str | None, check_stream_name] = None
    curve_server: Path | None = None
    enabled: bool = True


class History(Table, Retention):
    db: str | None = None
    enabled: bool = True


class Receive(Measuring, CurveSubscriber, Daemon):
    connect: Annotated[
        tuple[str, ...] | None,
        check_connects,
        Flag(
            "ADDRESS",
            "A sender, a tap or a relay; may be repeated. With no --connect and no --input it is "
            f"{DEFAULT_ADDRESS}.",
        ),
    ] = None
    input: Annotated[
        list[str] | None,
        Flag(
            "NAME=URL",
            "A stream to read from a URL, such as news=udp://127.0.0.1:5000; may be repeated.",
            in_file=False,
        ),
    ] = None
    listen: Annotated[
        tuple[str, int] | None,
        parse_listen,
        Flag("HOST:PORT", "Serve the status page and /metrics here. By default 127.0.0.1:8464."),
    ] = None
    db: Annotated[
        str | None,
        Flag(
            "URL",
            "The history: a SQLite file, or a sqlite:// or postgresql:// URL. By default "
            f"{DATABASE_VARIABLE}, or {DEFAULT_DATABASE}.",
            in_file=False,
        ),
    ] = None
    no_history: Annotated[bool, Flag(None, "Keep no history.", "--no-history", in_file=False)] = (
        False
    )
    clips: Annotated[
        Path | None, Flag("FOLDER", "Keep here 30 s of the stream around each incident's start.")
    ] = None
    clips_limit_mb: Annotated[
        int | None,
        Meta(ge=1),
        Flag("MB", "The most that the clips may take; the oldest go first. By default 10000."),
    ] = None
    probe: Annotated[
        str | None, Flag("NAME", "This receiver's name in the history. By default the host's name.")
    ] = None
    workers: Annotated[
        int | None,
        Meta(ge=1, le=1024),
        Flag("N", "The most worker processes. By default one for each core, up to 8."),
    ] = None
    worker_memory_mb: Annotated[
        int | None,
        Meta(ge=256),
        Flag("MB", "Replace a worker whose resident memory outgrows this. By default 4096."),
    ] = None
    shard: Annotated[
        Shard, Shard.parse, Flag("I/N", "Watch only part I of N of the streams; I counts from 0.")
    ] = Shard()
    allow_reload: Annotated[
        bool, Flag(None, "Let POST /-/reload do what SIGHUP does.", "--allow-reload")
    ] = False
    history: History = History()
    streams: dict[str, ReceiverStream] = field(default_factory=dict)


class ProbeAccess(Table):
    """A wall's for all its probes, and each probe's own."""

    ca_file: Annotated[
        Path | None, Flag("FILE", "Trust receivers' certificates from this private authority.")
    ] = None
    verify_tls: bool | None = None


class WallProbe(ProbeAccess):
    url: str | list[str] | None = None
    page_url: str | list[str] | None = None
    token_file: Path | None = None
    after: str | None = None
    hop_seconds: Annotated[float | None, Meta(ge=1, le=300)] = None
    channels: dict[str, str] = field(default_factory=dict)


class Wall(ProbeAccess, Daemon):
    probe: Annotated[
        list[str] | None,
        Flag(
            "NAME=URL",
            "A receiver, such as edge=http://10.0.0.3:8464. Repeat it in the chain's order; "
            "the shards of one probe share a name.",
            in_file=False,
        ),
    ] = None
    probe_token_file: Annotated[Path | None, Flag("FILE", "The receivers' token.")] = None
    listen: Annotated[
        tuple[str, int] | None,
        parse_listen,
        Flag("HOST:PORT", "Serve the page here. By default 127.0.0.1:8465."),
    ] = None
    probes: dict[str, WallProbe] = field(default_factory=dict)
