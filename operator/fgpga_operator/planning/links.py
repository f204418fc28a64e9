"""The round trip between any two nodes: measured, else estimated, and never free."""

import statistics
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from fgpga.problem import Floats
from fgpga_operator.snapshot.cluster import Snapshot
from fgpga_operator.snapshot.objects import Node

SAME_ZONE_MS = 0.2
CROSS_ZONE_MS = 1.0
CROSS_REGION_MS = 30.0


def round_trip_matrix(snapshot: Snapshot, nodes: Sequence[Node]) -> Floats:
    """Milliseconds. An unmeasured pair takes its zone pair's median, else a default by label."""
    places = sorted({_place(node) for node in nodes})
    medians = _zone_medians(snapshot)
    estimates = np.array(
        [[medians.get(frozenset((a, b))) or _default(a, b) for b in places] for a in places]
    ).reshape(len(places), len(places))
    place_index = {place: index for index, place in enumerate(places)}
    place = np.array([place_index[_place(node)] for node in nodes], dtype=np.intp)
    matrix: Floats = estimates[np.ix_(place, place)]
    index = {node.name: position for position, node in enumerate(nodes)}
    for (a, b), milliseconds in snapshot.round_trips.items():
        if a in index and b in index:
            matrix[index[a], index[b]] = matrix[index[b], index[a]] = milliseconds
    np.fill_diagonal(matrix, 0.0)
    return matrix


def follows_zones(snapshot: Snapshot, nodes: Sequence[Node]) -> bool:
    """Whether the two zone defaults price every link, so that no matrix is needed."""
    return not snapshot.round_trips and len({node.region for node in nodes} - {""}) <= 1


def coverage(snapshot: Snapshot) -> float:
    """The share of pairs of ready nodes that were measured."""
    ready = {node.name for node in snapshot.nodes.values() if node.ready}
    pairs = len(ready) * (len(ready) - 1) // 2
    return sum(a in ready and b in ready for a, b in snapshot.round_trips) / pairs if pairs else 0.0


def _place(node: Node) -> tuple[str, str]:
    return node.region, node.zone


def _default(a: tuple[str, str], b: tuple[str, str]) -> float:
    if a[0] and b[0] and a[0] != b[0]:
        return CROSS_REGION_MS
    return SAME_ZONE_MS if a[1] == b[1] else CROSS_ZONE_MS


def _zone_medians(snapshot: Snapshot) -> dict[frozenset[tuple[str, str]], float]:
    figures = defaultdict(list)
    for pair, milliseconds in snapshot.round_trips.items():
        if all(name in snapshot.nodes for name in pair):
            figures[frozenset(_place(snapshot.nodes[name]) for name in pair)].append(milliseconds)
    return {places: statistics.median(values) for places, values in figures.items()}
