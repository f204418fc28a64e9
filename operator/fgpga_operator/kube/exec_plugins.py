"""Runs a kubeconfig's credential plugin as kubectl does.

The `kubernetes` package captures a plugin's standard error, where it asks the user to log in, and
goes on without credentials if it fails.
"""

import asyncio
import json
import os
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any


class PluginError(Exception):
    """The message never quotes the plugin's output, which may hold a token."""


async def run_plugin(settings: Mapping[str, Any], folder: Path) -> dict[str, str]:
    """The ExecCredential's status. `folder` is that of the kubeconfig."""
    command, mode = settings["command"], settings.get("interactiveMode")
    is_interactive = mode != "Never" and sys.stdin is not None and sys.stdin.isatty()
    request = {
        "apiVersion": settings["apiVersion"],
        "kind": "ExecCredential",
        "spec": {"interactive": is_interactive},
    }
    variables = {entry["name"]: entry["value"] for entry in settings.get("env") or ()}
    try:
        process = await asyncio.create_subprocess_exec(
            _located(command, folder),
            *settings.get("args") or (),
            env={**os.environ, **variables, "KUBERNETES_EXEC_INFO": json.dumps(request)},
            stdin=None if is_interactive else subprocess.DEVNULL,
            stdout=subprocess.PIPE,
        )
    except OSError as error:
        hint = " ".join(settings.get("installHint", "").split())
        cause = f"the credential plugin {command} cannot be run ({error.strerror}). {hint}"
        raise PluginError(cause.strip()) from None
    output, _ = await process.communicate()
    if process.returncode:
        raise PluginError(f"the credential plugin {command} exited with {process.returncode}")
    try:
        status = {key: value for key, value in json.loads(output)["status"].items() if value}
    except (ValueError, LookupError, TypeError, AttributeError):
        status = {}
    if "token" not in status and not {"clientCertificateData", "clientKeyData"} <= status.keys():
        raise PluginError(f"the credential plugin {command} gave no token or certificate")
    return status


def _located(command: str, folder: Path) -> str:
    """A bare name is looked for on the PATH."""
    return str(folder.absolute() / command) if os.sep in command else command
