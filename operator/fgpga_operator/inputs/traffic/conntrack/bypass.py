"""Finds the nodes whose pods' traffic goes past netfilter, where an agent hears only silence."""

import math
from collections.abc import Iterable

from fgpga_operator.agents.conntrack.samples import Row
from fgpga_operator.agents.peers import AgentDirectory
from fgpga_operator.model.snapshot import Snapshot

# Where kube-proxy runs, even an idle node calls the API's Service within this time.
_SERVICE_PATIENCE_SECONDS = 300.0


class BypassCheck:
    def __init__(self, probes: AgentDirectory | None, probe_patience: float) -> None:
        self._directory, self._probe_patience = probes, probe_patience
        self._probes: dict[str, str] = {}
        self._cilium: set[str | None] = set()
        self._probe_seen: dict[str, float] = {}
        self._service_seen: dict[str, float] = {}

    def update(self, snapshot: Snapshot) -> None:
        probes = self._directory.among(snapshot) if self._directory else []
        self._probes = {probe.node: probe.address for probe in probes} if len(probes) > 1 else {}
        self._cilium = {pod.node for pod in snapshot.pods if pod.labels.get("k8s-app") == "cilium"}
        for seen in self._probe_seen, self._service_seen:
            for node in seen.keys() - snapshot.nodes.keys():
                del seen[node]

    def notice(self, node: str, rows: Iterable[Row], at: float) -> None:
        probe = self._probes.get(node)
        for row in rows:
            if row.through_service:
                self._service_seen[node] = at
            if row.caller == probe:
                self._probe_seen[node] = at

    def cause(self, node: str, at: float) -> str | None:
        service, probe = (s.get(node, -math.inf) for s in (self._service_seen, self._probe_seen))
        if node in self._cilium and service < at - _SERVICE_PATIENCE_SECONDS:
            return "Cilium seems to take kube-proxy's place, which hides connections"
        # The probe never stops calling other nodes.
        if node in self._probes and probe < at - self._probe_patience:
            return (
                "the probe's own connections are not seen, as if pods' traffic bypassed netfilter"
            )
        return None
