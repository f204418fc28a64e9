"""Instant queries to Prometheus, or to anything with its API."""

import json
import math
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import aiohttp
from yarl import URL

from fgpga_operator.inputs.replies import read_at_most

MAX_REPLY_BYTES = 32 << 20
_LONGEST_CAUSE = 200
# Thanos and VictoriaMetrics would otherwise answer with the part that they can reach.
_ALL_OR_NOTHING = {"partial_response": "false", "deny_partial_response": "1"}


class PrometheusError(Exception):
    """The message is fit for a tenant to read: it has no address and no credential."""


class Sample(NamedTuple):
    labels: Mapping[str, str]
    value: float


@dataclass(frozen=True)
class Prometheus:
    url: str = field(repr=False)
    credentials: Path | None = None
    """A folder with any of token, username, password, ca.crt, tls.crt and tls.key."""
    tenant: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)
    """What tells this cluster's series from others' in a shared store."""
    timeout: float = 20.0
    _extras: dict[str, str] = field(
        default_factory=_ALL_OR_NOTHING.copy, init=False, repr=False, compare=False
    )
    """Parameters beyond Prometheus's own, until the server refuses them."""

    def __post_init__(self) -> None:
        try:
            url = URL(self.url)
        except ValueError:
            url = URL()
        if url.scheme not in ("http", "https") or not url.host:
            raise ValueError("expected an address such as http://prometheus:9090")

    def series(self, metric: str, *matchers: str) -> str:
        own = (f"{name}={quoted(value)}" for name, value in self.labels.items())
        return f"{metric}{{{', '.join((*matchers, *own))}}}"

    async def query(self, expression: str) -> list[Sample]:
        """Samples that are negative or not finite are left out. Raises PrometheusError."""
        extras = dict(self._extras)
        status, body = await self._post({"query": expression, **extras})
        # Google Managed Prometheus refuses parameters that it does not know, by name.
        if status == 400 and any(name.encode() in body for name in extras):
            status, body = await self._post({"query": expression})
            if status == 200:
                self._extras.clear()
        return parse_reply(status, body)

    async def _post(self, form: Mapping[str, str]) -> tuple[int, bytes]:
        address, limit = URL(self.url), aiohttp.ClientTimeout(self.timeout)
        url = (address / "api/v1/query").with_query(address.query)
        try:
            headers, tls = self._headers(), self._tls()
        except (OSError, ValueError):
            raise PrometheusError("the credentials for Prometheus cannot be read") from None
        try:
            async with (
                aiohttp.ClientSession(timeout=limit, headers=headers) as session,
                session.post(url, data=form, ssl=tls, allow_redirects=False) as response,
            ):
                body = await read_at_most(response, MAX_REPLY_BYTES)
        except TimeoutError:
            raise PrometheusError(f"Prometheus did not answer in {self.timeout:g} s") from None
        except aiohttp.ClientSSLError:
            raise PrometheusError("the TLS handshake with Prometheus failed") from None
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise PrometheusError(f"Prometheus is unreachable ({type(error).__name__})") from None
        if body is None:
            raise PrometheusError(f"Prometheus's reply is over {MAX_REPLY_BYTES >> 20} MiB")
        return response.status, body

    def _file(self, name: str) -> Path | None:
        path = self.credentials and self.credentials / name
        return path if path and path.exists() else None

    def _headers(self) -> dict[str, str]:
        """Files are read for every query, because a mounted Secret changes in place."""
        token, username, password = (
            path.read_text().strip() if (path := self._file(name)) else ""
            for name in ("token", "username", "password")
        )
        headers = {"X-Scope-OrgID": self.tenant} if self.tenant else {}
        if token:
            headers["Authorization"] = f"Bearer {token}"
        elif username:
            headers["Authorization"] = aiohttp.encode_basic_auth(username, password)
        return headers

    def _tls(self) -> ssl.SSLContext | bool:
        authority, certificate = self._file("ca.crt"), self._file("tls.crt")
        if not authority and not certificate:
            return True
        context = ssl.create_default_context(cafile=authority)
        # It may be the cluster's authority, which Python 3.13 can find too old.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if certificate:
            context.load_cert_chain(certificate, self._file("tls.key"), password=b"")
        return context


def quoted(text: str) -> str:
    """As a PromQL string."""
    return json.dumps(text, ensure_ascii=False)


def parse_reply(status: int, body: bytes) -> list[Sample]:
    if status in (401, 403):
        policy = "; behind a mesh, as in linkerd-viz, a policy must admit fgpga" * (status == 403)
        raise PrometheusError(f"Prometheus refused the credentials ({status}){policy}")
    try:
        return _samples(json.loads(body))
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
        raise PrometheusError(f"the reply ({status}) is not Prometheus's; check the path") from None


def _samples(reply: Any) -> list[Sample]:
    if isinstance(reply.get("error"), dict):  # as Google's APIs put it
        cause = reply["error"]["status"]
        raise PrometheusError(f"Prometheus refused the query: {cause[:_LONGEST_CAUSE]}")
    if reply["status"] != "success":
        # Other errors may quote the addresses of stores, or other tenants' series.
        cause = reply["error"] if reply["errorType"] == "bad_data" else reply["errorType"]
        raise PrometheusError(f"Prometheus refused the query: {cause[:_LONGEST_CAUSE]}")
    warnings = [text for text in reply.get("warnings") or () if not text.startswith("PromQL ")]
    if warnings or reply.get("isPartial"):
        raise PrometheusError("Prometheus could reach only part of its data")
    if reply["data"]["resultType"] != "vector":
        raise PrometheusError("the query must return an instant vector")
    samples = (
        Sample({name: str(text) for name, text in row["metric"].items()}, float(row["value"][1]))
        for row in reply["data"]["result"]
    )
    return [sample for sample in samples if 0 <= sample.value < math.inf]
