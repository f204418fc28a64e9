"""Builds the PromQL of one measurement."""

import re

from fgpga_operator.inputs.prometheus import Prometheus, quoted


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
