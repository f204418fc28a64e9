"""A client that sends a bounded number of requests, and what became of them."""

import contextlib
import json
import math
import statistics
from collections import Counter, defaultdict
from datetime import UTC, datetime
from typing import NamedTuple

from e2e.harness import tools
from e2e.harness.processes import wait_until

_PROCESS = "load"
_WARM_UP = 20
_MOST_PENDING = 30
_LIMIT = "-time-limit=1h"
# With fewer calls to expect, a pod's load would be mostly chance.
_FEWEST_CALLS = 100


class ReplicaLoad(NamedTuple):
    shares: float
    noise: float
    """The standard deviation of `shares`, if each call picks its replica anew."""
    service: str


def _loads(service, calls, ready_at):
    first, last, even = {}, {}, Counter()
    for at, pod in calls:
        first.setdefault(pod, at)
        last[pod] = at
    for at, _ in calls:
        answering = (pod for pod in first if first[pod] <= at <= last[pod])
        serving = {*answering, *ready_at(at).get(service, ())}
        even.update(dict.fromkeys(serving, 1 / len(serving)))
    got = Counter(pod for _, pod in calls)
    return [
        ReplicaLoad(got[pod] / share, got[pod] ** 0.5 / share, service)
        for pod, share in even.items()
        if share >= _FEWEST_CALLS
    ]


class Outcomes:
    """What became of some requests. Each answer names the pods that it passed."""

    def __init__(self, zones, outcomes=()):
        self._zones, self.outcomes = zones, list(outcomes)

    @property
    def failures(self):
        return [
            f"{datetime.fromtimestamp(each['at'], UTC):%T.%f} {each['error']}"
            for each in self.outcomes
            if "error" in each
        ]

    @property
    def milliseconds(self):
        return [each["ms"] for each in self.outcomes if "answer" in each]

    def calls(self):
        """Pairs of caller and callee, each with its `service`, `pod`, `node` and `zone`."""
        waiting = [each["answer"] for each in self.outcomes if "answer" in each]
        while waiting:
            caller = waiting.pop()
            for callee in caller.get("calls", ()):
                waiting.append(callee)
                yield tuple(end | {"zone": self._zones[end["node"]]} for end in (caller, callee))

    def share_across(self, place):
        """Of the calls between services, those that left their `node` or their `zone`."""
        return statistics.fmean(caller[place] != callee[place] for caller, callee in self.calls())

    def busiest_replica(self, ready_at):
        """The most calls that a pod got, over an even share while it served.

        `ready_at` gives a moment's ready pods by service, because no answer names an idle one.
        """
        served = defaultdict(list)
        for each in sorted(self.outcomes, key=lambda each: each["at"]):
            waiting = [each["answer"]] if "answer" in each else []
            for answer in waiting:
                served[answer["service"]].append((each["at"], answer["pod"]))
                waiting += answer.get("calls", ())
        loads = (load for name, calls in served.items() for load in _loads(name, calls, ready_at))
        return max(loads, default=ReplicaLoad(math.nan, math.nan, "too few calls"))

    def served_by_pod(self):
        first = Counter(each["answer"]["pod"] for each in self.outcomes if "answer" in each)
        return first + Counter(callee["pod"] for _, callee in self.calls())

    def between(self, start, end):
        """Those that were sent from then until then, as time.time() has it."""
        return Outcomes(self._zones, (o for o in self.outcomes if start <= o["at"] < end))


class Load(Outcomes):
    """It sends for the length of a `with` block, or until it has sent them all."""

    def __init__(
        self, cluster, node, address, rate=100, requests=100_000, keep_alive=False, yields=False
    ):
        """One that `yields` slows down with the machine, so no request times out in a queue."""
        super().__init__(cluster.layout["zones"])
        self._cluster, self._log = cluster, cluster.processes.log(_PROCESS)
        program = *cluster.network.enter(node), tools.built("shop")["shop"], "load"
        self._client = *program, f"-host={address}", f"-rate={rate}", f"-keep-alive={keep_alive}"
        self._client += (f"-most-pending={_MOST_PENDING if yields else 0}",)
        self._requests = requests

    def __enter__(self):
        # Until every node's kube-proxy knows the new Services, requests fail without any move.
        wait_until(self._warms_up, "the application to answer")
        self._start(self._requests)
        return self

    def __exit__(self, *_):
        self._cluster.processes.stop(_PROCESS, seconds=15)
        self.outcomes = self._read()

    def answered(self):
        """So far, whether well or badly."""
        return self._log.read_bytes().count(b"\n")

    @contextlib.contextmanager
    def meanwhile(self):
        """Yields the outcomes that come in during the block, once it has ended."""
        earlier, seen = self.answered(), Outcomes(self._zones)
        yield seen
        seen.outcomes = self._read(earlier)

    def so_far(self):
        return Outcomes(self._zones, self._read())

    def next(self, requests):
        """Waits for so many more outcomes, and returns them."""
        with self.meanwhile() as seen:
            last = self.answered() + requests
            wait_until(lambda: self.answered() >= last, "more answers", seconds=600, pause=0.5)
        return seen

    def wait_for_all(self):
        wait_until(lambda: not self._cluster.processes.pid(_PROCESS), "the client", seconds=620)

    def _warms_up(self):
        self._start(_WARM_UP)
        self.wait_for_all()
        return sum("answer" in each for each in self._read()) == _WARM_UP

    def _start(self, requests):
        self._log.unlink(missing_ok=True)
        self._cluster.processes.start(_PROCESS, *self._client, f"-requests={requests}", _LIMIT)

    def _read(self, first=0):
        *whole_lines, _ = self._log.read_text().split("\n")
        found = map(json.loads, whole_lines[first:])
        return [each | {"at": datetime.fromisoformat(each["at"]).timestamp()} for each in found]
