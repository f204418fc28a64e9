"""Series as each source emits them, traps included. Each case has a namespace of its own.

In all of them web sends api 100 a second, and api sends db 40.
"""

from e2e.harness.prometheus import counter


def _istio(namespace, metric, rate, reporter, caller, callee, **labels):
    ends = {
        "source_workload": caller,
        "source_workload_namespace": "unknown" if caller == "unknown" else namespace,
        "destination_workload": callee,
        "destination_workload_namespace": namespace,
    }
    return counter(metric, rate, reporter=reporter, **ends | labels)


def istio_requests(ns):
    def calls(*arguments, **labels):
        return _istio(ns, "istio_requests_total", *arguments, **labels)

    return [
        *(calls(90, by, "web", "api", response_code="200") for by in ("source", "destination")),
        *(calls(10, by, "web", "api", response_code="503") for by in ("source", "destination")),
        calls(500, "destination", "unknown", "web"),
        calls(700, "source", "web", "api", source_cluster="east", destination_cluster="west"),
        # A long gRPC stream is one request, and many messages.
        calls(0.01, "source", "api", "db"),
        _istio(ns, "istio_request_messages_total", 40, "source", "api", "db"),
    ]


def istio_moved_pod(ns):
    """One counter ends and another starts from zero."""
    return [
        _istio(ns, "istio_requests_total", 100, "source", "web", "api", pod="old", end=-1200),
        _istio(ns, "istio_requests_total", 100, "source", "web", "api", pod="new", start=-1210),
        _istio(ns, "istio_requests_total", 40, "waypoint", "api", "db"),
    ]


def istio_bytes(ns):
    return [
        _istio(ns, metric, rate, by, *edge)
        for by in ("source", "destination")
        for metric, rate, edge in (
            ("istio_request_bytes_sum", 30, ("web", "api")),
            ("istio_response_bytes_sum", 70, ("web", "api")),
            ("istio_tcp_received_bytes_total", 10, ("api", "db")),
            ("istio_tcp_sent_bytes_total", 30, ("api", "db")),
            ("istio_requests_total", 999, ("web", "api")),
        )
    ]


def istio_ambient(ns):
    """api is itself the waypoint here, between web and db."""
    hops = [(100, "web", "api"), (40, "api", "db")]
    return [
        *(
            _istio(ns, "istio_tcp_sent_bytes_total", rate, by, *ends)
            for rate, *ends in hops
            for by in ("source", "destination")
        ),
        _istio(ns, "istio_response_bytes_sum", 40, "waypoint", "web", "db"),
    ]


def _linkerd(ns, metric, share, **labels):
    common = {"namespace": ns, "dst_namespace": ns, **labels}
    return [
        counter(metric, 100 * share, deployment="web", dst_deployment="api", **common),
        # Without Linkerd's own relabelling, only the pod is known.
        counter(metric, 40 * share, pod="api-5d8f7-x2k9p", dst_statefulset="db", **common),
    ]


def linkerd_requests(ns):
    ways = "inbound", "outbound"
    return [row for way in ways for row in _linkerd(ns, "request_total", 1, direction=way)]


def linkerd_bytes(ns):
    return [
        row
        for way in ("inbound", "outbound")
        for peer in ("src", "dst")
        for metric, share in (("tcp_write_bytes_total", 0.2), ("tcp_read_bytes_total", 0.8))
        for row in _linkerd(ns, metric, share, direction=way, peer=peer)
    ]


def _hubble(ns, apart):
    """Each agent knows the workloads of its own node only."""

    def seen(rate, reporter, caller, callee, remote):
        local = {"client": "source", "server": "destination"}[reporter]
        labels = {"reporter": reporter, "source_app": caller, "destination_pod": callee}
        for side, name in ("source", caller), ("destination", callee.split("-")[0]):
            labels[f"{side}_namespace"] = ns
            labels |= {} if remote and side != local else {f"{side}_workload": name}
        return counter("hubble_http_requests_total", rate, **labels)

    return [
        *(
            seen(100 * (1 - apart), by, "web", "api-5d8f7-aaaaa", False)
            for by in ("client", "server")
        ),
        *(seen(100 * apart, by, "web", "api-5d8f7-bbbbb", True) for by in ("client", "server")),
        counter("hubble_http_requests_total", 40, source=f"{ns}/api", destination=f"{ns}/db-0"),
        counter("hubble_flows_processed_total", 9, source=f"{ns}/web", destination=f"{ns}/db-0"),
    ]


