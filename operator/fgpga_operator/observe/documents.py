"""Parses YAML or JSON text into documents."""

import json
from typing import Any

import yaml

from fgpga.text import parse_json

_MAX_DEPTH = 100
_SafeLoader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Loader(_SafeLoader):  # type: ignore[misc]
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"duplicate key {key.value!r}", problem_mark=key.start_mark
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


def parse_documents(text: str) -> list[Any]:
    """Raises ValueError with the line and the cause."""
    if text.lstrip().startswith(("{", "[")):
        try:
            return [parse_json(text)]
        except json.JSONDecodeError:
            pass  # YAML's flow style starts the same way
    try:
        _refuse_deep_nesting(text)
        return [document for document in yaml.load_all(text, _Loader) if document is not None]
    except yaml.MarkedYAMLError as error:
        where = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise ValueError(f"{where}not valid YAML or JSON: {error.problem}") from None
    except yaml.YAMLError as error:
        raise ValueError(f"not valid YAML or JSON: {' '.join(str(error).split())}") from None


def _refuse_deep_nesting(text: str) -> None:
    # libyaml's composer recurses in C, where running out of stack kills the process.
    depth = 0
    for event in yaml.parse(text, _Loader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > _MAX_DEPTH:
            raise ValueError(f"is nested more than {_MAX_DEPTH} deep")
