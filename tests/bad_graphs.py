"""Graphs that both the API server and the command must refuse, each with the field to name."""

from tests.objects import graph

_FLOW = ("web", "db", 1)


def _without(field):
    body = graph(_FLOW)
    del body["spec"][field]
    return body


BAD_GRAPHS = {
    "unknown field": (graph(_FLOW, spred="Zones"), "spred"),
    "unknown nested field": (graph(_FLOW, disruption={"max_moves": 1}), "max_moves"),
    "negative weight": (graph(("web", "db", -1)), "flows[0].weight"),
    "weight that is no number": (graph(("web", "db", True)), "flows[0].weight"),
    "duplicate name": (graph(_FLOW, components=[{"name": "db"}, {"name": "db"}]), "components"),
    "window at no time": (
        graph(_FLOW, disruption={"windows": [{"start": "25:00", "duration": "1h"}]}),
        "windows[0].start",
    ),
    "no flows": (_without("flows"), "flows"),
    "source without preset": (graph(_FLOW, trafficSource={}), "preset or query"),
    "address in a graph": (
        graph(_FLOW, trafficSource={"preset": "Istio", "url": "http://127.0.0.1:1"}),
        "url",
    ),
    "unit that the source lacks": (
        graph(_FLOW, trafficSource={"preset": "Hubble"}, trafficUnit="Bytes"),
        "trafficUnit",
    ),
    "unknown mode": (graph(_FLOW, mode="Magic"), "mode"),
    "name that is no workload's": (graph(("../web", "db", 1)), "flows[0].from"),
    "unknown kind": (
        graph(_FLOW, components=[{"name": "db", "workload": {"kind": "apps/Deployment"}}]),
        "kind",
    ),
    "zero cap": (graph(_FLOW, components=[{"name": "db", "maxPerNode": 0}]), "maxPerNode"),
    "utilization above 100": (graph(_FLOW, maxNodeUtilization=101), "maxNodeUtilization"),
    "duration in words": (graph(_FLOW, disruption={"cooldown": "ten minutes"}), "cooldown"),
    "endless search": (graph(_FLOW, solver={"timeLimit": "11m"}), "timeLimit"),
    "no time to search": (graph(_FLOW, solver={"timeLimit": "0s"}), "timeLimit"),
    "free pods": (graph(_FLOW, defaultRequests={"cpu": "0m"}), "cpu"),
}