def _hubble_by_workload(ns, reporters, addresses):
    """Without pods in labelsContext, and with nearly every call between two nodes."""
    hosts = {"web": "10.0.1.5", "api": "10.0.2.5", "db": "10.0.3.5"}

    def seen(rate, reporter, caller, callee, named):
        labels = {"reporter": reporter}
        for side, name in ("source", caller), ("destination", callee):
            labels[f"{side}_namespace"] = ns
            labels[f"{side}_workload"] = name if side in named else ""
            labels[f"{side}_ip"] = hosts[name] if addresses else ""
        return counter("hubble_http_requests_total", rate, **labels)

    own = {"client": ["source"], "server": ["destination"]}
    world = {"destination_namespace": ns, "destination_workload": "web", "source_ip": "192.0.2.1"}
    return [
        *(seen(93, by, "web", "api", own[by]) for by in reporters),
        *(seen(40, by, "api", "db", own[by]) for by in reporters),
        *(seen(7, by, "web", "api", ["source", "destination"]) for by in reporters),
        counter("hubble_http_requests_total", 5000, reporter="server", **world),
    ]


def hubble_short_workloads(ns):
    calls = "hubble_http_requests_total"
    return [
        counter(calls, 10, source=f"{ns}/web", destination=f"{ns}/api"),
        counter(calls, 30, source=f"{ns}/web"),
        counter(calls, 900, source="reserved:world", destination=f"{ns}/web"),
    ]


def _beyla(ns, metric, api_node):
    nodes = {"web": "n1", "api": api_node, "db": "n3"}
    rows = []
    for client, server, rate in ("web", "api", 100), ("api", "db", 40):
        for direction, ends, share in (
            ("request", (client, server), 0.2),
            ("response", (server, client), 0.8),
        ):
            labels = {"direction": direction}
            for side, name in zip(("src", "dst"), ends, strict=True):
                kind = "StatefulSet" if name == "db" else "Deployment"
                values = {
                    "namespace": ns,
                    "owner_name": name,
                    "owner_type": kind,
                    "node_name": nodes[name],
                }
                labels |= {f"k8s_{side}_{key}": value for key, value in values.items()}
            side = "dst" if direction == "request" else "src"
            to_service = labels | {f"k8s_{side}_owner_type": "Service", f"k8s_{side}_node_name": ""}
            rows += [
                counter(metric, rate * share, instance=n, **labels) for n in {*map(nodes.get, ends)}
            ]
            rows.append(counter(metric, rate * share, instance=nodes[client], **to_service))
    return rows


def beyla_without_node_labels(ns):
    ends = {"k8s_src_owner_name": "web", "k8s_dst_owner_name": "api", "k8s_src_namespace": ns}
    return [counter("beyla_network_flow_bytes_total", 5, k8s_dst_namespace=ns, **ends)]


def caretta(ns):
    def link(rate, role, client, server, kind, client_kind="Deployment"):
        ends = {"client_name": client, "server_name": server, "server_kind": kind}
        places = {"client_namespace": ns, "server_namespace": ns, "client_kind": client_kind}
        return counter("caretta_links_observed", rate, role=role, **ends, **places)

    return [
        link(30, "1", "web", "api-service", "Service"),
        link(70, "2", "web", "api", "Deployment"),
        link(40, "2", "api", "db", "StatefulSet"),
        link(900, "1", "web", "db", "external"),
        link(900, "1", "web", "db", "StatefulSet", client_kind="node"),
    ]


def service_graph(ns):
    def calls(rate, client, server, **labels):
        places = {"client_k8s_namespace_name": ns, "server_k8s_namespace_name": ns}
        ends = {"client": client, "server": server, **places}
        return counter("traces_service_graph_request_total", rate, **ends | labels)

    return [
        *(calls(50, "Web", "api-service", job="collector", instance=shard) for shard in "ab"),
        calls(95, "web", "api", job="web", source="obi"),
        calls(40, "api", "db", connection_type="database", server_k8s_namespace_name=""),
        calls(800, "web", "db", connection_type="messaging_system"),
        calls(800, "user", "web", connection_type="virtual_node"),
        calls(3, "api", "stripe", connection_type="virtual_node", server_k8s_namespace_name=""),
    ]


