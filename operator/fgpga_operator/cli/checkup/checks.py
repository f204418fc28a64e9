"""What `fgpga doctor` looks at, each with its remedy."""

import asyncio
from collections.abc import AsyncIterator
from typing import Any, Literal, NamedTuple

from fgpga_operator.api import crd, names
from fgpga_operator.cli.checkup.needs import needs, trial_pod
from fgpga_operator.controller import election
from fgpga_operator.inputs.latency import published
from fgpga_operator.inputs.mirror import Mirror
from fgpga_operator.kube.client import Api, ApiError
from fgpga_operator.kube.resources import path_of
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.objects import Node, Pod
from fgpga_operator.planning.plan import some

_UPGRADE = "run `helm upgrade` with this version's chart"
_RENEWAL_POLLS = 12


class Finding(NamedTuple):
    grade: Literal["ok", "note", "FAIL"]
    text: str
    remedy: str = ""


async def examine(api: Api, home: str, namespace: str) -> AsyncIterator[tuple[str, Finding]]:
    """Raises ApiError if the cluster cannot be reached at all."""
    await api.get("/version")
    patient = _Installation(api, home, namespace)
    for subject, check in {
        "CRD": patient.crd,
        "operator": patient.operator,
        "permissions": patient.permissions,
        "webhook": patient.webhook,
        "gates": patient.gates,
        "latency": patient.latency,
        "traffic": patient.traffic,
    }.items():
        try:
            yield subject, await check()
        except _NotInstalledError:
            yield subject, Finding("note", "not checked, because the operator was not found")
        except ApiError as error:
            remedy = "run this as a cluster administrator" if error.status == 403 else ""
            yield subject, Finding("note", f"not checked: {error}", remedy)


class _NotInstalledError(Exception):
    pass


