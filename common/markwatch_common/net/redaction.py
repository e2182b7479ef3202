"""Keeps the secrets that URLs carry out of messages, logs and labels."""

import re

_HIDDEN = "***"
# People paste passwords unescaped, so after a colon that is not a port's even a slash is hidden.
_USER_INFO = re.compile(
    r"(?<=://)(?:[^\s/:\[]*:(?![0-9]+/)\S*|[^\s/]*"
    r"|[^\s/:\[]*:(?![0-9]+\b|\s)[^\n@]{0,200}(?:@\S*)?)@"  # a password with spaces
)
_QUERY = re.compile(r"(://[^\s?]*\?)(\S*)")
_QUERY_VALUE = re.compile(r"(?<==)[^&]+?(?=&|[:,'\")]*$)")


def redact(text: str) -> str:
    """Hide the user, the password and the query's values of every URL in the text."""
    text = _USER_INFO.sub(f"{_HIDDEN}@", text)
    return _QUERY.sub(lambda url: url[1] + _QUERY_VALUE.sub(_HIDDEN, url[2]), text)
