"""Decodes a service's name (ETSI EN 300 468, annex A)."""

import unicodedata

_BY_FIRST_BYTE = {
    **{code: f"iso8859-{code + 4}" for code in (1, 2, 3, 4, 5, 6, 7, 9, 10, 11)},
    0x11: "utf-16-be",
    0x12: "euc-kr",
    0x13: "gb2312",
    0x14: "big5",
    0x15: "utf-8",
}
# The default table is ISO 6937, where an accent is a byte of its own, before its letter.
_ACCENTS = dict(
    zip(
        b"\xc1\xc2\xc3\xc4\xc5\xc6\xc7\xc8\xca\xcb\xcd\xce\xcf",
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u0327\u030b\u0328\u030c",
        strict=True,
    )
)
_LETTERS = dict(zip(b"\xe1\xe8\xe9\xea\xf1\xf5\xf8\xf9\xfa\xfb", "ÆŁØŒæıłøœß", strict=True))


def dvb_text(data: bytes) -> str:
    """Without control characters. What cannot be decoded becomes U+FFFD."""
    if not data or data[0] >= 0x20:
        text = _iso_6937(data)
    else:
        codec, rest = _BY_FIRST_BYTE.get(data[0], "ascii"), data[1:]
        if data[0] == 0x10:
            part, rest = int.from_bytes(data[1:3]), data[3:]
            codec = f"iso8859-{part}" if 1 <= part <= 15 and part != 12 else "ascii"
        text = rest.decode(codec, "replace")
    kept = "".join(char for char in text if unicodedata.category(char) not in ("Cc", "Co"))
    return unicodedata.normalize("NFC", kept).strip()


def _iso_6937(data: bytes) -> str:
    text, accent = "", ""
    for code in data:
        if code in _ACCENTS:
            accent = _ACCENTS[code]
        else:
            text += (chr(code) if code < 0xA0 else _LETTERS.get(code, "\ufffd")) + accent
            accent = ""
    return text
