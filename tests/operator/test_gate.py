"""The webhook's answers and its certificate."""

import base64
import json
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fgpga_operator.controller.webhook.admission import answer
from fgpga_operator.controller.webhook.certificates import Credentials, is_good, renewed
from tests.damage import damaged

NOW, HOST = datetime(2030, 1, 1, tzinfo=UTC), "fgpga-webhook.fgpga-system.svc"


def review(kind="ReplicaSet", **spec):
    owner = {"kind": kind, "name": "web-5d8", "controller": True}
    metadata = {"labels": {"pod-template-hash": "5d8"}, "ownerReferences": [owner]}
    pod = {"metadata": metadata, "spec": spec}
    return {"request": {"uid": "7", "operation": "CREATE", "namespace": "shop", "object": pod}}


def response(body):
    return answer(json.dumps(body).encode(), ("Deployment", "shop", "web").__eq__)["response"]


@pytest.mark.parametrize(
    ("body", "gated"),
    [
        (review(), True),
        (review(kind="Job"), False),
        (review(nodeName="n1"), False),
        (review(schedulerName="volcano"), False),
        (review(schedulingGates=[{"name": "kueue"}]), False),
    ],
)
def test_only_free_pods_of_steered_workloads_are_gated(body, gated):
    patch = json.loads(base64.b64decode(response(body).get("patch", "")) or "[]")
    assert any(change["path"] == "/spec/schedulingGates" for change in patch) == gated


@settings(max_examples=300)
@given(damaged([review()]))
def test_no_review_is_ever_refused(bodies):
    for body in bodies:
        try:
            assert response(body)["allowed"] is True
        except ValueError as error:
            assert str(error) == "expected an AdmissionReview"


@given(st.binary(max_size=40))
def test_noise_is_no_review(noise):
    with pytest.raises(ValueError, match="AdmissionReview"):
        answer(noise, lambda _: True)


def test_a_certificate_is_renewed_early_and_its_predecessor_stays_trusted():
    first = renewed(Credentials(b"junk", b"", b""), HOST, NOW)
    later = NOW + timedelta(days=250)
    assert is_good(first, HOST, NOW + timedelta(days=240))
    assert not is_good(first, HOST, later)
    assert not is_good(first, "127.0.0.1", NOW)

    second = renewed(first, HOST, later)

    assert second.bundle == second.certificate + first.certificate
    assert not is_good(second._replace(key=first.key), HOST, later)
