"""Bytes to text: the one place that knows about encodings and size limits."""

import codecs
import json
import re
import unicodedata
from decimal import Decimal
from pathlib import Path

from ..model.errors import AgvjaxError, quoted

MAX_BYTES = 64 << 20
MAX_DEPTH = 64
WESTERN = "Windows-1252"
ENCODING = "Code page"  # The subject of the fact that records the one which the user named.
TOO_DEEP = f"The file is nested more than {MAX_DEPTH} levels deep, which is the limit."

MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """The file's bytes. One that is larger than `limit` is refused without being read whole."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        raise AgvjaxError("There is no such file.") from None
    except (OSError, ValueError) as error:
        raise AgvjaxError(f"It cannot be read: {getattr(error, 'strerror', error)}.") from None
    if len(data) > limit:
        raise AgvjaxError(f"The file is larger than {limit >> 20} MB, which is the limit.")
    return data


def read_text(path: Path, limit: int = MAX_BYTES, encoding: str | None = None) -> str:
    """The file's text, as `decoded` gives it."""
    return decoded(read_bytes(path, limit), encoding)[0]


def known_encoding(name: object) -> str:
    """The user's name for a code page, checked."""
    try:
        "a".encode(str(name)).decode(str(name))
    except (LookupError, ValueError):
        raise AgvjaxError(
            f"The encoding {quoted(name)} is not known. Name one such as cp1250, cp1251, cp850, shift_jis or gbk."
        ) from None
    return str(name)


def decoded(data: bytes, encoding: str | None = None, advice: str = "") -> tuple[str, str]:
    """The text, with composed accents and plain newlines; and its encoding. `advice` ends a refusal."""
    text, used = _decode(data, encoding, advice)
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise AgvjaxError("This is not a text file.")
    if not text.strip():
        raise AgvjaxError("The file is empty.")
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n")), used


def _decode(data: bytes, stated: str | None, advice: str) -> tuple[str, str]:
    """(text, encoding), going by a byte-order mark, an XML declaration, the `stated` encoding, UTF-8 and Windows-1252."""
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), None)
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if encoding is None and max(even, odd) > 4 * min(even, odd) + min(len(data), 2000) // 20:
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    declared = re.match(rb"""\s*<\?xml[^>]{0,100}encoding=["'](?!utf)([\w-]{1,30})""", data, re.IGNORECASE)
    if encoding is None and declared:
        encoding = declared[1].decode()
    # One option serves all of a plant's files, so a file that is plainly UTF-8 stays so.
    if encoding is None and stated and not _is_utf8(data, stated):
        encoding = stated
    try:
        return data.decode(encoding or "utf-8"), (encoding or "utf-8").removesuffix("-sig")
    except LookupError:
        raise AgvjaxError(f"The file declares the unknown encoding {encoding}. Save it as UTF-8.") from None
    except UnicodeError as error:
        at = getattr(error, "start", 0)
    line = data.count(b"\n", 0, at) + 1
    lenient = data.decode("utf-8", "replace")
    broken = lenient.count("\ufffd")
    if encoding or len(lenient) - len(lenient.encode("ascii", "ignore")) >= 2 * broken:  # Mostly UTF-8.
        raise AgvjaxError(
            f"Line {line} is not valid {encoding or 'utf-8'}. Save the file again as UTF-8.{advice}"
        )
    # Western text has a few accents between plain letters; whole words of them mean another code page.
    if re.search(rb"[\x81\x8d\x8f\x90\x9d]|[\xc0-\xff]{4}|[\xa1-\xff]{6}", data):
        raise AgvjaxError(
            f"Line {line} is neither UTF-8 nor Windows-1252. Save the file again as UTF-8.{advice}"
        )
    return data.decode("cp1252"), WESTERN


def _is_utf8(data: bytes, stated: str) -> bool:
    try:
        data.decode("utf-8")
    except UnicodeError:
        return False
    return not data.isascii() or codecs.lookup(stated).name.startswith(("utf-16", "utf-32"))


def read_json(path: Path) -> object:
    """JSON with exact decimals."""
    try:
        value = json.loads(
            read_text(path), parse_float=Decimal, parse_constant=Decimal, object_pairs_hook=_object
        )
    except json.JSONDecodeError as error:
        ending = " Is the file cut off?" if error.pos >= len(error.doc.rstrip()) - 80 else ""
        raise AgvjaxError(
            f"Line {error.lineno}, column {error.colno} is not JSON: {error.msg}.{ending}"
        ) from None
    except RecursionError:
        raise AgvjaxError(TOO_DEEP) from None
    except (ValueError, ArithmeticError):
        raise AgvjaxError("The file holds a number that is too long to read.") from None
    check_depth(value)
    return value


def _object(pairs: list[tuple[str, object]]) -> dict:
    members = dict(pairs)
    if len(members) < len(pairs):
        for key, value in pairs:
            if members[key] != value:
                raise AgvjaxError(f'The key "{key[:60]}" stands twice in one object, with different values.')
    return members


def check_depth(value: object) -> None:
    """Refuse parsed JSON or TOML that is nested deeper than `MAX_DEPTH`."""
    level = [value]
    for _ in range(MAX_DEPTH + 1):
        holders = [
            item.values() if isinstance(item, dict) else item
            for item in level
            if isinstance(item, dict | list)
        ]
        level = [child for holder in holders for child in holder if isinstance(child, dict | list)]
        if not level:
            return
    raise AgvjaxError(TOO_DEEP)
