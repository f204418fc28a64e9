"""Sets aside what in a repository is only an ingredient of manifests: templates and patches."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from fgpga_operator import kinds
from fgpga_operator.inputs.discover.lookup import list_at, text_at, value_at
from fgpga_operator.inputs.files.documents import parse_documents
from fgpga_operator.inputs.files.manifests import objects_in

_TEMPLATE = "Helm templates are skipped; render them first, with helm template"
_PATCH = "Kustomize's patches and settings are skipped; render first, with kubectl kustomize"
_RIVAL = "objects that are defined again count only once; give one environment's manifests"


class Found(NamedTuple):
    path: str
    kind: str
    body: dict[str, Any]


class Sieve:
    def __init__(self) -> None:
        self.skipped: dict[str, set[str]] = {}
        """The files, by what to tell the user."""

    def objects(self, path: str, text: str) -> Iterator[Found]:
        """Raises ValueError for a fault that being unrendered does not explain."""
        for kind, body in objects_in(self._documents(path, text)):
            # A template with quotes around its placeholders is valid YAML.
            if "{{" in str((_identity(kind, body), value_at(body, "spec", "replicas"))):
                self._skip(_TEMPLATE, path)
            elif _is_patch(kind, body):
                self._skip(_PATCH, path)
            else:
                yield Found(path, kind, body)

    def one_of_each(self, found: Sequence[Found], home: str) -> list[Found]:
        """A patch may look like a whole object, but what it patches is more complete."""
        kept: dict[tuple[str, ...], Found] = {}
        for each in sorted(found, key=lambda each: not _has_selector(each.body)):
            kind, name, namespace = _identity(each.kind, each.body)
            first = kept.setdefault((kind, name, namespace or home), each)
            if any(first.body.get(key) != each.body.get(key) for key in ("spec", "data")):
                self._skip(_RIVAL if _has_selector(each.body) else _PATCH, each.path)
        return list(kept.values())

    def _documents(self, path: str, text: str) -> list[Any]:
        try:
            return parse_documents(text)
        except ValueError as error:
            fault = error
        documents = []
        for part in re.split(r"^---\s*$", text, flags=re.M):
            try:
                documents += parse_documents(part)
            except ValueError:
                if "{{" not in part:
                    raise fault from None
                self._skip(_TEMPLATE, path)
        if path not in self.skipped.get(_TEMPLATE, ()):
            raise fault
        return [document for document in documents if isinstance(document, dict)]

    def _skip(self, advice: str, path: str) -> None:
        self.skipped.setdefault(advice, set()).add(path)


def _identity(kind: str, body: dict[str, Any]) -> tuple[str, str, str]:
    return kind, text_at(body, "metadata", "name"), text_at(body, "metadata", "namespace")


def _has_selector(body: dict[str, Any]) -> bool:
    return bool(value_at(body, "spec", "selector"))


def _is_patch(kind: str, body: dict[str, Any]) -> bool:
    if kind == "Kustomization" or "$patch" in body or (not kind and {"op", "path"} <= body.keys()):
        return True
    if kind not in kinds.MOVABLE or value_at(body, "spec", "workloadRef"):
        return False
    containers = list_at(body, "spec", "template", "spec", "containers")
    has_image = any(value_at(container, "image") for container in containers)
    return not containers or not (has_image or _has_selector(body))
