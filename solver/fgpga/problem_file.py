"""Reads the problem format of docs/solver.md."""

import itertools
import json
import os
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from fgpga import fields, proxy_fields
from fgpga.errors import ProblemError
from fgpga.fields import Indexes, Listing
from fgpga.problem import ANY, LEVELS, ROUTINGS, Problem
from fgpga.text import parse_json, read_text

MAX_REPLICAS = 5_000_000

ProblemSource: TypeAlias = Problem | Mapping[str, Any] | str | os.PathLike[str]

_FLOW_ROUTINGS = (*LEVELS, "chosen", "auto")
_COMPONENT_OPTIONS = "replicas allowed maxPerMachine maxPerZone machineCost current "
_COMPONENT_OPTIONS += proxy_fields.OF_COMPONENTS


def as_problem(source: ProblemSource) -> Problem:
    if isinstance(source, Problem):
        return source
    return read_problem(source) if isinstance(source, str | os.PathLike) else parse_problem(source)


def read_problem(path: str | os.PathLike[str]) -> Problem:
    """Read a JSON file, plain or gzipped, or `-`. Raises ProblemError, naming file and field."""
    try:
        return parse_problem(parse_json(read_text(path)))
    except OSError as error:
        raise ProblemError(f"{path}: {error.strerror}") from None
    except json.JSONDecodeError as error:
        raise ProblemError(f"{path}: is not JSON: {error}") from None
    except ValueError as error:
        raise ProblemError(f"{path}: {error}") from None


def parse_problem(document: Mapping[str, Any]) -> Problem:
    """Check a problem held as dicts and lists. Raises ProblemError, naming the field."""
    options = "flows", "maxMoves", "moveCost", "routingRule", "zoneShares"
    fields.record(document, "problem", ("resources", "machines", "linkCost", "components"), options)
    resources = tuple(fields.each(document["resources"], "resources", fields.text))
    fields.index_names(resources, "resources")
    machines = Listing(document["machines"], "machines", "name capacity", "zone closestRouting")
    components = Listing(document["components"], "components", "name demand", _COMPONENT_OPTIONS)
    flows = Listing(document.get("flows"), "flows", "from to weight", "routing single")
    machine_index = fields.index_names(machines.column("name", "", fields.text), "machines")
    names = fields.index_names(components.column("name", "", fields.text), "components")
    components.paths = [f"components[{index}] ({name})" for name, index in names.items()]
    zones: dict[str, int] = {}
    zone = [zones.setdefault(name, len(zones)) for name in machines.column("zone", "", fields.text)]
    ends = [flows.whole(end, 0, fields.look_up, names, "component") for end in ("from", "to")]
    routing = flows.whole("routing", ANY, fields.choice, _FLOW_ROUTINGS)
    max_moves, move_cost = document.get("maxMoves"), document.get("moveCost")
    return Problem(
        resources=resources,
        machines=tuple(machine_index),
        capacity=machines.amounts("capacity", len(resources)),
        zones=tuple(zones),
        zone=np.array(zone, dtype=np.int32),
        components=tuple(names),
        demand=(demand := components.amounts("demand", len(resources))),
        max_moves=None if max_moves is None else fields.count(max_moves, "maxMoves"),
        move_cost=0.0 if move_cost is None else fields.number(move_cost, "moveCost"),
        flow_ends=np.column_stack(ends),
        flow_weight=np.array(flows.column("weight", 0, fields.number), dtype=np.float64),
        flow_routing=np.array([*map(ROUTINGS.index, _FLOW_ROUTINGS)], dtype=np.int32)[routing],
        **_links(document["linkCost"], len(machine_index)),
        **_replicas(components, machine_index),
        **_rules(components, machine_index, zones, zone),
        **proxy_fields.read(document, (machines, components, flows), zones, demand),
    )


def _links(value: Any, machines: int) -> dict[str, Any]:
    if isinstance(value, Mapping):
        fields.record(value, "linkCost", keys := ("sameZone", "crossZone"))
        same, cross = (fields.number(value[key], f"linkCost.{key}") for key in keys)
        return {"link": None, "same_zone": same, "cross_zone": cross}
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != machines:
        expected = f"sameZone and crossZone, or a row for each machine ({machines})"
        raise fields.wrong("linkCost", expected, value)
    rows = [fields.numbers(r, f"linkCost[{i}]", machines, "machine") for i, r in enumerate(value)]
    link = np.array(rows, dtype=np.float64).reshape(machines, machines)
    for a in np.flatnonzero(link.diagonal()):
        raise fields.wrong(f"linkCost[{a}][{a}]", "0 within a machine", float(link[a, a]))
    for a, b in np.argwhere(~np.isclose(link, link.T, rtol=1e-9, atol=0)):
        cells = f"[{a}][{b}] is {link[a, b]}, [{b}][{a}] is {link[b, a]}"
        raise ProblemError(f"linkCost: must be symmetric: {cells}")
    return {"link": (link + link.T) / 2, "same_zone": 0.0, "cross_zone": 0.0}


