"""Cost against time, growth, memory and start-up: python -m benchmarks.scaling [FOLDER]."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import fgpga
from benchmarks import peers
from benchmarks.plots import new_plot, save
from benchmarks.problems import GENERATED

COMMAND = str(Path(sys.executable).with_name("fgpga"))
_PEAK_MEMORY = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def cost_against_time(axes, name, find_peer, peer_name):
    """Returns the shortest limit tried from which on the peer's cost is reached."""
    instance = peers.Instance(GENERATED[name]())
    peer = find_peer(instance)
    limits = [peer.seconds * 2 ** (step / 2) for step in range(-10, 1)]
    costs = [fgpga.solve(instance.problem, time_limit=limit).cost for limit in limits]
    axes.plot(limits, costs, marker=".", label="tuned, one run a point")
    axes.plot(peer.seconds, peer.cost, "s", label=peer_name)
    axes.set(title=name, xlabel="seconds")
    reached = next((t for k, t in enumerate(limits) if max(costs[k:]) <= peer.cost), float("inf"))
    print(f"{name}: {peer_name} takes {peer.seconds:.2f} s; its cost is reached in {reached:.3f} s")
    return reached


def whole_process(folder):
    def seconds(**environment):
        started = time.perf_counter()
        subprocess.run(
            [COMMAND, "solve", tiny], capture_output=True, check=True, env=os.environ | environment
        )
        return time.perf_counter() - started

    tiny, huge = folder / "tiny.json", folder / "huge.json"
    document = fgpga.generate_paper_problem(6)
    room = [sum(component["demand"][0] for component in document["components"]) * 0.7]
    document["machines"] = [{"name": name, "capacity": room} for name in "abc"]
    tiny.write_text(json.dumps(document | {"linkCost": {"sameZone": 1, "crossZone": 1}}))
    huge.write_text(json.dumps(GENERATED["zoned-100000"]()))
    print(f"6 components, cold cache: {seconds(NUMBA_CACHE_DIR=str(folder)):.1f} s")
    print(f"6 components, warm cache: {statistics.median(seconds() for _ in range(5)):.2f} s")
    kibibytes = subprocess.check_output(
        [sys.executable, "-c", _PEAK_MEMORY, COMMAND, "solve", huge]
    )
    print(f"zoned-100000, peak memory: {int(kibibytes) / 1024:.0f} MiB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default="docs", help="for the plot")
    options = parser.parse_args()
    figure, panels = new_plot(3)
    cost_against_time(panels[0], "paper-1000", peers.mapping, "Mt-KaHyPar")
    small, large = (
        cost_against_time(axes, name, peers.two_level, "two-level Mt-KaHyPar")
        for axes, name in zip(panels[1:], ("zoned-10000", "zoned-100000"), strict=True)
    )
    print(f"Ten times the size takes {large / small:.1f} times as long")
    save(figure, options.folder / "cost-against-time.png")
    with tempfile.TemporaryDirectory() as folder:
        whole_process(Path(folder))


if __name__ == "__main__":
    main()
