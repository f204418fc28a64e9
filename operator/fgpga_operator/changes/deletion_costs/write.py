"""Sets and removes a graph's deletion cost on a pod."""

from fgpga_operator.api import names
from fgpga_operator.changes.step import DeletionCost
from fgpga_operator.kube.client import Api
from fgpga_operator.kube.pods import patch_metadata
from fgpga_operator.model.objects import GraphKey


async def set_deletion_cost(api: Api, graph: GraphKey, change: DeletionCost) -> None:
    await patch_metadata(api, change.pod, annotations=annotations_for(graph, change))


def annotations_for(graph: GraphKey, change: DeletionCost) -> dict[str, str | None]:
    """As a merge patch."""
    if change.cost is None:
        return {names.DELETION_COST_ANNOTATION: None, names.RANKED_BY_ANNOTATION: None}
    return {
        names.DELETION_COST_ANNOTATION: str(change.cost),
        names.RANKED_BY_ANNOTATION: graph.seen_from(change.pod.namespace),
    }
