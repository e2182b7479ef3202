"""Keys and names that look the same are the same, whichever editor or keyboard wrote them."""

import unicodedata


def composed(text: str) -> str:
    """Unicode's NFC: é is one character, and not e and an accent as macOS may save it."""
    return unicodedata.normalize("NFC", text)


def printable(text: str) -> str:
    """The text with control characters and undecodable bytes written as escapes."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
