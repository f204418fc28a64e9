"""SplitMix64, with its state in an array so that each task owns a reproducible stream."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from fgpga.kernels.jit import inline

Stream: TypeAlias = NDArray[np.uint64]


def new_stream(*seeds: int) -> Stream:
    # Only the first word is used; the rest keeps two threads' streams off one cache line.
    return np.random.SeedSequence(seeds).generate_state(16, np.uint64).astype(np.uint64)


@inline
def _next(stream: Stream) -> np.uint64:
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = stream[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def below(stream: Stream, limit: int) -> int:
    """A whole number in [0, limit)."""
    scaled = (_next(stream) >> np.uint64(32)) * np.uint64(limit)
    return np.int64(scaled >> np.uint64(32))  # type: ignore[return-value]


@inline
def uniform(stream: Stream) -> float:
    """A number in [0, 1)."""
    return np.int64(_next(stream) >> np.uint64(11)) * 2.0**-53


@inline
def random_bits(stream: Stream) -> int:
    """64 bits, for a step that makes several choices with one draw."""
    return np.int64(_next(stream))  # type: ignore[return-value]


@inline
def scaled(bits: int, limit: int) -> int:
    """A whole number in [0, limit), from the lowest 24 bits."""
    return ((bits & 0xFFFFFF) * limit) >> 24
