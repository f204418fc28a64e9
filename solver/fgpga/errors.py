"""The two ways in which a solve fails."""

import difflib
from collections.abc import Iterable


class ProblemError(ValueError):
    """The input is malformed. The message names the field."""


class InfeasibleError(Exception):
    """No placement that keeps every rule was found. The message says what does not fit."""


def did_you_mean(word: object, known: Iterable[str]) -> str:
    """A hint to append to a message about a misspelt word, or nothing."""
    matches = difflib.get_close_matches(str(word), list(known), n=1)
    return f"; did you mean {matches[0]!r}?" if matches else ""
