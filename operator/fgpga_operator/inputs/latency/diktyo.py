"""Reads Diktyo's NetworkTopology. Its costs have no unit, and are taken as milliseconds."""

from collections.abc import Mapping
from typing import Any

from pydantic import AliasChoices, Field, ValidationError

from fgpga_operator.api import names
from fgpga_operator.api.base import KubernetesModel
from fgpga_operator.inputs.records.errors import explain
from fgpga_operator.inputs.records.kinds import MalformedObjectError
from fgpga_operator.model.measured import Latency, Pair, pair

_MEASURED_WEIGHTS = "NetperfCosts"
_LEAST_MS = 0.2


def _either(crd: str, example: str) -> Any:
    """Diktyo's own example spells its keys differently from its CRD."""
    return Field((), validation_alias=AliasChoices(crd, example))


class _Cost(KubernetesModel):
    destination: str
    network_cost: float = Field(ge=0, le=1e9)


class _Origin(KubernetesModel):
    origin: str
    costs: tuple[_Cost, ...] = _either("costList", "costs")


class _Topology(KubernetesModel):
    topology_key: str
    origins: tuple[_Origin, ...] = _either("originList", "originCosts")


class _Weights(KubernetesModel):
    name: str = ""
    topologies: tuple[_Topology, ...] = _either("topologyList", "costList")


class _Spec(KubernetesModel):
    weights: tuple[_Weights, ...] = Field(min_length=1)


def read_topology(body: Mapping[str, Any]) -> Latency:
    try:
        weights = _Spec.model_validate(body.get("spec") or {}).weights
    except ValidationError as error:
        raise MalformedObjectError(explain(error, "spec")) from None
    chosen = max(weights, key=lambda w: (bool(w.topologies), w.name == _MEASURED_WEIGHTS))
    costs: dict[str, dict[Pair, float]] = {names.ZONE_LABEL: {}, names.REGION_LABEL: {}}
    for topology in chosen.topologies:
        table = costs.get(topology.topology_key, {})
        for origin in topology.origins:
            for cost in origin.costs:
                link = pair(origin.origin, cost.destination)
                table[link] = max(table.get(link, _LEAST_MS), cost.network_cost)
    return Latency(zones=costs[names.ZONE_LABEL], regions=costs[names.REGION_LABEL])
