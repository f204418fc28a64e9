"""python -m benchmarks.shop SERVICE ADDRESSES serves one service; `load` for SERVICE times them."""

import asyncio
import json
import sys
import time

import aiohttp
from aiohttp import web

from benchmarks.shop import CALLS, PORTS

_WARM_UP, _REQUESTS, _PER_SECOND = 10, 200, 20


async def main(name, addresses):
    async def call(callee):
        async with session.get(f"http://{addresses[callee]}:{PORTS[callee]}/") as response:
            return await response.read()

    async def handle(_):
        for step in CALLS[name]:
            await asyncio.gather(*map(call, step))
        return web.Response(body=b"x" * 500)

    async def timed(number):
        """On a fixed schedule, so that a slow reply does not thin out the load."""
        await asyncio.sleep(number / _PER_SECOND)
        started = time.perf_counter()
        await call("front")
        return 1000 * (time.perf_counter() - started)

    async with aiohttp.ClientSession(raise_for_status=True) as session:
        if name == "load":
            times = await asyncio.gather(*map(timed, range(_WARM_UP + _REQUESTS)))
            print(json.dumps(times[_WARM_UP:]))
            return
        runner = web.ServerRunner(web.Server(handle, access_log=None))
        await runner.setup()
        await web.TCPSite(runner, addresses[name], PORTS[name]).start()
        print("serving", flush=True)
        await asyncio.Event().wait()


asyncio.run(main(sys.argv[1], json.loads(sys.argv[2])))
