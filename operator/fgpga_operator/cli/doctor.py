"""`fgpga doctor`."""

from typing import Annotated

import typer

from fgpga_operator.cli import options
from fgpga_operator.cli.exits import Exit, fail
from fgpga_operator.report.text import printable


def doctor(
    namespace: Annotated[
        str | None,
        typer.Option("--namespace", "-n", help="Where to try the webhook, by a dry run."),
    ] = None,
    operator_namespace: options.OperatorNamespace = "fgpga-system",
    context: options.Context = None,
    _kubeconfig: options.Kubeconfig = None,
) -> None:
    """Check the installation, and say how to mend what is wrong. Changes nothing."""
    import asyncio

    from fgpga_operator.cli.checkup.checks import examine
    from fgpga_operator.kube.client import ApiError, connect

    async def run() -> bool:
        is_well = True
        async with connect(context) as api:
            async for subject, finding in examine(
                api, operator_namespace, namespace or api.namespace
            ):
                print(printable(f"{finding.grade:<8}{subject}: {finding.text}"), flush=True)
                if finding.remedy:
                    print(printable(f"{'':<8}To mend it: {finding.remedy}"))
                is_well &= finding.grade != "FAIL"
        return is_well

    try:
        raise typer.Exit(0 if asyncio.run(run()) else Exit.UNWELL)
    except ApiError as error:
        fail(Exit.BAD_INPUT, f"{error}. Check KUBECONFIG and --context.")
