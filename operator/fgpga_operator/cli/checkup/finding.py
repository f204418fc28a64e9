"""The result of one check."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    grade: Literal["ok", "note", "FAIL"]
    text: str
    remedy: str = ""
