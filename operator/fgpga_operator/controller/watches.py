"""Kopf's part: it watches ComponentGraphs. Its handler stores nothing on them."""

import itertools
from datetime import UTC, datetime, timedelta
from typing import Any

import kopf

from fgpga_operator.api import names
from fgpga_operator.inputs.mirror import Mirror
from fgpga_operator.kube.client import Api

# Kopf copies the token at login, so it must log in again before the kubelet rotates it.
_LOGIN_LASTS = timedelta(minutes=10)
_MISSES_OF_A_DEAD_WATCH = 3


class GraphWatch:
    def __init__(self, api: Api, mirror: Mirror) -> None:
        self._api, self._mirror = api, mirror
        self._misses = 0
        self.registry = kopf.OperatorRegistry()
        resource = names.GROUP, names.VERSION, names.PLURAL
        kopf.on.event(*resource, id="note", registry=self.registry)(self._note)
        kopf.on.login(id="login", registry=self.registry)(self._login)

    async def check(self) -> None:
        """Kopf misses deletions while it reconnects, and does not restart a watch that has died."""
        before = list(self._mirror.records(names.KIND))
        await self._mirror.refresh(names.KIND)
        self._misses += before != list(self._mirror.records(names.KIND))

    def faults(self) -> list[str]:
        return ["the watch on ComponentGraphs is dead"] * (self._misses >= _MISSES_OF_A_DEAD_WATCH)

    async def _note(self, event: kopf.RawEvent, **_: Any) -> None:
        self._misses = 0
        self._mirror.note(names.KIND, event["object"], gone=event["type"] == "DELETED")

    async def _login(self, **_: Any) -> kopf.ConnectionInfo:
        await self._api.renew_credentials()
        configuration = self._api.configuration
        header = await configuration.get_api_key_with_prefix("BearerToken")
        return kopf.ConnectionInfo(
            server=configuration.host,
            ca_path=configuration.ssl_ca_cert,
            insecure=not configuration.verify_ssl,
            token=header.rpartition(" ")[2] if header else None,
            certificate_path=configuration.cert_file,
            private_key_path=configuration.key_file,
            expiration=datetime.now(UTC) + _LOGIN_LASTS,
        )


def kopf_settings() -> kopf.OperatorSettings:
    settings = kopf.OperatorSettings()
    # Kopf strips its finalizer from what it watches, and the default name is every Kopf operator's.
    settings.persistence.finalizer = f"{names.GROUP}/unused-by-kopf"
    settings.scanning.disabled = True  # scanning needs rights on all CRDs and namespaces
    settings.posting.enabled = False
    settings.watching.server_timeout = 300
    settings.watching.client_timeout = 330
    settings.watching.connect_timeout = 30
    settings.watching.chunk_size = 500
    # When its retries run out, a watch dies for good.
    settings.networking.error_backoffs = itertools.repeat(3)
    return settings
