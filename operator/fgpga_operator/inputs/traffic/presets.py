"""How each source's series become rows. docs/traffic.md gives the reasons."""

import re
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from typing import NamedTuple, TypeAlias

from fgpga_operator.api.spec import TrafficSource
from fgpga_operator.inputs.prometheus import quoted
from fgpga_operator.inputs.traffic.queries import Asker, summed
from fgpga_operator.inputs.traffic.rows import End, Row

Labels: TypeAlias = defaultdict[str, str]

_ISTIO_PARTS = {
    "Requests": {"istio_requests_total": "calls", "istio_request_messages_total": "calls"},
    "Bytes": {
        "istio_request_bytes_sum": "http out",
        "istio_response_bytes_sum": "http back",
        "istio_tcp_received_bytes_total": "tcp out",
        "istio_tcp_sent_bytes_total": "tcp back",
    },
}
_LINKERD_KINDS = "Deployment", "StatefulSet", "DaemonSet"
_BEYLA_AGENT = "instance node k8s_node_name host_name beyla_ip obi_ip"
_HUBBLE_SIDES = "source", "destination"
# Kubernetes makes pods' suffixes without vowels.
_POD_SUFFIX = re.compile(r"-([0-9]+|[b-df-hj-np-tv-xz2-9]{5})$")


async def _ask(asker: Asker, expression: str) -> list[tuple[Labels, float]]:
    samples = await asker.prometheus.query(expression)
    known = (({k: v for k, v in s.labels.items() if v != "unknown"}, s.value) for s in samples)
    return [(defaultdict(str, labels), value) for labels, value in known]


def _owned(namespace: str, name: str, kind: str) -> End:
    if kind == "Service":
        return End(namespace, service=name)
    return End(namespace, pod=name) if kind in ("Pod", "ReplicaSet") else End(namespace, name, kind)


async def istio(asker: Asker, unit: str) -> AsyncIterator[Row]:
    sides = "source_workload_namespace", "destination_workload_namespace"
    by = (
        f"{' '.join(sides)} reporter source_workload destination_workload source_cluster "
        "destination_cluster destination_service_name destination_service_namespace"
    )
    rows = []
    for metric, part in _ISTIO_PARTS[unit].items():
        for at, rate in await _ask(asker, summed(by, asker.rate(metric, sides))):
            if len({at["source_cluster"], at["destination_cluster"]} - {""}) < 2:
                caller = End(at[sides[0]], at["source_workload"])
                namespace = at[sides[1]] or at["destination_service_namespace"]
                service = at["destination_service_name"]
                # A ServiceEntry is named by its host, and has the namespace that defines it.
                if "." in service and not at["destination_workload"]:
                    namespace = ""
                callee = End(namespace, at["destination_workload"], service=service)
                rows.append(Row(caller, callee, rate, part, f"{at['reporter']} {metric}"))
    # ztunnel has counted a waypoint's bytes already, as the two hops that they really take.
    has_hops = any(row.part.startswith("tcp") for row in rows)
    for row in rows:
        if not (has_hops and row.witness.startswith("waypoint")):
            yield row


async def linkerd(asker: Asker, unit: str) -> AsyncIterator[Row]:
    def end(at: Labels, prefix: str) -> End:
        kind = next((kind for kind in _LINKERD_KINDS if at[prefix + kind.lower()]), "")
        name, service = at[prefix + kind.lower()] if kind else "", at[prefix + "service"]
        return End(at[prefix + "namespace"], name, kind, at[prefix + "pod"], service)

    by = (
        "namespace deployment statefulset daemonset pod "
        "dst_namespace dst_deployment dst_statefulset dst_daemonset dst_service"
    )
    by_bytes = unit == "Bytes"
    matchers = ['direction="outbound"', *(['peer="dst"'] if by_bytes else [])]
    metrics = ["tcp_write_bytes_total", "tcp_read_bytes_total"] if by_bytes else ["request_total"]
    for metric in metrics:
        rates = asker.rate(metric, ("namespace", "dst_namespace"), *matchers)
        for at, rate in await _ask(asker, summed(by, rates)):
            yield Row(end(at, "")._replace(is_pod=True), end(at, "dst_"), rate, metric)


