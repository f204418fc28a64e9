"""Which routing a cluster accepts, and which each of its nodes honours."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property

from fgpga_operator.api.routing import ANY, NODE, SHOWN, ZONE, closeness
from fgpga_operator.model.memo import per_collection
from fgpga_operator.model.objects import Node, Version
from fgpga_operator.model.snapshot import Snapshot

_HAS_FIELD, _HAS_NODE = (1, 31), (1, 34)
_CONTROL_PLANE = "node-role.kubernetes.io/control-plane", "node-role.kubernetes.io/master"


def closest_in(version: Version | None) -> str:
    """A version that is not known is taken to be a recent one."""
    if version is None or version >= _HAS_NODE:
        return NODE
    return ZONE if version >= _HAS_FIELD else ANY


@per_collection
def _oldest(nodes: Mapping[str, Node]) -> Version | None:
    return min(filter(None, (node.version for node in nodes.values())), default=None)


class Support:
    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot

    @cached_property
    def version(self) -> Version | None:
        """The oldest part decides: an older proxy does not know a newer value."""
        parts = self._snapshot.installation.server_version, _oldest(self._snapshot.nodes)
        return min(filter(None, parts), default=None)

    @cached_property
    def closest(self) -> str:
        ready = (node for node in self._snapshot.nodes.values() if node.ready)
        honoured: set[str] = set()
        for node in ready:
            honoured.add(self.honoured_on(node))
            if NODE in honoured:
                break
        closest = max(honoured, key=closeness, default=NODE)
        return min(closest, closest_in(self.version), key=closeness)

    @property
    def obstacle(self) -> str | None:
        """Why no Service can be routed, if so."""
        if self.version and closest_in(self.version) == ANY:
            return "Kubernetes {}.{} has no trafficDistribution".format(*self.version)
        if not self._snapshot.installation.may_route:
            return "the installer has withheld the right to route (routing.enabled)"
        return "no node's proxy honours trafficDistribution" if self.closest == ANY else None

    def honoured_on(self, node: Node) -> str:
        return self._snapshot.latency.honoured.get(node.name, NODE)

    def spelling(self, level: str) -> str | None:
        """The value of trafficDistribution, or None to leave it out."""
        if level == ZONE and closest_in(self.version) != NODE:
            return "PreferClose"
        return None if level == ANY else SHOWN[level]

    @cached_property
    def zone_shares(self) -> dict[str, float] | None:
        """What `topology-mode: Auto` deals endpoints by. None while it gives no hints."""
        shares: Counter[str] = Counter()
        for node in self._snapshot.nodes.values():
            if node.ready and not any(label in node.labels for label in _CONTROL_PLANE):
                if not (node.zone and node.allocatable.get("cpu")):
                    return None
                shares.update({node.zone: round(1000 * node.allocatable["cpu"])})
        return {zone: float(cpu) for zone, cpu in shares.items()} or None
