"""Logging in with a kubeconfig, to a server that this test runs."""

import asyncio
import json
import ssl
import subprocess
import sys
from pathlib import Path

import aiohttp
import pytest
from aiohttp import web
from kubernetes.aio.client.configuration import Configuration

from fgpga_operator.controller.handlers import Handlers
from fgpga_operator.kube.client import ApiError, connect
from fgpga_operator.kube.credentials import load_credentials

PLUGIN = """#!/bin/sh
echo "Open the browser and enter $CODE" >&2
echo "$1"
exit $2
"""


@pytest.fixture
def kubeconfig(tmp_path, monkeypatch):
    def save(user, **cluster):
        body = {
            "current-context": "c",
            "contexts": [{"name": "c", "context": {"cluster": "c", "user": "c"}}],
            "clusters": [{"name": "c", "cluster": {"server": "https://127.0.0.1:1", **cluster}}],
            "users": [{"name": "c", "user": user}],
        }
        (tmp_path / "config").write_text(json.dumps(body))

    (tmp_path / "login").write_text(PLUGIN)
    (tmp_path / "login").chmod(0o755)
    monkeypatch.setenv("KUBECONFIG", str(tmp_path / "config"))
    return save


def plugin(status, code=0, **settings):
    return {
        "exec": {
            "apiVersion": "client.authentication.k8s.io/v1",
            "command": "./login",
            "args": [json.dumps({"status": status}), str(code)],
            "env": [{"name": "CODE", "value": "4711"}],
            **settings,
        }
    }


def log_in():
    asyncio.run(load_credentials(configuration := Configuration(), None))
    return configuration


def test_a_plugins_prompt_shows_and_its_token_is_used(kubeconfig, capfd):
    kubeconfig(plugin({"token": "t0ken"}))
    assert log_in().api_key == {"BearerToken": "Bearer t0ken"}
    assert capfd.readouterr() == ("", "Open the browser and enter 4711\n")


def test_a_plugins_certificate_is_used(kubeconfig):
    kubeconfig(plugin({"clientCertificateData": "public", "clientKeyData": "private"}))
    configuration = log_in()
    files = configuration.cert_file, configuration.key_file
    assert [Path(name).read_text() for name in files] == ["public", "private"]


@pytest.mark.parametrize(
    ("user", "message"),
    [
        (plugin({"token": "t0ken"}, code=3), "exited with 3$"),
        (plugin("t0ken"), "gave no token or certificate$"),
        (plugin({}, command="./absent", installHint="Ask\nyour admin"), "run .*Ask your admin$"),
    ],
)
def test_a_plugin_that_fails_is_named(kubeconfig, user, message):
    kubeconfig(user)
    with pytest.raises(ApiError, match=message):
        log_in()


@pytest.fixture
def strict_python(monkeypatch):
    """As from 3.13 on."""
    create = ssl.create_default_context

    def strictly(*arguments, **options):
        context = create(*arguments, **options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    if sys.version_info < (3, 13):
        monkeypatch.setattr(ssl, "create_default_context", strictly)


@pytest.mark.usefixtures("strict_python")
def test_an_authority_that_lacks_extensions_is_trusted_by_both_clients(kubeconfig, tmp_path):
    request = "openssl req -x509 -newkey ed25519 -nodes -config /dev/null"
    for rest in (
        "-subj /CN=ca -keyout ca.key -out ca.crt -addext basicConstraints=CA:TRUE",
        "-subj /CN=other -keyout other.key -out other.crt",
        "-subj /CN=api -keyout tls.key -out tls.crt -CA ca.crt -CAkey ca.key"
        " -addext subjectAltName=IP:127.0.0.1",
    ):
        subprocess.run(f"{request} {rest}".split(), cwd=tmp_path, check=True, capture_output=True)
    served = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    served.load_cert_chain(tmp_path / "tls.crt", tmp_path / "tls.key")

    async def answer(_):
        return web.json_response({"major": "1"})

    async def fetch(url, context):
        async with aiohttp.ClientSession() as session, session.get(url, ssl=context) as reply:
            return await reply.json()

    async def ask(url):
        with pytest.raises(aiohttp.ClientSSLError):
            await fetch(url, ssl.create_default_context(cafile=tmp_path / "ca.crt"))
        kubeconfig({"token": "t"}, server=url, **{"certificate-authority": "ca.crt"})
        async with connect() as api:
            for_kopf = await Handlers(api, None)._login()
            assert await api.get("/") == await fetch(url, for_kopf.as_ssl_context())
        kubeconfig({"token": "t"}, server=url, **{"certificate-authority": "other.crt"})
        async with connect() as api:
            with pytest.raises(ApiError, match="CERTIFICATE_VERIFY_FAILED"):
                await api.get("/")

    async def serve():
        await (runner := web.ServerRunner(web.Server(answer))).setup()
        try:
            await web.TCPSite(runner, "127.0.0.1", 0, ssl_context=served).start()
            await ask(f"https://127.0.0.1:{runner.addresses[0][1]}")
        finally:
            await runner.cleanup()

    asyncio.run(serve())
