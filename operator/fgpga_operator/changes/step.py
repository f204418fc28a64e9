"""What one pass is to write."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from fgpga_operator.api.routing import Routing
from fgpga_operator.api.status import MoveRecord, Progress
from fgpga_operator.model.objects import Pod, Workload
from fgpga_operator.planning.plan import Verdict


class Patch(NamedTuple):
    workload: Workload
    hostnames: tuple[str, ...] | None
    """The nodes to prefer, or None to remove the graph's affinity."""
    provisional: bool = False
    moves: int = 0


class Orphan(NamedTuple):
    """Take a pod from its ReplicaSet, which then makes a replacement while the pod serves on."""

    pod: Pod
    move: MoveRecord


class Drain(NamedTuple):
    """Take an orphan out of its Services, if its budget would allow its eviction."""

    pod: Pod
    move: MoveRecord
    last_try: bool
    labels: frozenset[str]


class ConfirmDrain(NamedTuple):
    """Note on a drained pod when no EndpointSlice lists it any more."""

    pod: Pod
    move: MoveRecord


class Undrain(NamedTuple):
    """Put a drained pod back into its Services, because it is needed after all."""

    pod: Pod
    move: MoveRecord


class Evict(NamedTuple):
    pod: Pod
    move: MoveRecord
    last_try: bool
    """A refusal fails the move."""


class HandBack(NamedTuple):
    pod: Pod


class DeletionCost(NamedTuple):
    pod: Pod
    cost: int | None
    """The deletion cost, or None to remove ours."""


MoveAction: TypeAlias = Orphan | Drain | ConfirmDrain | Undrain | Evict
Action: TypeAlias = Patch | MoveAction


@dataclass(frozen=True)
class Step:
    verdict: Verdict
    progress: Progress
    """To be stored before the actions are taken."""
    actions: tuple[Action, ...] = ()
    deletion_costs: tuple[DeletionCost, ...] = ()
    """To be written before the status, because they are not checked again while it is current."""
    news: tuple[Verdict, ...] = ()
    """Events that the conditions do not tell."""
    wanted_routing: Routing | None = None
    """What the Services are to have from now on. None leaves that as it is."""
    look_again_in: float | None = None
