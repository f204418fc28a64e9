"""Plans from objects, by the path that `fgpga plan` takes."""

from datetime import UTC, datetime

from fgpga_operator.inputs.records.kinds import KINDS, to_record
from fgpga_operator.model.measured import Latency
from fgpga_operator.model.snapshot import assemble
from fgpga_operator.planning.planner import plan_in_turn
from tests.objects import pod, workload

NOW = datetime(2030, 1, 1, tzinfo=UTC)


def snapshot_of(*objects, round_trips=None):
    records = (to_record(body["kind"], body) for body in objects if body["kind"] in KINDS)
    return assemble(filter(None, records), NOW, latency=Latency(round_trips or {}))


def plans_of(*objects, round_trips=None):
    snapshot = snapshot_of(*objects, round_trips=round_trips)
    return [outcome for _, outcome in plan_in_turn(snapshot, list(snapshot.graphs.values()))]


def plan_of(*objects, round_trips=None):
    (outcome,) = plans_of(*objects, round_trips=round_trips)
    return outcome


def running(name, *nodes, cpu="1", **options):
    """A workload with a pod on each of the nodes."""
    pods = [pod(name, node, cpu, name=f"{name}-{index}") for index, node in enumerate(nodes)]
    return [workload(name, cpu, replicas=len(nodes), **options), *pods]


def fixed(*names):
    return [{"name": name, "movable": False} for name in names]
