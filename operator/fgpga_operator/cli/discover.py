"""`fgpga discover`."""

from typing import TYPE_CHECKING, Annotated

import typer

from fgpga_operator.cli import options
from fgpga_operator.cli.exits import Exit, complain, fail

if TYPE_CHECKING:
    from fgpga_operator.inputs.discover.draft import Draft
    from fgpga_operator.inputs.discover.sources import Sources
    from fgpga_operator.inputs.prometheus import Prometheus

_WHAT_TO_TRY = (
    "found no calls. Manifests show them only where environment variables, arguments or ConfigMaps "
    "name a Service that is among them. Try --prometheus URL with a mesh or tracing, -f with the "
    "reply of Jaeger's /api/dependencies, or -f with a CSV file of from,to,weight rows."
)


def discover(
    more_files: Annotated[list[str] | None, typer.Argument(metavar="[PATH]...")] = None,
    files: Annotated[
        list[str] | None,
        typer.Option(
            "--filename",
            "-f",
            metavar="PATH",
            help="Manifests, a Jaeger reply, an AppGroup or CSV. Without it, the live namespace.",
        ),
    ] = None,
    namespace: Annotated[str | None, typer.Option("--namespace", "-n")] = None,
    name: Annotated[
        str | None, typer.Option(help="Of the graph. Default: its namespace's.")
    ] = None,
    context: options.Context = None,
    _kubeconfig: options.Kubeconfig = None,
    operator_namespace: options.OperatorNamespace = "fgpga-system",
    prometheus: options.PrometheusUrl = None,
    prometheus_credentials: options.PrometheusCredentials = None,
    prometheus_tenant: options.PrometheusTenant = "",
    prometheus_label: options.PrometheusLabels = None,
    preset: Annotated[
        options.Preset | None, typer.Option(case_sensitive=False, help="Default: try each.")
    ] = None,
    unit: Annotated[options.Unit | None, typer.Option(case_sensitive=False)] = None,
    window: Annotated[
        str | None,
        typer.Option(help="What Prometheus is asked about (30m), or Jaeger's counts cover (24h)."),
    ] = None,
) -> None:
    """Print a ComponentGraph for an application, ready for kubectl apply."""
    import asyncio

    from pydantic import ValidationError

    from fgpga_operator.api.spec import TrafficSource, seconds
    from fgpga_operator.cli.counted import counted_draft
    from fgpga_operator.inputs.discover.sources import Sources
    from fgpga_operator.inputs.files.manifests import InputError
    from fgpga_operator.inputs.records.errors import explain

    options.check_names(namespace=namespace, name=name)
    server = options.prometheus(
        prometheus, prometheus_credentials, prometheus_tenant, prometheus_label
    )
    try:
        TrafficSource(preset="Istio", window=window or "30m")
    except ValidationError as error:
        fail(Exit.BAD_INPUT, f"--{explain(error)}")
    sources = Sources(namespace, seconds(window or "24h"))
    paths, wants_agents = [*(files or ()), *(more_files or ())], preset == "Conntrack"
    if wants_agents and (paths or server or unit == "Requests"):
        fail(Exit.BAD_INPUT, "--preset Conntrack reads Bytes from a cluster, without Prometheus")
    try:
        if paths:
            sources.read_files(paths)
        else:
            asyncio.run(_read_cluster(sources, context, optional=server is not None))
        if server:
            draft = asyncio.run(_measure(server, sources, preset, unit, window or "30m"))
        elif counted := (not paths and unit != "Requests") and asyncio.run(
            counted_draft(
                context, operator_namespace, sources.namespace, window or "30m", wants_agents
            )
        ):
            draft = counted
        else:
            draft = sources.draft()
            draft.unit = unit.value if unit else draft.unit
    except (InputError, ValueError) as error:
        fail(Exit.BAD_INPUT, str(error))
    draft.tell_left_out(sources.workloads())
    for warning in draft.warnings:
        complain(f"warning: {warning}")
    if not draft.weights:
        fail(Exit.BAD_INPUT, _WHAT_TO_TRY)
    print(draft.render(name or sources.namespace or "app", bool(sources.namespace)), end="")


async def _read_cluster(sources: "Sources", context: str | None, optional: bool) -> None:
    from fgpga_operator.kube.client import ApiError, connect

    try:
        async with connect(context) as api:
            await sources.read_namespace(api, with_config_maps=not optional)
    except ApiError as error:
        if not optional:
            fail(Exit.BAD_INPUT, f"{error} (without a cluster, use -f PATH or --prometheus URL)")
        complain(f"warning: names are not checked against workloads: {error}")


async def _measure(
    server: "Prometheus", sources: "Sources", preset: str | None, unit: str | None, window: str
) -> "Draft":
    from fgpga_operator.api.spec import PRESET_UNITS, TrafficSource
    from fgpga_operator.api.status import Reason
    from fgpga_operator.inputs.discover.draft import Draft
    from fgpga_operator.inputs.traffic.measure import read

    draft, directory = Draft(sources.namespace or "default"), sources.directory()
    tries = [
        (name, each)
        for name, units in PRESET_UNITS.items()
        for each in units
        if name != "Conntrack" and preset in (None, name) and unit in (None, each)
    ]
    cause = f"{preset} has no {unit}."
    for name, draft.unit in tries:
        source = TrafficSource.model_validate({"preset": name, "window": window})
        reading = await read(server, source, draft.unit, directory, [draft.namespace])
        draft.tell_unmatched(reading)
        if reading.problem is None:
            for (caller, callee), rate in reading.edges.items():
                if rate:
                    draft.add(caller, callee, float(f"{rate:.4g}"))
            draft.notes.append(f"Measured by {name} over {window}. To follow the traffic, replace")
            draft.notes.append(f"flows with  trafficSource: {{preset: {name}}}")
            return draft
        reason, cause = reading.problem
        if reason != Reason.NO_TRAFFIC:
            raise ValueError(cause)
    if preset is None:
        cause = "No preset found traffic. Check -n, and name a --preset to see what it needs."
    unmatched_names = "".join(f" {warning}." for warning in list(draft.warnings)[:3])
    raise ValueError(f"namespace {draft.namespace}: {cause}{unmatched_names}")
