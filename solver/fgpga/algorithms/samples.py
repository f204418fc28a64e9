"""Tiny problems on which every stage of a search runs, because none of them can cost nothing."""

from fgpga.problem import Problem
from fgpga.problem_file import parse_problem


def plain(replicas: int, running: bool) -> Problem:
    names = "abcd"
    return parse_problem(
        {
            "resources": ["cpu"],
            "machines": [{"name": name, "capacity": [9]} for name in names],
            "linkCost": {"sameZone": 1, "crossZone": 1},
            "components": [
                {"name": name, "demand": [size], "replicas": replicas}
                | ({"current": {name: 1}} if running else {})
                for name, size in zip(names, (1, 2, 3, 4), strict=True)
            ],
            "flows": [{"from": "a", "to": name, "weight": 1} for name in names[1:]],
        }
    )


def routed() -> Problem:
    """It has zones to choose."""
    return parse_problem(
        {
            "routingRule": "proxy",
            "resources": ["cpu"],
            "machines": [
                {"name": name, "capacity": [1], "zone": name[0]}
                for name in ("a0", "a1", "b0", "b1")
            ],
            "linkCost": {"sameZone": 1, "crossZone": 2},
            "components": [{"name": name, "demand": [1], "replicas": 2} for name in "ab"],
            "flows": [{"from": "a", "to": "b", "weight": 1, "routing": "zone"}],
        }
    )
