"""Mt-KaHyPar and Scotch on problems with one resource, one replica each and whole numbers."""

import functools
import itertools
import shutil
import subprocess
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import mtkahypar
import numpy as np

import fgpga
from fgpga.cores import usable_cores

_SEEDS = range(3)
_MOST_MAPPED_MACHINES = 64  # Mt-KaHyPar's own limit
_MOST_SCOTCH_MACHINES = 500  # its target graph is complete


class Result(NamedTuple):
    cost: float
    seconds: float


class Instance:
    def __init__(self, document):
        self.problem, self._document = fgpga.parse_problem(document), document
        index = {component["name"]: k for k, component in enumerate(document["components"])}
        self.demand = np.array([c["demand"][0] for c in document["components"]], dtype=int)
        self.capacity = np.array([m["capacity"][0] for m in document["machines"]], dtype=int)
        labels = [machine.get("zone", "") for machine in document["machines"]]
        self.zone = np.unique(labels, return_inverse=True)[1]
        weights = Counter()
        for flow in document["flows"]:
            weights[tuple(sorted((index[flow["from"]], index[flow["to"]])))] += int(flow["weight"])
        self.edges, self.weights = np.array(list(weights)), np.array(list(weights.values()))

    def links(self, machines):
        """Whole-number costs between all pairs, numbered by their place in `machines`."""
        cost = self._document["linkCost"]
        for (i, a), (j, b) in itertools.combinations(enumerate(machines), 2):
            zoned = "sameZone" if self.zone[a] == self.zone[b] else "crossZone"
            yield (i, j), max(round(cost[a][b] if isinstance(cost, list) else cost[zoned]), 1)

    def best_of(self, run, seeds=_SEEDS):
        """The cheapest feasible run, on all machines or on only the largest that suffice."""
        largest = np.argsort(-self.capacity, kind="stable")
        enough = np.searchsorted(self.capacity[largest].cumsum(), 1.03 * self.demand.sum()) + 1
        results = []
        for machines, seed in itertools.product((largest, largest[: max(enough, 2)]), seeds):
            where, seconds = run(self, machines, seed)
            if (np.bincount(where, self.demand, len(self.capacity)) <= self.capacity).all():
                placement = self.problem.decode(where)[0]
                results.append(Result(fgpga.cost(self.problem, placement), seconds))
        return min(results, default=None)


def mapping(instance):
    """Mt-KaHyPar's mapping objective with its highest-quality preset."""
    return instance.best_of(_map) if len(instance.capacity) <= _MOST_MAPPED_MACHINES else None


def two_level(instance):
    """Mt-KaHyPar's cut objective: first into zones, then each zone into its machines."""
    return instance.best_of(_two_level) if instance.zone.any() else None


def scotch(instance):
    usable = shutil.which("scotch_gmap") and len(instance.capacity) <= _MOST_SCOTCH_MACHINES
    return instance.best_of(_gmap, seeds=[0]) if usable else None


@functools.cache
def _library():
    return mtkahypar.initialize(usable_cores(), False)


def _prepare(instance, vertices, capacities, seed, objective=None):
    mtkahypar.set_seed(seed)
    context = _library().context_from_preset(
        mtkahypar.PresetType.QUALITY
        if objective is not None
        else mtkahypar.PresetType.HIGHEST_QUALITY
    )
    if objective is None:
        context.set_mapping_parameters(len(capacities), 0.03)
    else:
        context.set_partitioning_parameters(len(capacities), 0.03, objective)
    context.set_individual_target_block_weights(capacities.tolist())
    context.logging = False
    number = np.full(len(instance.demand), -1)
    number[vertices] = np.arange(len(vertices))
    inside = (number[instance.edges] >= 0).all(axis=1)
    edges = list(map(tuple, number[instance.edges[inside]].tolist()))
    sizes, weights = instance.demand[vertices].tolist(), instance.weights[inside].tolist()
    return context, _library().create_graph(context, len(sizes), len(edges), edges, sizes, weights)


def _timed(partition, *arguments):
    started = time.perf_counter()
    result = partition(*arguments)
    seconds = time.perf_counter() - started
    return np.array(result.get_partition()), seconds


def _map(instance, machines, seed):
    everyone = np.arange(len(instance.demand))
    context, graph = _prepare(instance, everyone, instance.capacity[machines], seed)
    pairs, costs = zip(*instance.links(machines), strict=True)
    target = _library().create_target_graph(context, len(machines), len(pairs), pairs, costs)
    blocks, seconds = _timed(graph.map_onto_graph, target, context)
    return machines[blocks], seconds


def _cut(instance, vertices, capacities, seed):
    if (
        len(capacities) == 1
        or not len(vertices)
        or instance.demand[vertices].sum() > capacities.sum()
    ):
        return np.zeros(len(vertices), dtype=int), 0.0
    context, graph = _prepare(instance, vertices, capacities, seed, mtkahypar.Objective.CUT)
    return _timed(graph.partition, context)


def _two_level(instance, machines, seed):
    groups = [machines[instance.zone[machines] == z] for z in np.unique(instance.zone[machines])]
    # A little room is kept back, or a zone's share could not be packed onto its machines.
    room = np.array([int(0.98 * instance.capacity[group].sum()) for group in groups])
    zones, seconds = _cut(instance, np.arange(len(instance.demand)), room, seed)
    where = np.empty_like(zones)
    for zone, group in enumerate(groups):
        vertices = np.flatnonzero(zones == zone)
        blocks, more = _cut(instance, vertices, instance.capacity[group], seed)
        where[vertices], seconds = group[blocks], seconds + more
    return where, seconds


def _gmap(instance, machines, _seed):
    with tempfile.TemporaryDirectory() as folder:
        source, network, target, result = (Path(folder, name) for name in "abcd")
        edges = zip(instance.edges.tolist(), instance.weights.tolist(), strict=True)
        _write_scotch_graph(source, instance.demand, edges)
        _write_scotch_graph(network, instance.capacity[machines], instance.links(machines))
        subprocess.run(["amk_grf", network, target], check=True)
        started = time.perf_counter()
        subprocess.run(["scotch_gmap", "-cq", source, target, result], check=True)
        seconds = time.perf_counter() - started
        pairs = np.loadtxt(result, dtype=int, skiprows=1)
    return machines[pairs[pairs[:, 0].argsort(), 1]], seconds


def _write_scotch_graph(path, sizes, edges):
    lists = [[] for _ in sizes]
    for (a, b), weight in edges:
        lists[a].append(f"{weight} {b}")
        lists[b].append(f"{weight} {a}")
    rows = (f"{size} {len(row)} {' '.join(row)}" for size, row in zip(sizes, lists, strict=True))
    path.write_text("\n".join(["0", f"{len(sizes)} {sum(map(len, lists))}", "0 011", *rows, ""]))
