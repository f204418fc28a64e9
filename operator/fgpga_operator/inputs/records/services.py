"""Reads how a Service is routed, and who has said so."""

from fgpga_operator.api import names, wire
from fgpga_operator.api.routing import ANY, AUTO, LEVEL_OF, NODE, ZONE
from fgpga_operator.model.objects import GraphKey, MeshLocality, Service

_ISTIO = "networking.istio.io/traffic-distribution"
_TOPOLOGY = "service.kubernetes.io/topology-mode", "service.kubernetes.io/topology-aware-hints"


def service_record(service: wire.Service, namespace: str) -> Service:
    metadata, spec = service.metadata, service.spec
    managers = [
        entry.manager
        for entry in metadata.managed_fields
        if isinstance(fields := entry.fields.get("f:spec"), dict)
        and "f:trafficDistribution" in fields
    ]
    ours = [name for name in managers if name.startswith(names.ROUTING_MANAGER)]
    graphs = (GraphKey.parse(name.removeprefix(names.ROUTING_MANAGER), namespace) for name in ours)
    is_headless = spec.cluster_ip == "None" or spec.type == "ExternalName"
    routing, own_setting = _routing(service, is_ours=bool(ours) and ours == managers)
    return Service(
        namespace=namespace,
        name=metadata.name,
        selector=spec.selector,
        routing=None if is_headless else routing,
        node_only=spec.internal_traffic_policy == "Local" and not is_headless,
        uid=metadata.uid,
        names_namespace=bool(metadata.namespace),
        is_exposed=spec.type in ("NodePort", "LoadBalancer"),
        distribution=spec.traffic_distribution,
        routed_by=next(graphs, None),
        has_managers=bool(metadata.managed_fields),
        own_setting=own_setting,
    )


def mesh_routing(metadata: wire.Metadata) -> str | None:
    told = metadata.annotations.get(_ISTIO)
    return None if told is None else _level(str(told))


def destination_rule_record(rule: wire.DestinationRule, namespace: str) -> MeshLocality | None:
    """Istio fails over by locality as soon as it detects outliers, unless it is told not to."""
    policy, host = rule.spec.traffic_policy, rule.spec.host
    setting, detects = (
        policy.load_balancer.locality_lb_setting,
        policy.outlier_detection is not None,
    )
    if setting is None and not detects:
        return None
    fails_over = detects and (setting is None or (setting.enabled and not setting.distribute))
    if not host.startswith("*"):
        host = ".".join((*host.split("."), namespace)[:2]) + ".svc"
    return MeshLocality(namespace, rule.metadata.name, host, ZONE if fails_over else ANY)


def _routing(service: wire.Service, is_ours: bool) -> tuple[str, str | None]:
    """The routing, and the user's setting that decides it. Each overrides those after it."""
    spec, annotations = service.spec, service.metadata.annotations
    if spec.internal_traffic_policy == "Local":
        return NODE, "internalTrafficPolicy: Local"
    if any(str(annotations.get(name)).lower() == "auto" for name in _TOPOLOGY):
        return AUTO, "topology-mode: Auto"
    if spec.traffic_distribution and not is_ours:
        return _level(spec.traffic_distribution), "trafficDistribution"
    if by_mesh := mesh_routing(service.metadata):
        return by_mesh, _ISTIO
    return _level(spec.traffic_distribution), None


def _level(word: str) -> str:
    level = next((LEVEL_OF[known] for known in LEVEL_OF if known.lower() == word.lower()), ANY)
    return ANY if level == AUTO else level
