"""What a pod is told: its environment, arguments and ConfigMaps. Never its Secrets."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

from fgpga_operator.inputs.discover.lookup import list_at, text_at, value_at

ConfigMaps: TypeAlias = Mapping[tuple[str, str], Mapping[str, str]]
"""By namespace and name."""

_VARIABLE = re.compile(r"\$\((\w+)\)|\$\{(\w+)(?::-?([^{}\s]{0,300}))?\}|\$(\w+)")
_NAMESPACE_VARIABLE = re.compile(r"(^|_)(NS|NAMESPACE)$", re.I)
# Variables that are made of each other could otherwise double at every step.
_LONGEST_VARIABLE = 300
# The cluster provides these.
_ALWAYS_THERE = "kube-root-ca.crt", "istio-ca-root-cert", "openshift-service-ca.crt"


class Setting(NamedTuple):
    text: str
    config_map: str = ""
    """If the pod takes that as a whole, and so may not need this entry."""


def settings_of(
    pod: Any, namespace: str, config_maps: ConfigMaps, on_missing: Callable[[str], None]
) -> Iterator[Setting]:
    def stored(reference: Any) -> Mapping[str, str]:
        name = text_at(reference, "name")
        is_needed = name and name not in _ALWAYS_THERE and not value_at(reference, "optional")
        if is_needed and (namespace, name) not in config_maps:
            on_missing(name)
        return config_maps.get((namespace, name), {})

    known: dict[str, str] = {}
    for container in (*list_at(pod, "initContainers"), *list_at(pod, "containers")):
        variables: dict[str, Setting] = {}
        for source in list_at(container, "envFrom"):
            reference = value_at(source, "configMapRef")
            for key, value in stored(reference).items():
                name = text_at(source, "prefix") + key
                known[name], variables[name] = value, Setting(value, text_at(reference, "name"))
        for variable in list_at(container, "env"):
            name, source = text_at(variable, "name"), value_at(variable, "valueFrom")
            reference = value_at(source, "configMapKeyRef")
            value = text_at(variable, "value") or stored(reference).get(
                text_at(reference, "key"), ""
            )
            if value_at(source, "fieldRef", "fieldPath") == "metadata.namespace":
                value = namespace
            known[name] = _expanded(value, known, namespace).partition("\n")[0]
            variables[name] = Setting(value)
        for name, (value, origin) in variables.items():
            yield Setting(f"{name}={_expanded(value, known, namespace)}", origin)
        words = *list_at(container, "command"), *list_at(container, "args")
        yield Setting(_expanded(" ".join(map(str, words)), known, namespace))
    for volume in list_at(pod, "volumes"):
        for source in (volume, *list_at(value_at(volume, "projected"), "sources")):
            reference = value_at(source, "configMap")
            chosen = {text_at(item, "key") for item in list_at(reference, "items")}
            for key, value in stored(reference).items():
                if key in chosen or not chosen:
                    text = f"{key}={_expanded(value, known, namespace)}"
                    yield Setting(text, text_at(reference, "name"))


def _expanded(text: str, known: Mapping[str, str], namespace: str) -> str:
    """A default that is used, as in ${DB_HOST:db}, also gets a line of its own with its key."""
    defaults = []

    def value(match: re.Match[str]) -> str:
        name, default = match[1] or match[2] or match[4], match[3]
        if 0 < len(known.get(name, "")) <= _LONGEST_VARIABLE:
            return known[name]
        if default:
            defaults.append(f"{name}={default}")
        return default or (namespace if _NAMESPACE_VARIABLE.search(name) else match[0])

    return "\n".join((_VARIABLE.sub(value, text), *defaults))
