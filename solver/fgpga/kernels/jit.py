"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from fgpga.kernels.cache import enable_caching

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime no array is reference-counted, which otherwise dominates small calls.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def _compile(function: Function, **options: bool | str) -> Function:
    dispatcher = numba.njit(**options, **_OPTIONS)(function)
    resolve = dispatcher.get_call_template

    # Numba would compile a callee again for each mix of int32, int64 and literal arguments.
    def resolve_widened(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        widened = (
            numba.int64 if isinstance(kind, numba.types.Integer) else numba.types.unliteral(kind)
            for kind in arguments
        )
        return resolve(tuple(widened), keywords)

    dispatcher.get_call_template = resolve_widened
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    dispatcher = _compile(function)
    enable_caching(dispatcher)
    return dispatcher


def helper(function: Function) -> Function:
    """Compile a function that only other kernels may call."""
    return _compile(function, no_cpython_wrapper=True)


def inline(function: Function) -> Function:
    """A helper for inner loops, where passing the model's many arrays would cost more than it."""
    return _compile(function, no_cpython_wrapper=True, forceinline=True)


def spliced(function: Function) -> Function:
    """For a large function with one caller. LLVM would optimise it, and all that it calls, once by
    itself and again at each level of inlining; Numba splices it in before that."""
    return _compile(function, no_cpython_wrapper=True, inline="always")


@inline
def wide(number: int) -> int:
    """An int32 as an int64, for tuples, whose items must have one type."""
    return number