async def hubble(asker: Asker, _: str) -> AsyncIterator[Row]:
    labels = "namespace", "workload", "pod", "app"
    details = [f"{side}_{label}" for side in _HUBBLE_SIDES for label in labels]
    by = " ".join(("reporter", *_HUBBLE_SIDES, *details))
    scopes = "source_namespace", "destination_namespace", *_HUBBLE_SIDES
    rates = asker.rate("hubble_http_requests_total", scopes)
    series = await _ask(asker, summed(by, rates))
    if any(end.namespace and not end.name for at, _ in series for end in _hubble_ends(at)):
        series = await _ask(asker, summed(f"{by} source_ip destination_ip", rates))
        _name_by_address([at for at, _ in series])
    for at, rate in series:
        yield Row(*_hubble_ends(at), rate, witness=at["reporter"])


def _hubble_ends(at: Labels) -> tuple[End, End]:
    # With only short labels that name workloads, a pod on another node is as blank as the world.
    hides_pods = not any(
        at[f"{side}_namespace"] or _POD_SUFFIX.search(at[side]) for side in _HUBBLE_SIDES
    )

    def end(side: str) -> End:
        namespace, _, short = at[side].rpartition("/")
        return End(
            at[f"{side}_namespace"] or namespace,
            at[f"{side}_workload"] or short,
            pod=at[f"{side}_pod"] or short,
            app=at[f"{side}_app"] or short,
            is_pod=hides_pods and not short,
        )

    return end("source"), end("destination")


def _name_by_address(series: list[Labels]) -> None:
    """An agent knows the workloads of its own node only, but another's series may name the pod."""
    ends = [(at, side) for at in series for side in _HUBBLE_SIDES if at[f"{side}_ip"]]
    owners: defaultdict[tuple[str, str], set[str]] = defaultdict(set)
    for at, side in ends:
        owners[at[f"{side}_namespace"], at[f"{side}_ip"]] |= {at[f"{side}_workload"]} - {""}
    for at, side in ends:
        # An address that has passed from one workload to another tells nothing.
        if len(names := owners[at[f"{side}_namespace"], at[f"{side}_ip"]]) == 1:
            (at[f"{side}_workload"],) = names


async def beyla(asker: Asker, _: str) -> AsyncIterator[Row]:
    def end(at: Labels, side: str) -> End:
        labels = "namespace", "owner_name", "owner_type"
        return _owned(*(at[f"k8s_{side}_{label}"] for label in labels))

    sides, nodes = ("k8s_src_namespace", "k8s_dst_namespace"), "k8s_src_node_name k8s_dst_node_name"
    edge = " ".join(
        f"k8s_{side}_{name}"
        for side in ("src", "dst")
        for name in ("namespace", "owner_name", "owner_type")
    )
    matchers = [
        *(f'k8s_{side}_owner_type!="Service"' for side in ("src", "dst")),
        *(f'{label}!=""' for label in nodes.split()),
    ]
    for metric in "beyla_network_flow_bytes_total", "obi_network_flow_bytes_total":
        # Both nodes' agents report what passes between them, and one what stays on a node.
        by_agent = summed(f"{edge} {nodes} {_BEYLA_AGENT}", asker.rate(metric, sides, *matchers))
        once = f"max without ({', '.join(_BEYLA_AGENT.split())}) ({by_agent})"
        for at, rate in await _ask(asker, summed(edge, once)):
            yield Row(end(at, "src"), end(at, "dst"), rate, witness=metric, role="undirected")
        requests = asker.rate(metric, sides, *matchers, 'direction="request"')
        for at, rate in await _ask(asker, summed(edge, requests)):
            yield Row(end(at, "src"), end(at, "dst"), rate, role="direction")


