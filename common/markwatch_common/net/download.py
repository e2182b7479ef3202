"""The body of an HTTP URL as it arrives, with basic or digest authentication."""

import io
import logging
import os
import re
from typing import Any
from urllib.parse import unquote, unquote_to_bytes, urlsplit

import requests
import urllib3
from requests.auth import AuthBase, HTTPBasicAuth, HTTPDigestAuth
from requests.utils import get_environ_proxies

from markwatch_common.errors import MediaError

_HEADERS = {"User-Agent": "markwatch", "Accept-Encoding": "identity"}
_DIGEST = re.compile(r"(?:^|,)\s*digest\s", re.I)

# It warns of a camera's odd headers with a traceback, and with the URL's query.
logging.getLogger("urllib3").setLevel(logging.ERROR)


class Download(io.RawIOBase):
    """Opening raises MediaError and reading OSError. Neither repeats the URL."""

    _response: requests.Response | None = None

    def __init__(self, url: str, timeout_seconds: float) -> None:
        try:
            self._response = response = _get(url, timeout_seconds)
        except (OSError, ValueError, urllib3.exceptions.HTTPError) as error:
            raise MediaError(f"cannot open it: {_cause(error)}") from None
        if not response.ok:
            response.close()
            raise MediaError(f"cannot open it: {_refusal(response.status_code, url)}")
        self._body = response.raw
        self.content_type: str = response.headers.get("Content-Type", "").lower()
        self.has_length = "Content-Length" in response.headers

    def read(self, size: int = -1) -> bytes:
        """What has arrived, without waiting for more. Nothing at the end."""
        try:
            return bytes(self._body.read1(size if size >= 0 else None, decode_content=True))
        except (OSError, urllib3.exceptions.HTTPError) as error:
            raise OSError(0, _cause(error)) from None

    def close(self) -> None:
        if self._response is not None:
            self._response.close()
        super().close()


def _get(url: str, timeout_seconds: float) -> requests.Response:
    """The password is sent only when asked for, so a camera that uses digests never sees it."""
    parts = urlsplit(url)
    bare = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
    options: dict[str, Any] = {
        "headers": _HEADERS,
        "stream": True,
        "timeout": timeout_seconds,
        "proxies": get_environ_proxies(bare),
        "verify": os.environ.get("SSL_CERT_FILE") or True,
    }
    with requests.Session() as session:
        session.trust_env = False  # or a redirection could draw a password from ~/.netrc
        response = session.get(bare, **options)
        same_host = urlsplit(response.url).hostname == parts.hostname
        if response.status_code != 401 or parts.username is None or not same_host:
            return response
        response.close()
        user, password = parts.username, parts.password or ""
        auth: AuthBase = HTTPBasicAuth(unquote_to_bytes(user), unquote_to_bytes(password))
        if _DIGEST.search(response.headers.get("WWW-Authenticate", "")):
            auth = _Digest(unquote(user), unquote(password))
        try:
            return session.get(response.url, auth=auth, **options)
        except (KeyError, TypeError, AttributeError):
            raise MediaError("cannot open it: its digest challenge is of an unknown kind") from None


class _Digest(HTTPDigestAuth):
    def handle_401(self, r: requests.Response, **kwargs: Any) -> requests.Response:
        """Cameras offer several challenges at once, which requests would read as one."""
        offers = r.raw.headers.getlist("WWW-Authenticate")
        if digest := next((offer for offer in offers if _DIGEST.match(offer)), None):
            r.headers["WWW-Authenticate"] = digest
        return super().handle_401(r, **kwargs)


def _refusal(status: int, url: str) -> str:
    if status != 401:
        return f"the server answered with status {status}"
    if urlsplit(url).username is None:
        return "the server wants a user and a password (401); put them in the URL"
    return "the server refused the user and the password (401)"


def _cause(error: BaseException) -> str:
    """From the system's own error, since the libraries' texts repeat the URL."""
    if isinstance(error, requests.TooManyRedirects):
        return "it redirects without end"
    if isinstance(error, ValueError):
        return "the URL, or one that it redirects to, is not a valid HTTP URL"
    link: BaseException | None = error
    while link is not None:
        if isinstance(link, TimeoutError):
            return "nothing arrived in time"
        if isinstance(link, OSError) and link.strerror and isinstance(link.errno, int):
            return str(link.strerror)
        link = link.__cause__ or link.__context__
    return "the server hung up, or does not speak HTTP"
