"""The options that several commands share, and how their text is read."""

import os
from pathlib import Path
from typing import Annotated

import typer

from common.errors import SettingsError
from common.spelling import composed
from common.terms import Method
from markwatch.commands.messages import LogFormat
from markwatch.text_files import read_key_file

KEY_VARIABLE = "MARKWATCH_KEY"
TOKEN_VARIABLE = "MARKWATCH_TOKEN"
SOURCE_HELP = "A picture, a folder of pictures, a video, a URL, or - for standard input."

KeyOption = Annotated[
    str | None,
    typer.Option(
        "--key", metavar="KEY", help=f"The mark's key. Also read from {KEY_VARIABLE} or --key-file."
    ),
]
KeyFileOption = Annotated[
    Path | None, typer.Option("--key-file", metavar="FILE", help="A text file that holds the key.")
]
StrengthOption = Annotated[
    float, typer.Option("--strength", metavar="A", help="The mark's strength, alike at both ends.")
]
MethodOption = Annotated[Method, typer.Option("--method", help="The evidence to estimate from.")]
JsonOption = Annotated[
    bool, typer.Option("--json", help="Print JSON Lines, one object for each frame.")
]
ConfigOption = Annotated[
    Path | None,
    typer.Option(
        "--config", metavar="FILE", help="A TOML file, read again on SIGHUP. Flags override it."
    ),
]
CheckOption = Annotated[
    bool, typer.Option("--check", help="Validate and describe the settings, and start nothing.")
]
LogFormatOption = Annotated[
    LogFormat | None, typer.Option("--log-format", help="The log's form. By default text.")
]
CurveSecretOption = Annotated[
    Path | None,
    typer.Option("--curve-secret", metavar="FILE", help="Our own CURVE key, from keygen."),
]
CurveAllowOption = Annotated[
    Path | None,
    typer.Option("--curve-allow", metavar="FILE", help="The public keys that may subscribe."),
]
CurveServerOption = Annotated[
    Path | None,
    typer.Option("--curve-server", metavar="FILE", help="The public key of what we connect to."),
]
TokenFileOption = Annotated[
    Path | None,
    typer.Option(
        "--token-file",
        metavar="FILE",
        help=f"The token that HTTP asks for. Also read from {TOKEN_VARIABLE}.",
    ),
]
TlsCertOption = Annotated[
    Path | None,
    typer.Option("--tls-cert", metavar="FILE", help="Serve HTTPS with this PEM certificate."),
]
TlsKeyOption = Annotated[
    Path | None,
    typer.Option("--tls-key", metavar="FILE", help="The certificate's key, if it is apart."),
]


def resolve_key(key: str | None, key_file: Path | None) -> str | None:
    """The key from --key, --key-file or the environment, or None where none is given."""
    if key is not None and key_file is not None:
        raise SettingsError("give --key or --key-file, not both")
    if key_file is not None:
        return composed(read_key_file(key_file))
    if key == "":
        raise SettingsError("--key is empty")
    return composed(key or os.environ.get(KEY_VARIABLE, "")) or None


def require_key(key: str | None, key_file: Path | None) -> str:
    found = resolve_key(key, key_file)
    if found is None:
        raise SettingsError(f"a key is needed: give --key or --key-file, or set {KEY_VARIABLE}")
    return found


def parse_listen(text: str) -> tuple[str, int]:
    """Split HOST:PORT. An IPv6 host is in brackets; with no host it is loopback."""
    host, _, port = text.rpartition(":")
    bracketed = host.startswith("[") and host.endswith("]")
    is_port = port.isascii() and port.isdigit() and len(port) <= 5 and int(port) <= 65_535
    if not is_port or (":" in host and not bracketed):
        raise SettingsError(
            f'the address to listen on, "{text}", is not HOST:PORT, such as 127.0.0.1:8464'
        )
    return (host[1:-1] if bracketed else host) or "127.0.0.1", int(port)
