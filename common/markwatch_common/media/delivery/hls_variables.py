"""Fills in the variables that an HLS playlist declares with EXT-X-DEFINE."""

import re
from collections.abc import Mapping
from urllib.parse import unquote, urlsplit

from markwatch_common.errors import MediaError
from markwatch_common.media.delivery.http.origins import MAX_DOCUMENT_BYTES

_DEFINITION = re.compile(r"^#EXT-X-DEFINE:(.*)", re.M)
_ATTRIBUTE = re.compile(r'(NAME|VALUE|IMPORT|QUERYPARAM)="([^"]*)"')
_REFERENCE = re.compile(r"\{\$([\w-]+)\}")


def substituted(text: str, uri: str, inherited: Mapping[str, str]) -> tuple[str, dict[str, str]]:
    """The text and its variables. Raises KeyError for one that has no value, or MediaError."""
    pairs = (one.partition("=") for one in urlsplit(uri).query.split("&"))
    query, variables = {name: unquote(value) for name, _, value in pairs}, {}
    for line in _DEFINITION.findall(text):
        stated = dict(_ATTRIBUTE.findall(line))
        if "IMPORT" in stated:
            variables[stated["IMPORT"]] = inherited[stated["IMPORT"]]
        elif "QUERYPARAM" in stated:
            variables[stated["QUERYPARAM"]] = query[stated["QUERYPARAM"]]
        else:
            variables[stated["NAME"]] = stated["VALUE"]
    if not variables:
        return text, variables
    added = sum(len(variables.get(name, "")) for name in _REFERENCE.findall(text))
    if len(text) + added > MAX_DOCUMENT_BYTES:
        raise MediaError(f"with its variables, the playlist is over {MAX_DOCUMENT_BYTES >> 20} MiB")
    return _REFERENCE.sub(lambda found: variables.get(found[1], found[0]), text), variables
