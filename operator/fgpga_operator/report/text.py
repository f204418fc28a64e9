"""Keeps users' text as text."""


def printable(text: str) -> str:
    """Names come from users' files, and must not reach a terminal as escape sequences."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
