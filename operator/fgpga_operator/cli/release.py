"""`fgpga release`."""

from typing import Annotated

import typer

from fgpga_operator.cli.exits import Exit, fail
from fgpga_operator.cli.options import Context, Kubeconfig


def release(
    namespace: Annotated[
        str | None, typer.Option("--namespace", "-n", help="Only this one. Default: all.")
    ] = None,
    unregister: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="First delete this MutatingWebhookConfiguration, which stops gates and moves.",
        ),
    ] = None,
    finalizers: Annotated[
        bool, typer.Option("--finalizers", help="Also let all graphs be deleted without clean-up.")
    ] = False,
    uninstalled: Annotated[
        str | None,
        typer.Option(
            metavar="NAMESPACE",
            help="The operator is gone from there: delete its Lease, and say so in each status.",
        ),
    ] = None,
    context: Context = None,
    _kubeconfig: Kubeconfig = None,
) -> None:
    """Lift every gate, undo unfinished moves and take routing back. Needs no operator."""
    import asyncio

    from fgpga_operator.changes.release import drop_finalizers, sign_off
    from fgpga_operator.changes.release import release as undo_everything
    from fgpga_operator.kube.client import ApiError, connect

    async def run() -> None:
        async with connect(context) as api:
            async for done in undo_everything(api, namespace, unregister):
                print(done, flush=True)
            if finalizers:
                async for done in drop_finalizers(api):
                    print(done, flush=True)
            if uninstalled:
                async for done in sign_off(api, uninstalled):
                    print(done, flush=True)

    try:
        asyncio.run(run())
    except ApiError as error:
        fail(Exit.BAD_INPUT, str(error))
    print("No pod is gated or orphaned.")
