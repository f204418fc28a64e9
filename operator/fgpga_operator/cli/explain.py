"""`fgpga explain`."""

import json
from typing import Annotated

import typer

from fgpga_operator.cli import options
from fgpga_operator.cli.exits import Exit, fail
from fgpga_operator.cli.options import Format
from fgpga_operator.cli.plan import complain_of_failures


def explain(
    component: Annotated[str, typer.Argument(help="Its name in the graph.")],
    graph: Annotated[str | None, typer.Option(help="If several graphs name it.")] = None,
    files: options.Files = None,
    example: options.Example = False,
    namespace: options.Namespace = None,
    all_namespaces: options.AllNamespaces = False,
    context: options.Context = None,
    _kubeconfig: options.Kubeconfig = None,
    output: options.Output = Format.TEXT,
    latency: options.LatencyFile = None,
    operator_namespace: options.OperatorNamespace = "fgpga-system",
) -> None:
    """Say why a component is where it is, and what rules out a better node."""
    from fgpga.errors import did_you_mean
    from fgpga_operator.cli.inputs import EXAMPLE, Request, gather
    from fgpga_operator.planning.constraints.view import GraphView
    from fgpga_operator.planning.plan import Plan
    from fgpga_operator.planning.planner import plan_in_turn
    from fgpga_operator.report import explanation, terminal
    from fgpga_operator.report.output import preview

    request = Request(
        files=files or [str(EXAMPLE)] * example,
        graph_names=[graph] if graph else [],
        namespace=namespace,
        all_namespaces=all_namespaces,
        context=context,
        operator_namespace=operator_namespace,
        latency_file=latency,
    )
    inputs = gather(request)
    snapshot = inputs.snapshot
    known = [(c.name, each, key) for each in inputs.graphs for key, c in each.participants.items()]
    naming = [(each, key) for name, each, key in known if name == component]
    if not naming:
        hint = did_you_mean(component, (name for name, *_ in known))
        fail(Exit.BAD_INPUT, f"no graph has a component named {component!r}{hint}")
    # The graph that owns the workload is the one that placed it.
    chosen, _ = max(naming, key=lambda entry: snapshot.owner_of(entry[1]) is entry[0])
    ((_, plan),) = plan_in_turn(snapshot, [chosen])
    if not isinstance(plan, Plan):
        raise typer.Exit(complain_of_failures(inputs, [preview(snapshot, chosen, plan)]))
    if component not in plan.placement:
        fail(Exit.BAD_INPUT, f"{component} has no replicas, so it is left out of the plan")
    answer = explanation.explain(GraphView(snapshot, chosen), plan, component)
    if output is Format.JSON:
        print(json.dumps(answer, indent=2))
    else:
        terminal.show(*explanation.render(answer))
