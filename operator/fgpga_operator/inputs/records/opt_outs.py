"""Reads the annotations by which users keep controllers away from their pods."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

from fgpga_operator.api import names, wire
from fgpga_operator.api.spec import seconds
from fgpga_operator.model.objects import OptOut

_KARPENTER = "karpenter.sh/do-not-disrupt"
_AUTOSCALER = "cluster-autoscaler.kubernetes.io/safe-to-evict"
_AUTOSCALER_VOLUMES = "cluster-autoscaler.kubernetes.io/safe-to-evict-local-volumes"
_DESCHEDULER = "descheduler.alpha.kubernetes.io/prefer-no-eviction"
_DESCHEDULER_MAY = "descheduler.alpha.kubernetes.io/evict"
_DURATION = re.compile(r"([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h)){1,4}")
_A_CENTURY = 3e9


def opt_out(annotations: Mapping[str, Any], started: datetime | None = None) -> OptOut | None:
    """A value that is not understood protects the pod, because that is the safe mistake."""

    def says(name: str, absent: str) -> str:
        return str(annotations.get(name, absent)).lower()

    if says(names.DO_NOT_MOVE_ANNOTATION, "false") != "false":
        return OptOut(names.DO_NOT_MOVE_ANNOTATION)
    if says(_AUTOSCALER, "true") == "false":
        return OptOut(_AUTOSCALER)
    if _DESCHEDULER in annotations:
        return OptOut(_DESCHEDULER)
    value = says(_KARPENTER, "false")
    if started and started.year < 9000 and _DURATION.fullmatch(value):
        return OptOut(_KARPENTER, started + timedelta(seconds=min(seconds(value), _A_CENTURY)))
    return None if value == "false" else OptOut(_KARPENTER)


def local_data(template: wire.Template) -> str | None:
    """The name of a volume that a move would lose.

    From the template, because the scratch volumes that meshes inject into pods hold no data.
    """
    annotations = template.metadata.annotations
    consents = (annotations.get(name) for name in (names.SAFE_TO_MOVE_ANNOTATION, _AUTOSCALER))
    if _DESCHEDULER_MAY in annotations or any(str(v).lower() == "true" for v in consents):
        return None
    expendable = [name.strip() for name in str(annotations.get(_AUTOSCALER_VOLUMES, "")).split(",")]
    for volume in template.spec.volumes:
        on_disk = volume.empty_dir is not None and volume.empty_dir.medium != "Memory"
        is_local = on_disk or volume.host_path is not None or volume.ephemeral is not None
        if is_local and not (volume.name and volume.name in expendable):
            return volume.name
    return None
