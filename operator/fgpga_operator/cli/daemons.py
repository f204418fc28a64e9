"""`fgpga operator` and `fgpga probe`: what the chart runs."""

import logging
from collections.abc import Coroutine
from typing import Annotated, Any

import typer

from fgpga_operator.cli.exits import Exit, fail

Address = Annotated[str | None, typer.Option(help="The address to listen on. Default: all.")]
ProbeNamespace = Annotated[
    str, typer.Option(envvar="POD_NAMESPACE", help="The namespace of the probe agents.")
]
ProbePort = Annotated[int, typer.Option(min=1, max=65535, help="The port of the probe agents.")]
ProbeInterval = Annotated[
    float, typer.Option(min=0.1, metavar="SECONDS", help="How often latency is sampled.")
]
Verbose = Annotated[bool, typer.Option("--verbose", help="Log debug messages.")]

_SELECTOR_HELP = "The label selector of the probe agents' pods."


def operator(
    address: Address = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="For metrics and health.")] = 8080,
    replan_interval: Annotated[
        float, typer.Option(min=1, metavar="SECONDS", help="How often to plan without a change.")
    ] = 60,
    probe_selector: Annotated[
        str | None, typer.Option(help=f"{_SELECTOR_HELP} Without it, latency is estimated.")
    ] = None,
    probe_namespace: ProbeNamespace = "fgpga-system",
    probe_port: ProbePort = 9797,
    probe_interval: ProbeInterval = 10,
    verbose: Verbose = False,
) -> None:
    """Run the operator against the current cluster."""
    from fgpga_operator.control.main import Settings, run_operator
    from fgpga_operator.probe.peers import AgentDirectory

    probes = AgentDirectory(probe_namespace, probe_selector, probe_port) if probe_selector else None
    _run(run_operator(Settings(address, port, replan_interval, probes, probe_interval)), verbose)


def probe(
    node: Annotated[str, typer.Option(envvar="NODE_NAME", help="The node that this agent is on.")],
    probe_selector: Annotated[str, typer.Option(help=_SELECTOR_HELP)],
    address: Address = None,
    probe_namespace: ProbeNamespace = "fgpga-system",
    probe_port: ProbePort = 9797,
    probe_interval: ProbeInterval = 10,
    verbose: Verbose = False,
) -> None:
    """Run the latency agent of one node."""
    from fgpga_operator.probe.agent import run_agent
    from fgpga_operator.probe.peers import AgentDirectory

    directory = AgentDirectory(probe_namespace, probe_selector, probe_port)
    _run(run_agent(node, directory, address, probe_interval), verbose)


def _run(daemon: Coroutine[Any, Any, None], verbose: bool) -> None:
    import asyncio
    import contextlib
    import signal

    from fgpga_operator.kube.client import ApiError

    logging.basicConfig(format="%(asctime)s %(levelname)s %(name)s: %(message)s", force=True)
    logging.getLogger("fgpga_operator").setLevel(logging.DEBUG if verbose else logging.INFO)
    # A container's first process ignores SIGTERM unless it has a handler.
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        with contextlib.suppress(KeyboardInterrupt):
            asyncio.run(daemon)
    except (ApiError, OSError) as error:
        fail(Exit.BAD_INPUT, str(error))
