"""`fgpga plan`."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fgpga_operator.cli.exits import Exit, complain, fail
from fgpga_operator.cli.options import Context, PlanFormat

if TYPE_CHECKING:
    from fgpga_operator.snapshot.cluster import Snapshot
    from fgpga_operator.snapshot.objects import Graph, GraphKey

    Inputs = tuple[Snapshot, list[Graph], Mapping[GraphKey, str]]

EXAMPLE = Path(__file__).parent.parent / "example"


def plan(
    arguments: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME]", help="A graph in the cluster, or after -f, more paths."),
    ] = None,
    files: Annotated[
        list[str] | None,
        typer.Option(
            "--filename",
            "-f",
            metavar="PATH",
            help="Kubernetes YAML or JSON: a file, a folder or -. No cluster is contacted.",
        ),
    ] = None,
    example: Annotated[bool, typer.Option("--example", help="Plan the bundled example.")] = False,
    namespace: Annotated[
        str | None,
        typer.Option(
            "--namespace", "-n", help="The graphs' namespace; with -f, also of objects without one."
        ),
    ] = None,
    context: Context = None,
    output: Annotated[
        PlanFormat, typer.Option("--output", "-o", help="For people, programs or Kustomize.")
    ] = PlanFormat.TEXT,
) -> None:
    """Show where pods should go and what that saves. Changes nothing."""
    from rich.console import Console

    from fgpga_operator.api.status import Reason
    from fgpga_operator.planning.plan import Verdict
    from fgpga_operator.planning.planner import plan_in_turn
    from fgpga_operator.report.output import as_json, preview
    from fgpga_operator.report.patches import render_patches
    from fgpga_operator.report.terminal import render

    if example and (files or arguments or namespace):
        fail(Exit.BAD_INPUT, "--example takes no files, names or namespace")
    if example or files:
        paths = [*files, *(arguments or ())] if files else [str(EXAMPLE)]
        snapshot, graphs, sources = _from_files(paths, namespace)
    else:
        snapshot, graphs, sources = _from_cluster(context, namespace, arguments or [])

    results = [preview(snapshot, *planned) for planned in plan_in_turn(snapshot, graphs)]
    if output is PlanFormat.JSON:
        print(json.dumps({"graphs": [as_json(result) for result in results]}, indent=2))
    elif output is PlanFormat.PATCHES:
        print(render_patches(snapshot, results), end="")
    else:
        console = Console()
        if not console.is_terminal:
            console.width = max(console.width, 120)
        with console.capture() as captured:
            console.print(*(render(snapshot, result) for result in results))
        print("\n".join(line.rstrip() for line in captured.get().rstrip().splitlines()))

    code = 0
    for graph, outcome, _ in results:
        if isinstance(outcome, Verdict):
            source = f"{sources[graph.key]}: " if graph.key in sources else ""
            complain(f"{source}ComponentGraph {graph.key}: {outcome.message}")
            fits = outcome.reason != Reason.DOES_NOT_FIT
            code = max(code, Exit.BAD_INPUT if fits else Exit.DOES_NOT_FIT)
    raise typer.Exit(code)


def _from_files(paths: list[str], namespace: str | None) -> "Inputs":
    from fgpga_operator.observe.files import InputError, read_snapshot, source_name

    try:
        snapshot, sources = read_snapshot(paths, namespace or "default")
    except InputError as error:
        fail(Exit.BAD_INPUT, str(error))
    read = ", ".join(map(source_name, paths))
    graphs = [g for g in snapshot.graphs.values() if namespace in (None, g.key.namespace)]
    if not graphs:
        where = f" in namespace {namespace}" if namespace else ""
        fail(Exit.BAD_INPUT, f"{read}: no ComponentGraph{where}; add one with -f")
    if not snapshot.nodes:
        hint = "add the output of `kubectl get nodes,pods -A -o yaml` with -f"
        fail(Exit.BAD_INPUT, f"{read}: no Node to place pods on; {hint}")
    return snapshot, graphs, sources


def _from_cluster(context: str | None, namespace: str | None, wanted: list[str]) -> "Inputs":
    import asyncio

    from fgpga_operator.kube.client import ApiError, connect
    from fgpga_operator.observe.cluster import ClusterObserver

    async def read() -> "tuple[Snapshot, str]":
        async with connect(context) as api:
            observer = ClusterObserver(api)
            await observer.list_all()
            return observer.snapshot(), namespace or api.namespace

    try:
        snapshot, namespace = asyncio.run(read())
    except ApiError as error:
        hint = "is fgpga installed there? " if error.status == 404 else ""
        fail(Exit.BAD_INPUT, f"{error} ({hint}without a cluster, use -f PATH or --example)")
    graphs = {g.key.name: g for g in snapshot.graphs.values() if g.key.namespace == namespace}
    for name in wanted:
        if name not in graphs:
            known = ", ".join(graphs) or "none"
            fail(Exit.BAD_INPUT, f"no ComponentGraph {namespace}/{name}; there: {known}")
    if not graphs:
        fail(Exit.BAD_INPUT, f"no ComponentGraph in namespace {namespace}; choose one with -n")
    return snapshot, [graphs[name] for name in dict.fromkeys(wanted or graphs)], {}
