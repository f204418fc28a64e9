"""What pods really use, from the metrics API, where a cluster has one."""

import asyncio
import statistics
from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import timedelta

from fgpga_operator.inputs.records.kinds import USAGE_KIND, MalformedObjectError, to_record
from fgpga_operator.kube.client import Api, ApiError
from fgpga_operator.kube.resources import path_of
from fgpga_operator.model.measured import Usage
from fgpga_operator.model.objects import PodUsage, WorkloadKey
from fgpga_operator.model.snapshot import Record, Snapshot

# A runtime that is starting up uses far more CPU than it will later.
_WARM_UP = timedelta(minutes=2)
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
    """The mean over each workload's pods that are ready and warm."""
    samples = {(r.namespace, r.name): r for r in records if isinstance(r, PodUsage)}

    def of_warm_pods(key: WorkloadKey) -> Iterator[Mapping[str, float]]:
        for pod in snapshot.pods_of(snapshot.workloads[key]):
            sample = samples.get((pod.namespace, pod.name))
            is_young = sample and sample.at and pod.created and sample.at - pod.created < _WARM_UP
            if sample and pod.ready and not is_young:
                yield sample.amounts

    found = {key: list(of_warm_pods(key)) for key in (snapshot.workloads if samples else ())}
    return {
        key: {name: statistics.fmean(each[name] for each in pods) for name in pods[0]}
        for key, pods in found.items()
        if pods
    }


class Peaks:
    """Holds recent peaks, so that a quiet night does not pack what the day would overload."""

    def __init__(self) -> None:
        self._peaks: Usage = {}
        self._updated_at = 0.0
        self.usage: Usage = {}
        """Each figure changes only when its peak leaves a dead band, so that plans stay."""

    def update(self, reading: Usage, now: float, workloads: Collection[WorkloadKey]) -> None:
        kept = 0.5 ** ((now - self._updated_at) / _PEAK_HALF_LIFE_SECONDS)
        peaks, usage = {}, {}
        for key in (key for key in workloads if key in reading or key in self._peaks):
            new, old, shown = (table.get(key, {}) for table in (reading, self._peaks, self.usage))
            peaks[key] = {n: max(new.get(n, 0.0), kept * old.get(n, 0.0)) for n in {*new, *old}}
            usage[key] = {n: _steadied(shown.get(n, 0.0), peak) for n, peak in peaks[key].items()}
        self._peaks, self._updated_at, self.usage = peaks, now, usage


def _steadied(shown: float, peak: float) -> float:
    return shown if abs(peak - shown) <= _DEAD_BAND * shown else peak
