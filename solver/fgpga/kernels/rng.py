"""SplitMix64, with its state in an array so that each task owns a reproducible stream."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from fgpga.kernels.jit import inline

Stream: TypeAlias = NDArray[np.uint64]

EXPONENTIAL = -np.log((np.arange(1024) + 0.5) / 1024)
"""Look up ten random bits here for the rise, in temperatures, that a step may accept."""


def new_stream(*seeds: int) -> Stream:
    # Only the first word is used; the rest keeps two threads' streams off one cache line.
    return np.random.SeedSequence(seeds).generate_state(16, np.uint64).astype(np.uint64)


@inline
def random_bits(stream: Stream) -> int:
    """All 64, so that a step can make several choices with one draw."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = stream[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@inline
def below(stream: Stream, limit: int) -> int:
    """A whole number in [0, limit)."""
    return (random_bits(stream) >> 32 & 0xFFFFFFFF) * limit >> 32


@inline
def uniform(stream: Stream) -> float:
    """A number in [0, 1)."""
    return (random_bits(stream) >> 11 & (1 << 53) - 1) * 2.0**-53


@inline
def chance_rise(stream: Stream) -> float:
    return EXPONENTIAL[below(stream, len(EXPONENTIAL))]


@inline
def scaled(bits: int, limit: int) -> int:
    """A whole number in [0, limit), from the lowest 24 bits."""
    return ((bits & 0xFFFFFF) * limit) >> 24
