"""`markwatch keygen`."""

import os
import secrets
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from markwatch.messages import printable, say
from markwatch_common.errors import SettingsError

_PRIVATE, _SHARED = 0o600, 0o644


def keygen(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="The output path, without extension.")
    ],
    token: Annotated[
        bool,
        typer.Option(
            "--token", help="Write a random NAME.token instead, for --token-file or --key-file."
        ),
    ] = False,
) -> None:
    """Make a CURVE key pair to encrypt ZeroMQ: NAME.secret and NAME.public."""
    import zmq

    from markwatch.configuration.curve_files import PUBLIC, SECRET

    if not name or name.endswith("/"):
        raise SettingsError("NAME is the start of the files' names, such as keys/london")
    if token:
        files = [(Path(f"{name}.token"), secrets.token_hex(24), _PRIVATE)]
    else:
        public, secret = (key.decode() for key in zmq.curve_keypair())
        files = [
            (Path(f"{name}.secret"), f"{SECRET} {secret}", _PRIVATE),
            (Path(f"{name}.public"), f"{PUBLIC} {public} {printable(Path(name).name)}", _SHARED),
        ]
    with ExitStack() as undo:
        for path, line, mode in files:
            try:
                descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
                undo.callback(path.unlink)
                with os.fdopen(descriptor, "w", encoding="utf-8") as file:
                    file.write(f"{line}\n")
            except OSError as error:
                raise SettingsError(f"cannot write {path}: {error.strerror}") from None
        undo.pop_all()
    say(f"wrote {' and '.join(str(path) for path, _, _ in files)}")
