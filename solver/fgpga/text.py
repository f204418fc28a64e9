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
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, cast

MAX_TEXT_MIB = 256

_CHUNK_BYTES = 1 << 20
# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_STRAY_BYTES = "fgpga.windows-1252"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "backslashreplace"), error.end


codecs.register_error(_STRAY_BYTES, _as_windows_1252)


def read_text(path: str | os.PathLike[str]) -> str:
    """Of a file, or of standard input for `-`. Raises OSError, or ValueError with the cause."""
    return "".join(at_most(read_chunks(path), MAX_TEXT_MIB))


def decode(raw: bytes) -> str:
    return "".join(at_most(_decoded(io.BytesIO(raw)), MAX_TEXT_MIB))


def read_chunks(path: str | os.PathLike[str]) -> Iterator[str]:
    with contextlib.nullcontext(sys.stdin.buffer) if path == "-" else Path(path).open("rb") as file:
        yield from _decoded(file)


def at_most(chunks: Iterable[str], mebibytes: int) -> Iterator[str]:
    size = 0
    for chunk in chunks:
        if (size := size + len(chunk)) > mebibytes << 20:
            raise ValueError(f"holds more than {mebibytes} MiB of text")
        yield chunk


def parse_json(text: str) -> Any:
    """Parse JSON, refusing duplicate keys. Raises ValueError with the cause."""
    try:
        return json.loads(text, object_pairs_hook=unique_keys)
    except RecursionError:
        raise ValueError("is nested too deeply") from None


def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) != len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"has the duplicate key {key!r}")
    return result


def _decoded(source: Any) -> Iterator[str]:
    """Unpacks gzip and honours a byte-order mark. What is not UTF-8 is read as Windows-1252."""
    buffered = source if hasattr(source, "peek") else io.BufferedReader(source)
    is_packed = buffered.peek(2).startswith(b"\x1f\x8b")
    file = cast(io.BufferedIOBase, gzip.GzipFile(fileobj=buffered) if is_packed else buffered)
    line = 1
    try:
        raw = file.read(_CHUNK_BYTES)
        wide = next((name for name, mark in _BYTE_ORDER_MARKS.items() if raw.startswith(mark)), "")
        errors = "strict" if wide else _STRAY_BYTES
        decoder = codecs.getincrementaldecoder(wide or "utf-8-sig")(errors)
        while raw:
            following = file.read(_CHUNK_BYTES)
            text = decoder.decode(raw, final=not following)
            if "\0" in text:
                raise ValueError("holds NUL bytes: binary, or UTF-16 without a mark; save as UTF-8")
            yield text
            line, raw = line + text.count("\n"), following
    except UnicodeDecodeError as error:
        line += error.object.count(b"\n", 0, error.start)
        raise ValueError(f"line {line} is not valid Unicode; save the file as UTF-8") from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise ValueError(f"is a damaged gzip file ({error})") from None
    finally:
        if buffered is not source:
            buffered.detach()
