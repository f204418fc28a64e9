"""What a source says, before its names are matched with workloads."""

import re
from typing import Literal, NamedTuple

from fgpga_operator.web.prometheus import Prometheus, quoted


class End(NamedTuple):
    """What is known of a caller or a callee. Any field may be empty."""

    namespace: str = ""
    workload: str = ""
    kind: str = ""
    pod: str = ""
    service: str = ""
    app: str = ""

    @property
    def name(self) -> str:
        return self.workload or self.service or self.app or self.pod


class Row(NamedTuple):
    caller: End
    callee: End
    rate: float
    part: str = ""
    """Different parts of an edge's traffic add up."""
    witness: str = ""
    """Different witnesses saw the same traffic, so only the largest figure counts."""
    role: Literal["directed", "undirected", "direction"] = "directed"
    """A row that only gives the direction of undirected ones carries no traffic."""


class Asker:
    """Builds and runs the queries of one measurement."""

    def __init__(self, prometheus: Prometheus, namespaces: list[str], window: float) -> None:
        self.prometheus = prometheus
        self.window = f"{round(window * 1000)}ms"
        self.namespaces = "|".join(re.sub(r"[^\w-]", r"\\\g<0>", name) for name in namespaces)
        self.selectors: list[str] = []

    def rate(self, metric: str, sides: tuple[str, ...], *matchers: str) -> str:
        """Of the series that have one of the namespaces in one of the labels `sides`."""
        scopes = [[f"{side}=~{quoted(self._pattern(side))}"] for side in sides] or [[]]
        selectors = [self.prometheus.series(metric, *scope, *matchers) for scope in scopes]
        self.selectors += selectors
        return " or ".join(f"rate({selector}[{self.window}])" for selector in selectors)

    def _pattern(self, side: str) -> str:
        """Hubble's short labels hold namespace/name."""
        is_short = side in ("source", "destination")
        return f"({self.namespaces})/.*" if is_short else self.namespaces


def summed(by: str, rates: str) -> str:
    """The rate comes first, so that a restarted pod's counter is not taken for a drop."""
    return f"sum by ({', '.join(by.split())}) ({rates})"
