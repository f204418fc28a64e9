"""Finds the cluster and the credentials for it."""

import os
from pathlib import Path

import yaml
from kubernetes.aio import config
from kubernetes.aio.client.configuration import Configuration

from fgpga_operator.kube.errors import ApiError


async def load_credentials(configuration: Configuration, context: str | None) -> str:
    """From a kubeconfig, or else the pod's ServiceAccount. Returns the default namespace."""
    kubeconfig = os.environ.get("KUBECONFIG") or _home_kubeconfig()
    try:
        if not kubeconfig:
            config.load_incluster_config(configuration)
            return "default"
        loader = await config.load_kube_config(
            kubeconfig, context, configuration, persist_config=False
        )
        return str(loader.current_context["context"].get("namespace") or "default")
    except Exception as error:  # the loaders let YAML, file, TLS and key errors through
        where = f"cannot use {kubeconfig}" if kubeconfig else "no kubeconfig, and not in a pod"
        # A YAML error quotes its line, which may hold a token.
        cause = "it is not valid YAML" if isinstance(error, yaml.YAMLError) else error
        raise ApiError(f"{where}: {cause}") from None


def _home_kubeconfig() -> str | None:
    path = Path(os.environ.get("HOME", "/"), ".kube", "config")
    return str(path) if os.access(path, os.F_OK) else None
