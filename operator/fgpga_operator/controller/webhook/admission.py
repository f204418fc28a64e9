"""Answers the API server from memory. It may add a scheduling gate, and never refuses."""

import base64
import json
import logging
from collections.abc import Callable
from typing import Any

from aiohttp import web

from fgpga_operator.api import names, wire
from fgpga_operator.inputs.records.pods import controller_of
from fgpga_operator.model.objects import WorkloadKey

_log = logging.getLogger(__name__)

PATH = "/gate"
# Above the API server's own limit on a request.
_MAX_REVIEW_BYTES = 8 << 20


def _adding(pointer: str, value: object) -> dict[str, str]:
    patch = json.dumps([{"op": "add", "path": pointer, "value": value}])
    return {"patchType": "JSONPatch", "patch": base64.b64encode(patch.encode()).decode()}


_GATE = _adding("/spec/schedulingGates", [{"name": names.GATE}])
_ANSWERED = _adding("/metadata/annotations", {names.WEBHOOK_CHECK_ANNOTATION: "answered"})


def application(is_steered: Callable[[WorkloadKey], bool]) -> web.Application:
    async def review(request: web.Request) -> web.Response:
        try:
            return web.json_response(answer(await request.read(), is_steered))
        except ValueError as error:
            return web.Response(status=400, text=f"{error}\n")

    app = web.Application(client_max_size=_MAX_REVIEW_BYTES)
    app.router.add_post(PATH, review)
    return app


def answer(body: bytes, is_steered: Callable[[WorkloadKey], bool]) -> dict[str, Any]:
    """Raises ValueError if the body is no review at all."""
    try:
        request = json.loads(body)["request"]
        response = {"uid": str(request["uid"]), "allowed": True}
    except (ValueError, LookupError, TypeError, RecursionError):
        raise ValueError("expected an AdmissionReview") from None
    try:
        is_dry_run = request.get("dryRun") is True
        is_trial = is_dry_run and request.get("name") == names.TRIAL
        if request["object"].get("kind") == names.KIND:
            response |= _ANSWERED if is_dry_run else {}
        elif (workload := _workload_to_gate(request)) and (is_trial or is_steered(workload)):
            response |= _gate_or_note(request["object"])
    except Exception as error:
        _log.warning("A pod is admitted without a gate: %s", type(error).__name__)
    return {"apiVersion": "admission.k8s.io/v1", "kind": "AdmissionReview", "response": response}


def _gate_or_note(pod: dict[str, Any]) -> dict[str, str]:
    """A pod that another controller holds is left to it."""
    if not (gates := pod["spec"].get("schedulingGates")):
        return _GATE
    if gates[0]["name"] == names.GATE:
        return {}
    note = {names.HELD_BY_ANNOTATION: gates[0]["name"]}
    return _adding("/metadata/annotations", (pod["metadata"].get("annotations") or {}) | note)


def _workload_to_gate(request: dict[str, Any]) -> WorkloadKey | None:
    pod = request["object"]
    spec = pod["spec"]
    if (
        request["operation"] != "CREATE"
        or request.get("subResource")
        or spec.get("nodeName")  # a pod with both a node and a gate is invalid
        or spec.get("schedulerName") not in (None, "", "default-scheduler")
    ):
        return None
    return controller_of(wire.OwnedMetadata.model_validate(pod["metadata"]), request["namespace"])
