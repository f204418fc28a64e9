"""Kopf's part: it watches ComponentGraphs. Its handler stores nothing on them."""

import itertools
from datetime import UTC, datetime, timedelta
from typing import Any

import kopf

from fgpga_operator.api import names
from fgpga_operator.kube.client import Api
from fgpga_operator.observe.mirror import Mirror

# Kopf copies the token at login, so it must log in again before the kubelet rotates it.
_LOGIN_LASTS = timedelta(minutes=10)


def kopf_registry(api: Api, mirror: Mirror) -> kopf.OperatorRegistry:
    registry = kopf.OperatorRegistry()

    @kopf.on.event(names.GROUP, names.VERSION, names.PLURAL, registry=registry)
    async def on_graph(event: kopf.RawEvent, **_: Any) -> None:
        mirror.note(names.KIND, event["object"], gone=event["type"] == "DELETED")

    @kopf.on.login(registry=registry)
    async def login(**_: Any) -> kopf.ConnectionInfo:
        configuration = api.configuration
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

    return registry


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
