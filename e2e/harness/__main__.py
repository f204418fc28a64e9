"""The `e2e/cluster` command."""

import argparse
import sys

from e2e.harness import control_plane, install
from e2e.harness.cluster import Cluster
from e2e.harness.processes import HarnessError


def up(cluster, options):
    if cluster.processes.running():
        raise HarnessError(f"a cluster is running in {cluster.folder}; take it down first")
    # Starting afresh empties some subfolders, which must not be someone else's.
    owned = cluster.folder / ".fgpga-e2e"
    if not owned.exists() and any(cluster.folder.glob("*")):
        raise HarnessError(f"{cluster.folder} holds other files; choose an empty folder")
    cluster.folder.mkdir(parents=True, exist_ok=True)
    owned.touch()
    try:
        control_plane.start(cluster, options.api_address)
        control_plane.add_nodes(cluster, options.nodes, options.zones)
        install.install_chart(cluster, options.set)
        install.start_operator(cluster)
    except BaseException:
        cluster.processes.stop_all()
        raise
    print(
        f"{options.nodes} nodes in {options.zones} zones are up, with fgpga running. To use them:"
    )
    print(f'  export KUBECONFIG="{cluster.kubeconfig}" PATH="{cluster.folder / "bin"}:$PATH"')
    print(f"Metrics: {cluster.metrics_url}")
    print(f"Logs: {cluster.folder / 'logs'}")


def down(cluster, _options):
    cluster.processes.stop_all()


def main():
    parser = argparse.ArgumentParser(prog="e2e/cluster", description="A test cluster with fgpga.")
    commands = parser.add_subparsers(required=True)
    starting = commands.add_parser("up", help="start it, and return when it is ready")
    stopping = commands.add_parser("down", help="stop it, leaving its logs")
    for command, action in (starting, up), (stopping, down):
        command.add_argument("folder", metavar="DIR")
        command.set_defaults(action=action)
    starting.add_argument("--nodes", type=int, default=9, help="of 4 CPUs and 16 GiB; default 9")
    starting.add_argument("--zones", type=int, default=3, help="default 3")
    starting.add_argument("--set", action="append", default=[], help="a chart value, as for Helm")
    starting.add_argument(
        "--api-address", default="127.0.0.1", help="for use in a network namespace"
    )
    options = parser.parse_args()
    if options.action is up and not (options.nodes >= 1 and 1 <= options.zones <= 26):
        parser.error("--nodes must be 1 or more, and --zones from 1 to 26")
    try:
        options.action(Cluster(options.folder), options)
    except (HarnessError, OSError) as error:
        sys.exit(f"e2e/cluster: {error}")


main()