def _replicas(components: Listing, machines: Indexes) -> dict[str, Any]:
    sites = components.column("current", None, parse_counts, machines)
    current = [(index, *site) for index, own in enumerate(sites) for site in own or ()]
    running = np.array([sum(count for _, count in own or ()) for own in sites], dtype=np.int64)
    fixed = components.whole("fixed", False, fields.flag) > 0
    replicas = components.whole("replicas", -1, fields.count)
    for index in np.flatnonzero(fixed).tolist():
        path = components.paths[index]
        if sites[index] is None:
            raise ProblemError(f"{path}.fixed: needs 'current', to say where it stays")
        if replicas[index] not in (-1, running[index]):
            expected = f"{running[index]}, as it is fixed at 'current'"
            raise fields.wrong(f"{path}.replicas", expected, int(replicas[index]))
    wanted = np.where(fixed, running, np.where(replicas < 0, 1, replicas))
    if max(wanted.sum(), running.sum()) > MAX_REPLICAS:
        raise ProblemError(f"components: more than {MAX_REPLICAS:,} replicas in all")
    most = components.whole("maxPerMachine", MAX_REPLICAS, fields.count)
    return {
        "replicas": wanted.astype(np.int32),
        "fixed": fixed,
        "max_per_machine": np.minimum(most, wanted).astype(np.int32),
        "current": np.array(current, dtype=np.int32).reshape(-1, 3),
    }


def _rules(
    components: Listing, machines: Indexes, zones: Indexes, zone: list[int]
) -> dict[str, Any]:
    """The tables whose rows components share."""
    everywhere = frozenset(range(len(machines)))
    per_zone = components.column("maxPerZone", MAX_REPLICAS, _zone_caps, zones)
    hosts = components.column("allowed", everywhere, _allowed, machines)
    for index, caps in enumerate(per_zone):
        if isinstance(caps, tuple) and 0 in caps:
            # The search for plain graphs knows no caps.
            hosts[index] = frozenset(machine for machine in hosts[index] if caps[zone[machine]])
    cap_rows, host_rows = {MAX_REPLICAS: 0}, {everywhere: 0}
    zone_cap_row = [cap_rows.setdefault(caps, len(cap_rows)) for caps in per_zone]
    allowed_row = [host_rows.setdefault(members, len(host_rows)) for members in hosts]
    allowed = np.zeros((len(host_rows), len(machines)), dtype=np.bool_)
    for members, row in host_rows.items():
        allowed[row, list(members)] = True
    costs = components.column("machineCost", None, fields.numbers, len(machines), "machine")
    is_priced = np.array([row is not None for row in costs], dtype=np.bool_)
    return {
        "zone_cap": np.array([np.full(max(len(zones), 1), caps, np.int32) for caps in cap_rows]),
        "zone_cap_row": np.array(zone_cap_row, dtype=np.int32),
        "allowed": allowed,
        "allowed_row": np.array(allowed_row, dtype=np.int32),
        "machine_cost": np.array([np.zeros(len(machines)), *itertools.compress(costs, is_priced)]),
        "machine_cost_row": (np.cumsum(is_priced) * is_priced).astype(np.int32),
    }


def _zone_caps(value: Any, path: str, zones: Indexes) -> int | tuple[int, ...]:
    if not isinstance(value, Mapping):
        return fields.count(value, path)
    caps = [MAX_REPLICAS] * max(len(zones), 1)
    for zone, cap in value.items():
        caps[fields.look_up(zone, path, zones, "zone")] = fields.count(cap, f"{path}.{zone}")
    return tuple(caps)


def _allowed(value: Any, path: str, machines: Indexes) -> frozenset[int]:
    names = fields.items(value, path)
    return frozenset(fields.look_up(name, path, machines, "machine") for name in names)


def parse_counts(value: Any, path: str, machines: Indexes) -> list[tuple[int, int]]:
    """Turn {machine name: count} into (machine, count) pairs, without the zeros."""
    if not isinstance(value, Mapping):
        raise fields.wrong(path, "an object of machine: count", value)
    indexes = [fields.look_up(name, path, machines, "machine") for name in value]
    counts = [fields.count(count, f"{path}.{name}") for name, count in value.items()]
    return sorted(pair for pair in zip(indexes, counts, strict=True) if pair[1])
