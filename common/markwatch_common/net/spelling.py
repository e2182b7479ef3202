"""Keeps a URL as it is spelt, since a CDN's token is a signature over its very bytes.

urllib3 turns `%2f` into `%2F`, requests turns `%7e` into `~`, and `urljoin` turns `//` into `/`.
"""

import string
from contextvars import ContextVar
from typing import Any
from urllib.parse import quote, unquote, urljoin, urlsplit

import requests
from requests.adapters import HTTPAdapter
from urllib3 import HTTPConnectionPool, HTTPSConnectionPool
from urllib3.connection import HTTPConnection, HTTPSConnection

_EMPTY_SEGMENT = "\ue000"  # a stand-in from Unicode's private area
_MAY_STAND = string.punctuation.translate(dict.fromkeys(map(ord, '"#<>\\^`{|}')))

_spelt: ContextVar[str] = ContextVar("spelt", default="")


def joined(base: str, name: str) -> str:
    """Raises ValueError."""

    def protected(url: str) -> str:
        path = urlsplit(url).path
        kept = path.replace("//", f"/{_EMPTY_SEGMENT}/").replace("//", f"/{_EMPTY_SEGMENT}/")
        return url if kept == path else urlsplit(url)._replace(path=kept).geturl()

    return urljoin(protected(base), protected(name)).replace(_EMPTY_SEGMENT, "")


class SpellingSession(requests.Session):
    """A response's `url` is as it was spelt, too. A proxy is still asked in urllib3's spelling."""

    def __init__(self) -> None:
        super().__init__()
        for scheme in ("http://", "https://"):
            adapter = HTTPAdapter()
            adapter.poolmanager.pool_classes_by_scheme = {"http": _Pool, "https": _SecurePool}
            self.mount(scheme, adapter)

    def get_as_spelt(self, url: str, **options: Any) -> requests.Response:
        _spelt.set(url)
        response = self.get(url, **options)
        asked = urlsplit(response.url)  # whose host is the one that was really asked
        response.url = (
            f"{asked.scheme}://{asked.netloc}{_target(_spelt.get(), _target(response.url))}"
        )
        return response

    def get_redirect_target(self, resp: requests.Response) -> str | None:
        location: str | None = super().get_redirect_target(resp)
        if location is not None and not hasattr(resp, "is_followed"):  # it is asked twice
            vars(resp)["is_followed"] = True
            _spelt.set(location := joined(_spelt.get(), location))
        return location and _spelt.get()


def _target(url: str, like: str | None = None) -> str:
    """What a request asks for. With `like`, that is given back unless only the spelling differs."""
    parts = urlsplit(url)
    target = quote((parts.path or "/") + "?" * bool(parts.query) + parts.query, _MAY_STAND)
    return target if like is None or unquote(like) == unquote(target) else like


class _Connection(HTTPConnection):
    def putrequest(self, method: str, url: str, *rest: Any, **options: Any) -> None:
        super().putrequest(method, _target(_spelt.get(), like=url), *rest, **options)


class _SecureConnection(_Connection, HTTPSConnection):
    pass


class _Pool(HTTPConnectionPool):
    ConnectionCls = _Connection


class _SecurePool(HTTPSConnectionPool):
    ConnectionCls = _SecureConnection
