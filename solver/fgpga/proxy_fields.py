"""Reads the fields of a problem document that belong to the proxy rule."""

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np

from fgpga import fields
from fgpga.errors import ProblemError
from fgpga.fields import Indexes, Listing
from fgpga.hints import MOST_HINTS, Hint, Table
from fgpga.problem import ANY, CHOICES, LEVELS, NODE, ZONE, Floats

OF_COMPONENTS = "routingChoices routing maxLoad loadDemand fixed hints closestHints"
_RULES = "equalShare", "proxy"


def read(
    document: Mapping[str, Any], lists: tuple[Listing, ...], zones: Indexes, demand: Floats
) -> dict[str, Any]:
    """`lists` are its machines, components and flows."""
    (machines, components, flows), rule = lists, document.get("routingRule")
    if not (is_proxy := rule is not None and fields.choice(rule, "routingRule", _RULES) == 1):
        _refuse_proxy_fields(document, lists)
    load_demand = components.amounts("loadDemand", demand.shape[1])
    for index in np.flatnonzero((load_demand > demand).any(axis=1)).tolist():
        path, value = f"{components.paths[index]}.loadDemand", load_demand[index].tolist()
        raise fields.wrong(path, "a part of 'demand', so no more than that", value)
    choices = components.whole("routingChoices", 1 << ANY, _choice_bits)
    tables = components.column("hints", None, parse_table)
    return {
        "is_proxy": is_proxy,
        "closest": machines.whole("closestRouting", NODE, fields.choice, LEVELS),
        "zone_share": _zone_shares(document.get("zoneShares"), zones),
        "choices": choices[:, None] >> np.arange(len(CHOICES)) & 1 > 0,
        "routing": components.whole("routing", ANY, fields.choice, CHOICES),
        "max_load": np.array(components.column("maxLoad", np.inf, _max_load)),
        "load_demand": load_demand,
        "hints": {index: table for index, table in enumerate(tables) if table is not None},
        "closest_hints": ZONE + components.whole("closestHints", 1, fields.choice, LEVELS[ZONE:]),
        "single": flows.whole("single", False, fields.flag) > 0,
    }


def _choice_bits(value: Any, path: str) -> int:
    if not (choices := fields.each(value, path, fields.choice, CHOICES)):
        raise fields.wrong(path, "at least one routing", value)
    return sum({1 << choice for choice in choices})


def _max_load(value: Any, path: str) -> float:
    # A load that was computed, as today's is, may be a rounding error below 1.
    if (cap := fields.number(value, path)) < 1 - 1e-10:
        raise fields.wrong(path, "a multiple of an even share, 1 or more", value)
    return cap


def parse_table(value: Any, path: str) -> Table:
    """Its names need not be in the problem: a hint may name any place, or a lost replica."""
    return tuple(fields.each(value, path, _hint))


def _hint(hint: Any, path: str) -> Hint:
    keys = "machine", "forZones", "forMachines"
    given = dict(zip(keys, hint, strict=True)) if isinstance(hint, Hint) else hint
    fields.record(given, path, keys[:1], keys[1:])
    places = []
    for kind in keys[1:]:
        names = fields.items(() if given.get(kind) is None else given[kind], f"{path}.{kind}")
        if len(names) > MOST_HINTS:
            raise fields.wrong(f"{path}.{kind}", f"at most {MOST_HINTS} names", names)
        places.append(tuple(fields.text(name, f"{path}.{kind}") for name in names))
    return Hint(fields.text(given["machine"], f"{path}.machine"), *places)


def _zone_shares(value: Any, zones: Indexes) -> Floats:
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


def _refuse_proxy_fields(document: Mapping[str, Any], lists: tuple[Listing, ...]) -> None:
    def refuse(_value: Any, path: str) -> NoReturn:
        raise ProblemError(f'{path}: needs "routingRule": "proxy" at the top of the problem')

    if document.get("zoneShares") is not None:
        refuse(None, "zoneShares")
    for listing, keys in zip(lists, ("closestRouting", OF_COMPONENTS, "single"), strict=True):
        for key in keys.split():
            listing.column(key, None, refuse)
    lists[2].column("routing", None, lambda to, path: to in LEVELS or refuse(to, f"{path} {to!r}"))
