"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from markwatch.configuration.secrets import KEY_VARIABLE, TOKEN_VARIABLE
from markwatch.messages import LogFormat, LogLevel
from markwatch_common.terms import Method

SOURCE_HELP = "A picture, a folder of pictures, a video, a URL, or - for standard input."
EFFORT_HELP = "Estimate every frame of a video, a few each second, or only its key frames."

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
    bool, typer.Option("--json", help="Print JSON Lines, one object for each result.")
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
LogLevelOption = Annotated[
    LogLevel | None, typer.Option("--log-level", help="The least that is logged. By default info.")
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
