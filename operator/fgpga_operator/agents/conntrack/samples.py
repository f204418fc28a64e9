"""What an agent tells the operator."""

from enum import StrEnum
from typing import Annotated, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

COUNTS_PAGE = "counts"
MOST_ROWS = 20_000
KEPT_SECONDS = 120.0

_Count = Annotated[int, Field(ge=0, le=2**63)]


class Fault(StrEnum):
    """Why a sample is not the whole of a node's traffic."""

    ACCOUNTING_OFF = "AccountingOff"
    EVENTS_OFF = "EventsOff"
    TABLE_FULL = "TableFull"
    OVERRUN = "Overrun"
    TOO_MANY_PEERS = "TooManyPeers"
    ZONES = "Zones"


class Row(NamedTuple):
    """The connections from one address to another."""

    caller: str
    callee: str
    through_service: bool
    payload: _Count
    """Bytes both ways, without the headers of IP, TCP and UDP."""
    opened: _Count
    held: _Count
    """Older connections that were used."""
    uncounted: _Count
    """Connections that were used, but have no counters because they are older than accounting."""


class Sample(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    start: float
    end: float
    """Both are seconds on the agent's own clock."""
    fault: Fault | None = None
    rows: list[Row] = Field(max_length=MOST_ROWS)


class Counts(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    run: str = Field(max_length=64)
    """Changes when the agent restarts, and its clock may."""
    now: float
    samples: list[Sample]
