"""Turns the bytes of a user's file into text or JSON, however the file was saved."""

import codecs
import contextlib
import gzip
import io
import json
import os
import sys
import zlib
from collections import Counter
from pathlib import Path
from typing import Any, BinaryIO

MAX_BYTES = 1 << 30

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | os.PathLike[str]) -> str:
    """Of a file, or of standard input for `-`. Raises OSError or ValueError."""
    with contextlib.nullcontext(sys.stdin.buffer) if path == "-" else Path(path).open("rb") as file:
        return decode(_read_to_limit(file, "is larger than"))


def decode(raw: bytes) -> str:
    """Unpack gzip and honour a byte-order mark. Raises ValueError with the cause."""
    if raw.startswith(b"\x1f\x8b"):
        raw = _gunzip(raw)
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), "utf-8-sig")
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not valid Unicode; save the file as UTF-8") from None
    if "\0" in text:
        raise ValueError("holds NUL bytes: binary, or UTF-16 without a mark; save it as UTF-8")
    return text


def parse_json(text: str) -> Any:
    """Parse JSON, refusing duplicate keys. Raises ValueError with the cause."""
    try:
        return json.loads(text, object_pairs_hook=_unique_keys)
    except RecursionError:
        raise ValueError("is nested too deeply") from None


def _gunzip(raw: bytes) -> bytes:
    try:
        return _read_to_limit(gzip.GzipFile(fileobj=io.BytesIO(raw)), "unpacks to more than")
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"is a damaged gzip file ({error})") from None


def _read_to_limit(file: BinaryIO | gzip.GzipFile, complaint: str) -> bytes:
    content = io.BytesIO()
    while chunk := file.read(1 << 20):
        if content.write(chunk) and content.tell() > MAX_BYTES:
            raise ValueError(f"{complaint} {MAX_BYTES >> 30} GiB")
    return content.getvalue()


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) != len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"has the duplicate key {key!r}")
    return result
