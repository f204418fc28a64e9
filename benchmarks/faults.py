"""Many faults at random points of moves, on a real control plane: python -m benchmarks.faults."""

import argparse
import random

from benchmarks.clusters import running_cluster
from e2e.faults import FAULTS, Trial
from e2e.harness.proxy import Proxy
from e2e.harness.replicas import Replicas


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rng = random.Random(options.seed)
    with (
        running_cluster("--set=probe.enabled=false") as cluster,
        Proxy(cluster) as proxy,
        Replicas(cluster, proxy) as replicas,
    ):
        trial = Trial(cluster, proxy, replicas, rng)
        for number in range(1, options.faults + 1):
            fault = rng.choice(FAULTS)
            print(number, fault, flush=True)
            trial.run(fault)
    for fault, seconds in sorted(trial.recoveries.items()):
        print(f"{fault}: {len(seconds)} reached the plan, the slowest after {max(seconds):.0f} s")
    print(
        f"The slowest of {len(trial.failovers)} failovers: {max(trial.failovers, default=0):.1f} s"
    )


if __name__ == "__main__":
    main()