class _Installation:
    def __init__(self, api: Api, home: str, namespace: str) -> None:
        self._api, self._home, self._namespace, self._mirror = api, home, namespace, Mirror(api)
        self._pod: dict[str, Any] | None = None

    async def crd(self) -> Finding:
        wanted = crd.definition()
        found = await self._find("CustomResourceDefinition", None, wanted["metadata"]["name"])
        if found is None:
            return Finding("FAIL", "it is not installed", "run `helm install fgpga charts/fgpga`")
        if missing := _fields(wanted["spec"]["versions"]) - _fields(found["spec"]["versions"]):
            return Finding("FAIL", f"it lacks {some(sorted(missing))}", _UPGRADE)
        return Finding("ok", "it has every field of this version")

    async def operator(self) -> Finding:
        selector = "app.kubernetes.io/name=fgpga,app.kubernetes.io/component=operator"
        listed = await self._api.get(path_of("Deployment", self._home), labelSelector=selector)
        if not listed["items"]:
            remedy = "install the chart, or name its namespace with --operator-namespace"
            return Finding("FAIL", f"there is none in {self._home}", remedy)
        deployment = listed["items"][0]
        self._pod = deployment["spec"]["template"]["spec"]
        ready = (
            f"{deployment['status'].get('readyReplicas', 0)} of {deployment['spec']['replicas']}"
        )
        renewals = set()
        # Two different renewals prove a live leader, whatever this machine's clock says.
        for _ in range(_RENEWAL_POLLS):
            held = (await self._find("Lease", self._home, election.NAME) or {}).get("spec", {})
            renewals.add(held.get("renewTime"))
            if len(renewals) > 1:
                return Finding(
                    "ok", f"{ready} replicas are ready, and {held['holderIdentity']} leads"
                )
            await asyncio.sleep(0.5)
        remedy = f"see `kubectl -n {self._home} logs deployment/{deployment['metadata']['name']}`"
        return Finding("FAIL", f"no replica leads; {ready} are ready", remedy)

    async def permissions(self) -> Finding:
        account = f"system:serviceaccount:{self._home}:{self._spec()['serviceAccountName']}"
        watched = self._flags("watch-namespace") or [""]
        denied = []
        for need in needs(self._home, watched, next(iter(self._flags("webhook")), None)):
            review = {"spec": {"user": account, "resourceAttributes": need}}
            if not (await self._api.create(path_of("SubjectAccessReview"), review))["status"][
                "allowed"
            ]:
                denied.append(
                    f"{need['verb']} {need['resource']}/{need['subresource']}".rstrip("/")
                )
        if denied:
            return Finding("FAIL", f"the operator may not {some(denied)}", _UPGRADE)
        return Finding("ok", "the operator has the rights that it needs")

    async def webhook(self) -> Finding:
        if not (named := self._flags("webhook")):
            return Finding(
                "note", "it is off, so mode Pods cannot work", "set webhook.enabled=true"
            )
        found = await self._find("MutatingWebhookConfiguration", None, named[0])
        if not found or not found.get("webhooks"):
            return Finding("FAIL", "it is not registered", _UPGRADE)
        if not found["webhooks"][0]["clientConfig"].get("caBundle"):
            remedy = "see the operator's log, or with webhook.certManager, cert-manager's"
            return Finding("FAIL", "the API server has no certificate to trust", remedy)
        watched, namespace = self._flags("watch-namespace"), self._namespace
        ungated = {*names.SYSTEM_NAMESPACES, self._home, *self._flags("ungated-namespace")}
        if namespace in ungated or (watched and namespace not in watched):
            return Finding("note", f"pods in {namespace} are never gated", "choose another with -n")
        pod = await self._api.create(path_of("Pod", namespace), trial_pod(), dryRun="All")
        if pod["spec"].get("schedulingGates"):
            return Finding("ok", f"it gated a trial pod in {namespace}")
        port = some(self._flags("webhook-port"))
        remedy = (
            f"let the API server reach the operator's pods on port {port}: firewall, NetworkPolicy"
        )
        return Finding("FAIL", "the API server got no answer from it", remedy)

    async def gates(self) -> Finding:
        async def gated() -> set[str]:
            await self._mirror.refresh("Pod", node="")
            pods = self._mirror.records("Pod")
            return {f"{p.namespace}/{p.name}" for p in pods if isinstance(p, Pod) and p.gated}

        if held := await gated():
            await asyncio.sleep(names.STALE_GATE_SECONDS + 1)
            held &= await gated()
        if held:
            return Finding("FAIL", f"pods are held: {some(sorted(held))}", "run `fgpga release`")
        return Finding("ok", "no pod is held")

    async def latency(self) -> Finding:
        if not any(map(self._flags, ("probe-selector", "goldpinger", "network-topology"))):
            return Finding("note", "it is estimated from zone labels", "set probe.enabled=true")
        await self._mirror.refresh("Node")
        nodes = {n.name for n in self._mirror.records("Node") if isinstance(n, Node) and n.ready}
        try:
            stored = await self._find("ConfigMap", self._home, published.NAME)
            latency = published.from_config_map(stored or {})
        except ValueError as error:
            return Finding("FAIL", f"the ConfigMap {published.NAME}: {error}", "empty it")
        silent = nodes - {end for link in latency.nodes for end in link}
        if not silent or len(nodes) < 2 or latency.zones:
            return Finding("ok", f"all {len(nodes)} ready nodes are covered")
        remedy = "see that the source reports them"
        if port := some(self._flags("probe-port")):
            remedy = f"run a probe pod on each, and let probes and operator reach it on port {port}"
        text = f"{len(silent)} of {len(nodes)} nodes are not measured: {some(sorted(silent))}"
        return Finding("FAIL", text, remedy)

    async def traffic(self) -> Finding:
        has_prometheus = bool(self._flags("prometheus"))
        await self._mirror.refresh(names.KIND)
        graphs = (g for g in self._mirror.records(names.KIND) if isinstance(g, Graph))
        measuring = [graph for graph in graphs if graph.spec and graph.spec.traffic_source]
        for graph in measuring:
            if not (graph.measured and graph.measured.is_current):
                cause = graph.measured.message if graph.measured else "it has not been read yet"
                remedy = "try the source with `fgpga discover --prometheus URL -n NAMESPACE`"
                remedy = remedy if has_prometheus else "set the chart's prometheus.url"
                return Finding("FAIL", f"{graph.key}: {cause}", remedy)
        return Finding("ok", f"{len(measuring)} graphs have a source, and none reports a fault")

    def _spec(self) -> dict[str, Any]:
        if self._pod is None:
            raise _NotInstalledError
        return self._pod

    def _flags(self, name: str) -> list[str]:
        given = (word.partition("=") for word in self._spec()["containers"][0].get("args", ()))
        return [value for flag, _, value in given if flag == f"--{name}"]

    async def _find(self, kind: str, namespace: str | None, name: str) -> Any:
        try:
            return await self._api.get(path_of(kind, namespace, name))
        except ApiError as error:
            if error.status != 404:
                raise
            return None


def _fields(schema: Any, path: str = "") -> set[str]:
    if isinstance(schema, list):
        return set().union(*(_fields(item, path) for item in schema))
    if not isinstance(schema, dict):
        return set()
    own = {
        f"{path}.{name}".lstrip("."): child for name, child in schema.get("properties", {}).items()
    }
    inner = [schema.get(key) for key in ("schema", "openAPIV3Schema", "items")]
    return set(own).union(_fields(inner, path), *(_fields(c, name) for name, c in own.items()))
