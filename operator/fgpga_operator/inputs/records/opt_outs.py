"""Reads the annotations by which users keep controllers away from their pods."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

from fgpga_operator.api import names
from fgpga_operator.api.spec import seconds
from fgpga_operator.model.objects import OptOut

_KARPENTER = "karpenter.sh/do-not-disrupt"
SAFE_TO_EVICT = "cluster-autoscaler.kubernetes.io/safe-to-evict"
_DESCHEDULER = "descheduler.alpha.kubernetes.io/prefer-no-eviction"
_DURATION = re.compile(r"([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h)){1,4}")
_A_CENTURY = 3e9


def opt_out(annotations: Mapping[str, Any], started: datetime | None = None) -> OptOut | None:
    """A value that is not understood protects the pod, because that is the safe mistake."""

    def says(name: str, absent: str) -> str:
        return str(annotations.get(name, absent)).lower()

    if says(names.DO_NOT_MOVE_ANNOTATION, "false") != "false":
        return OptOut(names.DO_NOT_MOVE_ANNOTATION)
    if says(SAFE_TO_EVICT, "true") == "false":
        return OptOut(SAFE_TO_EVICT)
    if _DESCHEDULER in annotations:
        return OptOut(_DESCHEDULER)
    value = says(_KARPENTER, "false")
    if started and started.year < 9000 and _DURATION.fullmatch(value):
        return OptOut(_KARPENTER, started + timedelta(seconds=min(seconds(value), _A_CENTURY)))
    return None if value == "false" else OptOut(_KARPENTER)
