import pytest

from fgpga_operator.inputs.records.kinds import to_record
from tests.objects import container, pod

SIDECAR = container("200m", "proxy", restartPolicy="Always")
INIT = container("900m", "migrate")
APP = [container("500m")]


def resized(allocated, *conditions):
    status = {"name": "main", "allocatedResources": {"cpu": allocated}}
    return {"containerStatuses": [status], "conditions": list(conditions)}


@pytest.mark.parametrize(
    ("spec", "status", "cpu"),
    [
        ({"containers": [*APP, container("0.25", "b")]}, {}, 0.75),
        ({"initContainers": [SIDECAR, INIT]}, {}, 1.1),
        ({"initContainers": [INIT, SIDECAR]}, {}, 0.9),
        ({"initContainers": [SIDECAR]}, {}, 0.7),
        ({"overhead": {"cpu": "250m"}}, {}, 0.75),
        ({"containers": [container(resources={"limits": {"cpu": 2}})]}, {}, 2),
        ({"resources": {"requests": {"cpu": "3"}}, "overhead": {"cpu": "1"}}, {}, 4),
        ({"resources": {"limits": {"cpu": "3"}}}, {}, 0.5),
        ({"containers": [container()], "resources": {"limits": {"cpu": "3"}}}, {}, 3),
        ({}, resized("2"), 2),
        ({}, resized("100m"), 0.5),
        ({}, resized("100m", {"type": "PodResizePending", "reason": "Infeasible"}), 0.1),
    ],
)
def test_the_effective_request_is_the_schedulers(spec, status, cpu):
    body = pod("web", "n1", **{"containers": APP} | spec) | {"status": status}
    assert to_record("Pod", body).requests == {"cpu": pytest.approx(cpu), "pods": 1}


@pytest.mark.parametrize(
    ("text", "amount"),
    [(0.5, 0.5), ("500m", 0.5), ("1e3", 1000), ("1Gi", 2**30), ("1G", 1e9), ("2", 2)],
)
def test_every_spelling_of_a_quantity(text, amount):
    assert to_record("Pod", pod("web", "n1", text)).requests["cpu"] == amount
