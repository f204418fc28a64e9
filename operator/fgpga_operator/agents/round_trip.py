"""Times one round trip with a TCP handshake.

The peer's kernel answers and ours does the timing, so Python's scheduling is not what is measured.
"""

import asyncio
import socket
import struct

_TIMEOUT_SECONDS = 0.9  # below the first SYN retransmission, which would spoil the sample
_RTT = struct.Struct("68xI")  # tcpi_rtt of Linux's struct tcp_info, in microseconds
_RESET_ON_CLOSE = struct.pack("ii", 1, 0)  # leaves no socket in TIME_WAIT


async def time_handshake(address: str, port: int) -> float | None:
    """Seconds, or None if the peer did not accept in time."""
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    try:
        with socket.socket(family, socket.SOCK_STREAM) as connection:
            connection.setblocking(False)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
            async with asyncio.timeout(_TIMEOUT_SECONDS):
                await asyncio.get_running_loop().sock_connect(connection, (address, port))
            info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _RTT.size)
    except OSError:
        return None
    (microseconds,) = _RTT.unpack(info)
    return microseconds / 1e6 if microseconds else None
