"""From a text file's bytes to its text."""

import codecs
import logging

from noisewise.errors import InputError
from noisewise.io import formats

_log = logging.getLogger(__name__)

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows itself by the zero byte in each ASCII character.
    even, odd = content[0:400:2], content[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _is_mostly_utf8(content: bytes) -> bool:
    """Whether any bad bytes are strays in UTF-8 text, which another code page would garble."""
    text = content.decode("utf-8", errors="replace")
    bad = text.count("\ufffd") - content.count("\ufffd".encode())
    return bad == 0 or len(text) - len(text.encode("ascii", errors="ignore")) >= 2 * bad


def _decode_as(content: bytes, source: str, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; try utf-8, utf-16 or cp1252") from None
    except UnicodeError as error:
        before = content[: getattr(error, "start", 0)]
        line = before.count(b"\n") + 1
        raise InputError(
            f"{source}, line {line}: is not {encoding} text; "
            "save the file as UTF-8, or name its encoding with --encoding"
        ) from None


def decode(content: bytes, source: str, encoding: str | None = None) -> str:
    """Decode by `encoding` if given, else by the byte-order mark, as UTF-8 or as Windows-1252."""
    formats.refuse_unless_text(content, source)
    if encoding := encoding or _marked_encoding(content):
        text = _decode_as(content, source, encoding)
    elif b"\x00" in content.rstrip(b"\x1a\x00"):
        raise InputError(f"{source}: is not a text file")
    elif _is_mostly_utf8(content):
        text = _decode_as(content, source, "utf-8")
    else:
        text = _decode_as(content, source, "windows-1252")
        _log.warning(
            "%s: not UTF-8, so read as Windows-1252; if names look wrong, give --encoding", source
        )
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(f"{source}: is not a text file")
    return text
