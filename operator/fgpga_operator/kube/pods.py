"""What the writes to pods have in common."""

from typing import Any

from fgpga_operator.kube.client import Api
from fgpga_operator.kube.resources import path_of
from fgpga_operator.model.objects import Pod


def pod_path(pod: Pod) -> str:
    return path_of("Pod", pod.namespace, pod.name)


async def patch_metadata(api: Api, pod: Pod, **metadata: Any) -> None:
    """Raises ApiError with status 409 if the pod has changed since the write was decided."""
    version = {"resourceVersion": pod.resource_version}
    await api.patch(pod_path(pod), {"metadata": version | metadata})
