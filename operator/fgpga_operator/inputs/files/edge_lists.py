"""Reads from, to and a number from CSV, as spreadsheets save it."""

import csv
import io
import re
from collections.abc import Sequence
from typing import NamedTuple

_FROM = {"from", "source", "src", "caller", "client", "parent", "origin"}
_TO = {"to", "target", "destination", "dst", "dest", "callee", "server", "child"}
_WEIGHT = {
    *(
        "weight",
        "rate",
        "requests",
        "rps",
        "qps",
        "calls",
        "count",
        "callcount",
        "bytes",
        "traffic",
    ),
    *("value", "ms", "milliseconds", "latency", "rtt", "seconds", "microseconds", "us", "cost"),
}
_DELIMITERS = ",;\t|"
_SUFFIXES = ".csv", ".tsv", ".csv.gz"
_MOST_TITLE_LINES = 20
_MOST_WEIGHT = 1e15
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPING = re.compile(r"(?<=[0-9])[ '\u00a0\u202f\u2019](?=[0-9]{3}\b)")


class Edge(NamedTuple):
    source: str
    target: str
    weight: float | None
    line: int


class EdgeList(NamedTuple):
    edges: list[Edge]
    heading: str
    """Of the numbers' column, in lower case."""


def is_edge_list(path: str, text: str) -> bool:
    """By its name, or for other names by not looking like YAML or JSON."""
    if path.lower().endswith((*_SUFFIXES, ".yaml", ".yml", ".json")):
        return path.lower().endswith(_SUFFIXES)
    lines = [line for line in text[:4096].splitlines() if line.strip() and line[0] != "#"]
    is_structured = any(re.match(r"\s*([\[{]|- |---|\w+:(\s|$))", line) for line in lines[:1])
    return bool(lines) and not is_structured and any(mark in text[:4096] for mark in _DELIMITERS)


def parse_edge_list(text: str) -> EdgeList:
    """Raises ValueError with the line and the cause."""
    delimiter, rows = _best_split(text)
    used = sorted({k for _, cells in rows for k, cell in enumerate(cells) if cell})
    if len(used) == 2:  # then an empty column between them is a missing name
        used = list(range(used[0], used[1] + 1))
    rows = [(line, [cells[k] for k in used if k < len(cells)] or [""]) for line, cells in rows]
    start, columns, heading = _find_header(rows)
    body = [(line, cells) for line, cells in rows[start:] if cells[0].lower() != "total"]
    width = len(rows[start - 1][1]) if start else 3
    picked = []
    for line, cells in body:
        source, target, number = (cells[k] if 0 <= k < len(cells) else "" for k in columns)
        if any(cells[width:]):
            raise ValueError(f"line {line}: has more than {width} columns; quote a decimal comma")
        if not source or not target:
            raise ValueError(f"line {line}: expected two names, got {delimiter.join(cells)[:80]!r}")
        picked.append((source, target, _GROUPING.sub("", number), line))
    if not picked:
        raise ValueError("holds no rows; expected from,to,weight")
    point = _decimal_mark([(number, line) for *_, number, line in picked], delimiter)
    return EdgeList([Edge(a, b, _number(n, point, k), k) for a, b, n, k in picked], heading)


def _best_split(text: str) -> tuple[str, list[tuple[int, list[str]]]]:
    """The delimiter is the one that splits the most lines in at least two."""
    stated = re.match(r"sep=(.)\r?\n", text)
    splits = {}
    for delimiter in stated[1] if stated else _DELIMITERS:
        stream = io.StringIO(text, newline="")
        reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error as error:
            raise ValueError(f"line {reader.line_num}: {error}") from None
        kept = rows[1:] if stated else rows
        splits[delimiter] = [row for row in kept if any(row[1]) and not row[1][0].startswith("#")]
    # A comma is also a decimal mark, so another delimiter wins a tie.
    best = max(splits, key=lambda d: (sum(len(cells) > 1 for _, cells in splits[d]), d != ","))
    return best, splits[best]


def _find_header(rows: Sequence[tuple[int, list[str]]]) -> tuple[int, Sequence[int], str]:
    """The first row of data, the three columns, and the heading of the third."""
    for index, (line, cells) in enumerate(rows[:_MOST_TITLE_LINES]):
        words = [set(re.split(r"[\W_]+", cell.lower())) for cell in cells]
        if len(cells) > 2 and re.fullmatch(r"[-+0-9.,e ]+", cells[2]):
            break
        found = [[k for k, w in enumerate(words) if w & names] for names in (_FROM, _TO, _WEIGHT)]
        if not (found[0] and found[1]) or found[0][0] == found[1][0]:
            continue
        ends = found[0][0], found[1][0]
        others = [k for k, cell in enumerate(cells) if cell and k not in ends]
        numbers = [k for k in found[2] if k not in ends] or others
        if len(numbers) > 1 or len(found[0]) > 1 or len(found[1]) > 1:
            raise ValueError(f"line {line}: several columns could be meant; keep from, to, weight")
        column = numbers[0] if numbers else -1
        return index + 1, (*ends, column), cells[column].lower() if numbers else ""
    return 0, (0, 1, 2), ""


def _decimal_mark(numbers: Sequence[tuple[str, int]], delimiter: str) -> str:
    marks = set()
    for number, _ in numbers:
        found = re.findall("[.,]", number)
        if found and not _EITHER_WAY.fullmatch(number):
            is_grouping = found.count(found[-1]) > 1
            marks.add({".": ",", ",": "."}[found[-1]] if is_grouping else found[-1])
    if len(marks) > 1:
        raise ValueError("uses both decimal points and decimal commas")
    for number, line in numbers:
        if not marks and _EITHER_WAY.fullmatch(number) and ("," in number or delimiter == ";"):
            raise ValueError(
                f"line {line}: {number} could be a fraction or thousands; "
                "write it without grouping, or with another number of decimals"
            )
    return marks.pop() if marks else "."


def _number(text: str, point: str, line: int) -> float | None:
    if not text:
        return None
    plain = text.replace("," if point == "." else ".", "").replace(",", ".")
    is_number = re.fullmatch(r"\+?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", plain[:64])
    if not is_number or len(plain) > 64 or float(plain) > _MOST_WEIGHT:
        raise ValueError(
            f"line {line}: expected a number from 0 to {_MOST_WEIGHT:g}, got {text[:40]!r} "
            "(a header must name the columns from, to and weight)"
        )
    return float(plain)
