"""What a graph, which may be gone, has left on pods and has no more use for."""

from typing import NamedTuple

from fgpga_operator.changes.deletion_costs.decide import stale_deletion_costs
from fgpga_operator.changes.moves.follow import abandoned_orphans
from fgpga_operator.changes.step import DeletionCost, HandBack
from fgpga_operator.model.objects import GraphKey
from fgpga_operator.model.snapshot import Snapshot


class Leftovers(NamedTuple):
    orphans: tuple[HandBack, ...]
    deletion_costs: tuple[DeletionCost, ...]

    @property
    def namespaces(self) -> set[str]:
        return {change.pod.namespace for changes in self for change in changes}


def leftovers(snapshot: Snapshot, key: GraphKey) -> Leftovers:
    return Leftovers(abandoned_orphans(snapshot, key), stale_deletion_costs(snapshot, key))
