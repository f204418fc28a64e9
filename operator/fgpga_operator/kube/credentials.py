"""Finds the cluster and the credentials for it."""

import os
from pathlib import Path
from typing import Any

import yaml
from kubernetes.aio import config
from kubernetes.aio.client.configuration import Configuration
from kubernetes.aio.config.kube_config import FileOrData, KubeConfigLoader, KubeConfigMerger

from fgpga_operator.kube.errors import ApiError
from fgpga_operator.kube.exec_plugins import run_plugin


class _Loader(KubeConfigLoader):
    async def load_from_exec_plugin(self) -> bool:
        user: Any = self._user
        if "token" in user or "tokenFile" in user:  # kubectl prefers them too
            return False
        status = await run_plugin(user.value["exec"], Path(user.path).parent)
        if "token" in status:
            self.token = f"Bearer {status['token']}"
        if "clientCertificateData" in status:
            self.cert_file, self.key_file = (
                FileOrData(status, None, key, base64_file_content=False).as_file()
                for key in ("clientCertificateData", "clientKeyData")
            )
        return True


async def load_credentials(configuration: Configuration, context: str | None) -> str:
    """From a kubeconfig, or else the pod's ServiceAccount. Returns the default namespace."""
    kubeconfig = os.environ.get("KUBECONFIG") or _home_kubeconfig()
    # From 3.13 on, Python wants extensions that older EKS clusters' authorities lack, and that
    # kubectl does without. The chain and the host name are still verified.
    configuration.disable_strict_ssl_verification = True
    try:
        if not kubeconfig:
            config.load_incluster_config(configuration)
            return "default"
        # The package leaves its loader untyped.
        make_loader: Any = _Loader
        loader = make_loader(KubeConfigMerger(kubeconfig).config, context, config_base_path=None)
        await loader.load_and_set(configuration)
        return str(loader.current_context["context"].get("namespace") or "default")
    except Exception as error:  # the loaders let YAML, file, TLS and key errors through
        where = f"cannot use {kubeconfig}" if kubeconfig else "no kubeconfig, and not in a pod"
        # A YAML error quotes its line, which may hold a token.
        cause = "it is not valid YAML" if isinstance(error, yaml.YAMLError) else error
        raise ApiError(f"{where}: {cause}") from None


def _home_kubeconfig() -> str | None:
    path = Path(os.environ.get("HOME", "/"), ".kube", "config")
    return str(path) if os.access(path, os.F_OK) else None
