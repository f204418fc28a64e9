"""Gets rid of a move's old pod once its replacement is available, without failing a request.

The pod leaves its Services and budgets in one write, after the Eviction API has agreed in a dry
run. It is evicted when the EndpointSlices have been without it for `disruption.drain`. Until then
it can be put back, which happens as soon as its workload or a budget is short of pods.
"""

from dataclasses import replace

from fgpga_operator.api.spec import seconds
from fgpga_operator.changes.moves.state import MoveState
from fgpga_operator.changes.step import ConfirmDrain, Drain, Evict, MoveAction, Undrain
from fgpga_operator.model.objects import Pod
from fgpga_operator.planning.constraints.draining import Undrainable, labels_to_remove


def next_action(state: MoveState, old: Pod, drain: str, is_replaced: bool) -> MoveAction | None:
    """None if there is only waiting to do."""
    snapshot, move = state.snapshot, state.move
    budgets = snapshot.budgets_of(replace(old, labels=old.undrained_labels))
    spare = min((b.spare for b in budgets if b.spare is not None), default=1)
    if old.drain is None:
        if not is_replaced or (spare < 1 and not state.is_overdue):
            return None
        labels = labels_to_remove(snapshot, old) if seconds(drain) else frozenset()
        if labels and not isinstance(labels, Undrainable):
            return Drain(old, move, state.is_overdue, labels)
        return Evict(old, move, state.is_overdue)
    if not is_replaced or spare < 0:
        return Undrain(old, move)
    if old.drain.since is None:
        return ConfirmDrain(old, move)
    if (snapshot.taken_at - old.drain.since).total_seconds() < seconds(drain):
        return None
    return Evict(old, move, state.is_overdue)
