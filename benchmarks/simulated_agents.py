"""Stands in for the probe's agents, on their pods' loopback addresses."""

import asyncio
import contextlib
import threading

from aiohttp import web

from e2e.harness import install
from fgpga_operator.agents.peers import ROUND_TRIP_METRIC
from fgpga_operator.agents.sampling import fixed_peers
from tests.objects import ZONE


@contextlib.contextmanager
def noisy_agents(cluster, noise, rng):
    """Each reply has the default round trips, every one off by up to `noise`."""
    zone = {
        n["metadata"]["name"]: n["metadata"]["labels"][ZONE] for n in cluster.get("nodes")["items"]
    }
    pods = install.chart_pods(cluster, "probe")
    node_at = {pod["status"]["podIP"]: pod["spec"]["nodeName"] for pod in pods}
    port = pods[0]["spec"]["containers"][0]["ports"][0]["containerPort"]
    peers = fixed_peers(zone)

    async def metrics(request):
        node = node_at[request.transport.get_extra_info("sockname")[0]]
        seconds = {peer: 2e-4 if zone[peer] == zone[node] else 1e-3 for peer in peers[node]}
        lines = (
            f'{ROUND_TRIP_METRIC}{{peer="{peer}"}} {true * rng.uniform(1 - noise, 1 + noise)}\n'
            for peer, true in seconds.items()
        )
        return web.Response(text="".join(lines))

    async def serve():
        runner = web.ServerRunner(web.Server(metrics, access_log=None))
        await runner.setup()
        for address in node_at:
            assert address.startswith("127.")
            await web.TCPSite(runner, address, port).start()
        await asyncio.to_thread(stop.wait)
        await runner.cleanup()

    stop, thread = threading.Event(), threading.Thread(target=lambda: asyncio.run(serve()))
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
