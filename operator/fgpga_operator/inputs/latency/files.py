"""Round trips from a file."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from fgpga.errors import did_you_mean
from fgpga_operator.inputs.files.documents import parse_documents
from fgpga_operator.inputs.files.edge_lists import is_edge_list, parse_edge_list
from fgpga_operator.inputs.files.manifests import objects_in, reading
from fgpga_operator.inputs.latency import published
from fgpga_operator.inputs.latency.diktyo import read_topology
from fgpga_operator.model.measured import Latency, Pair, pair
from fgpga_operator.model.objects import Node

_NETPERF = re.compile(r"netperf[._]p90[._]latency[._]milliseconds\.origin\.(.+)\.destination\.(.+)")
_UNITS = {"us": 1e-3, "µs": 1e-3, "microseconds": 1e-3, "s": 1e3, "sec": 1e3, "seconds": 1e3}


def read_latency(path: str, nodes: Mapping[str, Node]) -> Latency:
    """Raises InputError."""
    with reading(path) as text:
        if is_edge_list(path, text):
            table = parse_edge_list(text)
            unit = next((_UNITS[w] for w in re.split(r"[\W_]+", table.heading) if w in _UNITS), 1)
            edges = table.means(is_traffic=False)
            if missing := next((e for e in edges if e.weight is None), None):
                raise ValueError(f"line {missing.line}: expected from, to and milliseconds")
            return _between(((e.source, e.target, (e.weight or 0) * unit) for e in edges), nodes)
        for kind, body in objects_in(parse_documents(text)):
            if latency := _from_object(kind, body, nodes):
                return latency
        raise ValueError(
            "holds no round trips; expected from,to,milliseconds rows, a NetworkTopology, "
            f"or the ConfigMap {published.NAME}"
        )


def _from_object(kind: str, body: Mapping[str, Any], nodes: Mapping[str, Node]) -> Latency | None:
    if kind == "NetworkTopology":
        return read_topology(body)
    if kind != "ConfigMap":
        return None
    data = body["data"].items() if isinstance(body.get("data"), dict) else ()
    found = ((_NETPERF.fullmatch(str(key)), str(value)) for key, value in data)
    netperf = [(match[1], match[2], float(value)) for match, value in found if match]
    return _between(netperf, nodes) if netperf else published.from_config_map(body)


def _between(rows: Iterable[tuple[str, str, float]], nodes: Mapping[str, Node]) -> Latency:
    """Rows name two nodes, two zones or two regions. Of both directions, the slower counts."""
    known = set(nodes), {n.zone for n in nodes.values()}, {n.region for n in nodes.values()}
    tables: tuple[dict[Pair, float], ...] = {}, {}, {}
    for a, b, milliseconds in rows:
        table = next((t for t, names in zip(tables, known, strict=True) if {a, b} <= names), None)
        if table is None:
            odd = b if any(a in names for names in known) else a
            hint = did_you_mean(odd, set().union(*known))
            raise ValueError(f"{a} and {b} are not two known nodes, zones or regions{hint}")
        if a == b and (table is tables[0] or not milliseconds):
            continue
        if not 0 < milliseconds < 1e9:
            raise ValueError(f"{a} to {b}: expected a round trip above 0, got {milliseconds:g}")
        table[pair(a, b)] = max(table.get(pair(a, b), 0.0), milliseconds)
    if not any(tables):
        raise ValueError("holds no round trips")
    return Latency(tables[0], frozenset(), tables[1], tables[2])
