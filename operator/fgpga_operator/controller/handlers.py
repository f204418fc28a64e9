"""Kopf's part: the watch on ComponentGraphs, signals, and the start and end of the operator's work.

There are no create, update or timer handlers, so Kopf adds no annotation or finalizer to a graph.
"""

import asyncio
import itertools
import logging
import ssl
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime, timedelta
from typing import Any

import kopf

from fgpga_operator.api import names
from fgpga_operator.inputs.mirror import Mirror
from fgpga_operator.kube.client import Api, ApiError
from fgpga_operator.kube.resources import path_of

_log = logging.getLogger(__name__)

# Kopf copies the token at login, so it must log in again before the kubelet rotates it.
_LOGIN_LASTS = timedelta(minutes=10)
_MISSES_OF_A_DEAD_WATCH = 3
_CRD_ATTEMPTS = 30


class _Connection(kopf.ConnectionInfo):
    def as_ssl_context(self) -> ssl.SSLContext:
        """Accepts the authorities that our own client does; see `load_credentials`."""
        context = super().as_ssl_context()
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        return context


class Handlers:
    def __init__(self, api: Api, mirror: Mirror) -> None:
        self._api, self._mirror = api, mirror
        self._misses = 0
        """The lists since the watch's last event that found something new."""
        self.ready = asyncio.Event()

    async def run(self, start: Callable[[], None], stop: Callable[[], Awaitable[None]]) -> None:
        """Returns after SIGTERM or SIGINT. Raises if the API server refuses the watch for good."""
        registry = kopf.OperatorRegistry()
        kopf.on.login(id="login", registry=registry)(self._login)
        resource = names.GROUP, names.VERSION, names.PLURAL
        kopf.on.event(*resource, id="note", registry=registry)(self._note)

        @kopf.on.startup(errors=kopf.ErrorsMode.PERMANENT, registry=registry)
        async def startup(**_: Any) -> None:
            start()

        @kopf.on.cleanup(errors=kopf.ErrorsMode.PERMANENT, registry=registry)
        async def cleanup(**_: Any) -> None:
            await stop()

        try:
            await kopf.operator(
                registry=registry,
                settings=_settings(),
                clusterwide=True,
                standalone=True,
                ready_flag=self.ready,
            )
        except Exception as error:
            # Kopf does not export the class of the API server's refusals.
            if not isinstance(status := getattr(error, "status", None), int):
                raise
            cause = getattr(error, "message", None) or error
            raise ApiError(f"the watch on ComponentGraphs got {status}: {cause}", status) from None

    async def relist_graphs(self) -> None:
        """Kopf does not report a graph that was deleted while its watch was down."""
        before = list(self._mirror.records(names.KIND))
        await self._mirror.refresh(names.KIND)
        self._misses += before != list(self._mirror.records(names.KIND))

    def faults(self) -> list[str]:
        is_dead = self._misses >= _MISSES_OF_A_DEAD_WATCH
        return ["the watch on ComponentGraphs is dead"] if is_dead else []

    async def _note(self, event: kopf.RawEvent, **_: Any) -> None:
        self._misses = 0
        self._mirror.note(names.KIND, event["object"], gone=event["type"] == "DELETED")

    async def _login(self, **_: Any) -> kopf.ConnectionInfo:
        """With our client's credentials. Kopf's own login prefers the pod's to a kubeconfig."""
        await self._api.renew_credentials()
        configuration = self._api.configuration
        header = await configuration.get_api_key_with_prefix("BearerToken")
        return _Connection(
            server=configuration.host,
            ca_path=configuration.ssl_ca_cert,
            insecure=not configuration.verify_ssl,
            token=header.rpartition(" ")[2] if header else None,
            certificate_path=configuration.cert_file,
            private_key_path=configuration.key_file,
            expiration=datetime.now(UTC) + _LOGIN_LASTS,
        )


async def wait_for_crd(api: Api) -> None:
    """Kopf discovers resources once, and the CRD may be installed a moment after the operator."""
    for attempts_left in reversed(range(_CRD_ATTEMPTS)):
        try:
            await api.get(path_of(names.KIND), limit="1")
            return
        except ApiError as error:
            if not attempts_left:
                raise ApiError(
                    f"cannot list ComponentGraphs (is the CRD installed?): {error}"
                ) from None
            _log.info("Waiting to list ComponentGraphs: %s", error)
            await asyncio.sleep(2)


def _settings() -> kopf.OperatorSettings:
    settings = kopf.OperatorSettings()
    # Kopf strips its finalizer from what it watches, and the default name is every Kopf operator's.
    settings.persistence.finalizer = f"{names.GROUP}/unused-by-kopf"
    settings.scanning.disabled = True  # scanning needs rights on all CRDs and namespaces
    settings.posting.enabled = False
    settings.watching.server_timeout = 300
    settings.watching.client_timeout = 330
    settings.watching.connect_timeout = 30
    settings.watching.chunk_size = 500
    # Kopf exits when its retries run out, and the operator should outlast the API server's outages.
    settings.networking.error_backoffs = itertools.repeat(3)
    return settings
