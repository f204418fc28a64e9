"""How few calls could cross zones, if routing had weights."""

import itertools

import numpy as np

from fgpga.pricing.evaluation import sites_of
from fgpga.problem import Placement
from fgpga.problem_file import ProblemSource, as_problem

_MOST_ZONES_TO_COMBINE = 8


def least_cross_zone(problem: ProblemSource, placement: Placement) -> float:
    """A weight that crosses zones under any routing that keeps every `maxLoad`.

    For each callee, what stays local is a flow from its callers through the zones to its replicas,
    and so at most any cut of that. Callers may be loaded however suits it, within their own caps.
    """
    checked = as_problem(problem)
    sites, size = sites_of(checked, placement), len(checked.components)
    counts = (checked.replicas[checked.flow_ends] > 0).all(axis=1)
    (callers, callees), weight = checked.flow_ends[counts].T, checked.flow_weight[counts]
    inflow = np.bincount(callees, weight, size)
    zones = int(checked.zone.max(initial=0)) + 1
    present = np.zeros((size, zones))
    np.add.at(present, (sites.component, checked.zone[sites.machine]), sites.replicas)
    cap = np.minimum(checked.max_load, checked.replicas) if checked.is_proxy else np.ones(size)
    most = present * (np.where(inflow > 0, cap, 1.0) / np.maximum(checked.replicas, 1))[:, None]
    # A cut takes each zone either at the callee's replicas or at the callers.
    cuts = np.vstack((np.eye(zones), 1 - np.eye(zones)))
    if zones <= _MOST_ZONES_TO_COMBINE:
        cuts = np.array(list(itertools.product((0.0, 1.0), repeat=zones)))
    local = inflow[:, None] * (most @ cuts.T)
    np.add.at(local, callees, weight[:, None] * np.minimum(most @ (1 - cuts).T, 1)[callers])
    return float(np.maximum(inflow - local.min(axis=1), 0).sum())
