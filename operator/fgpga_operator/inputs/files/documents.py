"""Parses YAML or JSON text into documents."""

import itertools
import re
from collections.abc import Iterator
from typing import Any

import yaml

from fgpga.text import MAX_TEXT_MIB, at_most, read_chunks
from fgpga_operator.inputs.files.json_lists import leading_values, stream_items

_MAX_LIST_MIB = 8192
_CHUNKS_READ_WHOLE = 4
_JSON_LIST = re.compile(r'\s*\{\s*(?=").*?"items"\s*:\s*\[', re.DOTALL)
_MAX_DEPTH = 100
_MAX_ALIASED_VALUES = 1_000_000
_MAX_YAML_VALUES = 10_000_000
_SafeLoader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Loader(_SafeLoader):  # type: ignore[misc]
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    hint = " (is a --- missing?)" if key.value in ("apiVersion", "kind") else ""
                    raise yaml.MarkedYAMLError(
                        problem=f"duplicate key {key.value!r}{hint}", problem_mark=key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)


# To Kubernetes, dates and a lone "=" are plain strings.
for _tag in "timestamp", "value":
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", _Loader.construct_yaml_str)


def _unless_sexagesimal(tag: str) -> None:
    """To Kubernetes, 22:30 is a string and not 1350."""
    construct = _Loader.yaml_constructors[tag]
    _Loader.add_constructor(
        tag, lambda loader, node: node.value if ":" in node.value else construct(loader, node)
    )


for _tag in "int", "float":
    _unless_sexagesimal(f"tag:yaml.org,2002:{_tag}")


def documents_in(path: str) -> Iterator[Any]:
    """Raises OSError or ValueError."""
    chunks = read_chunks(path)
    start = list(itertools.islice(chunks, _CHUNKS_READ_WHOLE))
    everything = itertools.chain(start, chunks)
    if len(start) == _CHUNKS_READ_WHOLE and _JSON_LIST.match(start[0]):
        return stream_items(at_most(everything, _MAX_LIST_MIB), parse_documents)
    return iter(parse_documents("".join(at_most(everything, MAX_TEXT_MIB))))


def parse_documents(text: str) -> list[Any]:
    """Raises ValueError with the line and the cause."""
    values, end = leading_values(text)
    # The blank lines keep the line numbers of errors right.
    return (
        values + _parse_yaml("\n" * text.count("\n", 0, end) + text[end:]) if text[end:] else values
    )


def _parse_yaml(text: str) -> list[Any]:
    try:
        _refuse_bombs(text)
        return [document for document in yaml.load_all(text, _Loader) if document is not None]
    except yaml.MarkedYAMLError as error:
        where = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise ValueError(f"{where}not valid YAML or JSON: {error.problem}") from None
    except yaml.YAMLError as error:
        raise ValueError(f"not valid YAML or JSON: {' '.join(str(error).split())}") from None


def _refuse_bombs(text: str) -> None:
    """Counts before anything is built. libyaml recurses in C, where a full stack kills."""
    values = aliased = 0
    sizes: dict[str, int] = {}
    opened: list[tuple[str, int]] = []
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionEndEvent):
            anchor, start = opened.pop()
            sizes[anchor] = values + aliased - start + 1
        elif isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in opened):
                raise ValueError(f"the alias *{event.anchor} is inside its own anchor")
            aliased += sizes.get(event.anchor or "", 1)
        else:
            values += 1
            if isinstance(event, yaml.CollectionStartEvent):
                opened.append((event.anchor or "", values + aliased))
        if len(opened) > _MAX_DEPTH:
            raise ValueError(f"is nested more than {_MAX_DEPTH} deep")
        if aliased > _MAX_ALIASED_VALUES:
            raise ValueError(f"its aliases expand to more than {_MAX_ALIASED_VALUES:,} values")
        if values > _MAX_YAML_VALUES:
            raise ValueError(f"has more than {_MAX_YAML_VALUES:,} values; use kubectl's -o json")
