"""The body of an HTTP URL as it arrives, with basic or digest authentication."""

import io
import logging
import re
import socket
import ssl
import warnings
from typing import Any
from urllib.parse import unquote, unquote_to_bytes, urlsplit

import requests
import urllib3
from requests.auth import AuthBase, HTTPBasicAuth, HTTPDigestAuth
from requests.utils import get_environ_proxies

from markwatch_common.errors import MediaError, SourceFault, UnavailableError, cannot_open, it, its
from markwatch_common.net.hosts import describe_lookup
from markwatch_common.net.spelling import SpellingSession
from markwatch_common.net.tls import Trust, describe_distrust

_HEADERS = {"User-Agent": "markwatch", "Accept-Encoding": "identity"}
_DIGEST = re.compile(r"(?:^|,)\s*digest\s", re.I)
_BYTE_COUNT = re.compile(r"[0-9]{1,18}")

# It warns of a camera's odd headers with a traceback, and with the URL's query.
logging.getLogger("urllib3").setLevel(logging.ERROR)


class HttpClient:
    """What the requests for one source share: its password, cookies and connections."""

    def __init__(self, url: str, timeout_seconds: float, trust: Trust) -> None:
        self._source, self._timeout_seconds, self._trust = url, timeout_seconds, trust
        self._session = SpellingSession()
        self._session.trust_env = False  # or a redirection could draw a password from ~/.netrc
        if not self._trust.verifies:
            warnings.simplefilter("ignore", urllib3.exceptions.InsecureRequestWarning)

    def open(self, url: str, start: int = 0, length: int | None = None) -> "Download":
        """A server may ignore `start` and `length`: see `is_partial`."""
        headers = dict(_HEADERS)
        if start or length is not None:
            headers["Range"] = f"bytes={start}-{'' if length is None else start + length - 1}"
        try:
            owner = self._source if urlsplit(url).username is None else url
            response = self._get(url, owner, headers)
        except (OSError, ValueError, urllib3.exceptions.HTTPError) as error:
            if any(isinstance(link, ssl.SSLCertVerificationError) for link in _chain(error)):
                raise MediaError(
                    cannot_open(describe_failure(error))
                ) from None  # trying again cannot help
            raise UnavailableError(describe_failure(error), answered=False) from None
        if not response.ok:
            response.close()
            status = response.status_code
            raise UnavailableError(_refusal(status, owner), answered=True, status=status)
        return Download(self, response)

    def close(self) -> None:
        """Drops the idle connections. It can still be used."""
        self._session.close()

    def _get(self, url: str, owner: str, headers: dict[str, str]) -> requests.Response:
        """The password is sent only when asked for, so a camera that uses digests never sees it."""
        parts = urlsplit(url)
        bare = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        options: dict[str, Any] = {
            "headers": headers,
            "stream": True,
            "timeout": self._timeout_seconds,
            "proxies": get_environ_proxies(bare),
            "verify": self._trust.verifies and self._trust.bundle,
        }
        response = self._session.get_as_spelt(bare, **options)
        ours, asker = urlsplit(owner), urlsplit(response.url)
        is_ours = asker.hostname == ours.hostname and asker.scheme in (ours.scheme, "https")
        if response.status_code != 401 or ours.username is None or not is_ours:
            return response
        response.close()
        user, password = ours.username, ours.password or ""
        auth: AuthBase = HTTPBasicAuth(unquote_to_bytes(user), unquote_to_bytes(password))
        if _DIGEST.search(response.headers.get("WWW-Authenticate", "")):
            auth = _Digest(unquote(user), unquote(password))
        try:
            return self._session.get_as_spelt(response.url, auth=auth, **options)
        except (KeyError, TypeError, AttributeError):
            cause = its("digest challenge is of an unknown kind")
            raise UnavailableError(cause, answered=False) from None


class Download(io.RawIOBase):
    """Opening raises MediaError and reading OSError. Neither repeats the URL."""

    def __init__(self, client: HttpClient, response: requests.Response) -> None:
        self.client, self._response = client, response
        self.closes_client = False
        headers = response.headers
        self.url: str = response.url
        """After any redirection."""
        self.content_type: str = headers.get("Content-Type", "").lower()
        self.has_length = "Content-Length" in headers
        stated = headers.get("Content-Length", "").strip()
        is_plain = headers.get("Content-Encoding", "identity") == "identity"
        self.length = int(stated) if is_plain and _BYTE_COUNT.fullmatch(stated) else None
        self.is_partial = response.status_code == 206
        self.takes_ranges = headers.get("Accept-Ranges", "").lower() == "bytes"

    def read(self, size: int = -1) -> bytes:
        """What has arrived, without waiting for more. Nothing at the end."""
        try:
            return bytes(self._response.raw.read1(size if size >= 0 else None, decode_content=True))
        except (OSError, urllib3.exceptions.HTTPError) as error:
            raise OSError(0, describe_failure(error)) from None

    def close(self) -> None:
        self._response.close()
        if self.closes_client:
            self.client.close()
        super().close()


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


def describe_failure(error: BaseException) -> str | SourceFault:
    """From the system's own error, since the libraries' texts repeat the URL."""
    if isinstance(error, requests.TooManyRedirects):
        return it("redirects without end")
    if isinstance(error, ValueError):
        return "the URL, or one that it redirects to, is not a valid HTTP URL"
    for link in _chain(error):
        if isinstance(link, ssl.SSLCertVerificationError):
            return describe_distrust(link)
        if isinstance(link, socket.gaierror):
            return describe_lookup(link)
        if isinstance(link, TimeoutError):
            return "nothing arrived in time"
        if isinstance(link, OSError) and link.strerror and isinstance(link.errno, int):
            return str(link.strerror)
    return "the server hung up, or does not speak HTTP"


def _chain(error: BaseException | None) -> list[BaseException]:
    return [] if error is None else [error, *_chain(error.__cause__ or error.__context__)]
