"""Options that several commands take."""

import os
import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fgpga_operator.cli.exits import Exit, fail

if TYPE_CHECKING:
    from fgpga_operator.inputs.prometheus import Prometheus


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"


class PlanFormat(StrEnum):
    TEXT = "text"
    JSON = "json"
    HTML = "html"
    PATCHES = "patches"


class Preset(StrEnum):
    ISTIO = "Istio"
    LINKERD = "Linkerd"
    HUBBLE = "Hubble"
    BEYLA = "Beyla"
    CARETTA = "Caretta"
    SERVICE_GRAPH = "ServiceGraph"
    CONNTRACK = "Conntrack"


class Unit(StrEnum):
    REQUESTS = "Requests"
    BYTES = "Bytes"


Files = Annotated[
    list[str] | None,
    typer.Option(
        "--filename",
        "-f",
        metavar="PATH",
        help="Kubernetes YAML or JSON: a file, a folder or -. No cluster is contacted.",
    ),
]
Example = Annotated[bool, typer.Option("--example", help="Use the bundled example.")]
Namespace = Annotated[
    str | None,
    typer.Option(
        "--namespace", "-n", help="The graphs' namespace; with -f, also of objects without one."
    ),
]
AllNamespaces = Annotated[bool, typer.Option("--all-namespaces", "-A", help="In every namespace.")]
OperatorNamespace = Annotated[str, typer.Option(help="Where fgpga is installed.")]
LatencyFile = Annotated[
    str | None,
    typer.Option(metavar="PATH", help="Round trips: from,to,ms rows, or Diktyo's NetworkTopology."),
]


def _use_kubeconfig(path: str | None) -> None:
    if path:
        os.environ["KUBECONFIG"] = path


Kubeconfig = Annotated[
    str | None,
    typer.Option("--kubeconfig", callback=_use_kubeconfig, metavar="PATH", help="As KUBECONFIG."),
]
Context = Annotated[str | None, typer.Option(help="The kubeconfig context.")]
Output = Annotated[Format, typer.Option("--output", "-o", help="For people, or for programs.")]
PrometheusUrl = Annotated[
    str | None, typer.Option(metavar="URL", help="Where to read traffic, with any path prefix.")
]
PrometheusCredentials = Annotated[
    Path | None,
    typer.Option(
        exists=True,
        file_okay=False,
        help="A folder with any of token, username, password, ca.crt, tls.crt and tls.key.",
    ),
]
PrometheusTenant = Annotated[str, typer.Option(help="Sent as X-Scope-OrgID.", show_default=False)]
PrometheusLabels = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="Picks this cluster's series. Repeatable."),
]
Goldpinger = Annotated[
    bool, typer.Option("--goldpinger", help="Read latency from Goldpinger's series in Prometheus.")
]


def prometheus(
    url: str | None, credentials: Path | None, tenant: str, labels: list[str] | None
) -> "Prometheus | None":
    if url is None:
        return None
    from fgpga_operator.inputs.prometheus import Prometheus

    for label in labels or ():
        if not re.match("[a-zA-Z_][a-zA-Z0-9_]*=", label):
            fail(Exit.BAD_INPUT, f"--prometheus-label: expected NAME=VALUE, got {label!r}")
    try:
        pairs = dict(label.partition("=")[::2] for label in labels or ())
        return Prometheus(url, credentials, tenant, pairs)
    except ValueError as error:
        fail(Exit.BAD_INPUT, f"--prometheus: {error}")


def check_names(**given: str | None) -> None:
    for option, name in given.items():
        if name is not None and not re.fullmatch("[a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?", name):
            fail(
                Exit.BAD_INPUT, f"--{option}: expected lower-case letters, digits and '-': {name!r}"
            )
