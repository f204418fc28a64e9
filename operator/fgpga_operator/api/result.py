"""The part of status that says what really happened, as the traffic agents measured it."""

from pydantic import AwareDatetime, Field

from fgpga_operator.api.base import ATOMIC, StatusModel


class Shares(StatusModel):
    cross_node_percent: float
    """The share of the bytes that leave their node."""
    cross_zone_percent: float
    """The share that leave their zone."""


class Measurement(Shares):
    at: AwareDatetime
    """When it was taken. Later ones that differ little leave it as it is."""
    bytes_per_second: float
    """All traffic between the graph's workloads, and with their peers."""
    margin_percent: float = 0.0
    """How many points chance may have added to a share, or taken from it."""
    busiest_replica: float | None = None
    """The most bytes that any replica answered, as a multiple of an even share."""
    monthly_cross_zone_bill: float = 0.0
    """What the bytes between zones cost in 730 hours at crossZonePrice."""


class Overload(StatusModel):
    closest: str
    """The closest routing that the component may have meanwhile."""
    load: float
    """What a replica was sure to have, as a multiple of an even share."""
    until: AwareDatetime
    """When closer routing may be tried again."""
    times: int = Field(1, ge=1)
    """How often this has happened in close succession. Each doubles the wait."""


class Result(StatusModel):
    now: Measurement
    """The latest measurement."""
    before: Measurement | None = None
    """The last one before the graph first moved a pod or routed a Service."""
    monthly_saving: float | None = None
    """How much more the present traffic would cost if it crossed zones as it did before."""
    expected: Shares | None = None
    """What fgpga's model predicts for the present pods and routing."""
    planned: Shares | None = None
    """What it predicts for the plan."""
    disagrees_since: AwareDatetime | None = None
    """Since when the measured shares have been far from the expected ones."""
    busiest_replicas: dict[str, float] = Field({}, json_schema_extra=ATOMIC)
    """For the 200 most uneven components: a replica's most bytes, in even shares."""
    arrangement: str = ""
    """Identifies the pods and routing that were measured. Empty if they changed meanwhile."""
    outside_callers: dict[str, AwareDatetime] = Field({}, json_schema_extra=ATOMIC)
    """The components that are called from outside the graph, and until when that keeps their
    Services from being routed."""
    overloads: dict[str, Overload] = Field({}, json_schema_extra=ATOMIC)
    """The components whose routing really overloaded a replica."""
