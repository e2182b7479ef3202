"""Keeps the secrets that URLs carry out of messages, logs and labels."""

import re

_HIDDEN = "***"
# People paste passwords unescaped, so after a colon that is not a port's even a slash is hidden.
_USER_INFO = re.compile(
    r"(?<=://)(?:[^\s/:\[]*:(?![0-9]+/)\S*|[^\s/]*"
    r"|[^\s/:\[]*:(?![0-9]+\b|\s)[^\n@]{0,200}(?:@\S*)?)@"  # a password with spaces
)
_PASSPHRASE = re.compile(r"((?:passphrase|secret|password)=)", re.I)
_QUERY = re.compile(r"(://[^\s?]*\?)(\S*)")
_QUERY_VALUE = re.compile(r"(?<==)[^&]+?(?=&|[:,'\")]*$)")


def redact(text: str) -> str:
    """Hide the user, the password and the query's values of every URL in the text."""
    text = _USER_INFO.sub(f"{_HIDDEN}@", text)
    return _QUERY.sub(lambda url: url[1] + _QUERY_VALUE.sub(_HIDDEN, url[2]), text)


def without_stream_key(url: str) -> str:
    """An RTMP path ends in a name that often serves as its password."""
    return re.sub(r"^(rtmps?://[^/]*/[^/?]*/)[^?#]+", rf"\g<1>{_HIDDEN}", url)


def redact_url(url: str) -> str:
    """For a text that is one URL and no more, in which a secret may hold any character."""
    address, mark, query = _USER_INFO.sub(f"{_HIDDEN}@", url).partition("?")
    if _PASSPHRASE.search(query):  # what follows it may be its rest, after an unescaped &
        query = "".join(_PASSPHRASE.split(query, maxsplit=1)[:2]) + _HIDDEN
    return redact(address) + mark + re.sub("=[^&]+", f"={_HIDDEN}", query)
