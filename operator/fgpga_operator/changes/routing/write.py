"""Applies one field of a Service under the graph's own field manager, or gives it up."""

from fgpga_operator.api import names
from fgpga_operator.changes.routing.decide import Route
from fgpga_operator.kube.client import Api, ApiError
from fgpga_operator.kube.resources import path_of
from fgpga_operator.model.objects import GraphKey


async def route(api: Api, graph: GraphKey, change: Route) -> None:
    """Never forced: if someone else has set the field meanwhile, it fails with status 409."""
    service, distribution = change
    # The UID keeps it from creating a Service that has just been deleted.
    metadata = {"name": service.name, "namespace": service.namespace, "uid": service.uid}
    spec = {"spec": {"trafficDistribution": distribution}} if distribution else {}
    reply = await api.apply(
        path_of("Service", service.namespace, service.name),
        {"apiVersion": "v1", "kind": "Service", "metadata": metadata, **spec},
        manager=names.ROUTING_MANAGER + graph.seen_from(service.namespace),
    )
    if distribution and reply["spec"].get("trafficDistribution") != distribution:
        raise ApiError(
            f"the API server dropped {distribution}, as if its feature gate were off", 422
        )