def tempo_without_prefixes(ns):
    """Another namespace has services of the same names."""
    return [
        counter("traces_service_graph_request_total", rate, **labels)
        for rate, client, server, place in (
            (100, "web", "api", ns),
            (40, "api", "db:5432", ns),
            (900, "web", "api", "staging"),
        )
        for labels in [{"client": client, "server": server, "k8s_namespace_name": place}]
    ]


def istio_with_the_world(ns):
    def leaving(service, namespace):
        place = {"destination_workload_namespace": "unknown"}
        place |= {"destination_service_name": service, "destination_service_namespace": namespace}
        return _istio(ns, "istio_requests_total", 900, "source", "api", "unknown", **place)

    return [*istio_requests(ns), leaving("PassthroughCluster", "unknown"), leaving("pay.test", ns)]


def stopped(ns):
    return [_istio(ns, "istio_requests_total", 100, "source", "web", "api", end=-600)]


def with_outsiders(ns):
    calls = "istio_requests_total"
    return [
        _istio(ns, calls, 100, "source", "gateway", "web", source_workload_namespace="edge"),
        _istio(ns, calls, 30, "source", "web", "api"),
        _istio(ns, calls, 20, "source", "web", 'gone"}'),
        _istio("edge", calls, 999, "source", "gateway", "secret"),
    ]


def goldpinger():
    """n3 is slow, n4 refuses connections, and n1 to n2 timed out once."""
    rows = []
    for source in 1, 2, 3:
        for target in {1, 2, 3, 4} - {source}:
            labels = {"goldpinger_instance": f"n{source}", "host_ip": f"127.0.1.{target}"}
            seconds = 1e-5 if target == 4 else 0.004 if 3 in (source, target) else 0.001
            name, call = "goldpinger_peers_response_time_s", {"call_type": "ping", **labels}
            metric, _, points = counter(f"{name}_sum", seconds / 15, **call)
            points = [(at, total + 0.3 * (at > -300 and source == 1)) for at, total in points]
            rows += [(metric, call, points), counter(f"{name}_count", 1 / 15, **call)]
            rows.append(counter(f"{name}_sum", 1, call_type="check", **labels))
    return rows


CASES = {
    "istio-requests": ("Istio", "Requests", istio_requests),
    "istio-with-the-world": ("Istio", "Requests", istio_with_the_world),
    "istio-moved-pod": ("Istio", "Requests", istio_moved_pod),
    "istio-bytes": ("Istio", "Bytes", istio_bytes),
    "istio-ambient": ("Istio", "Bytes", istio_ambient),
    "linkerd-requests": ("Linkerd", "Requests", linkerd_requests),
    "linkerd-bytes": ("Linkerd", "Bytes", linkerd_bytes),
    "hubble-together": ("Hubble", "Requests", lambda ns: _hubble(ns, 0)),
    "hubble-mixed": ("Hubble", "Requests", lambda ns: _hubble(ns, 0.5)),
    "hubble-apart": ("Hubble", "Requests", lambda ns: _hubble(ns, 1)),
    "hubble-by-address": (
        "Hubble",
        "Requests",
        lambda ns: _hubble_by_workload(ns, ("client", "server"), addresses=True),
    ),
    "beyla-together": (
        "Beyla",
        "Bytes",
        lambda ns: _beyla(ns, "beyla_network_flow_bytes_total", "n1"),
    ),
    "obi-apart": ("Beyla", "Bytes", lambda ns: _beyla(ns, "obi_network_flow_bytes_total", "n2")),
    "caretta": ("Caretta", "Bytes", caretta),
    "service-graph": ("ServiceGraph", "Requests", service_graph),
    "tempo": ("ServiceGraph", "Requests", tempo_without_prefixes),
}
OTHER_CASES = {
    "no-nodes": beyla_without_node_labels,
    "stopped": stopped,
    "hubble-nameless": lambda ns: _hubble_by_workload(ns, ("client", "server"), addresses=False),
    "hubble-servers": lambda ns: _hubble_by_workload(ns, ("server",), addresses=False),
    "hubble-short": hubble_short_workloads,
    "linkerd-nameless": lambda ns: [
        *linkerd_requests(ns),
        counter("request_total", 140, direction="outbound", dst_namespace=ns, dst_deployment="api"),
    ],
    "outsiders": with_outsiders,
}
