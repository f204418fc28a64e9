"""Reads a JSON list one item at a time, so that a large cluster's dump fits in memory."""

import json
import re
from collections.abc import Iterator
from typing import Any

from fgpga.text import unique_keys

_MAX_ITEM_CHARACTERS = 16 << 20
_SPACE = re.compile(r"\s*")
_DECODER = json.JSONDecoder(object_pairs_hook=unique_keys)


def stream_items(chunks: Iterator[str]) -> Iterator[dict[str, Any]]:
    """Yields lists of one item each. Raises ValueError."""
    reader, kind = _Reader(chunks), "List"
    reader.expect("{")
    while True:
        key = reader.value()
        reader.expect(":")
        if key != "items":
            value = reader.value()
            kind = value if key == "kind" else kind
        else:
            reader.expect("[")
            has_more = reader.peek() != "]" or not reader.expect("]")
            while has_more:
                yield {"kind": kind, "items": [reader.value()]}
                has_more = reader.expect(",]") == ","
        if reader.expect(",}") == "}":
            break
    if reader.peek():
        raise ValueError("not valid JSON: there is more after the list")


class _Reader:
    def __init__(self, chunks: Iterator[str]) -> None:
        self._chunks, self._text, self._at = chunks, "", 0

    def peek(self) -> str:
        """The next character that is no space, or nothing at the end."""
        while True:
            self._at = _SPACE.match(self._text, self._at).end()  # type: ignore[union-attr]
            if self._at < len(self._text) or not self._read_on():
                return self._text[self._at : self._at + 1]

    def expect(self, marks: str) -> str:
        found = self.peek()
        if not found or found not in marks:
            raise ValueError(
                f"not valid JSON: expected one of {marks!r}, got {found or 'the end'!r}"
            )
        self._at += 1
        return found

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, self._at = _DECODER.raw_decode(self._text, self._at)
                return value
            except RecursionError:
                raise ValueError("is nested too deeply") from None
            except json.JSONDecodeError as error:
                if len(self._text) - self._at > _MAX_ITEM_CHARACTERS or not self._read_on():
                    cause = f"{error.msg}, or an item over {_MAX_ITEM_CHARACTERS >> 20} MiB"
                    raise ValueError(f"not valid JSON: {cause}") from None

    def _read_on(self) -> bool:
        chunk = next(self._chunks, None)
        self._text, self._at = self._text[self._at :] + (chunk or ""), 0
        return chunk is not None
