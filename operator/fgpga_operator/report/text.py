"""Keeps users' text as text."""


def printable(text: str) -> str:
    """Names come from users' files, and must not reach a terminal as escape sequences."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def figure(value: float | None) -> str:
    if value is None:
        return "-"
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return f"{round(value, 9) + 0.0:.3g}"


def percent(share: float) -> str:
    """Never rounded to all or nothing."""
    text = f"{share:.0%}"
    return (
        {"0%": "under 1%", "100%": "over 99%"}.get(text, text) if 1e-9 < share < 1 - 1e-9 else text
    )
