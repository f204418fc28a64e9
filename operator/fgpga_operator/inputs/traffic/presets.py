"""How each source's series become rows. docs/traffic.md gives the reasons."""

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


async def _ask(asker: Asker, expression: str) -> list[tuple[Labels, float]]:
    samples = await asker.prometheus.query(expression)
    known = (({k: v for k, v in s.labels.items() if v != "unknown"}, s.value) for s in samples)
    return [(defaultdict(str, labels), value) for labels, value in known]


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
            yield Row(end(at, ""), end(at, "dst_"), rate, metric)


async def hubble(asker: Asker, _: str) -> AsyncIterator[Row]:
    def end(at: Labels, side: str) -> End:
        namespace, _, short = at[side].rpartition("/")
        return End(
            at[f"{side}_namespace"] or namespace,
            at[f"{side}_workload"] or short,
            pod=at[f"{side}_pod"] or short,
            app=at[f"{side}_app"] or short,
        )

    sides = "source_namespace", "destination_namespace", "source", "destination"
    details = (f"{side}_{label}" for side in sides[2:] for label in ("workload", "pod", "app"))
    rates = asker.rate("hubble_http_requests_total", sides)
    for at, rate in await _ask(asker, summed(" ".join(("reporter", *sides, *details)), rates)):
        yield Row(end(at, "source"), end(at, "destination"), rate, witness=at["reporter"])


async def beyla(asker: Asker, _: str) -> AsyncIterator[Row]:
    def end(at: Labels, side: str) -> End:
        return End(
            *(at[f"k8s_{side}_{name}"] for name in ("namespace", "owner_name", "owner_type"))
        )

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
        namespace, name, kind = (at[f"{side}_{label}"] for label in ("namespace", "name", "kind"))
        if kind == "Service":
            return End(namespace, service=name)
        is_part = kind in ("Pod", "ReplicaSet")
        return End(namespace, pod=name) if is_part else End(namespace, name, kind)

    sides = "client_namespace", "server_namespace"
    inside = (f'{side}_kind!~"node|external"' for side in ("client", "server"))
    by = f"role {' '.join(sides)} client_name client_kind server_name server_kind"
    rates = asker.rate("caretta_links_observed", sides, *inside)
    for at, rate in await _ask(asker, summed(by, rates)):
        yield Row(end(at, "client"), end(at, "server"), rate, part=at["role"])


async def service_graph(asker: Asker, _: str) -> AsyncIterator[Row]:
    def end(at: Labels, side: str) -> End:
        namespace, _, name = at[side].rpartition("/")
        return End(at[f"{side}_k8s_namespace_name"] or namespace, name, service=name, app=name)

    by = "client server client_k8s_namespace_name server_k8s_namespace_name source job"
    paths = 'connection_type!="messaging_system"', 'client!="user"'
    rates = asker.rate("traces_service_graph_request_total", (), *paths)
    for at, rate in await _ask(asker, summed(by, rates)):
        yield Row(end(at, "client"), end(at, "server"), rate, witness=f"{at['source']} {at['job']}")


async def custom(asker: Asker, source: TrafficSource, namespace: str) -> AsyncIterator[Row]:
    assert source.query is not None
    query = source.query.replace("$namespace", quoted(namespace)[1:-1]).replace(
        "$window", asker.window
    )
    mapping = source.labels
    for at, rate in await _ask(asker, query):
        caller, callee = at[mapping.caller], at[mapping.callee]
        yield Row(
            End(at[mapping.from_namespace], caller, pod=caller, service=caller),
            End(at[mapping.to_namespace], callee, pod=callee, service=callee),
            rate,
        )


class Preset(NamedTuple):
    rows: Callable[[Asker, str], AsyncIterator[Row]]
    if_empty: str


PRESETS = {
    "Istio": Preset(istio, "plain TCP, and ambient without a waypoint, need trafficUnit: Bytes"),
    "Linkerd": Preset(linkerd, "the scrape must add the labels namespace, and deployment or pod"),
    "Hubble": Preset(
        hubble, "it needs L7 visibility, and httpV2 with namespace and pod in labelsContext"
    ),
    "Beyla": Preset(
        beyla,
        "it needs the network feature with the attributes k8s.src.node.name and k8s.dst.node.name, "
        "without which moving a pod would change its weights",
    ),
    "Caretta": Preset(caretta, "caretta_links_observed has no series for this namespace"),
    "ServiceGraph": Preset(
        service_graph, "trace service names must equal a workload's, Service's or app label's name"
    ),
}