async def caretta(asker: Asker, _: str) -> AsyncIterator[Row]:
    def end(at: Labels, side: str) -> End:
        return _owned(*(at[f"{side}_{label}"] for label in ("namespace", "name", "kind")))

    sides = "client_namespace", "server_namespace"
    inside = (f'{side}_kind!~"node|external"' for side in ("client", "server"))
    by = f"role {' '.join(sides)} client_name client_kind server_name server_kind"
    rates = asker.rate("caretta_links_observed", sides, *inside)
    for at, rate in await _ask(asker, summed(by, rates)):
        yield Row(end(at, "client"), end(at, "server"), rate, part=at["role"])


async def service_graph(asker: Asker, _: str) -> AsyncIterator[Row]:
    def end(at: Labels, side: str) -> End:
        prefix, _, name = re.sub(r":[0-9]+$", "", at[side]).rpartition("/")
        namespace = at[f"{side}_k8s_namespace_name"] or prefix
        # An end that sends no spans, such as a database, may be anywhere.
        is_traced = at["connection_type"] not in ("virtual_node", "database")
        return End(namespace, name, service=name, app=name, is_pod=is_traced)

    by = (
        "client server connection_type source job "
        "client_k8s_namespace_name server_k8s_namespace_name k8s_namespace_name"
    )
    paths = 'connection_type!="messaging_system"', 'client!="user"'
    rates = asker.rate("traces_service_graph_request_total", (), *paths)
    series = await _ask(asker, summed(by, rates))
    # Without enable_client_server_prefix, Tempo keeps the namespace of whichever span came last.
    # A label of that name that never varies may only tell where the producer itself runs.
    varies = len({at["k8s_namespace_name"] for at, _ in series} - {""}) > 1
    for at, rate in series:
        caller, callee = end(at, "client"), end(at, "server")
        is_placed = caller.namespace or callee.namespace
        either = at["k8s_namespace_name"] if varies and not is_placed else ""
        yield Row(caller, callee, rate, witness=f"{at['source']} {at['job']}", namespace=either)


async def custom(asker: Asker, source: TrafficSource, namespace: str) -> AsyncIterator[Row]:
    def end(namespace: str, name: str) -> End:
        is_host = "." in name and ".svc" not in name
        return End(namespace, name, pod=name, service=name, is_pod=bool(name) and not is_host)

    assert source.query is not None
    query = source.query.replace("$namespace", quoted(namespace)[1:-1]).replace(
        "$window", asker.window
    )
    mapping = source.labels
    for at, rate in await _ask(asker, query):
        caller = end(at[mapping.from_namespace], at[mapping.caller])
        yield Row(caller, end(at[mapping.to_namespace], at[mapping.callee]), rate)


class Preset(NamedTuple):
    rows: Callable[[Asker, str], AsyncIterator[Row]]
    if_empty: str
    if_unmatched: str = "the source must name each end by its workload, pod or Service"


_LINKERD_NEEDS = "the scrape must add the labels namespace, and deployment or pod"
_HUBBLE_NEEDS = (
    "httpV2's labelsContext must have source_namespace, source_pod, destination_namespace and "
    "destination_pod, as Hubble knows no workload on another node"
)
_BEYLA_NEEDS = (
    "the include list of the network feature's attributes must have k8s.src.namespace, "
    "k8s.src.owner.name, k8s.src.owner.type, k8s.src.node.name, the same for dst, and direction"
)
_TRACES_NEED = "trace service names must equal a workload's, Service's or app label's name"

PRESETS = {
    "Istio": Preset(istio, "plain TCP, and ambient without a waypoint, need trafficUnit: Bytes"),
    "Linkerd": Preset(linkerd, _LINKERD_NEEDS, _LINKERD_NEEDS),
    "Hubble": Preset(hubble, f"it needs L7 visibility, and {_HUBBLE_NEEDS}", _HUBBLE_NEEDS),
    "Beyla": Preset(beyla, _BEYLA_NEEDS, _BEYLA_NEEDS),
    "Caretta": Preset(caretta, "caretta_links_observed has no series for this namespace"),
    "ServiceGraph": Preset(service_graph, _TRACES_NEED, _TRACES_NEED),
}
