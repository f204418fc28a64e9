"""Finds calls in what pods are told: environment, arguments and ConfigMaps. Never in Secrets."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from fgpga_operator.inputs.discover.draft import Draft
from fgpga_operator.model.objects import WorkloadKey
from fgpga_operator.model.snapshot import Snapshot

_HOST = r"[a-z0-9][a-z0-9.-]{0,252}"
_URL = re.compile(rf"://(?:/|[^/@\s]{{1,200}}@)?({_HOST})", re.I)
_WITH_PORT = re.compile(
    rf"(?<![\w./:-])({_HOST}):(?:[0-9]{{2,5}}|\$[({{]\w+[)}}])(?![\w.@-])", re.I
)
_QUALIFIED = re.compile(rf"(?<![\w.-])({_HOST}\.svc)\b", re.I)
_LEGACY_VARIABLE = re.compile(r"\$[({]?([A-Z0-9_]{1,63})_SERVICE_HOST")
# A bare word is a host only under a key that says so: "db" is also a user and a database.
_KEYED = re.compile(
    r"(?:host|hostname|addr|address|url|uri|endpoint|server|service|svc|broker|upstream|backend)"
    rf"(?:e?s)?[\"']?[ =:]{{1,4}}[\"']?({_HOST})(?![\w./-])",
    re.I,
)
_NOT_SERVICES = {"localhost", "kubernetes"}
_OWN_NAME_KEYS = re.compile("(DD|OTEL|ELASTIC_APM|NEW_RELIC)_SERVICE=")


class _Mention(NamedTuple):
    host: str
    certain: bool
    """It is an address, whatever it names."""


def find_calls(
    draft: Draft,
    snapshot: Snapshot,
    templates: Mapping[WorkloadKey, Any],
    config_maps: Mapping[tuple[str, str], Mapping[str, Any]],
) -> None:
    services = {(s.namespace, s.name): s for group in snapshot.services.values() for s in group}
    for caller, pod in sorted(templates.items()):
        if caller.namespace != draft.namespace:
            continue
        settings = _settings(pod, lambda name, at=caller.namespace: config_maps.get((at, name), {}))
        for host, certain in (mention for text in settings for mention in _mentions(text)):
            candidates = _services_meant(host, caller.namespace)
            service = next((services[key] for key in candidates if key in services), None)
            if service is None:
                is_inside = ".svc" in host or not ("." in host or host.isdecimal())
                if certain and is_inside and candidates[0][1] not in _NOT_SERVICES:
                    name = "/".join(candidates[0])
                    draft.warn(f"{caller.name} names the Service {name}, which does not exist")
                continue
            callees = [
                key
                for key, workload in snapshot.workloads.items()
                if key in templates
                and key.namespace == service.namespace
                and service.selects(workload.template.pod.labels)
            ]
            if service.selector and not callees:
                draft.warn(f"the Service {service.name} selects no workload that was read")
            for callee in callees if caller not in callees else ():
                draft.add(caller, callee)


def _mentions(text: str) -> Iterator[_Mention]:
    text = _OWN_NAME_KEYS.sub("", text)
    for pattern in _URL, _WITH_PORT, _QUALIFIED, _KEYED:
        for host in pattern.findall(text):
            yield _Mention(host.lower().rstrip("."), certain=pattern is not _KEYED)
    for name in _LEGACY_VARIABLE.findall(text):
        yield _Mention(name.lower().replace("_", "-"), certain=False)


def _services_meant(host: str, home: str) -> list[tuple[str, str]]:
    """As (namespace, name). A StatefulSet's pod is named before its Service."""
    inside, is_qualified, _ = host.partition(".svc")
    parts = inside.split(".")
    if len(parts) == 1:
        return [(home, parts[0])]
    of_a_pod = bool(re.fullmatch(r".*-[0-9]+", parts[0]))
    if is_qualified or (len(parts) == 3 and of_a_pod):
        return [(parts[-1], parts[-2])]
    return [(parts[1], parts[0]), *[(home, parts[1])] * of_a_pod] if len(parts) == 2 else [("", "")]


def _settings(pod: Any, config_map: Any) -> Iterator[str]:
    def entries(reference: Any) -> Iterator[str]:
        return (f"{key}={value}" for key, value in config_map(_text(reference, "name")).items())

    for container in (*_list(pod, "containers"), *_list(pod, "initContainers")):
        yield " ".join(map(str, (*_list(container, "command"), *_list(container, "args"))))
        for variable in _list(container, "env"):
            reference = _get(variable, "valueFrom", "configMapKeyRef")
            stored = config_map(_text(reference, "name")).get(_text(reference, "key"), "")
            yield f"{_text(variable, 'name')}={_text(variable, 'value') or stored}"
        for source in _list(container, "envFrom"):
            yield from entries(_get(source, "configMapRef"))
    for volume in _list(pod, "volumes"):
        for source in (volume, *_list(_get(volume, "projected"), "sources")):
            yield from entries(_get(source, "configMap"))


def _get(value: Any, *keys: str) -> Any:
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _list(value: Any, key: str) -> list[Any]:
    found = _get(value, key)
    return found if isinstance(found, list) else []


def _text(value: Any, key: str) -> str:
    found = _get(value, key)
    return found if isinstance(found, str) else ""
