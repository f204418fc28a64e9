"""A clock and deadline that compiled code can read."""

import time
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fgpga.kernels.jit import inline
from fgpga.problem import Floats


def now() -> float:
    return time.clock_gettime(time.CLOCK_MONOTONIC)


def deadline_after(seconds: float | None) -> Floats:
    """One number in an array, so that lowering it stops kernels that are already running."""
    return np.array([np.inf if seconds is None else now() + seconds])


@intrinsic  # type: ignore[untyped-decorator]
def kernel_now(_typing_context: Any) -> Any:
    """`now` for kernels. A ctypes call would do, but Numba cannot cache one."""

    def generate(_context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        word, real = ir.IntType(64), ir.DoubleType()
        timespec = cgutils.alloca_once(builder, ir.LiteralStructType([word, word]))
        signature = ir.FunctionType(ir.IntType(32), [ir.IntType(32), timespec.type])
        function = cgutils.get_or_insert_function(builder.module, signature, "clock_gettime")
        builder.call(function, [ir.IntType(32)(time.CLOCK_MONOTONIC), timespec])
        read = builder.load(timespec)
        seconds, nanos = (builder.sitofp(builder.extract_value(read, k), real) for k in (0, 1))
        return builder.fadd(seconds, builder.fmul(nanos, real(1e-9)))

    return types.float64(), generate


@inline
def expired(deadline: Floats) -> bool:
    return kernel_now() >= deadline[0]
