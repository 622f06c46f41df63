"""From the bytes of a text file to its lines."""

import codecs
import re

from whfast.cli.io.formats import refuse_text
from whfast.errors import InputError

LONGEST_LINE = 10_000_000
_START = 1 << 16  # characters that show the format

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def evident_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        zeros, others = start[offset:400:2].count(0), start[1 - offset : 400 : 2].count(0)
        if 4 * zeros > len(start[:400]) and zeros > 4 * others:
            return encoding
    return None


def _decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = evident_encoding(data) if encoding is None else encoding
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"--encoding {encoding} is not known; try a name like cp1250") from None
    except UnicodeError as error:
        if encoding is None:
            notes.append("the file is not UTF-8 and was read as cp1252; --encoding names another")
            return _decode(data, "cp1252", notes)
        row = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"row {row} is not text in {encoding}; name the file's encoding with --encoding"
        ) from None


def as_utf8(data: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """The same text with plain line ends; not copied, if it is so already."""
    plain = encoding is None and evident_encoding(data) is None and data.isascii()
    if not plain:
        data = _decode(data, encoding, notes).lstrip("\ufeff").encode()
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        data = re.sub(rb"\r\r?\n|\r", b"\n", data)
    refuse_text(data[:_START].decode(errors="replace"))
    if b"\0" in data:
        data = _without_padding(data.decode()).encode()
    return data.rstrip(b"\x1a")


def _without_padding(text: str) -> str:
    """Zero bytes may pad a title or end the file. Within a row of numbers they are damage."""
    text = text.rstrip("\0")
    damaged = re.search(r"(?m)^[\0 \t\"]*[+-]?[\d.][^a-zA-Z\n\0]*\0|^\0+\d", text)
    binary = re.search(r"[\x01-\x08\x0e-\x19](.{0,200}?[\x01-\x08\x0e-\x19]){7}", text[:_START])
    if found := damaged or binary:
        row = text.count("\n", 0, found.start()) + 1
        raise InputError(f"row {row} holds bytes that are not text; save or unpack it as CSV")
    return text.replace("\0", "")


def text_lines(data: bytes, encoding: str | None, notes: list[str]) -> list[str]:
    """The lines, without their ends. What had to be assumed is added to `notes`."""
    text = _decode(data, encoding, notes).lstrip("\ufeff").rstrip("\x1a")
    refuse_text(text[:_START])
    if "\0" in text:
        text = _without_padding(text)
    lines = (re.sub(r"\r\r?\n|\r", "\n", text) if "\r" in text else text).split("\n")
    if max(map(len, lines)) > LONGEST_LINE:
        row = next(k for k, line in enumerate(lines, 1) if len(line) > LONGEST_LINE)
        raise InputError(f"row {row} is longer than the limit of {LONGEST_LINE:,} characters")
    return lines
