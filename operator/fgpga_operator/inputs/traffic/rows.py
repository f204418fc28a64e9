"""What a source says, before its names are matched with workloads."""

from typing import Literal, NamedTuple


class End(NamedTuple):
    """What is known of a caller or a callee. Any field may be empty."""

    namespace: str = ""
    workload: str = ""
    kind: str = ""
    pod: str = ""
    service: str = ""
    app: str = ""
    is_pod: bool = False
    """It is thought to be in the cluster, even if its namespace is not given."""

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
    namespace: str = ""
    """Of one of the ends, where the source does not say which."""
