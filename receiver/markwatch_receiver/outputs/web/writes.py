"""Reads a request that changes something, and refuses one that another site's page has made."""

import ipaddress
import socket
import unicodedata
from typing import TypeVar
from urllib.parse import urlsplit

import msgspec
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request

MAX_NOTE_CHARACTERS = 500
MAX_BODY_BYTES = 8192

_PRIVATE_ENDINGS = (".localhost", ".local", ".internal")

_Body = TypeVar("_Body", bound=msgspec.Struct)


class _TextBody(msgspec.Struct, forbid_unknown_fields=True):
    text: str


class _NoteBody(msgspec.Struct, forbid_unknown_fields=True):
    note: str = ""


def refuse_cross_site(request: Request, *, has_token: bool) -> None:
    """A browser sends its stored token for any site, so the token alone proves nothing."""
    headers = request.headers
    site, origin = headers.get("sec-fetch-site"), headers.get("origin")
    ours = (headers.get("host"), headers.get("x-forwarded-host"))
    # Over plain HTTP a browser sends only Origin. A program sends neither.
    is_own = site == "same-origin" if site else origin is None or origin.partition("://")[2] in ours
    if not is_own:
        raise HTTPException(403, "another site's page may not change anything here")
    # Any site can point its own name at this address, and is then of the same origin.
    if not has_token and not _is_private(headers.get("host", "")):
        raise HTTPException(
            403, "with no token, open the receiver by its address to change anything"
        )
    # No form can send this type, and a script of another site may not without our consent.
    if headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise HTTPException(415, "the body must have the type application/json")


async def read_note(request: Request) -> str:
    """An acknowledgement's, which may be empty."""
    return note_in(await _read(request))


async def read_text(request: Request) -> str:
    if text := one_line((await read_body(request, _TextBody, '{"text": "a note"}')).text):
        return text
    raise HTTPException(400, "the note is empty")


async def read_body(request: Request, kind: type[_Body], example: str) -> _Body:
    return _decoded(await _read(request), kind, example)


async def _read(request: Request) -> bytes:
    body = b""
    try:
        async for chunk in request.stream():
            if len(body := body + chunk) > MAX_BODY_BYTES:
                raise HTTPException(413, f"the body is over {MAX_BODY_BYTES} bytes")
    except ClientDisconnect:
        raise HTTPException(400, "the body is cut short") from None
    return body


def _decoded(body: bytes, kind: type[_Body], example: str) -> _Body:
    try:
        return msgspec.json.decode(body, type=kind)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise HTTPException(400, f"the body must be like {example}: {error}") from None


def note_in(body: bytes) -> str:
    return one_line(_decoded(body, _NoteBody, '{"note": "text"}').note)


def one_line(text: str) -> str:
    note = " ".join(text.split())
    if len(note) > MAX_NOTE_CHARACTERS:
        raise HTTPException(400, f"the note is over {MAX_NOTE_CHARACTERS} characters")
    if any(unicodedata.category(char) == "Cc" for char in note):
        raise HTTPException(400, "the note holds a control character")
    return note


def _is_private(host: str) -> bool:
    """Whether it is an address, or a name that no stranger can own."""
    try:
        name = urlsplit(f"//{host}").hostname or ""
        if "." not in name or name.endswith(_PRIVATE_ENDINGS):
            return True
        return name == socket.gethostname().lower() or bool(ipaddress.ip_address(name))
    except ValueError:
        return False
