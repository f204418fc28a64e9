"""What pods really use, from the metrics API, where a cluster has one."""

import asyncio
import statistics
from collections.abc import Iterable, Iterator, Mapping
from datetime import timedelta

from fgpga_operator.inputs.records.kinds import USAGE_KIND, MalformedObjectError, to_record
from fgpga_operator.kube.client import Api, ApiError
from fgpga_operator.kube.resources import path_of
from fgpga_operator.model.measured import Overuse, Usage
from fgpga_operator.model.objects import Pod, PodUsage, WorkloadKey
from fgpga_operator.model.snapshot import Record, Snapshot

# A runtime that is starting up uses far more CPU than it will later.
_WARM_UP = timedelta(minutes=2)
_LEAST_OVERUSE = {"cpu": 0.01, "memory": 16 * 2**20}
_PATIENCE_SECONDS = 10.0
_PEAK_HALF_LIFE_SECONDS = 2 * 86400
_DEAD_BAND = 0.15


async def read_usage(api: Api, snapshot: Snapshot) -> Usage:
    """Empty without the metrics API. Raises ApiError if there is one that fails."""
    try:
        async with asyncio.timeout(_PATIENCE_SECONDS):
            # metrics-server neither pages nor watches, and its lists have no version.
            items = (await api.get(path_of(USAGE_KIND))).get("items") or ()
        records = (to_record(USAGE_KIND, body) for body in items)
        return await asyncio.to_thread(per_replica, snapshot, records)
    except (TimeoutError, MalformedObjectError) as error:
        raise ApiError(f"the metrics API failed: {str(error) or 'no answer in time'}") from None
    except ApiError as error:
        if error.status != 404:
            raise
        return {}


def per_replica(snapshot: Snapshot, records: Iterable[Record | None]) -> Usage:
    """The mean over each workload's pods that are ready and warm, and all pods' overuse."""
    samples = {(r.namespace, r.name): r for r in records if isinstance(r, PodUsage)}

    def of_warm_pods(key: WorkloadKey) -> Iterator[Mapping[str, float]]:
        for pod in snapshot.pods_of(snapshot.workloads[key]):
            sample = samples.get((pod.namespace, pod.name))
            if sample and pod.ready and not _is_starting(pod, sample):
                yield sample.amounts

    found = {key: list(of_warm_pods(key)) for key in (snapshot.workloads if samples else ())}
    means: Usage = {
        key: {name: statistics.fmean(each[name] for each in pods) for name in pods[0]}
        for key, pods in found.items()
        if pods
    }
    return {**means, **_overuse(snapshot, samples)}


def _is_starting(pod: Pod, sample: PodUsage) -> bool:
    return bool(sample.at and pod.created and sample.at - pod.created < _WARM_UP)


def _overuse(snapshot: Snapshot, samples: Mapping[tuple[str, str], PodUsage]) -> Usage:
    found: dict[WorkloadKey | Overuse, dict[str, float]] = {}
    for pod in snapshot.pods if samples else ():
        if pod.node and (sample := samples.get((pod.namespace, pod.name))):
            for name, least in _LEAST_OVERUSE.items():
                if (excess := sample.amounts[name] - pod.requests.get(name, 0.0)) > least:
                    key = Overuse(pod.node, pod.controller, _is_starting(pod, sample))
                    amounts = found.setdefault(key, {})
                    amounts[name] = amounts.get(name, 0.0) + excess
    return found


class Peaks:
    """Holds recent peaks, so that a quiet night does not pack what the day would overload."""

    def __init__(self) -> None:
        self._peaks: Usage = {}
        self._updated_at = 0.0
        self.usage: Usage = {}
        """Each figure changes only when its peak leaves a dead band, so that plans stay."""

    def update(self, reading: Usage, now: float, snapshot: Snapshot) -> None:
        kept = 0.5 ** ((now - self._updated_at) / _PEAK_HALF_LIFE_SECONDS)
        peaks, usage = {}, {}
        held = {key: peak for key, peak in self._peaks.items() if _outlasts(snapshot, key)}
        for key in {**held, **reading}:
            new, old, shown = (table.get(key, {}) for table in (reading, held, self.usage))
            peaks[key] = {n: max(new.get(n, 0.0), kept * old.get(n, 0.0)) for n in {*new, *old}}
            usage[key] = {n: _steadied(shown.get(n, 0.0), peak) for n, peak in peaks[key].items()}
        self._peaks, self._updated_at, self.usage = peaks, now, usage


def _outlasts(snapshot: Snapshot, key: WorkloadKey | Overuse) -> bool:
    """Whether its peak still says something about the days to come."""
    if isinstance(key, WorkloadKey):
        return key in snapshot.workloads
    is_there = key.owner is not None and key.node in snapshot.index.sites.get(key.owner, ())
    return is_there and not key.is_starting


def _steadied(shown: float, peak: float) -> float:
    return shown if abs(peak - shown) <= _DEAD_BAND * shown else peak
