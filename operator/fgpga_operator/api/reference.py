"""Generates the CRD's reference page: `python -m fgpga_operator.api.reference`."""

import json
import sys
from collections.abc import Iterator
from typing import Any

from fgpga_operator.api import crd, names

_INTRODUCTION = f"""\
<!-- Generated from fgpga_operator.api by `make generate`. Do not edit. -->

# ComponentGraph reference

`{names.API_VERSION}`, namespaced, short name `cg`. `kubectl explain cg.spec` shows the same, and
`manifests/examples/shop.yaml` is a full example. A graph needs `flows` or a `trafficSource`.
[Troubleshooting](troubleshooting.md#conditions) explains the conditions.
"""


def render() -> str:
    (version,) = crd.definition()["spec"]["versions"]
    parts = version["schema"]["openAPIV3Schema"]["properties"]
    header = "| Field | Type | Default | Meaning |\n|---|---|---|---|\n"
    tables = (f"\n## {p}\n\n{header}{''.join(_rows(parts[p], ''))}" for p in ("spec", "status"))
    return _INTRODUCTION + "".join(tables)


def _rows(parent: dict[str, Any], prefix: str) -> Iterator[str]:
    for name, field in parent.get("properties", {}).items():
        default = f"`{json.dumps(field['default']).strip(chr(34))}`" if "default" in field else ""
        default = "required" if name in parent.get("required", ()) else default
        meaning = field["description"].replace("$", "\\$")
        yield f"| `{prefix}{name}` | {_type(field)} | {default} | {meaning} |\n"
        for key, suffix in ("items", "[]."), ("additionalProperties", ".*."):
            yield from _rows(field.get(key, {}), f"{prefix}{name}{suffix}")
        yield from _rows(field, f"{prefix}{name}.")


def _type(field: dict[str, Any]) -> str:
    if "enum" in field:
        return ", ".join(f"`{value}`" for value in field["enum"])
    if "items" in field:
        most = f", at most {field['maxItems']:,}" if "maxItems" in field else ""
        return f"list of {_type(field['items'])}{most}"
    if "maximum" in field:
        return f"{field['type']}, {field['minimum']:,g} to {field['maximum']:,.10g}"
    return "map" if "additionalProperties" in field else str(field.get("type", "quantity"))


if __name__ == "__main__":
    sys.stdout.write(render())
