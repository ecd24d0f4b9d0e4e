"""Turns the bytes of a spec or a table into text, however an editor or a spreadsheet saved them."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from mcgraph.errors import Place, SpecError, UsageError, suggestion

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_ODD_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
_LINE_ENDS = re.compile("\r\n|[\r\x85\u2028\u2029]")
_NOT_TEXT = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
# Signs that a file is not in Windows-1252: UTF-8's common sequences, or a word of nothing but accented letters.
_OTHER_ENCODING = re.compile(rb"[\xc2\xc3\xce\xcf][\x80-\xbf]|\xe2[\x80-\x8b][\x80-\xbf]|(?:[\xa1-\xff][\xc0-\xff]){2}")
_SAVE = "Save it as plain text in UTF-8."


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes. A file that cannot be opened is a UsageError."""
    try:
        with path.open("rb") as stream:
            content = stream.read(limit + 1)
    except FileNotFoundError:
        raise UsageError(f"there is no file '{path}'", _similar_file(path)) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise UsageError(f"cannot read '{path}': {reason.lower()}", "Give the path of a readable file.") from None
    return decode(content, limit, str(path))


def decode(content: bytes | str, limit: int, file: str | None) -> str:
    """Text without a byte-order mark, whose lines end in a line feed."""
    if len(content) > limit:
        remedy = "Make it smaller: move long lists to a CSV table, or thin them out."
        raise SpecError(f"the file is larger than the limit of {limit:,} bytes", remedy, Place(file))
    text = content if isinstance(content, str) else _from_bytes(content, file)
    text = _LINE_ENDS.sub("\n", text.replace("\r\r\n", "\n")).lstrip("\ufeff").removesuffix("\x1a")
    if found := _NOT_TEXT.search(text):
        place = Place(file, text.count("\n", 0, found.start()) + 1)
        raise SpecError(f"the control character U+{ord(found.group()):04X} is not text", f"Remove it. {_SAVE}", place)
    return text


def with_plain_spaces(text: str) -> str:
    """Replaces the non-breaking and typographic spaces that come with pasted text."""
    return _ODD_SPACES.sub(" ", text)


def _from_bytes(content: bytes, file: str | None) -> str:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"{\\rtf", b"%PDF-")):
        cause = "the file is a workbook, a formatted document or an archive"
        raise SpecError(cause, f"{_SAVE} From a spreadsheet, export CSV.", Place(file))
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None) or _unmarked_encoding(content)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        cause = f"the encoding is unknown or damaged: byte 0x{content[error.start]:02X} is not {encoding}"
        raise SpecError(cause, _SAVE, Place(file, line)) from None


def _unmarked_encoding(content: bytes) -> str:
    # Mostly ASCII text in UTF-16 has a zero in every other byte.
    even, odd = content[0::2].count(0), content[1::2].count(0)
    if max(even, odd) > len(content) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return "utf-8" if _OTHER_ENCODING.search(content) else "windows-1252"
    return "utf-8"


def _similar_file(path: Path) -> str:
    try:
        suffixes = (path.suffix, ".yaml", ".yml", ".json", ".csv")
        remedy = suggestion(path.name, [other.name for other in path.parent.iterdir() if other.suffix in suffixes])
    except OSError:
        return f"There is no folder '{path.parent}' either."
    return remedy if remedy.startswith("Did") else f"Check the path; it was looked for in '{path.parent.absolute()}'."
