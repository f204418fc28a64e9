"""Reads the fields of a problem document that belong to the proxy rule."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fgpga import fields
from fgpga.errors import ProblemError
from fgpga.problem import FLOW_ROUTINGS, NODE, ROUTINGS, Floats, Problem, ProxyRule

OF_COMPONENTS = ("routingChoices", "routing", "maxLoad", "loadDemand", "fixed")

_RULES = ("equalShare", "proxy")


def with_routing_rule(
    problem: Problem, document: Mapping[str, Any], zones: Mapping[str, int]
) -> Problem:
    """`problem` holds the rest of the document, which is known to be well formed."""
    rule = fields.choice(document.get("routingRule"), "routingRule", _RULES, "equalShare")
    if _RULES[rule] == "equalShare":
        _refuse_proxy_fields(problem, document)
        return problem
    size = len(problem.components)
    proxy = ProxyRule(
        closest=np.zeros(len(problem.machines), dtype=np.int32),
        zone_share=_zone_shares(document.get("zoneShares"), zones),
        choices=np.zeros((size, len(ROUTINGS)), dtype=np.bool_),
        routing=np.zeros(size, dtype=np.int32),
        max_load=np.full(size, math.inf),
        load_demand=np.zeros_like(problem.demand),
        fixed=np.zeros(size, dtype=np.bool_),
    )
    for index, machine in enumerate(document["machines"]):
        path = f"machines[{index}].closestRouting"
        proxy.closest[index] = fields.choice(machine.get("closestRouting"), path, ROUTINGS, "node")
    for index, component in enumerate(document["components"]):
        _read_component(problem, proxy, index, component)
    return replace(problem, proxy=proxy)


def _read_component(
    problem: Problem, proxy: ProxyRule, index: int, component: Mapping[str, Any]
) -> None:
    path = f"components[{index}] ({problem.components[index]})"
    proxy.fixed[index] = bool(component.get("fixed"))
    present = fields.choice(component.get("routing"), f"{path}.routing", ROUTINGS, "any")
    proxy.routing[index] = present
    choices = ["any"] if component.get("routingChoices") is None else component["routingChoices"]
    if not fields.items(choices, f"{path}.routingChoices"):
        raise fields.wrong(f"{path}.routingChoices", "at least one routing", choices)
    for nth, word in enumerate(choices):
        where = f"{path}.routingChoices[{nth}]"
        proxy.choices[index, fields.choice(fields.text(word, where), where, ROUTINGS, "any")] = True
    if (cap := component.get("maxLoad")) is not None:
        proxy.max_load[index] = fields.number(cap, f"{path}.maxLoad")
        # A load that was computed, as today's is, may be a rounding error below 1.
        if proxy.max_load[index] < 1 - 1e-10:
            raise fields.wrong(f"{path}.maxLoad", "a multiple of an even share, 1 or more", cap)
    if (growing := component.get("loadDemand")) is not None:
        where = f"{path}.loadDemand"
        proxy.load_demand[index] = fields.numbers(
            growing, where, len(problem.resources), "resource"
        )
        if (proxy.load_demand[index] > problem.demand[index]).any():
            raise fields.wrong(where, "a part of 'demand', so no more than that", growing)


def _zone_shares(value: Any, zones: Mapping[str, int]) -> Floats:
    if value is None:
        return np.empty(0)
    if not isinstance(value, Mapping):
        raise fields.wrong("zoneShares", "an object of zone: share", value)
    # A zone counts in the dealing of endpoints even if the problem has no machine there.
    shares = dict.fromkeys(zones, 0.0)
    for zone, share in value.items():
        shares[fields.text(zone, "zoneShares")] = fields.number(share, f"zoneShares.{zone}")
    if "" in shares or sum(share > 0 for share in shares.values()) < 2:
        return np.empty(0)
    return np.array([share / sum(shares.values()) for share in shares.values()])


def _refuse_proxy_fields(problem: Problem, document: Mapping[str, Any]) -> None:
    def needs_proxy(path: str) -> ProblemError:
        return ProblemError(f'{path}: needs "routingRule": "proxy" at the top of the problem')

    if document.get("zoneShares") is not None:
        raise needs_proxy("zoneShares")
    for kind, names in ("machines", ("closestRouting",)), ("components", OF_COMPONENTS):
        for index, item in enumerate(document[kind]):
            for name in names:
                if item.get(name) is not None:
                    raise needs_proxy(f"{kind}[{index}].{name}")
    for index in np.flatnonzero(problem.flow_routing > NODE).tolist():
        raise needs_proxy(f"flows[{index}].routing {FLOW_ROUTINGS[problem.flow_routing[index]]!r}")
